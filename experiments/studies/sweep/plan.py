"""The plan of a sweep: its cases and seeds, as plain values that can be saved as JSON."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from msgspec import Struct

from ....agents.user_code import DEVIANT
from ...errors import InputError
from ...results.result import Row
from ...scenario.idle_settings import idle_settings
from ...scenario.load import with_overrides
from ...scenario.players.deviants import names_by_user
from ...scenario.players.user_code import SETTINGS, option_for
from ...scenario.settings.keys import KEYS, with_values
from ...scenario.settings.scenario import Scenario
from ...scenario.write import changed_values, command_line, written_values
from .user_classes import OwnClasses, deviants_in

FORMAT = 1
MAX_RUNS = 200_000
FILE_KEYS = tuple(name for name, key in KEYS.items() if key.about.path)
DEFAULTS = written_values(Scenario())
SAMPLE = "radio.sample"

Kind = Literal["sweep", "stress", "signaling", "compare"]
# Settings by dotted key, as in a scenario file. An input file is given by the name of its copy.
Values = dict[str, Any]


class Case(Struct, frozen=True):
    """One combination of settings, which is played once for each seed.

    labels: the columns that identify the case in results.csv and summary.csv.
    changes: the settings in which it differs from the plan's settings.
    without: parameters that are left out, because they belong to the algorithm of another case.
    goal: the name of the goal that judges its runs. Plans of releases 1 and 2 have the default.
    """

    labels: Row
    changes: Values
    without: tuple[str, ...] = ()
    goal: str = "equilibrium"


class Plan(Struct, frozen=True, kw_only=True):
    """All the runs of a sweep. They are numbered case by case, and within a case seed by seed.

    settings: the settings that all cases start from, where they differ from the defaults.
    inputs: the original path of each input file, by the name of its copy (<digest>/<file name>).
    options: the command-line options that repeat the sweep, together with `settings`.
    code: the class name, file and digest of each user-defined class, by its name in the settings.
    over_samples: whether run i of each case plays sample i of `radio.gains`, with `seeds[i]`.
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
    over_samples: bool = False

    @property
    def runs(self) -> int:
        """The number of runs: cases × seeds."""
        return len(self.cases) * len(self.seeds)

    @property
    def is_grid(self) -> bool:
        """Whether the user's --vary and --algorithm gave the cases, and not a study's design."""
        return self.kind in ("sweep", "compare")

    @property
    def draw(self) -> str:
        """The word for what tells the runs of one case apart: "seed" or "sample"."""
        return "sample" if self.over_samples else "seed"

    def order(self) -> Iterator[int]:
        """Yield the run numbers seed by seed, so that an unfinished sweep covers all cases."""
        seeds = len(self.seeds)
        return (run for first in range(seeds) for run in range(first, self.runs, seeds))

    def run(self, number: int) -> tuple[Case, int]:
        """Return the case and the seed of a run."""
        case, seed = divmod(number, len(self.seeds))
        return self.cases[case], self.seeds[seed]

    def labels(self, number: int) -> Row:
        """Return the columns that identify a run: those of its case, any sample, and its seed."""
        case, seed = self.run(number)
        return case.labels | self._sample(number) | {"seed": seed}

    def _sample(self, number: int) -> Values:
        return {SAMPLE: number % len(self.seeds)} if self.over_samples else {}

    def values(self, number: int) -> Values:
        """Return the seed of a run, and all its settings that differ from the defaults."""
        case, seed = self.run(number)
        values = self.settings | case.changes | self._sample(number)
        changed = [name for name in values if values[name] != DEFAULTS.get(name)]
        return {name: values[name] for name in changed if name not in case.without} | {"seed": seed}

    def setting(self, name: str, case: Case | None = None) -> Any:
        """Return the value of a setting in one case, or the value that all cases start from."""
        return (self.settings | (case.changes if case else {})).get(name, DEFAULTS.get(name))

    def command(self, number: int, inputs: Path) -> str:
        """Return the `crswarm run` command that repeats a run, with the files in `inputs`."""
        return self.command_line("run", located(self.values(number), inputs))

    def command_line(self, command: str, values: Values, *options: str) -> str:
        """Write a crswarm command with these settings and options.

        A setting never loads code, so a user-defined class is written as --algorithm or --protocol.
        """
        own = {role: key for role, key in SETTINGS.items() if values.get(key) in self.code}
        words = [word for role in own for word in self.option(role, values[own[role]])]
        for user, name in names_by_user(deviants_in(values)).items():
            words += option_for(f"{DEVIANT}{user}", self.code[name]) if name in self.code else []
        settings = {name: value for name, value in values.items() if name not in own.values()}
        return command_line(command, settings, *words, *options)

    def option(self, role: str, name: str) -> list[str]:
        """Return the words `--algorithm NAME` or `--protocol NAME`, with a class as FILE:Class."""
        return option_for(role, self.code[name]) if name in self.code else [f"--{role}", name]

    @property
    def sources(self) -> dict[str, str | None]:
        """The SHA-256 digest of the source code of each user-defined class."""
        return {name: record["sha256"] for name, record in self.code.items()}

    def idle_settings(self) -> set[str]:
        """Return the settings that have no effect in any of the cases."""
        idle, base = set(KEYS), _with_written(Scenario(), self.settings)
        for case in self.cases:
            idle &= idle_settings(_with_written(base, case.changes)).keys()
        return idle

    def fingerprint(self, *, with_sources: bool = True) -> str:
        """Return a digest that is equal for plans with the same runs.

        It depends on the content of the input files, and not on their paths.
        """
        substance = [self.kind, self.settings, [case.changes for case in self.cases], self.seeds]
        substance += [self.sources] if self.code and with_sources else []
        substance += [SAMPLE] if self.over_samples else []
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
    """Check the settings of every case, and return the plan. Raises InputError."""
    KEYS["seed"].parse(max(seeds))
    copies: dict[str, str] = {}
    checked = []
    for case in cases:
        scenario = with_overrides(base, case.changes)
        changes = {name: KEYS[name].write(KEYS[name].of(scenario)) for name in case.changes}
        goal = own.goal_in(scenario)
        checked.append(Case(case.labels, _with_copies(changes, copies), case.without, goal))
    return Plan(
        kind=kind,
        name=base.name,
        settings=_with_copies(changed_values(base), copies),
        cases=checked,
        seeds=list(seeds),
        inputs={copy: source for source, copy in copies.items()},
        options=list(options),
        notes=list(dict.fromkeys(notes)),
        code=own.records(),
    )


