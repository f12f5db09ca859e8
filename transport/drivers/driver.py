"""What both drivers share: the nodes of one process, and the launcher's orders to them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..counters import COLUMNS, Counters
from ..journal import Journal
from ..node import Node, Outbox
from ..orders import Crash, Link, Order, Pause, Restart, Resume, Sever, Tell
from ..wire import Codec
from .interface import Agenda, IncomingLink, Interface, Transport

# Makes the node at an address, given its outbox and its incarnation.
Builder = Callable[[int, Outbox, int], Node]


@dataclass(frozen=True)
class LocalNetwork:
    """What the interfaces of a driver share. `links` holds at least the links that end there."""

    addresses: Sequence[int]
    links: Sequence[Link]
    seed: int
    build: Builder
    codec: Codec
    counters: Counters
    journal: Journal


class Driver(Transport):
    def __init__(self, network: LocalNetwork, agenda: Callable[[], Agenda]) -> None:
        self.codec = network.codec
        self.counters = network.counters
        self.journal = network.journal
        self.observations = []
        self.interfaces = {at: Interface(at, self, agenda()) for at in network.addresses}
        self._build = network.build
        for link in network.links:
            if link.sender in self.interfaces:
                self.interfaces[link.sender].outgoing[link.receiver] = link.row * COLUMNS
            if link.receiver in self.interfaces:
                self.interfaces[link.receiver].incoming[link.sender] = IncomingLink(
                    link, network.seed
                )

    def apply(self, order: Order) -> None:
        """Carry out as much of an order as concerns the interfaces here."""
        interfaces = self.interfaces
        match order:
            case Restart(node, incarnation) if node in interfaces:
                interfaces[node].boot(self._build(node, interfaces[node], incarnation), incarnation)
            case Crash(node) if node in interfaces:
                interfaces[node].crash()
            case Pause(node) if node in interfaces:
                interfaces[node].pause()
            case Resume(node) if node in interfaces:
                interfaces[node].resume()
            case Tell(nodes, instruction):
                for node in filter(interfaces.__contains__, nodes):
                    interfaces[node].tell(instruction)
            case Sever(links):
                for receiver, interface in interfaces.items():
                    for sender, link in interface.incoming.items():
                        link.cut = (sender, receiver) in links

    def take_observations(self) -> list[Any]:
        taken = self.observations.copy()
        self.observations.clear()
        return taken


def queued(agendas: Iterable[Agenda]) -> dict[int, int]:
    """The messages that wait in these agendas, by row of the counters."""
    return Counter(link.row for agenda in agendas for *_, link, _ in agenda if link)
