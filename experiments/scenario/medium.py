"""From the settings of the medium to its radio and its plan."""

import networkx as nx
from msgspec.structs import asdict, replace

from ...transport.medium.medium import MediumPlan
from ...transport.medium.radios import RADIOS, AnyTransceiver, Wifi
from ..errors import InputError
from .settings import MediumSettings, Scenario


def radio_of(settings: MediumSettings) -> AnyTransceiver | None:
    """The standard's, with what the settings change. Raises InputError."""
    if settings.radio == "none":
        return None
    standard = RADIOS[settings.radio]
    given = {name: value for name, value in asdict(settings).items() if value is not None}
    radio = replace(standard, **{name: given[name] for name in given.keys() & asdict(standard)})
    # 802.11 limits the payload, and the others the whole frame.
    room = standard.max_payload
    room -= 0 if isinstance(radio, Wifi) else radio.header - standard.header
    if settings.max_payload is None and room < 1:
        raise InputError(
            f"medium.header = {radio.header} leaves no room in a frame of {settings.radio}, which "
            f"has {room + radio.header} bytes. Lower it, or set medium.max_payload."
        )
    return replace(radio, max_payload=settings.max_payload or room)


def require_medium_fits(settings: MediumSettings) -> None:
    radio_of(settings)
    if (settings.radio, settings.access) == ("lora", "csma"):
        raise InputError(
            'medium.access = "csma" needs carrier sense, which medium.radio = "lora" does not '
            'have. Use "aloha" or "tdma".'
        )


def medium_plan(scenario: Scenario, arcs: list[tuple[int, int]], users: int) -> MediumPlan | None:
    settings = scenario.medium
    if (radio := radio_of(settings)) is None:
        return None
    slots = two_hop_colours(arcs, users) if settings.access == "tdma" else ()
    return MediumPlan(
        radio=radio, access=settings.access, queue=settings.queue, stations=users, slots=slots
    )


def two_hop_colours(arcs: list[tuple[int, int]], users: int) -> tuple[int, ...]:
    """Greedy. Users differ if one hears the other, or a third hears both."""
    graph = nx.empty_graph(users)
    graph.add_edges_from(arcs)
    colours = nx.greedy_color(nx.power(graph, 2))
    return tuple(colours[user] for user in range(users))
