"""The run folder: a Result on disk, readable with numpy, pandas and a text editor."""

import dataclasses
import itertools
import json
import os
import re
import shutil
import time
import tomllib
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...game.model.instance import Instance
from ...topology.activity import RecordedActivity
from ...topology.placement import Placement
from ...topology.readers.networks.formats.json import write_network
from ...topology.readers.networks.network import read_network
from ...topology.readers.options import NetworkOptions
from ..errors import EmulatorError, InputError, other_format
from ..scenario.load import SCENARIO_FILE, flattened, load_scenario
from ..scenario.origin import SUMMARY_FILE
from ..scenario.primaries.activity import PLAYED_FILE, READING_KEYS
from ..scenario.settings.keys import KEYS, shown, with_values
from ..scenario.settings.scenario import Scenario
from ..scenario.setup import Setup
from ..scenario.write import to_toml
from ..system.atomic import replacing, write_text
from .result import FORMAT, Result
from .strict_json import strict_json
from .summary import Summary, completed
from .tables import read_table, write_table

Folder = str | os.PathLike[str]

NEW_FOLDER = Path("runs")
_INSTANCE = "instance.npz"
_GAINS = "gains.npz"
_SOLUTION = "solution.npz"
_HISTORY = "history.npz"
_PLACEMENT = "placement.npz"
_NETWORK = "network.json"
_CLAIM = ".claimed"
_MOVEMENT, _CONTACTS, _VALUES = "movement.ns2", "contacts.txt", "values.txt"
_MOVEMENT_SUFFIXES = (".csv", ".xml", ".xlsx", ".gz", ".one", ".movements")

# The columns that each table has at least; they head the file when it has no rows.
_TABLES = {
    "iterations": "iteration time residual sum_throughput interference messages broadcasts bytes",
    "users": "user label",
    "links": "sender receiver sent delivered dropped",
    "journal": "time arrival sender receiver kind message bytes fate",
}
_SOLUTION_ARRAYS = "power sensing_time false_alarm threshold price user_price active"
_SUMMARY_KEYS = "status reason iterations nash_gap violation sum_throughput signaling timing"
# These say how to read the user's own file, and would misread the stored network.
_READING_KEYS = "component radius format weight variable encoding directed"
_STORED_GAINS = {
    "radio.axes": "receiver,transmitter,carrier",
    "radio.sample": 0,
    "radio.variable": None,
    "radio.gains_unit": "linear",
}


def claim_folder(out: Folder, name: str) -> Path:
    """Reserve an empty folder for one run. `NEW_FOLDER` stands for runs/<name>/<time>/.

    No other run can take the folder until `save` or `release_folder`. Raises InputError.
    """
    try:
        folder = _new_folder(name) if out is NEW_FOLDER else Path(out).expanduser().absolute()
        _claim(folder)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot write to {out}: {cause}. Choose another folder with --out."
        ) from None
    return folder


def release_folder(folder: Path) -> None:
    """End the claim on a folder. Other runs may then take it, if it is still empty."""
    (folder / _CLAIM).unlink(missing_ok=True)


def default_parent(name: str) -> Path:
    """Return the folder under which the runs of the scenario with this name are stored."""
    return NEW_FOLDER / (re.sub(r"[^\w.-]+", "-", name)[:60].strip(".-") or "run")


def _new_folder(name: str) -> Path:
    parent = default_parent(name).absolute()
    parent.mkdir(parents=True, exist_ok=True)
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = itertools.chain([stamp], (f"{stamp}-{count}" for count in itertools.count(2)))
    return next(parent / name for name in names if _created(parent / name))


def _created(folder: Path) -> bool:
    try:
        folder.mkdir()
    except FileExistsError:
        return False
    return True


