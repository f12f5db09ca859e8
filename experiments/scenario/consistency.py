"""Refusals of settings that are valid one by one, but not together."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from ...game.model.errors import GameError
from ...topology.errors import TopologyError
from ...topology.readers.gains.axes import parse_axes
from ...transport.faults.parser import NetemError, parse_netem
from ..errors import InputError, refuse_first
from .medium import bits_of, require_medium_fits
from .primaries.rules import require_primaries_fit
from .settings.faults import Event
from .settings.keys import shown
from .settings.scenario import Scenario
from .settings.world import DEFAULT_DURATION


@contextmanager
def as_input_error(context: str = "") -> Iterator[None]:
    """Turn the errors of the lower layers into InputError, with `context` before the message."""
    try:
        yield
    except (GameError, TopologyError, NetemError) as error:
        raise InputError(f"{context}{error}") from None


def require_consistent(scenario: Scenario) -> None:
    """Make the checks that need no file and no network. Raise InputError if one fails."""
    if scenario.game.sensing == "fixed" and scenario.game.sensing_time is None:
        raise InputError('game.sensing = "fixed" needs game.sensing_time, such as "5 ms".')
    if scenario.radio.gains is not None and scenario.radio.instance is not None:
        raise InputError('radio.gains and radio.instance both give the gains. Set one to "none".')
    if scenario.radio.axes is not None:
        with as_input_error():
            parse_axes(scenario.radio.axes)
    _require_world_fits(scenario)
    require_primaries_fit(scenario)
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
        'radio.layout = "none" has no positions, which world.speed, world.movement and '
        'radio.weights = "poisson" need. Set radio.layout = "cells".': (
            radio.layout == "none" and (world.users_move or radio.weights == "poisson")
        ),
        'Under game.sensing = "none" there is no detector for real_sensing.frames to test. Leave '
        "one of the two out.": (scenario.real_sensing.frames and not scenario.rules.senses),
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
        "world.movement takes the path of a movement file.": (
            not isinstance(world.movement, str | None)
        ),
    }
    refuse_first(refusals)


def _require_complete(name: str, event: Event) -> None:
    if (event.iteration is None) == (event.time is None):
        raise InputError(f'{name} needs either an iteration or a time, such as time = "2s".')
    if event.action == "cut" and len(event.users) != 2:
        raise InputError(f"{name}: a cut needs two users, the sender and the receiver.")
    if (event.action == "faults") != bool(event.control or event.measurement):
        raise InputError(
            f'{name}: control and measurement go with action = "faults", and that action needs at '
            'least one of them, such as control = "loss 60%".'
        )
    if event.action == "faults" and event.users:
        raise InputError(f'{name}: the action "faults" changes all links, so leave users out.')
    if event.action not in ("heal", "faults") and not event.users:
        raise InputError(f"{name}: {event.action} needs users, such as users = [3].")
    if len(set(event.users)) < len(event.users):
        raise InputError(f"{name} names a user twice.")


def netem_texts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield every setting that describes link faults, with its text."""
    yield "faults.control", scenario.faults.control
    yield "faults.measurement", scenario.faults.measurement
    for index, link in enumerate(scenario.faults.links):
        yield f"faults.links[{index}].netem", link.netem
    for index, event in enumerate(scenario.faults.events):
        changes = {"control": event.control, "measurement": event.measurement}
        yield from ((f"faults.events[{index}].{k}", text) for k, text in changes.items() if text)
