"""Turns the `medium` settings into a radio, a plan for the medium, and timers that suit it."""

from collections.abc import Iterator

import networkx as nx
from msgspec.structs import asdict, replace

from ...agents.plans import Pacing
from ...transport.medium.medium import MediumPlan
from ...transport.medium.radios import RADIOS, AnyTransceiver, Lora, LowRateWpan, Wifi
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
    room = _room(radio, standard)
    # A longer frame exists in other modes of 802.11 and 802.15.4, but never in LoRa.
    if settings.max_payload is not None and not isinstance(radio, Lora):
        return radio
    if room < 1:
        raise InputError(
            f"medium.header = {radio.header} leaves no room in a frame of {settings.radio}, which "
            f"has {room + radio.header} bytes. Lower it."
        )
    return replace(
        radio, max_payload=min(radio.max_payload, room) if settings.max_payload else room
    )


def _room(radio: AnyTransceiver, standard: AnyTransceiver) -> int:
    """Return the standard's largest payload. Only 802.11's limit leaves the header out."""
    return standard.max_payload - (0 if isinstance(radio, Wifi) else radio.header - standard.header)


def medium_notes(settings: MediumSettings) -> Iterator[str]:
    """Yield a note if `medium.max_payload` is more than the standard's frame holds."""
    if (radio := radio_of(settings)) is None or settings.max_payload is None:
        return
    if settings.max_payload > (room := _room(radio, RADIOS[settings.radio])):
        yield (
            f"medium.max_payload is {settings.max_payload:,}, but a standard frame of "
            f"{settings.radio} holds {max(room, 0):,} bytes beside a header of {radio.header}. "
            f"This run sends up to {radio.max_payload:,}."
        )


def require_medium_fits(settings: MediumSettings) -> None:
    """Raise InputError if the settings of the medium contradict each other."""
    radio = radio_of(settings)
    if settings.capture and radio is not None and not isinstance(radio, LowRateWpan):
        raise InputError(
            f'medium.capture is modelled only for medium.radio = "802.15.4". On {settings.radio}, '
            "capture needs one frame to be stronger than the others, and here all are equally "
            'strong. Leave it on "auto".'
        )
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
