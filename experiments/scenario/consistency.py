"""Settings that are valid one by one, but wrong or idle together."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from msgspec.structs import asdict

from ...agents.algorithms.builtin import BUILT_IN
from ...game.model.errors import GameError
from ...game.model.rules import Rules
from ...topology.errors import TopologyError
from ...topology.readers.gain_axes import parse_axes
from ...transport.faults.parser import NetemError, parse_netem
from ..errors import InputError
from .keys import KEYS, shown
from .settings import OWN, Event, Scenario

Rule = tuple[bool, str, str]  # whether it applies, the reason, and the settings or their tables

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
    churn = scenario.faults.churn
    if (churn.mean_up is None) != (churn.mean_down is None):
        raise InputError("Churn needs both faults.churn.mean_up and faults.churn.mean_down.")
    for name, text in netem_texts(scenario):
        with as_input_error(f"{name} = {shown(text)}: "):
            parse_netem(text)
    for index, event in enumerate(scenario.faults.events):
        _require_complete(f"faults.events[{index}]", event)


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


def idle_settings(scenario: Scenario, *, plays: bool = True) -> dict[str, str]:
    """The settings that have no effect on this scenario, each with the reason.

    Unless it `plays`, the swarm only averages numbers.
    """
    idle = {}
    # Of two reasons the later stands, so the wider ones come last.
    for applies, reason, patterns in (*_idle_rules(scenario), *_wide_rules(scenario, plays)):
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
    radio, protocol = scenario.radio, scenario.consensus.protocol
    yield radio.noise is not None, "radio.noise gives the noise", "radio.snr"
    yield radio.gains is not None, "radio.gains gives the gains", "radio.cutoff"
    reading = "radio.axes radio.sample radio.variable radio.gains_unit"
    yield radio.gains is None, "there is no radio.gains", reading
    yield radio.weights != "poisson", 'radio.weights is not "poisson"', "radio.confidence"
    yield radio.fading == "equal-taps", 'radio.fading is "equal-taps"', "radio.bandwidth"
    yield protocol != "finite-time", f'consensus.protocol is "{protocol}"', "consensus.early_finish"
    yield protocol != "ratio", f'consensus.protocol is "{protocol}"', "consensus.tolerance"
    yield protocol != "metropolis", f'consensus.protocol is "{protocol}"', "consensus.rounds"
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
    yield scenario.engine == "sim", 'engine "sim" stays in one process', "workers"
    yield scenario.engine != "zmq", 'only engine "zmq" runs in real time', "time_scale"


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
        f"radio.global_limit radio.global_carrier_limit game.pricing game.silent {proximal}",
    )
    yield scenario.schedule.kind == "async", 'schedule.kind is "async"', "game.damping"
    yield (
        scenario.radio.instance is None and not scenario.radio.primaries,
        "there is no primary",
        "radio.local_limit radio.global_limit radio.local_carrier_limit radio.weights "
        f"radio.global_carrier_limit radio.confidence game.price game.silent {proximal}",
    )


def _topology_rules(scenario: Scenario) -> Iterator[Rule]:
    topology = scenario.topology
    reading = "topology.format topology.variable topology.encoding"
    if topology.file is not None:
        yield True, "topology.file gives the network", "topology.kind topology.degree"
        yield not isinstance(topology.file, str), "topology.file is a graph, not a file", reading
        return
    of_files = f"topology.component topology.weight faults.measured {reading}"
    yield True, "there is no topology.file", of_files
    kind, named = topology.kind, f'topology.kind is "{topology.kind}"'
    yield kind != "geometric", named, "topology.radius"
    yield kind != "interference", named, "topology.threshold"
    yield kind in ("ring", "path", "star", "grid", "complete"), named, "topology.degree"
    by_threshold = kind == "interference" and topology.threshold_db is not None
    yield by_threshold, "topology.threshold decides the links", "topology.degree"
    by_radius = kind == "geometric" and topology.radius is not None
    yield by_radius, "topology.radius decides the links", "topology.degree"


def _wide_rules(scenario: Scenario, plays: bool) -> Iterator[Rule]:
    yield scenario.radio.instance is not None, "radio.instance gives the arrays", "radio"
    if not plays:
        yield (
            True,
            "a plain consensus run has no game and no dropouts",
            "game algorithm.name stop.check_spacing real_sensing schedule.kind "
            "schedule.compute_time stop.tolerance "
            "faults.measurement faults.noise faults.slow faults.events faults.churn",
        )
        return
    # A file's network still decides the number of users, and where they stand.
    generated = _GENERATED * (scenario.topology.file is None)
    signaling = f"consensus journal faults.control faults.measured {generated}"
    rules = Rules(**asdict(scenario.game))
    if (name := scenario.algorithm.name) in BUILT_IN:
        sums = BUILT_IN[name].uses_consensus(rules)
        yield not sums, f"{name} runs no consensus", "consensus"
        talks = sums or (name == "gossip" and rules.has_global_limits)
        why = (
            f"{name} sends no message" if rules.needs_signaling else "this game needs no signaling"
        )
        yield not talks, why, signaling
    yield (
        scenario.engine == "direct",
        'engine "direct" has no network',
        f"{signaling} faults workers schedule.period schedule.compute_time game.silent",
    )
