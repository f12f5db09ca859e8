"""The folder of a sweep. If the sweep is killed, it holds every finished run and no partial one."""

import contextlib
import json
import math
import os
import re
import shutil
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

import msgspec

from ....game.goals.builtin import terms_of
from ...errors import EmulatorError, InputError, other_format
from ...results.columns import upgraded
from ...results.folder import default_parent
from ...results.metrics import COLUMNS
from ...results.result import Row
from ...results.tables import write_table
from ...system.atomic import replacing, write_text
from .plan import DEFAULTS, FORMAT, Plan, copy_name, files_of
from .pools import is_played_again
from .user_classes import short_names

PLAN_FILE = "sweep.json"
RESULTS_FILE = "results.csv"
USERS_FILE = "users.csv"
SUMMARY_FILE = "summary.csv"
COSTS_FILE = "costs.csv"
_PER_USER = ("throughput", "power", "sinr_db")
_SECONDS_PER_SYNC = 1.0  # Waiting for the disk after each short run would slow a sweep down.
_FINISHED = "finished.jsonl"
_LOCK = ".lock"
_ALGORITHM = "algorithm.name"
_DRAFT = re.compile(r"\.\d+-[0-9a-f]{8}-.+")  # what `replacing` leaves when it is killed
_ELSEWHERE = "Choose another folder with --out."


def is_certified(row: Row) -> bool:
    """Return True if the run ended in a state that meets its goal."""
    return row["status"] == "converged"


def ended_well(row: Row) -> bool:
    """Return True if the run met its goal, or was given a duration and completed it."""
    return row["status"] in ("converged", "completed")


class Store:
    """The plan and the finished runs in the folder of a sweep.

    finished: the measurements of each run that has ended, by its number.
    inputs: the folder with the copies of the input files.
    goals: the names of the cases' goals.
    goal: the name of the goal of all cases, or "" if they differ. terms: how to speak of it.
    met: the word for a run that has met its goal. Only an equilibrium has a certificate.
    """

    def __init__(self, folder: Path) -> None:
        """Read the folder, even while a sweep is working in it. Raises InputError."""
        self.folder = Path(os.path.realpath(folder))
        self.inputs = self.folder / "inputs"
        self.plan = _read_plan(self.folder / PLAN_FILE)
        self.finished = _read_finished(self.folder / _FINISHED, self.plan.runs)
        self.goals = {case.goal for case in self.plan.cases}
        self.goal = min(self.goals) if len(self.goals) == 1 else ""
        self.terms = terms_of(self.goal)
        self.met = "certified" if self.goal == "equilibrium" else "converged"
        self._rows: dict[int, Row] = {}
        self._synced_at = -math.inf
        self._algorithms = short_names(self.plan.setting(_ALGORITHM, c) for c in self.plan.cases)

    def add(self, number: int, measured: Row) -> None:
        """Append a finished run to the folder, where it is safe even if this process is killed.

        A power cut can lose the last runs, which the same command then plays again.
        """
        with self._writing(), (self.folder / _FINISHED).open("ab") as file:
            file.write(json.dumps({"run": number} | measured).encode() + b"\n")
            if (now := time.monotonic()) >= self._synced_at + _SECONDS_PER_SYNC:
                file.flush()
                os.fsync(file.fileno())
                self._synced_at = now
        self.finished[number] = measured

    def rows(self) -> list[Row]:
        """Return the rows of the finished runs, in the order of the plan."""
        return [self.row(number) for number in sorted(self.finished)]

    def row(self, number: int) -> Row:
        """Return the row of results.csv for a finished run."""
        if number not in self._rows:
            (case, _), measured = self.plan.run(number), upgraded(self.finished[number])
            measured["algorithm"] = self._algorithms[self.plan.setting(_ALGORITHM, case)]
            measured["goal"] = case.goal
            measured["command"] = self.plan.command(number, self.inputs)
            measured["no_effect"] = " ".join(measured.get("no_effect") or ()) or None
            row = {name: measured.get(name) for name in COLUMNS}
            self._rows[number] = self.plan.labels(number) | row
        return self._rows[number]

    def write_results(self) -> None:
        """Write results.csv anew, with all finished runs. Raises EmulatorError."""
        columns = list(dict.fromkeys([*self.plan.labels(0), *COLUMNS]))
        with self._writing():
            write_table(self.folder / RESULTS_FILE, self.rows(), columns)

    def user_rows(self) -> Iterator[Row]:
        """Yield the rows of users.csv. Runs of releases 1 and 2, and of no game, have none."""
        for number in sorted(self.finished):
            labels, columns = self.plan.labels(number), self.finished[number].get("per_user", {})
            seed = labels.pop("seed")
            labels |= {"algorithm": self.row(number)["algorithm"], "seed": seed}
            for user, values in enumerate(zip(*columns.values(), strict=True)):
                own = dict(zip(columns, values, strict=True))
                own["sinr_db"] = 10 * math.log10(sinr) if (sinr := own.pop("sinr")) else -math.inf
                yield labels | {"user": user} | own

    def write_users(self) -> None:
        """Write users.csv anew, with a row for each finished run and user. Raises EmulatorError."""
        *varied, seed = self.plan.labels(0)
        columns = list(dict.fromkeys([*varied, "algorithm", seed, "user", *_PER_USER]))
        with self._writing():
            write_table(self.folder / USERS_FILE, self.user_rows(), columns)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise EmulatorError(
                f"Cannot write to {self.folder}: {error.strerror}. Once that is mended, the same "
                "command resumes the sweep."
            ) from None