def _claim(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    _require_empty(folder)
    try:
        (folder / _CLAIM).touch(exist_ok=False)
    except FileExistsError:
        raise InputError(
            f"Another run is using {folder}, or was killed there. Choose another folder with "
            f"--out, or delete {folder / _CLAIM} if that run is over."
        ) from None
    try:
        _require_empty(folder)  # A quick run may have filled the folder since the first check.
    except InputError:
        release_folder(folder)
        raise


def _require_empty(folder: Path) -> None:
    if any(entry.name != _CLAIM for entry in folder.iterdir()):
        raise InputError(
            f"{folder} has files in it, and results are never overwritten. "
            "Give --out a new or empty folder."
        )


def save(result: Result, folder: Path) -> None:
    """Write all files except the report, and set `result.folder`. Raises EmulatorError."""
    try:
        _save_setup(result.setup, folder)
        _write_arrays(folder / _SOLUTION, result.solution)
        _write_arrays(folder / _HISTORY, result.history)
        for name, columns in _TABLES.items():
            rows = getattr(result, name)
            write_table(folder / f"{name}.csv", rows, None if rows else columns.split())
        # The summary comes last, so a folder that has one is complete.
        write_text(folder / SUMMARY_FILE, strict_json(result.summary) + "\n")
        release_folder(folder)
    except OSError as error:
        raise EmulatorError(f"Cannot save the run in {folder}: {error.strerror}.") from None
    result.folder = folder


def save_solutions(
    setup: Setup, solutions: Mapping[str, Mapping[str, ArrayLike]], folder: Path
) -> None:
    """Write the set-up and one NAME.npz for each solution, without a run. Raises OSError."""
    _save_setup(setup, folder)
    for name, arrays in solutions.items():
        _write_arrays(folder / f"{name}.npz", arrays)


def _save_setup(setup: Setup, folder: Path) -> None:
    settings = to_toml(stored_scenario(setup.scenario), _heading(setup.scenario), setup.automatic)
    write_text(folder / SCENARIO_FILE, settings)
    _write_arrays(folder / _INSTANCE, setup.instance.to_arrays())
    if setup.scenario.radio.gains is not None:
        _write_arrays(folder / _GAINS, {"gain": setup.instance.gains.dense()})
    if _VALUES in _copies(setup.scenario).values():
        write_text(folder / _VALUES, "".join(f"{value!r}\n" for value in setup.values.tolist()))
    if isinstance(played := setup.activity, RecordedActivity):
        _write_arrays(folder / PLAYED_FILE, {"edges": played.edges, "busy": played.busy})
    if setup.placement is not None:
        _write_arrays(folder / _PLACEMENT, dataclasses.asdict(setup.placement))
    if (trace := setup.motion.trace) is not None:
        name = _copies(setup.scenario).get("world.movement", _CONTACTS)
        # A long trace that was deleted during the run must not cost the results.
        with suppress(FileNotFoundError), replacing(folder / name) as draft:
            if isinstance(trace, Path):
                shutil.copyfile(trace, draft)
            else:
                draft.write_bytes(trace)
    with replacing(folder / _NETWORK) as draft:
        write_network(setup.graph, draft)


def _copies(scenario: Scenario) -> dict[str, str]:
    """The files that hold the user's inputs, by their settings."""
    network = _CONTACTS if scenario.world.contacts else _NETWORK
    names = {"radio.instance": _INSTANCE, "radio.gains": _GAINS}
    suffix = Path(scenario.world.movement or "").suffix.lower()
    movement = f"movement{suffix}" if suffix in _MOVEMENT_SUFFIXES else _MOVEMENT
    names |= {"topology.file": network, "world.movement": movement, "primaries.file": PLAYED_FILE}
    names |= {} if scenario.has_game else {"consensus.values": _VALUES}
    return {name: copy for name, copy in names.items() if KEYS[name].of(scenario) is not None}


def stored_scenario(scenario: Scenario) -> Scenario:
    """With the user's inputs pointing to their copies in the folder. What is drawn stays so."""
    stored: dict[str, object] = dict(_copies(scenario))
    if _NETWORK in stored.values():
        names = (f"topology.{name}" for name in _READING_KEYS.split())
        stored |= {name: KEYS[name].default for name in names}
    if scenario.radio.gains is not None:
        stored |= _STORED_GAINS
    if scenario.primaries.file is not None:
        stored |= {name: KEYS[name].default for name in READING_KEYS}
    return with_values(scenario, stored)


def _heading(scenario: Scenario) -> str:
    heading = "Every setting of one run. `crswarm run` with this folder repeats it."
    for name, copy in _copies(scenario).items():
        source = KEYS[name].of(scenario)
        origin = shown(Path(source).name) if isinstance(source, str) else "Python"
        heading += f" {copy} came from {origin}."
    if scenario.radio.gains is not None:
        heading += f" {_GAINS} holds sample {scenario.radio.sample} alone, as linear gains."
    return heading


def _write_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """Write an .npz archive, compressing only the arrays that shrink, such as masks."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, value in arrays.items():
            array = np.asarray(value)
            sample = array.flat[:4096].tobytes()
            entry = zipfile.ZipInfo(f"{name}.npy")
            if len(zlib.compress(sample, 1)) < len(sample) / 2:
                entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def load(folder: Folder) -> Result:
    """Read the Result in a run folder, of this or an earlier release. Raises InputError."""
    folder = Path(os.path.abspath(os.path.expanduser(folder)))  # noqa: PTH100, PTH111 (never raise)
    summary = _read_summary(folder)
    setup = _load_setup(folder, summary.get("notes") or [])
    setup = dataclasses.replace(setup, goal_name=summary.get("goal", "equilibrium"))
    with _reading(folder / _SOLUTION) as path:
        solution = _read_arrays(path, _SOLUTION_ARRAYS.split())
        if solution["power"].shape != setup.instance.noise.shape:
            raise ValueError(f"its powers do not fit {_INSTANCE}")
    with _reading(folder / _HISTORY) as path:
        history = _read_arrays(path)
    if "sample_nash_gap" in history:  # Release 2 knew no other goal.
        history.setdefault("sample_goal_gap", history["sample_nash_gap"])
    tables = {}
    for name, columns in _TABLES.items():
        with _reading(folder / f"{name}.csv") as path:
            tables[name] = read_table(path, columns.split())
    return Result(setup, summary, solution, history=history, folder=folder, **tables)


def _read_summary(folder: Path) -> Summary:
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"{folder} is not a folder. Give the folder that a run wrote.")
    if not os.path.lexists(folder / SUMMARY_FILE):
        raise InputError(
            f"{folder} holds no {SUMMARY_FILE}: it is not a run folder, or its run has not ended."
        )
    with _reading(folder / SUMMARY_FILE) as path:
        summary = json.loads(path.read_bytes())
        if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
            raise ValueError("it names no format")
        if summary["format"] == FORMAT:
            _require_names(summary, _SUMMARY_KEYS.split())
            return completed(summary)
    raise other_format(folder, summary["format"], FORMAT)


def _load_setup(folder: Path, notes: list[str]) -> Setup:
    scenario = load_scenario(folder)
    with _reading(folder / SCENARIO_FILE) as path:
        chosen = tomllib.loads(path.read_text("utf-8-sig")).get("automatic", {})
        automatic = tuple(name for name, _ in flattened(chosen))
    with _reading(folder / _INSTANCE) as path:
        instance = Instance.from_arrays(_read_arrays(path))
    with _reading(folder / _NETWORK) as path:
        graph = read_network(path, NetworkOptions()).graph
        if len(graph) != instance.users:
            raise ValueError(f"it has {len(graph)} nodes for {instance.users} users")
    placement = None
    if (folder / _PLACEMENT).exists():
        with _reading(folder / _PLACEMENT) as path:
            places = _read_arrays(path)
            placement = Placement(area=float(places.pop("area")), **places)
    return Setup(scenario, instance, scenario.rules, graph, list(notes), placement, automatic)


def _read_arrays(path: Path, required: Iterable[str] = ()) -> dict[str, np.ndarray]:
    if not zipfile.is_zipfile(path):
        raise ValueError("it is not a .npz archive, or is cut short")
    with np.load(path, allow_pickle=False) as archive:
        _require_names(archive, required)
        return dict(archive)


def _require_names(present: Mapping[str, object], required: Iterable[str]) -> None:
    if missing := [name for name in required if name not in present]:
        raise ValueError(f"it lacks {', '.join(missing)}")


_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    """Turn any error in reading a file into an InputError that names the file."""
    cure = "Restore it, or repeat the run with `crswarm run` and this folder."
    if not path.exists():
        raise InputError(f"{path} is missing. {cure}")
    try:
        yield path
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged: {str(error).rstrip('.')}. {cure}") from None
