"""Builds a moving world from the `world` settings: paths, changing channels and changing links."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import networkx as nx
import numpy as np

from ...game.model.instance import Instance
from ...topology.channels import mean_weights
from ...topology.kinds import connecting_radius
from ...topology.limits import MEBIBYTE, require_array_bytes
from ...topology.link_changes import as_table, changes_along, linked_by
from ...topology.movement import Paths, random_waypoints
from ...topology.placement import Placement, far_corner, place_around
from ...topology.propagation import tap_response
from ...topology.readers.networks.network import formats_with
from ...topology.readers.networks.reading import Reading
from ...topology.readers.options import NetworkOptions
from ...topology.readers.traces.contacts import read_contacts
from ...topology.readers.traces.movement import read_movement
from ...topology.readers.traces.window import Window
from ...topology.world import ANGLES, WorldPlan
from ..errors import InputError
from .instances import propagation_of
from .settings.keys import with_values
from .settings.scenario import Scenario
from .settings.world import DEFAULT_DURATION

# The most change in one automatic frame of the world: in Doppler cycles, or in link lengths moved.
_CHANGE_PER_FRAME = 0.01
_MOST_FRAMES = 10_000_000


@dataclass
class Motion:
    """Everything that changes during a run. All attributes are None in a static world.

    Attributes:
        paths: The users' positions over time, in metres.
        names: The users' names in a movement file.
        presence: (Q, 2), the seconds at which each user enters and leaves, under `world.presence`.
        link_changes: (K, 4) rows as in `LinkChange`. The rows at time 0 form the first network.
        all_links: The graph of every link that is ever up.
        channels: The plan of the fading channels, if gains change.
        trace: The movement or contact file for the run folder: its bytes, or a long one's path.
    """

    paths: Paths | None = None
    names: list[str] | None = None
    presence: np.ndarray | None = None
    link_changes: np.ndarray | None = None
    all_links: nx.Graph | None = None
    channels: WorldPlan | None = None
    trace: bytes | Path | None = field(default=None, repr=False)


def read_motion(
    scenario: Scenario, network: Reading | None, notes: list[str]
) -> tuple[Scenario, Motion]:
    """Read the movement or contact file, if any, and add remarks to `notes`.

    Return the scenario with its start, duration and number of users filled in, and the motion.
    """
    world, motion, topology = scenario.world, Motion(), scenario.topology
    options = NetworkOptions(
        topology.format, encoding=topology.encoding, variable=topology.variable
    )
    window = Window(world.start, scenario.stop.duration)
    if world.movement is not None:
        path = Path(world.movement)
        trace = read_movement(path, options, window, world.presence)
        motion.names, motion.paths, motion.presence = trace
        found = {"radio.users": len(trace.names), "world.presence": trace.presence is not None}
        scenario = with_values(scenario, found)
    elif world.contacts:
        if network is None or network.format not in formats_with("read_contacts"):
            raise InputError(
                "world.contacts needs a file of contacts in topology.file: `time CONN a b up`, "
                "`time a b` or `a b start end`. If it is one, set topology.format to "
                '"contact-times" or "contact-intervals".'
            )
        path = Path(scenario.topology.file)
        names = list(nx.get_node_attributes(network.graph, "label").values())
        motion.link_changes = as_table(read_contacts(path, network.format, options, names, window))
    else:
        default = {"stop.duration": window.duration or DEFAULT_DURATION}
        return with_values(scenario, default if world.moves else {}), motion
    if scenario.stop.warm_up >= (window.duration or math.inf):
        raise InputError(
            f"stop.warm_up leaves nothing to judge, since {path.name} plays for "
            f"{window.duration:g} s. Shorten it, or set stop.duration."
        )
    motion.trace = path.read_bytes() if path.stat().st_size < MEBIBYTE else path.absolute()
    notes += [note for note in dict.fromkeys(window.notes) if note not in notes]
    chosen = {"world.start": window.start, "stop.duration": window.duration}
    return with_values(scenario, chosen), motion


def place_on_paths(scenario: Scenario, paths: Paths) -> Placement:
    """Return the radios' positions at time 0, with each transmitter at the start of its path."""
    radio, length = scenario.radio, np.full(scenario.radio.users, scenario.world.link_length)
    return place_around(paths.at(0.0), length, radio.primaries, radio.separation, scenario.seed)


