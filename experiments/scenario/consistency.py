"""Settings that are valid one by one, but wrong or idle together."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from ...agents.algorithms.builtin import BUILT_IN
from ...agents.consensus.protocols import PROTOCOLS
from ...game.model.errors import GameError
from ...topology.errors import TopologyError
from ...topology.readers.gains.axes import parse_axes
from ...transport.faults.parser import NetemError, parse_netem
from ..errors import InputError
from .medium import bits_of, require_medium_fits
from .settings.faults import Event
from .settings.keys import KEYS, shown
from .settings.scenario import OWN, ConsensusSettings, Scenario
from .settings.world import DEFAULT_DURATION

Rule = tuple[bool, str, str]  # whether it applies, the reason, and the settings or their tables

# The settings that only some protocols read, in the order in which they are declared.
_PROTOCOL_SETTINGS = [
    name
    for name in ConsensusSettings.__struct_fields__
    if any(name in protocol.settings for protocol in PROTOCOLS.values())
]
_GENERATED = "topology.kind topology.degree topology.threshold topology.radius topology.directed"


@contextmanager
def as_input_error(context: str = "") -> Iterator[None]:
    """Turns the refusals of the lower layers into InputError."""
    try:
        yield
    except (GameError, TopologyError, NetemError) as error:
        raise InputError(f"{context}{error}") from None


def require_consistent(scenario: Scenario) -> None:
    """The checks that need no file and no network."""
    if scenario.game.sensing == "fixed" and scenario.game.sensing_time is None:
        raise InputError('game.sensing = "fixed" needs game.sensing_time, such as "5 ms".')
    if scenario.radio.gains is not None and scenario.radio.instance is not None:
        raise InputError('radio.gains and radio.instance both give the gains. Set one to "none".')
    if scenario.radio.axes is not None:
        with as_input_error():
            parse_axes(scenario.radio.axes)
    _require_world_fits(scenario)
    require_medium_fits(scenario.medium)
    churn = scenario.faults.churn
    if (churn.mean_up is None) != (churn.mean_down is None):
        raise InputError("Churn needs both faults.churn.mean_up and faults.churn.mean_down.")
    for name, text in netem_texts(scenario):
        with as_input_error(f"{name} = {shown(text)}: "):
            parse_netem(text)
    for index, event in enumerate(scenario.faults.events):
        _require_complete(f"faults.events[{index}]", event)


def _require_world_fits(scenario: Scenario) -> None:
    world, radio, stop = scenario.world, scenario.radio, scenario.stop
    given = radio.instance is not None or radio.gains is not None
    refusals = {
        "world.speed and world.movement both move the users. Give one.": (
            world.speed and world.movement is not None
        ),
        "Where users move, their positions decide the links. Leave topology.file out.": (
            world.users_move and scenario.topology.file is not None
        ),
        "world.contacts needs a file of contacts in topology.file, and users that stand still.": (
            world.contacts and not isinstance(scenario.topology.file, str)
        ),
        "Given gains have no taps and no positions, so world.doppler, world.speed and "
        "world.movement cannot change them. Leave radio.gains and radio.instance out.": (
            world.gains_change and given
        ),
        'A moving world needs a clock, and engine = "direct" has none. Use "sim" or "zmq".': (
            world.moves and not scenario.engine_traits.has_network
        ),
        'game.protection = "always" needs a network. Use engine = "sim" or "zmq".': (
            scenario.rules.uses_permits and not scenario.engine_traits.has_network
        ),
        'consensus.bits rounds the permits of game.protection = "always", so that they could add '
        "up to more than a limit. Leave one of the two out.": (
            scenario.rules.uses_permits and bits_of(scenario)
        ),
        "stop.warm_up leaves nothing to judge. Set a longer stop.duration.": (
            stop.warm_up >= (stop.duration or (DEFAULT_DURATION if world.moves else math.inf))
        ),
        "world.movement takes the path of an ns-2 movement file.": (
            not isinstance(world.movement, str | None)
        ),
    }
    for refusal, applies in refusals.items():
        if applies:
            raise InputError(refusal)


def _require_complete(name: str, event: Event) -> None:
    if (event.iteration is None) == (event.time is None):
        raise InputError(f'{name} needs either an iteration or a time, such as time = "2s".')
    if event.action == "cut" and len(event.users) != 2:
        raise InputError(f"{name}: a cut needs two users, the sender and the receiver.")
    if (event.action == "faults") != bool(event.control or event.measurement):
        raise InputError(
            f'{name}: control and measurement go with action = "faults", which needs one of them, '
            'such as control = "loss 60%".'
        )
    if event.action == "faults" and event.users:
        raise InputError(f"{name}: faults changes all links, so leave users out.")
    if event.action not in ("heal", "faults") and not event.users:
        raise InputError(f"{name}: {event.action} needs users, such as users = [3].")
    if len(set(event.users)) < len(event.users):
        raise InputError(f"{name} names a user twice.")


def netem_texts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    yield "faults.control", scenario.faults.control
    yield "faults.measurement", scenario.faults.measurement
    for index, link in enumerate(scenario.faults.links):
        yield f"faults.links[{index}].netem", link.netem
    for index, event in enumerate(scenario.faults.events):
        changes = {"control": event.control, "measurement": event.measurement}
        yield from ((f"faults.events[{index}].{k}", text) for k, text in changes.items() if text)


def idle_settings(scenario: Scenario) -> dict[str, str]:
    """Return the settings that have no effect on this scenario, each with the reason."""
    idle = {}
    # Of two reasons the later stands, so the wider ones come last.
    for applies, reason, patterns in (*_idle_rules(scenario), *_wide_rules(scenario)):
        if applies:
            idle |= dict.fromkeys(_named(patterns), reason)
    idle.pop("radio.instance", None)
    return idle


@cache
def _named(patterns: str) -> list[str]:
    prefixes = tuple(f"{pattern}." for pattern in patterns.split())
    return [name for name in KEYS if f"{name}.".startswith(prefixes)]


def _idle_rules(scenario: Scenario) -> Iterator[Rule]:
    yield from _game_rules(scenario)
    yield from _topology_rules(scenario)
    yield from _world_rules(scenario)
    radio, protocol = scenario.radio, scenario.consensus.protocol
    yield radio.noise is not None, "radio.noise gives the noise", "radio.snr"
    yield radio.gains is not None, "radio.gains gives the gains", "radio.cutoff"
    reading = "radio.axes radio.sample radio.variable radio.gains_unit"
    yield radio.gains is None, "there is no radio.gains", reading
    yield radio.weights != "poisson", 'radio.weights is not "poisson"', "radio.confidence"
    yield radio.fading == "equal-taps", 'radio.fading is "equal-taps"', "radio.bandwidth"
    for name in _PROTOCOL_SETTINGS:
        unread = name not in scenario.consensus.traits.settings
        yield unread, f'consensus.protocol is "{protocol}"', f"consensus.{name}"
    named = f'medium.radio is "{scenario.medium.radio}"'
    yield scenario.medium.radio == "lora", named, "medium.rate"
    yield scenario.medium.radio != "lora", named, "medium.spreading_factor"
    yield scenario.medium.radio == "none", named, "medium"
    algorithm, papers = scenario.algorithm.name, "pricing proximal_gain relaxation damping"
    yield (
        algorithm != "best-response",
        f'algorithm.name is "{algorithm}"',
        " ".join(f"game.{name}" for name in papers.split()),
    )
    is_own = algorithm.startswith(OWN) or protocol.startswith(OWN)
    yield not is_own, "no code of your own is played", "algorithm.timeout"
    yield scenario.faults.churn.mean_up is None, "there is no churn", "faults.churn.until"
    yield not scenario.journal.enabled, "journal.enabled is false", "journal.limit"
    yield not scenario.real_sensing.frames, "real_sensing.frames is 0", "real_sensing.activity"
    yield scenario.engine_traits.has_virtual_time, 'engine "sim" stays in one process', "workers"
    yield (
        not scenario.engine_traits.has_processes,
        'only engine "zmq" runs in real time',
        "time_scale",
    )


def _game_rules(scenario: Scenario) -> Iterator[Rule]:
    game = scenario.game
    sensing = f'game.sensing is "{game.sensing}"'
    yield game.sensing != "fixed", sensing, "game.sensing_time"
    yield game.sensing != "penalty", sensing, "game.penalty"
    constraints = f'game.constraints is "{game.constraints}"'
    proximal = "game.proximal_gain game.relaxation"
    yield game.constraints != "local", constraints, "game.price"
    yield game.constraints == "global", constraints, "radio.local_limit radio.local_carrier_limit"
    yield game.pricing == "scaled", 'pricing is "scaled"', proximal
    yield (
        game.constraints == "local",
        constraints,
        f"radio.global_limit radio.global_carrier_limit game.pricing game.silent {proximal} "
        "game.protection",
    )
    yield scenario.schedule.kind == "async", 'schedule.kind is "async"', "game.damping"
    yield (
        scenario.radio.instance is None and not scenario.radio.primaries,
        "there is no primary",
        "radio.local_limit radio.global_limit radio.local_carrier_limit radio.weights "
        f"radio.global_carrier_limit radio.confidence game.price game.silent {proximal}",
    )


def _world_rules(scenario: Scenario) -> Iterator[Rule]:
    world = scenario.world
    yield not world.users_move, "no user moves", "world.link_length"
    yield not world.gains_change, "no gain changes", "world.frame"
    yield not world.contacts and world.movement is None, "no file is replayed", "world.start"
    timed = scenario.has_game and (world.moves or scenario.stop.duration is not None)
    yield not timed, "there is no stop.duration", "stop.samples stop.warm_up"
    yield timed, "stop.duration ends the run", "stop.max_iterations stop.timeout stop.proof"
    yield world.movement is not None, "world.movement gives the users", "radio.users"


def _topology_rules(scenario: Scenario) -> Iterator[Rule]:
    topology = scenario.topology
    reading = "topology.format topology.variable topology.encoding"
    if topology.file is not None:
        yield True, "topology.file gives the network", "topology.kind topology.degree"
        yield not isinstance(topology.file, str), "topology.file is a graph, not a file", reading
        return
    if scenario.world.movement is not None:
        reading = "topology.format topology.variable"
    of_files = f"topology.component topology.weight faults.measured {reading}"
    yield True, "there is no topology.file", of_files
    kind, named = topology.kind, f'topology.kind is "{topology.kind}"'
    if scenario.world.users_move:
        kind, named = "geometric", "the users' positions decide the links"
        yield True, named, "topology.kind topology.directed"
    yield kind != "geometric", named, "topology.radius"
    yield kind != "interference", named, "topology.threshold"
    yield kind in ("ring", "path", "star", "grid", "complete"), named, "topology.degree"
    by_threshold = kind == "interference" and topology.threshold_db is not None
    yield by_threshold, "topology.threshold decides the links", "topology.degree"
    by_radius = kind == "geometric" and topology.radius is not None
    yield by_radius, "topology.radius decides the links", "topology.degree"


def _wide_rules(scenario: Scenario) -> Iterator[Rule]:
    yield scenario.radio.instance is not None, "radio.instance gives the arrays", "radio"
    averaging = "consensus.values consensus.repeat stop.accept_inexact"
    yield scenario.has_game, 'algorithm.name is not "average"', averaging
    if not scenario.has_game:
        yield (
            True,
            "a plain consensus run has no game",
            "game real_sensing schedule.kind schedule.compute_time stop.duration stop.samples "
            "stop.warm_up stop.proof world faults.measurement faults.noise faults.slow",
        )
        return
    # A file's network still decides the number of users, and where they stand.
    generated = _GENERATED * (scenario.topology.file is None)
    signaling = f"consensus medium journal faults.control faults.measured {generated}"
    rules = scenario.rules
    if (name := scenario.algorithm.name) in BUILT_IN:
        sums = BUILT_IN[name].uses_consensus(rules) or rules.uses_permits
        yield not sums, f"{name} runs no consensus", "consensus"
        talks = sums or (name == "gossip" and rules.has_global_limits)
        why = (
            f"{name} sends no message" if rules.needs_signaling else "this game needs no signaling"
        )
        yield not talks, why, signaling
    yield (
        not scenario.engine_traits.has_network,
        'engine "direct" has no network',
        f"{signaling} faults workers schedule.period schedule.compute_time game.silent",
    )
