"""The plan of `crswarm sweep`: every combination of the values in its --vary options."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, cast

from msgspec.structs import replace

from ....topology.readers.text.decoding import read_text
from ...errors import InputError
from ...scenario.gains import count_samples
from ...scenario.idle_settings import idle_settings
from ...scenario.ineffective_settings import warnings
from ...scenario.load import Source, find_scenario, load_scenario, parse_assignments, with_overrides
from ...scenario.players.user_code import SETTINGS, Choice
from ...scenario.settings.keys import KEYS, Key, find_key, keys_in, shown, with_values
from ...scenario.settings.scenario import Scenario
from ...scenario.setup import prepare
from .plan import SAMPLE, Case, Kind, Plan, Values, make_plan, require_few_enough, seed_range
from .user_classes import OwnClasses, short_names

# A token is a quoted string or one character. A quote counts only where a TOML string may start,
# so the apostrophe in bob's.gml is an ordinary character.
_TOKEN = re.compile(r"""(?:^|(?<=[,\[={]))\s*(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)
# The values of each varied setting, as the user wrote them.
Varied = dict[str, list[Any]]
_SEEDS_TRIED = 3
_ALGORITHM = SETTINGS["algorithm"]
_ONE_SEED_FOR_ALL = (
    f"--vary {SAMPLE} plays all samples with the same seeds, so they lose the same messages, which "
    "biases a mean over them. --samples K gives each sample a seed of its own."
)


@dataclass(frozen=True)
class Grid:
    """What a sweep varies.

    seeds: the number of seeds for each combination.
    algorithms, protocols: the choices of --algorithm and --protocol. If there are several, they are
    varied too.
    samples: the number of channel samples that take the place of the seeds, or "all".
    """

    varied: Varied
    seeds: int
    algorithms: Sequence[Choice] = ()
    protocols: Sequence[Choice] = ()
    samples: int | Literal["all"] | None = None


def plan_sweep(
    source: Source,
    overrides: Values,
    grid: Grid,
    own: OwnClasses,
    kind: Kind = "sweep",
) -> Plan:
    """Plan a run for each combination of the grid and each seed. Raises InputError.

    A varied setting takes precedence over `overrides`. User-defined classes are loaded into `own`.
    """
    varied = dict(grid.varied)
    given_seeds = [cast(int, KEYS["seed"].parse(seed)) for seed in varied.pop("seed", [])]
    if given_seeds and grid.seeds > 1:
        raise InputError("--vary seed=… and --seeds both choose the seeds. Give one of them.")
    if grid.samples and (given_seeds or grid.seeds > 1 or SAMPLE in varied):
        other = (
            "--vary seed" if given_seeds else "--seeds" if grid.seeds > 1 else f"--vary {SAMPLE}"
        )
        raise InputError(f"--samples chooses each run's sample and seed. Leave {other} out.")
    base, varied = _with_classes(_base(source, overrides, varied), varied, grid, own, kind)
    count = math.prod(map(len, varied.values()))
    require_few_enough(count * max(len(given_seeds), grid.seeds))
    cases = _cases(base, varied, own)
    scenarios = [_scenario_of(base, case) for case in cases]
    notes = [*_idle_notes(varied, scenarios), *_warnings(scenarios)]
    has_gains = any(scenario.radio.gains is not None for scenario in scenarios)
    notes += [_ONE_SEED_FOR_ALL] * (has_gains and SAMPLE in varied)
    draws = _samples_to_play(grid.samples, scenarios, notes) if grid.samples else grid.seeds
    chosen = given_seeds or seed_range(base, draws, count)
    outranked = [name for name in overrides if name in varied or (name == "seed" and given_seeds)]
    notes += [f"No effect, since --vary outranks it: --set {name}." for name in outranked]
    seeding = ["--samples" if grid.samples else "--seeds", str(draws)]
    if given_seeds:
        seeding = ["--vary", "seed=" + ",".join(map(str, chosen))]
    plan = make_plan(kind, base, cases, chosen, seeding, notes, own)
    plan = replace(plan, over_samples=has_gains and bool(grid.samples))
    _require_one_playable(scenarios, plan, own)
    return plan


def _samples_to_play(
    wanted: int | Literal["all"], scenarios: Sequence[Scenario], notes: list[str]
) -> int:
    """Return the number of runs of each case under --samples. Raises InputError."""
    radios = {scenario.radio for scenario in scenarios if _gains_are_a_file(scenario)}
    if not radios and wanted == "all":
        raise InputError(
            "--samples all needs a file of channel samples in radio.gains. Without one, each seed "
            "draws its own channels: give their number, as in --samples 100."
        )
    if any(radio.sample for radio in radios):
        raise InputError(f"--samples starts at sample 0. Leave {SAMPLE} out.")
    counts = {count_samples(radio) for radio in radios}
    if wanted == "all":
        if len(counts) > 1:
            notes.append(f"All cases play {min(counts):,} samples: one file has no more.")
        return min(counts)
    if wanted > min(counts, default=wanted):
        raise InputError(
            f"--samples {wanted}: radio.gains holds only {min(counts):,}. Use --samples all, or "
            "name the axis of the samples in radio.axes."
        )
    return wanted


def _gains_are_a_file(scenario: Scenario) -> bool:
    if isinstance(scenario.radio.gains, str | None):
        return scenario.radio.gains is not None
    raise InputError("radio.gains: a sweep needs a file. Save the array, and give its path.")


def parse_samples(given: object, option: str) -> int | Literal["all"] | None:
    """Check the value of --samples or of `samples=`. Raises InputError."""
    if given is None:
        return None
    if (text := str(given).strip().lower()) == "all":
        return "all"
    if not (text.isdecimal() and len(text) < 10 and int(text) > 0):
        raise InputError(f'{option} {shown(given)}: expected a whole number, at least 1, or "all".')
    return int(text)


def _with_classes(
    base: Scenario, varied: Varied, grid: Grid, own: OwnClasses, kind: Kind
) -> tuple[Scenario, Varied]:
    """Put a single algorithm or protocol into the scenario, or several into `varied`."""
    for role, choices in (("protocol", grid.protocols), ("algorithm", grid.algorithms)):
        key, names = SETTINGS[role], own.named(role, choices, base.algorithm.timeout)
        if names and key in varied:
            raise InputError(f"--{role} and --vary {key} both choose it. Repeat --{role} instead.")
        if len(names) > 1 or (kind, role) == ("compare", "algorithm"):
            varied = {key: names} | varied
        elif names:
            base = with_values(base, {key: names[0]})
    return base, varied


def _cases(base: Scenario, varied: Varied, own: OwnClasses) -> list[Case]:
    """Make a case for each combination of the varied values.

    An algorithm's parameter goes only to the cases whose algorithm has it. A parameter that no
    algorithm has stays in all cases, and is refused later.
    """
    algorithms = {str(KEYS[_ALGORITHM].parse(name)) for name in varied.get(_ALGORITHM, ())}
    known = {name: own.parameters_of(name) for name in algorithms}
    given = {key.name for key in keys_in(base)}.union(varied) & set().union(*known.values())
    short = short_names({*own, *algorithms})
    cases = []
    for row in itertools.product(*varied.values()):
        changes = dict(zip(varied, row, strict=True))
        labels = changes | {
            key: short.get(changes[key], changes[key]) for key in SETTINGS.values() if key in varied
        }
        algorithm = str(KEYS[_ALGORITHM].parse(changes.get(_ALGORITHM, base.algorithm.name)))
        cases.append(Case(labels, changes, tuple(sorted(given - known.get(algorithm, given)))))
    return cases


def _scenario_of(base: Scenario, case: Case) -> Scenario:
    unset = {name: KEYS[name].default for name in case.without}
    return with_values(with_overrides(base, case.changes), unset)


def parse_varied(options: Iterable[str]) -> Varied:
    """Parse --vary options into the values of each setting. Values are read as for --set."""
    varied: Varied = {}
    for option in options:
        written, equals, listed = option.partition("=")
        if not equals:
            raise InputError(f"--vary {shown(option)}: write KEY=A,B,…, as in radio.users=5,10.")
        key = find_key(written)
        texts = split_values(listed, f"--vary {key.name}")
        values = [parse_assignments([f"{key.name}={text}"])[key.name] for text in texts]
        add_varied(varied, key, values)
    return varied


def add_varied(varied: Varied, key: Key, values: Sequence[object]) -> None:
    """Add a setting to `varied`. Raises InputError if it, or one of its values, is repeated."""
    if key.name in varied:
        raise InputError(f"{key.name} is varied twice. List all its values in one --vary.")
    if len({key.parse(value) for value in values}) < len(values):
        raise InputError(f"--vary {key.name} lists one value twice. For repeats use --seeds.")
    varied[key.name] = list(values)


def split_values(listed: str, option: str) -> list[str]:
    """Split a list at the commas that stand outside quotes and brackets. Raises InputError."""
    values, depth = [""], 0
    for token in _TOKEN.findall(listed):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if depth:
        raise InputError(f"{option}: the brackets in {shown(listed)} do not pair up.")
    if not all(map(str.strip, values)):
        raise InputError(
            f"{option}: {shown(listed)} has an empty value. Write A,B,… with no space after a "
            "comma, or put the whole option in quotes."
        )
    return [value.strip() for value in values]


def _base(source: Source, overrides: Values, varied: Varied) -> Scenario:
    """Load the scenario that all cases share, with the varied settings at their defaults.

    It is checked with the first value of each varied setting, because --set may depend on one.
    """
    first = {name: values[0] for name, values in varied.items()}
    engine = {"engine": _engine_of(source)}
    scenario = load_scenario(source, engine | overrides | first)
    return with_values(scenario, {name: KEYS[name].default for name in varied})


def _engine_of(source: Source) -> object:
    """Return the engine that the scenario's file names, or else the quick and repeatable `sim`."""
    path = find_scenario(source)
    try:
        document = tomllib.loads(read_text(path))
    except (ValueError, RecursionError):
        document = {}  # The loader says what is wrong with it.
    return {name.lower(): value for name, value in document.items()}.get("engine", "sim")


def _idle_notes(varied: Iterable[str], scenarios: Sequence[Scenario]) -> Iterator[str]:
    for name in varied:
        if all(name in idle_settings(scenario) for scenario in scenarios):
            yield f"Varying {name} changes nothing, since {idle_settings(scenarios[0])[name]}."


def _warnings(scenarios: Sequence[Scenario]) -> list[str]:
    notes = [note for scenario in scenarios for note in warnings(scenario)]
    # Among several algorithms, keep the notes that all share.
    if len({scenario.algorithm.name for scenario in scenarios}) > 1:
        notes = [note for note in notes if notes.count(note) == len(scenarios)]
    if any(scenario.engine_traits.has_processes for scenario in scenarios):
        notes.append(
            'Runs with engine = "zmq" take real time, and differ each time. --set engine=sim is '
            "quicker, and repeats exactly."
        )
    return notes


def _require_one_playable(scenarios: Sequence[Scenario], plan: Plan, own: OwnClasses) -> None:
    """Raise InputError if all cases of one algorithm are refused at the first few seeds.

    Single infeasible cases are allowed: they are results, and become rows with the status
    `refused`.
    """
    for name in dict.fromkeys(scenario.algorithm.name for scenario in scenarios):
        its_own, refusals = [s for s in scenarios if s.algorithm.name == name], []
        for (index, seed), scenario in itertools.product(
            enumerate(plan.seeds[:_SEEDS_TRIED]), its_own
        ):
            draw = {"seed": seed} | ({SAMPLE: index} if plan.over_samples else {})
            try:
                prepare(with_values(scenario, draw), **own.chosen_by(scenario))
            except InputError as error:
                refusals.append(error)
            except Exception:  # The run will fail in the same way, and its row will say so.
                break
            else:
                break
        else:
            raise refusals[0]