@contextlib.contextmanager
def claimed(plan: Plan, out: Path | None) -> Iterator[Store]:
    """Lock a new folder for the plan, or the one in which it was begun. Raises InputError."""
    folder = _default_folder(plan) if out is None else out
    with contextlib.ExitStack() as stack:
        try:
            folder = folder.expanduser()
            _require_ours(folder)
            stack.enter_context(_locked(folder))
            store = _begin(plan, folder)
        except (OSError, RuntimeError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot write to {folder}: {cause}. {_ELSEWHERE}") from None
        yield store


def is_study(folder: Path) -> bool:
    """Return True if `sweep` or one of the studies wrote the folder."""
    return os.path.lexists(os.path.expanduser(folder / PLAN_FILE))  # noqa: PTH111 (never raises)


def begun_in(folder: Path | None) -> Plan | None:
    """Return the plan in the folder, or None if there is none. Raises InputError."""
    return _read_plan(folder.expanduser() / PLAN_FILE) if folder and is_study(folder) else None


def _default_folder(plan: Plan) -> Path:
    """Name the folder by the plan's fingerprint, so that the same command finds it again."""
    return default_parent(plan.name) / f"{plan.kind}-{plan.fingerprint()[:8]}"


def _require_ours(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file. {_ELSEWHERE}")
    folder.mkdir(parents=True, exist_ok=True)
    names = {entry.name for entry in folder.iterdir() if not _DRAFT.fullmatch(entry.name)}
    if PLAN_FILE not in names and names - {_LOCK}:
        raise InputError(f"{folder} has files in it that are not a sweep's. {_ELSEWHERE}")


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder with SQLite, which has the standard library's only portable file lock."""
    with contextlib.closing(sqlite3.connect(folder / _LOCK, timeout=0.2)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"Another sweep is working in {folder}. Wait for it, or choose another --out."
            ) from None
        yield


def _begin(plan: Plan, folder: Path) -> Store:
    """Write the plan and copy its input files, or tidy up after an earlier attempt at it."""
    if not (folder / PLAN_FILE).exists() or _only_unused_code_changed(Store(folder), plan):
        write_text(folder / PLAN_FILE, json.dumps(msgspec.to_builtins(plan), indent=1) + "\n")
    store = Store(folder)
    if store.plan.fingerprint() != plan.fingerprint():
        raise InputError(
            f"{folder} holds a different sweep: {_difference(store.plan, plan)}. {_ELSEWHERE}"
        )
    for path in list(folder.rglob(".*")):
        if _DRAFT.fullmatch(path.name):
            path.unlink(missing_ok=True)
    with (folder / _FINISHED).open("a+b") as file:
        file.seek(0)
        file.truncate(file.read().rfind(b"\n") + 1)
    for name, source in plan.inputs.items():
        _copy_input(Path(source), store.inputs, name)
    store.finished = {n: row for n, row in store.finished.items() if not is_played_again(row)}
    return store


def _only_unused_code_changed(store: Store, plan: Plan) -> bool:
    """Return True if the plans differ only in classes that no finished run has used.

    This lets a user mend a mistake in a class, and resume in the same folder.
    """
    old = store.plan
    changed = {name for name, source in old.sources.items() if source != plan.sources.get(name)}
    if not changed or old.fingerprint(with_sources=False) != plan.fingerprint(with_sources=False):
        return False
    kept = [number for number, row in store.finished.items() if not is_played_again(row)]
    return not any(changed & set(map(str, old.values(number).values())) for number in kept)


def _copy_input(source: Path, inputs: Path, name: str) -> None:
    copy = inputs / name
    if copy.exists() and copy_name(copy) == name:
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    with replacing(copy) as draft:
        shutil.copyfile(source, draft)
    if copy_name(copy) != name:
        raise InputError(f"{source} changed while the sweep was starting. {_ELSEWHERE}")


def _difference(old: Plan, new: Plan) -> str:
    """Describe the first way in which the old plan differs from the new one."""
    if old.kind != new.kind:
        return f"that of `crswarm {old.kind}`"
    if old.seeds != new.seeds:
        return f"its {len(old.seeds):,} seeds run from {old.seeds[0]} to {old.seeds[-1]}"
    if old.over_samples != new.over_samples:
        return f"it was begun with --{old.draw}s"
    if len(old.cases) != len(new.cases):
        return f"it has {len(old.cases):,} cases, not {len(new.cases):,}"
    for number in range(0, old.runs, len(old.seeds)):
        before, now = old.values(number), new.values(number)
        for name in sorted(before.keys() | now.keys()):
            if before.get(name) == now.get(name):
                continue
            if name in files_of(before) and name in files_of(now):
                return f"the file in {name} is not the one that it began with"
            return f"{name} is {before.get(name, DEFAULTS.get(name))} there"
    for name, record in old.code.items():
        if record["sha256"] != new.sources.get(name):
            return f"the source of {record['class']} has changed since its runs were played"
    return "it varies other settings"


def _read_plan(path: Path) -> Plan:
    try:
        document = json.loads(path.read_bytes())
        if document["format"] == FORMAT:
            plan = msgspec.convert(document, Plan)
            if not plan.runs:
                raise ValueError("it plans no run")
            return plan
    except (OSError, ValueError, KeyError, TypeError, msgspec.ValidationError) as error:
        raise InputError(
            f"{path} is damaged: {error}. Restore it, or run the sweep in a new folder."
        ) from None
    raise other_format(path, document["format"], FORMAT)


def _read_finished(path: Path, runs: int) -> dict[int, Row]:
    # What follows the last line end was being written when the sweep was killed.
    *lines, _ = (path.read_bytes() if path.exists() else b"").split(b"\n")
    finished = {}
    for count, line in enumerate(lines, start=1):
        try:
            measured = json.loads(line)
            if measured["run"] not in range(runs) or "status" not in measured:
                raise ValueError
            finished[measured.pop("run")] = measured
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"Line {count} of {path} is damaged. Delete that line, and its run is played again."
            ) from None
    return finished
