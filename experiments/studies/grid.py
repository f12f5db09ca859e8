"""The plan of `crswarm sweep`: every combination of the values in its --vary options."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ...topology.readers.text import read_text
from ..errors import InputError
from ..scenario.consistency import idle_settings
from ..scenario.keys import KEYS, find_key, shown, with_values
from ..scenario.load import Source, find_scenario, load_scenario, parse_assignments, with_overrides
from ..scenario.settings import Scenario
from ..scenario.setup import prepare
from ..scenario.unused import warnings
from .plan import Case, Plan, make_plan, require_few_enough, seed_range

# Quoted text, where a TOML string may start; otherwise one character. So bob's.gml is no string.
_TOKEN = re.compile(r"""(?:^|(?<=[,\[={]))\s*(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)
_SEEDS_TRIED = 3


def plan_sweep(
    source: Source, overrides: Mapping[str, Any], options: Iterable[str], seeds: int
) -> Plan:
    """`options` are the KEY=A,B,… of --vary, which outrank `overrides`. Raises InputError."""
    varied = parse_varied(options)
    given_seeds = [KEYS["seed"].parse(seed) for seed in varied.pop("seed", [])]
    if given_seeds and seeds > 1:
        raise InputError("--vary seed=… and --seeds both choose the seeds. Give one of them.")
    count = math.prod(map(len, varied.values()))
    require_few_enough(count * len(given_seeds))
    base = _base(source, overrides, varied)
    chosen = given_seeds or seed_range(base, seeds, count)
    grid = [dict(zip(varied, row, strict=True)) for row in itertools.product(*varied.values())]
    scenarios = [with_overrides(base, changes) for changes in grid]
    notes = [*_idle_notes(varied, scenarios), *_warnings(scenarios)]
    outranked = [name for name in overrides if name in varied or (name == "seed" and given_seeds)]
    notes += [f"No effect, since --vary outranks it: --set {name}." for name in outranked]
    seeding = ["--vary", "seed=" + ",".join(map(str, chosen))] if given_seeds else []
    cases = [Case(changes, changes) for changes in grid]
    plan = make_plan("sweep", base, cases, chosen, seeding or ["--seeds", str(seeds)], notes)
    _require_one_playable(scenarios, chosen)
    return plan


def parse_varied(options: Iterable[str]) -> dict[str, list[Any]]:
    """The values of each key, read as those of --set are."""
    varied: dict[str, list[Any]] = {}
    for option in options:
        written, equals, listed = option.partition("=")
        if not equals:
            raise InputError(f"--vary {shown(option)}: write KEY=A,B,…, as in radio.users=5,10.")
        key = find_key(written)
        if key.name in varied:
            raise InputError(f"{key.name} is varied twice. List all its values in one --vary.")
        texts = split_values(listed, f"--vary {key.name}")
        values = [parse_assignments([f"{key.name}={text}"])[key.name] for text in texts]
        if len({key.parse(value) for value in values}) < len(values):
            raise InputError(f"--vary {key.name} lists one value twice. For repeats use --seeds.")
        varied[key.name] = values
    return varied


def split_values(listed: str, option: str) -> list[str]:
    """At the commas outside quotes and brackets."""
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
        raise InputError(f"{option}: {shown(listed)} has an empty value. Write A,B,… in one word.")
    return [value.strip() for value in values]


def _base(
    source: Source, overrides: Mapping[str, Any], varied: Mapping[str, list[Any]]
) -> Scenario:
    """What the cases share. It need not be whole: --set may rely on a key that is varied."""
    first = {name: values[0] for name, values in varied.items()}
    engine = {"engine": _engine_of(source)}
    scenario = load_scenario(source, engine | dict(overrides) | first)
    return with_values(scenario, {name: KEYS[name].default for name in varied})


def _engine_of(source: Source) -> Any:
    """The scenario's own if it names one, and otherwise `sim`, which is quick and repeatable."""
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
    if any(scenario.engine == "zmq" for scenario in scenarios):
        notes.append(
            'Runs with engine = "zmq" take real time, and differ each time. --set engine=sim is '
            "quicker, and repeats exactly."
        )
    return notes


def _require_one_playable(scenarios: Sequence[Scenario], seeds: Sequence[int]) -> None:
    """An infeasible case is a finding, and gets its rows. If all are refused, it is a mistake."""
    refusals = []
    for seed, scenario in itertools.product(seeds[:_SEEDS_TRIED], scenarios):
        try:
            prepare(with_values(scenario, {"seed": seed}))
        except InputError as error:
            refusals.append(error)
        else:
            return
    raise refusals[0]
