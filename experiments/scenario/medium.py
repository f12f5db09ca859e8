"""Turns the `medium` settings into a radio, a plan for the medium, and timers that suit it."""

import networkx as nx
from msgspec.structs import asdict, replace

from ...agents.plans import Pacing
from ...transport.medium.medium import MediumPlan
from ...transport.medium.radios import RADIOS, AnyTransceiver, Wifi
from ..errors import InputError
from .settings.medium import MediumSettings
from .settings.scenario import Scenario

_LONGEST = 1e9  # the longest duration that a setting can hold, in seconds
_SHORT_MESSAGE = 20  # bytes: a heartbeat, or an acknowledgement


def radio_of(settings: MediumSettings) -> AnyTransceiver | None:
    """Return the standard radio with the settings' changes, or None if there is no medium.

    Raise InputError if the header leaves no room for a payload.
    """
    if settings.radio == "none":
        return None
    standard = RADIOS[settings.radio]
    given = {name: value for name, value in asdict(settings).items() if value is not None}
    radio = replace(standard, **{name: given[name] for name in given.keys() & asdict(standard)})
    # 802.11 limits the payload. The other standards limit the whole frame, with its header.
    room = standard.max_payload
    room -= 0 if isinstance(radio, Wifi) else radio.header - standard.header
    if settings.max_payload is None and room < 1:
        raise InputError(
            f"medium.header = {radio.header} leaves no room in a frame of {settings.radio}, which "
            f"has {room + radio.header} bytes. Lower it, or set medium.max_payload."
        )
    return replace(radio, max_payload=settings.max_payload or room)


def require_medium_fits(settings: MediumSettings) -> None:
    """Raise InputError if the settings of the medium contradict each other."""
    radio_of(settings)
    if (settings.radio, settings.access) == ("lora", "csma"):
        raise InputError(
            'medium.access = "csma" needs carrier sense, which medium.radio = "lora" does not '
            'have. Use "aloha" or "tdma".'
        )


def medium_plan(scenario: Scenario, arcs: list[tuple[int, int]], users: int) -> MediumPlan | None:
    """Return the plan of the shared medium over these links, or None if there is no medium."""
    settings = scenario.medium
    if (radio := radio_of(settings)) is None:
        return None
    slots = two_hop_colours(arcs, users) if settings.access == "tdma" else ()
    return MediumPlan(
        radio=radio, access=settings.access, queue=settings.queue, radios=users, slots=slots
    )


def bits_of(scenario: Scenario) -> int | None:
    """Return `consensus.bits`, or None if the protocol ignores that setting."""
    return scenario.consensus.bits if "bits" in scenario.consensus.traits.settings else None


def pacing_of(scenario: Scenario) -> Pacing | None:
    """Return what each user knows about the medium, or None if there is no medium."""
    if (radio := radio_of(scenario.medium)) is None:
        return None
    access = scenario.medium.access
    contends = access in ("csma", "aloha")
    return Pacing(radio=radio, takes_turns=access != "ideal", contends=contends, seed=scenario.seed)


def least_timers(settings: MediumSettings) -> tuple[float, float]:
    """Return the shortest round-trip guess and heartbeat interval for this radio, in seconds.

    With these, a user's heartbeats take at most 1% of the channel and a fifth of its duty cycle.
    """
    if (radio := radio_of(settings)) is None:
        return 0.0, 0.0
    airtime = radio.airtime(_SHORT_MESSAGE)
    wait = airtime / radio.duty_cycle
    if settings.access == "tdma":
        airtime = max(airtime, radio.frame_time(radio.max_payload) / 4)
    return min(max(20 * airtime, 2 * wait), _LONGEST), min(max(100 * airtime, 5 * wait), _LONGEST)


def two_hop_colours(arcs: list[tuple[int, int]], users: int) -> tuple[int, ...]:
    """Return a TDMA slot for each user, by greedy colouring.

    Two users get different slots if they are neighbours or have a neighbour in common.
    """
    graph = nx.empty_graph(users)
    graph.add_edges_from(arcs)
    colours = nx.greedy_color(nx.power(graph, 2))
    return tuple(colours[user] for user in range(users))
