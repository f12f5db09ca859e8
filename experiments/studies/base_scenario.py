"""What a study is done on: the user's scenario, or a small swarm if none was named."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...topology.graphs import link_count
from ..errors import InputError
from ..results.reports.wording import counted
from ..scenario.keys import shown, with_values
from ..scenario.load import Source, load_scenario
from ..scenario.networks import cost_notes, require_protocol_fits
from ..scenario.settings import PROTOCOLS, Scenario
from ..scenario.setup import Setup, prepare
from ..scenario.write import command_line
from .plan import DEFAULTS, Values, files_of, located
from .store import Store

# These make a study with no arguments take a few minutes on a laptop.
SMALL_SWARMS: dict[str, Values] = {
    "stress": {"radio.users": 6, "radio.carriers": 16, "topology.degree": 3.0},
    "signaling": {"radio.users": 8, "radio.carriers": 16},
}
_QUICK_RATIO_USERS = 32


def load_base(kind: str, source: Source, overrides: Mapping[str, Any]) -> Scenario:
    """Under `sim`, whatever the scenario says: only `overrides` choose another engine."""
    swarm = _small_swarm(kind, overrides) if source is None else {}
    scenario = load_scenario(source, {"engine": "sim"} | swarm | dict(overrides))
    if scenario.engine == "direct":
        raise InputError(f'engine = "direct" has no network for `{kind}` to study. Leave it out.')
    return scenario


def _small_swarm(kind: str, values: Mapping[str, Any]) -> Values:
    """Without what the user's own files decide."""
    decided = {"radio.instance": ("radio.",), "topology.file": ("topology.", "radio.users")}
    prefixes = tuple(prefix for name in files_of(values) for prefix in decided[name])
    return {name: v for name, v in SMALL_SWARMS[kind].items() if not name.startswith(prefixes)}


def study_command(store: Store) -> str:
    """The shortest one that needs nothing but the folder's copies of the input files."""
    plan = store.plan
    implied = {"engine": "sim"} | _small_swarm(plan.kind, plan.settings)
    values = {name: DEFAULTS[name] for name in implied} | located(plan.settings, store.inputs)
    given = {name: value for name, value in values.items() if value != implied.get(name)}
    return command_line(plan.kind, given, *plan.options)


def parse_protocols(listed: str) -> list[str]:
    names = [name.strip().lower() for name in listed.split(",")]
    if unknown := [name for name in names if name not in PROTOCOLS]:
        raise InputError(f"--protocols {shown(unknown[0])}: choose from {', '.join(PROTOCOLS)}.")
    return [name for name in PROTOCOLS if name in names]


def parse_numbers(option: str, listed: str, least: int, most: int) -> list[int]:
    """Whole numbers, in rising order. They may carry a percent sign."""
    texts = [text.strip().removesuffix("%") for text in listed.split(",")]
    if not all(
        text.isdecimal() and len(text) < 10 and least <= int(text) <= most for text in texts
    ):
        raise InputError(
            f"{option} {shown(listed)}: expected whole numbers from {least:,} to {most:,}, with "
            "commas between them."
        )
    return sorted(set(map(int, texts)))


def survey(scenario: Scenario) -> Setup:
    """The instance and the network at the first seed, whichever protocols suit them."""
    # `ratio` works on every network, and has no remarks on any.
    return prepare(with_values(scenario, {"consensus.protocol": "ratio"}))


def fitting_protocols(protocols: Sequence[str], setup: Setup, notes: list[str]) -> list[str]:
    """Those that can work on this network. Adds a note on each that cannot, or only slowly."""
    fitting = []
    for protocol in protocols:
        try:
            require_protocol_fits(protocol, setup.graph)
            fitting.append(protocol)
            notes += cost_notes(protocol, setup.graph)
        except InputError as error:
            if len(protocols) == 1:
                raise
            notes.append(f"{protocol} is left out. {error}")
    if "ratio" in fitting and len(setup.graph) > _QUICK_RATIO_USERS:
        notes.append(
            f"Among {len(setup.graph):,} users, ratio takes far longer to simulate than the "
            "others. --protocols leaves it out."
        )
    return fitting


def describe(setup: Setup) -> str:
    scenario, instance = setup.scenario, setup.instance
    kind = scenario.topology.kind
    network = f"a generated network ({kind})"
    if scenario.topology.file is not None:
        network = f"the {counted(link_count(setup.graph), 'link')} of topology.file"
    return (
        f"The swarm: {counted(instance.users, 'user')} on {counted(instance.carriers, 'carrier')}, "
        f"over {network}, with {scenario.game.constraints} limits, {scenario.game.sensing} "
        f"sensing and the {scenario.schedule.kind} schedule."
    )
