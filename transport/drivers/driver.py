"""The event loop that runs the nodes of one process in emulated time. The engine `sim` is this."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from heapq import heappop
from typing import Any

from ..counters import COLUMNS, OFFLINE, Counters
from ..journal import Journal
from ..medium.medium import Medium, MediumPlan
from ..medium.messages import Datagram
from ..node import Node, Outbox
from ..orders import Crash, Link, Order, Pause, Restart, Resume, SetFaults, Sever, Tell
from ..wire import Codec
from .interface import Agenda, Interface, Post, RadioInterface
from .links import IncomingLinks

# A builder makes the node at an address, given its outbox and its incarnation.
Builder = Callable[[int, Outbox, int], Node]


@dataclass(frozen=True)
class LocalNetwork:
    """The part of a network that one driver runs.

    `addresses` are its nodes, and `links` holds at least the links that start or end at them.
    """

    addresses: Sequence[int]
    links: Sequence[Link]
    seed: int
    build: Builder
    codec: Codec
    counters: Counters
    journal: Journal
    medium: MediumPlan | None = None


class Driver:
    """Runs the nodes of one process, by handling their messages and timers in order of time.

    `post` carries a frame to the process of its receivers, and `transmit` carries a datagram to the
    medium. By default the receivers and the medium are in this process.

    now: the emulated time of the last event that was handled, in seconds.
    observations: what the nodes have reported to the launcher, and nobody has yet taken.
    """

    def __init__(
        self,
        network: LocalNetwork,
        post: Post | None = None,
        transmit: Callable[[Datagram], None] | None = None,
    ) -> None:
        self.counters, self.journal = network.counters, network.journal
        self.observations: list[Any] = []
        self.interfaces: dict[int, Interface] = {}
        self.now = 0.0
        self._network = network
        self._agenda = Agenda()
        shared = self._agenda, self.counters, network.codec
        self.links = IncomingLinks(self.interfaces, *shared, self.journal)
        sending = self.counters.cells, network.codec.max_frame, post or self.links.take
        self._sending = *sending, self.observations.append
        radios = network.medium.radios if network.medium else 0
        for at in network.addresses:
            kind = RadioInterface if at < radios else Interface
            self.interfaces[at] = kind(at, self._agenda, *self._sending)
        self.links.set_faults(network.links, network.seed, 0)
        for link in network.links:
            if link.sender in self.interfaces:
                self.interfaces[link.sender].outgoing[link.receiver] = link.row * COLUMNS
        self.medium: Medium | None = None
        if network.medium is not None:
            self._connect_radios(network.medium, transmit or self._host(network.medium).send)

    @property
    def next_event(self) -> float:
        """The emulated time of the next event in seconds, or inf if there is none."""
        return self._agenda.next_time

    def run(self, until: float, events: int) -> bool:
        """Handle the events that are due by `until`, and return True if none is left.

        It returns False early, after `events` events or as soon as a node reports an observation.
        """
        heap, queue = self._agenda.heap, self._agenda.queue
        observations, cells = self.observations, self.counters.cells
        now, observed = self.now, len(observations)
        for _ in range(events):
            if queue and until >= queue[0][0] < heap[0][0]:
                time, _, links, item, mark = queue.popleft()
            elif heap[0][0] <= until:
                time, _, links, item, mark = heappop(heap)
            else:
                self.now = now
                return True
            if time > now:  # A frame from another process may come late.
                now = time
            if links is None:
                if mark is None:  # The agenda's own event
                    item()
                    continue
                interface = mark[0]
                if mark is not interface.owner:
                    continue
                if interface.receive is None:
                    interface.postponed.append(item)
                    continue
                interface.now = now
                item()
            else:
                sender, incarnation, _, message = item
                for link in links:
                    interface = link.receiver
                    if (receive := interface.receive) is None:
                        cells[link.base + OFFLINE] += 1
                    else:
                        interface.now = now
                        cells[link.delivered] += 1
                        receive(sender, incarnation, message)
                    if mark is not None:
                        mark.fate = "offline" if receive is None else "delivered"
            if observations and len(observations) > observed:
                break
        self.now = now
        return False

    def apply(self, order: Order, now: float) -> None:
        """Carry out the part of an order that concerns the nodes of this process."""
        interfaces = self.interfaces
        if self.medium is not None:
            self.medium.apply(order, now)
        match order:
            case Restart(node, incarnation) if node in interfaces:
                built = self._network.build(node, interfaces[node], incarnation)
                interfaces[node].boot(built, incarnation, now)
            case Crash(node) if node in interfaces:
                interfaces[node].crash()
            case Pause(node) if node in interfaces:
                interfaces[node].pause()
            case Resume(node) if node in interfaces:
                interfaces[node].resume(now)
            case Tell(nodes, instruction):
                for node in filter(interfaces.__contains__, nodes):
                    interfaces[node].tell(instruction, now)
            case Sever(links, in_range):
                self.links.sever(links)
                for node in in_range.keys() & interfaces.keys():
                    interfaces[node].in_range = in_range[node]
            case SetFaults(links, change):
                self.links.set_faults(links, self._network.seed, change)

    def take_observations(self) -> list[Any]:
        """Return the observations that the nodes have reported since the last call."""
        taken = self.observations.copy()
        self.observations.clear()
        return taken

    def in_flight(self) -> dict[int, int]:
        """Count the messages that wait on the agenda, by their link's row in the counters."""
        return dict(Counter(link.row for _, _, links, *_ in self._agenda for link in links or ()))

    def close(self) -> None:
        """Discard the nodes, and all pending messages and timers."""
        for interface in self.interfaces.values():
            interface.crash()
        self._agenda.clear()

    def _host(self, plan: MediumPlan) -> Medium:
        """Create the medium in this process. It sets timers through an interface of its own."""
        network, timers = self._network, Interface(-1, self._agenda, *self._sending)
        timers.receive = lambda *_: None
        self.medium = Medium(plan, network.links, network.seed, timers.call_at, self.links.hear)
        return self.medium

    def _connect_radios(self, plan: MediumPlan, transmit: Callable[[Datagram], None]) -> None:
        for interface in self.interfaces.values():
            if isinstance(interface, RadioInterface):
                rows = interface.outgoing.items()
                interface.neighbours = {to: base for to, base in rows if to < plan.radios}
                interface.transmit = transmit
