"""What a sweep will run: cases × seeds, in plain values that a file and a cluster can carry."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from msgspec import Struct

from ...errors import InputError
from ...results.result import Row
from ...scenario.consistency import idle_settings
from ...scenario.load import with_overrides
from ...scenario.settings.keys import KEYS, with_values
from ...scenario.settings.scenario import Scenario
from ...scenario.user_code import SETTINGS, option_for
from ...scenario.write import changed_values, command_line, written_values
from .user_classes import OwnClasses

FORMAT = 1
MAX_RUNS = 200_000
FILE_KEYS = tuple(name for name, key in KEYS.items() if key.about.path)
DEFAULTS = written_values(Scenario())

Kind = Literal["sweep", "stress", "signaling", "compare"]
# Settings by dotted key, as a scenario file writes them. An input file goes by its copy's name.
Values = dict[str, Any]


class Case(Struct, frozen=True):
    """labels: its columns in the results. changes: how it departs from the plan's settings.

    without: the parameters that belong to another case's algorithm.
    """

    labels: Row
    changes: Values
    without: tuple[str, ...] = ()


class Plan(Struct, frozen=True, kw_only=True):
    """Runs are numbered case by case, and within a case seed by seed.

    settings: those that all cases start from, where they are not the defaults.
    inputs: where each input file came from, by the name of its copy: <digest>/<file name>.
    options: the command's own, which with `settings` repeat it.
    code: the record of each class of the user's own, by its name in the settings.
    """

    format: int = FORMAT
    kind: Kind
    name: str
    settings: Values
    cases: list[Case]
    seeds: list[int]
    inputs: dict[str, str]
    options: list[str]
    notes: list[str]
    code: dict[str, Row] = {}

    @property
    def runs(self) -> int:
        return len(self.cases) * len(self.seeds)

    def order(self) -> Iterator[int]:
        """Seed by seed, so that an unfinished sweep is a fair sample of the whole."""
        seeds = len(self.seeds)
        return (run for first in range(seeds) for run in range(first, self.runs, seeds))

    def run(self, number: int) -> tuple[Case, int]:
        case, seed = divmod(number, len(self.seeds))
        return self.cases[case], self.seeds[seed]

    def values(self, number: int) -> Values:
        """All that sets one run apart from the default scenario."""
        case, seed = self.run(number)
        values = self.settings | case.changes
        changed = {name: value for name, value in values.items() if value != DEFAULTS.get(name)}
        return {name: changed[name] for name in changed if name not in case.without} | {
            "seed": seed
        }

    def algorithm_of(self, case: Case) -> str:
        return (DEFAULTS | self.settings | case.changes)["algorithm.name"]

    def command(self, number: int, inputs: Path) -> str:
        return self.command_line("run", located(self.values(number), inputs))

    def command_line(self, command: str, values: Values, *options: str) -> str:
        """Settings never load code, so a class of the user's own becomes an option."""
        own = {role: key for role, key in SETTINGS.items() if values.get(key) in self.code}
        words = [word for role in own for word in self.option(role, values[own[role]])]
        settings = {name: value for name, value in values.items() if name not in own.values()}
        return command_line(command, settings, *words, *options)

    def option(self, role: str, name: str) -> list[str]:
        return option_for(role, self.code[name]) if name in self.code else [f"--{role}", name]

    @property
    def sources(self) -> dict[str, str | None]:
        return {name: record["sha256"] for name, record in self.code.items()}

    def idle_settings(self) -> set[str]:
        """Those without effect in every case."""
        idle, base = set(KEYS), _with_written(Scenario(), self.settings)
        for case in self.cases:
            idle &= idle_settings(_with_written(base, case.changes)).keys()
        return idle

    def fingerprint(self, *, with_sources: bool = True) -> str:
        """The same for plans that run the same things, wherever their input files came from."""
        substance = [self.kind, self.settings, [case.changes for case in self.cases], self.seeds]
        substance += [self.sources] if self.code and with_sources else []
        return hashlib.sha256(json.dumps(substance, sort_keys=True).encode()).hexdigest()


def _with_written(scenario: Scenario, values: Values) -> Scenario:
    return with_values(scenario, {name: KEYS[name].parse(value) for name, value in values.items()})


def make_plan(
    kind: Kind,
    base: Scenario,
    cases: Iterable[Case],
    seeds: Sequence[int],
    options: Iterable[str],
    notes: Iterable[str],
    own: OwnClasses,
) -> Plan:
    """Checks every case, whose changes are as a user writes them. Raises InputError."""
    KEYS["seed"].parse(max(seeds))
    files = _Files()
    checked = []
    for case in cases:
        scenario = with_overrides(base, case.changes)
        changes = {name: KEYS[name].write(KEYS[name].of(scenario)) for name in case.changes}
        checked.append(Case(case.labels, files.as_copies(changes), case.without))
    return Plan(
        kind=kind,
        name=base.name,
        settings=files.as_copies(changed_values(base)),
        cases=checked,
        seeds=list(seeds),
        inputs={copy: source for source, copy in files.copies.items()},
        options=list(options),
        notes=list(dict.fromkeys(notes)),
        code=own.records(),
    )


def seed_range(base: Scenario, count: int, cases: int) -> range:
    """That many seeds, from the scenario's own."""
    require_few_enough(cases * count)
    return range(base.seed, base.seed + count)


def require_few_enough(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(
            f"That makes {runs:,} runs, and one sweep takes at most {MAX_RUNS:,}. Use fewer "
            "values or seeds, or split it."
        )


def files_of(values: Mapping[str, Any]) -> dict[str, str]:
    """The settings that name an input file."""
    return {name: values[name] for name in FILE_KEYS if values.get(name, "none") != "none"}


def located(values: Values, inputs: Path) -> Values:
    """With the input files' copies found in that folder."""
    return values | {name: str(inputs / copy) for name, copy in files_of(values).items()}


def copy_name(path: Path) -> str:
    """A name that changes with the file's content."""
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()[:12]}/{path.name}"


class _Files:
    """The names of the copies, by the path of the original. Each file is read once."""

    def __init__(self) -> None:
        self.copies: dict[str, str] = {}

    def as_copies(self, values: Values) -> Values:
        return values | {name: self._copy(name, path) for name, path in files_of(values).items()}

    def _copy(self, setting: str, source: object) -> str:
        if not isinstance(source, str):
            raise InputError(f"{setting}: a sweep needs a file. Save the value, and give its path.")
        try:
            if source not in self.copies:
                if not Path(source).is_file():
                    raise InputError(f"{setting}: there is no file {source}.")
                self.copies[source] = copy_name(Path(source))
        except OSError as error:
            raise InputError(f"{setting}: {source} cannot be read: {error.strerror}.") from None
        return self.copies[source]
