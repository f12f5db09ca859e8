"""The scenario and the protocols that the stress and signaling studies start from."""

import dataclasses
from collections.abc import Mapping, Sequence

from ...agents.consensus.protocols import protocol_traits
from ..errors import InputError
from ..scenario.idle_settings import idle_settings
from ..scenario.ineffective_settings import input_warnings, no_effect, overridden, warnings
from ..scenario.load import Source, load_scenario, with_overrides
from ..scenario.networks import cost_notes, require_protocol_fits
from ..scenario.settings.keys import KEYS, shown, with_values
from ..scenario.settings.scenario import PROTOCOLS, Scenario
from ..scenario.setup import Setup, prepare
from .options import SignalingChoices, StressChoices
from .sweep.plan import DEFAULTS, Case, Values, files_of, located
from .sweep.store import Store
from .sweep.user_classes import OwnClasses

# These make a study with no arguments take a few minutes on a laptop.
SMALL_SWARMS: dict[str, Values] = {
    "stress": {"radio.users": 6, "radio.carriers": 16, "topology.degree": 3.0},
    "signaling": {"radio.users": 8, "radio.carriers": 16},
    "hunt": {"radio.users": 5, "radio.carriers": 4, "topology.degree": 3.0},
}
_QUICK_RATIO_USERS = 32
PAPERS_PROTOCOL = "finite-time"  # The paper counts the messages of this protocol only.
# The labels of cases that use no protocol.
NO_SIGNALING, NO_CONSENSUS = "no signaling", "no consensus"


def load_base(
    kind: str,
    source: Source,
    overrides: Mapping[str, object],
    algorithm: str | None,
    own: OwnClasses,
) -> Scenario:
    """Load the user's scenario, or a small swarm if none is named. Raises InputError.

    The engine is `sim` whatever the scenario says. Only `overrides` can choose another.
    """
    swarm = small_swarm(kind, dict(overrides)) if source is None else {}
    scenario = load_scenario(source, {"engine": "sim", **swarm, **overrides})
    if not scenario.engine_traits.has_network:
        raise InputError(f'engine = "direct" has no network for `{kind}` to study. Leave it out.')
    if scenario.has_duration and not (kind == "stress" and scenario.primaries.switch):
        raise InputError(
            f"`{kind}` studies runs that come to rest. With a moving world, switching primaries or "
            "a stop.duration they never do. Use `crswarm sweep` or `compare`, with --vary."
        )
    names = own.named("algorithm", [algorithm] if algorithm else [], scenario.algorithm.timeout)
    return with_values(scenario, {"algorithm.name": names[0]} if names else {})


def require_game(scenario: Scenario, command: str) -> None:
    """Raise InputError if the users only run consensus, so that `command` has nothing to study."""
    if not scenario.has_game:
        raise InputError(
            f'`{command}` studies a game, and the algorithm "average" plays none. Choose another '
            "algorithm, or study consensus alone with `crswarm sweep`, `stress` or `compare`."
        )


def small_swarm(kind: str, values: Values) -> Values:
    """Return the small swarm's settings, without those that the user's input files decide."""
    decided = {
        "radio.instance": ("radio.",),
        "radio.gains": ("radio.",),
        "topology.file": ("topology.", "radio.users"),
        "consensus.values": ("radio.users",),
        "primaries.file": ("radio.carriers",),
    }
    prefixes = tuple(prefix for name in files_of(values) for prefix in decided.get(name, ()))
    return {name: v for name, v in SMALL_SWARMS[kind].items() if not name.startswith(prefixes)}


def study_command(store: Store) -> str:
    """Return the shortest command that repeats the study from the folder's input files."""
    plan = store.plan
    implied = {"engine": "sim"} | small_swarm(plan.kind, plan.settings)
    values = {name: DEFAULTS[name] for name in implied} | located(plan.settings, store.inputs)
    given = {name: value for name, value in values.items() if value != implied.get(name)}
    protocols = dict.fromkeys(case.changes.get("consensus.protocol") for case in plan.cases)
    own = [
        word for name in plan.code if name in protocols for word in plan.option("protocol", name)
    ]
    return plan.command_line(plan.kind, given, *plan.options, *own)


