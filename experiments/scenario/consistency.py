"""Settings that are valid one by one, but wrong or idle together."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...game.model.errors import GameError
from ...topology.errors import TopologyError
from ...transport.faults.parser import NetemError, parse_netem
from ..errors import InputError
from .keys import KEYS, shown
from .settings import Event, Scenario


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


def idle_settings(scenario: Scenario) -> dict[str, str]:
    """The settings that have no effect on this scenario, each with the reason."""
    idle = {}
    for applies, reason, patterns in _idle_rules(scenario):
        if applies:
            prefixes = tuple(f"{pattern}." for pattern in patterns.split())
            idle |= {name: reason for name in KEYS if f"{name}.".startswith(prefixes)}
    idle.pop("radio.instance", None)
    return idle


def _idle_rules(scenario: Scenario) -> Iterator[tuple[bool, str, str]]:
    radio, game, topology = scenario.radio, scenario.game, scenario.topology
    sensing = f'game.sensing is "{game.sensing}"'
    yield game.sensing != "fixed", sensing, "game.sensing_time"
    yield game.sensing != "penalty", sensing, "game.penalty"
    constraints = f'game.constraints is "{game.constraints}"'
    yield game.constraints != "local", constraints, "game.price"
    yield game.constraints == "global", constraints, "radio.local_limit radio.local_carrier_limit"
    yield game.pricing == "scaled", 'pricing is "scaled"', "game.proximal_gain game.relaxation"
    yield (
        game.constraints == "local",
        constraints,
        "radio.global_limit radio.global_carrier_limit game.pricing game.silent",
    )
    yield scenario.schedule.kind == "async", 'schedule.kind is "async"', "game.damping"
    yield radio.weights != "poisson", 'radio.weights is not "poisson"', "radio.confidence"
    yield radio.fading == "equal-taps", 'radio.fading is "equal-taps"', "radio.bandwidth"
    yield (
        topology.file is None,
        "there is no topology.file",
        "topology.component topology.format topology.weight topology.variable topology.encoding",
    )
    yield (
        topology.file is None and topology.kind != "geometric",
        f'topology.kind is "{topology.kind}"',
        "topology.radius",
    )
    yield (
        topology.file is not None,
        "topology.file gives the network",
        "topology.kind topology.degree",
    )
    yield radio.instance is not None, "radio.instance gives the arrays", "radio"
    yield (
        scenario.engine == "direct",
        'engine "direct" has no network',
        "faults consensus journal workers schedule.period schedule.compute_time",
    )