def seed_range(base: Scenario, count: int, cases: int) -> range:
    """Return `count` consecutive seeds, starting from the scenario's. Raises InputError."""
    require_few_enough(cases * count)
    return range(base.seed, base.seed + count)


def require_few_enough(runs: int) -> None:
    """Raise InputError if a sweep would have more than MAX_RUNS runs."""
    if runs > MAX_RUNS:
        raise InputError(
            f"That makes {runs:,} runs, and one sweep takes at most {MAX_RUNS:,}. Use fewer "
            "values or seeds, or split it."
        )


def files_of(values: Values) -> dict[str, str]:
    """Return those of the settings that name an input file."""
    return {name: values[name] for name in FILE_KEYS if values.get(name, "none") != "none"}


def located(values: Values, inputs: Path) -> Values:
    """Return the settings with the name of each copied file replaced by its path in `inputs`."""
    return values | {name: str(inputs / copy) for name, copy in files_of(values).items()}


def copy_name(path: Path) -> str:
    """Return the name for a copy of the file, <digest of its content>/<file name>."""
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()[:12]}/{path.name}"


def _with_copies(values: Values, copies: dict[str, str]) -> Values:
    """Replace the path of each input file by the name of its copy.

    `copies` remembers the name for each path, so that each file is read only once.
    """
    for setting, source in files_of(values).items():
        if not isinstance(source, str):
            raise InputError(f"{setting}: a sweep needs a file. Save the value, and give its path.")
        try:
            if not Path(source).is_file():
                raise InputError(f"{setting}: there is no file {source}.")
            copies[source] = copies.get(source) or copy_name(Path(source))
        except OSError as error:
            raise InputError(f"{setting}: {source} cannot be read: {error.strerror}.") from None
    return values | {name: copies[path] for name, path in files_of(values).items()}