def protocols_of(
    choices: StressChoices | SignalingChoices, base: Scenario, own: OwnClasses
) -> list[str]:
    """Return the built-in protocols of --protocols, and then the user's from --protocol."""
    further = own.named("protocol", choices.protocol, base.algorithm.timeout)
    if built_in := [name for name in further if name not in own]:
        raise InputError(
            "In this command, --protocol only adds a class of your own. For a built-in protocol, "
            f"use --protocols {built_in[0]}."
        )
    names = [name.strip().lower() for name in choices.protocols.split(",")]
    if unknown := [name for name in names if name not in PROTOCOLS]:
        raise InputError(f"--protocols {shown(unknown[0])}: choose from {', '.join(PROTOCOLS)}.")
    return [name for name in PROTOCOLS if name in names] + further


def protocol_setting(protocol: str) -> Values:
    """Return the setting that selects a protocol, or none for a case without consensus."""
    return {} if protocol in (NO_SIGNALING, NO_CONSENSUS) else {"consensus.protocol": protocol}


def no_consensus_note(setup: Setup) -> str:
    """Return the note for an algorithm that uses no consensus."""
    return f"{setup.algorithm.__name__} runs no consensus here, so no protocol is compared."


def parse_numbers(option: str, listed: str, least: int, most: int) -> list[int]:
    """Parse a list such as "0,20%,40" into sorted whole numbers. Raises InputError."""
    texts = [text.strip().removesuffix("%") for text in listed.split(",")]
    if not all(
        text.isdecimal() and len(text) < 10 and least <= int(text) <= most for text in texts
    ):
        raise InputError(
            f"{option} {shown(listed)}: expected whole numbers from {least:,} to {most:,}, with "
            "commas between them."
        )
    return sorted(set(map(int, texts)))


def survey(scenario: Scenario, own: OwnClasses) -> Setup:
    """Prepare the scenario at its first seed, to learn its network and the notes on its files.

    Notes on settings without effect are left out. They depend on the cases: see `unused_notes`.
    """
    probe = with_values(scenario, {"consensus.protocol": "ratio"})  # It works on every network.
    setup = prepare(probe, **own.chosen_by(probe))
    others = {*warnings(probe), *overridden(probe, setup.graph), *cost_notes("ratio", setup.graph)}
    others -= set(input_warnings(scenario))
    return dataclasses.replace(setup, notes=[note for note in setup.notes if note not in others])


def unused_notes(base: Scenario, cases: Sequence[Case], kept: Sequence[str] = ()) -> list[str]:
    """Return notes on the user's settings that have no effect in any case.

    kept: settings that the study changes, but whose given value still matters.
    """
    reasons = []
    for case in cases:
        scenario = with_overrides(base, case.changes)
        changed = [name for name in case.changes if KEYS[name].of(scenario) != KEYS[name].of(base)]
        replaced = {name: "the study sets it" for name in changed if name not in kept}
        reasons.append(replaced | idle_settings(scenario))
    unused = {name: why for name, why in reasons[0].items() if all(name in r for r in reasons)}
    for name, value in SMALL_SWARMS["stress"].items():  # Those are not the user's choice.
        if KEYS[name].of(base) == value:
            unused.pop(name, None)
    return no_effect(base, unused)


def fitting_protocols(protocols: Sequence[str], setup: Setup, notes: list[str]) -> list[str]:
    """Return the protocols that can work on this network.

    A note is added for each protocol that cannot, or that will be slow to simulate.
    """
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
    # A protocol that iterates until it is within a tolerance needs very many rounds.
    slow = [name for name in fitting if "tolerance" in protocol_traits(name).settings]
    if slow and (users := len(setup.graph)) > _QUICK_RATIO_USERS:
        notes.append(
            f"Among {users:,} users, {slow[0]} takes far longer to simulate than the others. To "
            "skip it, list the others in --protocols."
        )
    return fitting