def set_in_motion(
    scenario: Scenario, motion: Motion, instance: Instance, placement: Placement
) -> tuple[Scenario, Placement]:
    """Add the changing channels to `motion`, and the paths and link changes if users move.

    Return the scenario with its automatic settings filled in, and the placement, which is in metres
    if users move.
    """
    world, duration = scenario.world, scenario.stop.duration or 0.0
    if world.speed:
        scale = world.link_length
        places = placement.transmitters, placement.receivers, placement.primaries
        transmitters, receivers, primaries = (scale * points for points in places)
        placement = Placement(transmitters, receivers, primaries, scale**2 * placement.area)
        start, corner = placement.transmitters, far_corner(placement)
        motion.paths = random_waypoints(start, corner, world.speed, duration, scenario.seed)
    radio_frame = float(instance.frame.max())
    frame = world.frame or _frame(scenario, motion.paths, radio_frame)
    if duration > _MOST_FRAMES * frame:
        raise InputError(
            f"The world would change {duration / frame:,.0f} times, and the limit is "
            f"{_MOST_FRAMES:,}. Lower stop.duration, or raise world.frame."
        )
    motion.channels = _channels(scenario, instance, placement, motion.paths, frame)
    chosen = {"world.frame": frame}
    if motion.paths is not None:
        radius = scenario.topology.radius or _radius(scenario, motion.paths, motion.presence)
        step = frame * max(1, round(radio_frame / frame))
        times = (round(step * index, 9) for index in range(math.ceil(duration / step)))
        motion.link_changes = as_table(changes_along(motion.paths, radius, times, motion.presence))
        chosen["topology.radius"] = radius
    return with_values(scenario, chosen), placement


def first_network(motion: Motion, nodes: nx.Graph | None, placement: Placement | None) -> nx.Graph:
    """Return the network at time 0, and set `motion.all_links`.

    `nodes` is the graph of a contact file. Without one, the nodes come from the placement.
    """
    assert motion.link_changes is not None
    if nodes is None:
        assert placement is not None
        nodes = nx.Graph()
        for user, place in enumerate(placement.transmitters.tolist()):
            nodes.add_node(user, label=motion.names[user] if motion.names else str(user), pos=place)
    motion.all_links = linked_by(motion.link_changes, nodes, math.inf)
    return linked_by(motion.link_changes, nodes, 0.0)


def _radius(scenario: Scenario, paths: Paths, presence: np.ndarray | None) -> float:
    """Return a radio range that connects the users, rounded up to 0.1 m.

    It does so at time 0, or if users come and go, at the first moment when most are on the air.
    """
    places = paths.at(0.0)
    if presence is not None:
        enter, leave = presence.T
        moments = np.unique(np.clip(enter, 0, scenario.stop.duration))
        busiest = max(moments, key=lambda time: np.sum((enter <= time) & (time <= leave)))
        places = paths.at(busiest)[(enter <= busiest) & (busiest <= leave)]
    least = connecting_radius(places, scenario.topology.degree)
    return max(math.ceil(10 * least) / 10, scenario.world.link_length)


def _frame(scenario: Scenario, paths: Paths | None, radio_frame: float) -> float:
    """Return the seconds for which the world may stand still.

    This is the radio's frame if that is short enough, and otherwise 1, 2 or 5 times a power of ten.
    """
    world = scenario.world
    rate = max(world.doppler, paths.top_speed / world.link_length if paths else 0.0)
    if rate * radio_frame <= _CHANGE_PER_FRAME * (1 + 1e-9):
        return radio_frame
    longest = _CHANGE_PER_FRAME / rate * (1 + 1e-9)
    frames = (float(f"{digit}e{math.floor(math.log10(longest))}") for digit in (5, 2, 1))
    return next(frame for frame in frames if frame <= longest)


def _channels(
    scenario: Scenario, instance: Instance, placement: Placement, paths: Paths | None, frame: float
) -> WorldPlan:
    propagation, gains = propagation_of(scenario.radio), instance.gains
    channels = len(gains.transmitter) + instance.users * (1 + instance.primaries)
    numbers = len(tap_response(propagation.fading, propagation.bandwidth, instance.carriers))
    numbers *= ANGLES if scenario.world.doppler else 1
    require_array_bytes(
        16 * numbers * channels,
        f"The taps of {channels:,} changing channels",
        "Use fewer users, or a shorter radio.cutoff.",
    )
    return WorldPlan(
        seed=scenario.seed,
        frame=frame,
        doppler=scenario.world.doppler,
        carriers=instance.carriers,
        propagation=propagation,
        transmitters=placement.transmitters,
        receivers=placement.receivers,
        primaries=placement.primaries,
        paths=paths,
        pair_receiver=gains.receiver,
        pair_transmitter=gains.transmitter,
        mean_weight=mean_weights(placement, propagation),
    )
