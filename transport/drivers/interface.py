"""One node with the ends of its links: the wire format, the faults and the counting.

Both drivers run their nodes through this class. Faults strike at the receiving end, so every
message that is counted as sent really crosses the driver's medium.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from heapq import heappush
from itertools import count
from typing import Any, TypeVar

from .. import counters as cell
from ..counters import COLUMNS, Counters
from ..faults.link_model import Fate, LinkModel
from ..journal import Entry, Journal
from ..node import Kind, Node
from ..orders import Link
from ..wire import Codec, Envelope, with_flipped_bit

T = TypeVar("T")
Job = Callable[[], Any]
Done = Callable[[float, Any], None]

# A heap of (time in ns, counter, interface, link or None for a timer, message or callback).
Agenda = list[tuple[int, int, "Interface", "IncomingLink | None", Any]]

_DROPS = {
    Fate.LOST: (cell.LOST, "loss"),
    Fate.OVER_LIMIT: (cell.OVER_LIMIT, "limit"),
    Fate.CORRUPTED: (cell.CORRUPTED, "corrupt"),
}
_RUNNING, _SETUP = (cell.BYTES, cell.BROADCASTS), (cell.SETUP_BYTES, cell.SETUP_BROADCASTS)
_tickets = count()


class Transport(ABC):
    """What an interface needs of its driver."""

    codec: Codec
    counters: Counters
    journal: Journal
    observations: list[Any]

    @abstractmethod
    def clock(self) -> float:
        """Seconds since the first move."""

    @abstractmethod
    def post(self, sender: "Interface", frame: bytes, receivers: Sequence[int]) -> None:
        """Get the frame to `Interface.take` of each receiver."""

    @abstractmethod
    def compute(self, interface: "Interface", job: Job, done: Done, modelled: float) -> None:
        """Run the job, and hand `done` the time at which its answer is there, and the answer."""


class IncomingLink:
    """The receiving end of a link. `model` is None where it is perfect."""

    __slots__ = ("base", "cut", "journaled", "model", "row")

    def __init__(self, link: Link, seed: int) -> None:
        self.row, self.base, self.journaled = link.row, link.row * COLUMNS, link.journaled
        self.cut = False
        perfect = link.netem.is_perfect
        self.model = None if perfect else LinkModel(link.netem, seed, link.sender, link.receiver)


class Interface:
    """The Outbox of one node, and its inbox."""

    def __init__(self, address: int, driver: Transport, agenda: Agenda) -> None:
        self.address = address
        self.agenda = agenda
        self.now = 0.0
        self.incoming: dict[int, IncomingLink] = {}
        self.outgoing: dict[int, int] = {}  # receiver: the first cell of the link's row of counters
        self.observe = driver.observations.append
        self._driver = driver
        self._journal = driver.journal
        self._cells = driver.counters.cells
        self._node: Node | None = None
        self._incarnation = 0
        self._paused = False
        self._postponed: list[Callable[[], None]] = []

    def boot(self, node: Node, incarnation: int) -> None:
        self.crash()
        self._node, self._incarnation = node, incarnation
        self.call_at(self._driver.clock(), node.start)

    def crash(self) -> None:
        self._node, self._paused = None, False
        self._postponed.clear()

    def pause(self) -> None:
        self._paused = True

    def resume(self) -> None:
        self._paused = False
        for callback in self._postponed:
            self.call_at(self._driver.clock(), callback)
        self._postponed.clear()

    def tell(self, instruction: Any) -> None:
        if (node := self._node) is not None:
            self.call_at(self._driver.clock(), lambda: node.obey(instruction))

    def send(self, message: Any, receivers: Sequence[int], kind: Kind) -> None:
        if not receivers:
            return
        frame = self._driver.codec.encode((self.address, self._incarnation, kind, message))
        cells, size, base, column = self._cells, len(frame), 0, +kind
        volume, broadcasts = _RUNNING if column else _SETUP
        for receiver in receivers:
            base = self.outgoing[receiver]
            cells[base + column] += 1
            cells[base + volume] += size
        cells[base + broadcasts] += 1
        self._driver.post(self, frame, receivers)

    def call_at(self, time: float, callback: Callable[[], None]) -> None:
        entry = (int(time * 1e9) + 1, next(_tickets), self, None, (self._node, callback))
        heappush(self.agenda, entry)

    def compute(self, job: Callable[[], T], then: Callable[[T], None], modelled: float) -> None:
        node = self._node

        def done(time: float, answer: T) -> None:
            if self._node is node:
                self.call_at(time, lambda: then(answer))

        self._driver.compute(self, job, done, modelled)

    def take(self, frame: bytes, envelope: Envelope | None, now: float) -> None:
        """A frame has crossed the medium. Let its link decide if and when it arrives."""
        if envelope is None or (link := self.incoming.get(envelope[0])) is None:
            self._driver.counters.rejected[self.address] += 1
        elif link.cut:
            self._cells[link.base + cell.CUT] += 1
            self._record(link, frame, envelope, now, None, "cut")
        elif link.model is None:
            item = (envelope, None)
            if not self._journal.cut:
                item = (envelope, self._record(link, frame, envelope, now, now, "in_flight"))
            heappush(self.agenda, (int(now * 1e9), next(_tickets), self, link, item))
        else:
            copies = link.model.carry(now, len(frame))
            if len(copies) > 1:
                self._cells[link.base + cell.DUPLICATED] += len(copies) - 1
            for arrival, fate in copies:
                self._take_copy(link, frame, envelope, now, arrival, fate)

    def handle(self, link: IncomingLink | None, item: Any, now: float) -> None:
        """An entry of the agenda is due."""
        self.now = now
        node = self._node
        if link is None:
            owner, callback = item
            if owner is node and self._paused:
                self._postponed.append(callback)
            elif owner is node:
                callback()
            return
        (sender, incarnation, _, message), entry = item
        if node is None or self._paused:
            self._cells[link.base + cell.OFFLINE] += 1
            fate = "offline"
        else:
            self._cells[link.base + cell.DELIVERED] += 1
            node.receive(sender, incarnation, message)
            fate = "delivered"
        if entry is not None:
            entry.fate = fate

    def _take_copy(
        self,
        link: IncomingLink,
        frame: bytes,
        envelope: Envelope,
        now: float,
        arrival: float,
        fate: Fate,
    ) -> None:
        cells, base, due = self._cells, link.base, int(arrival * 1e9)
        if fate is Fate.CORRUPTED and self._driver.codec.decode(with_flipped_bit(frame, due)):
            raise RuntimeError("the checksum let a corrupted frame through")
        if fate in _DROPS:
            column, cause = _DROPS[fate]
            cells[base + column] += 1
            self._record(link, frame, envelope, now, None, cause)
            return
        if fate is Fate.REORDERED:
            cells[base + cell.REORDERED] += 1
        cells[base + cell.DELAYED] += 1
        cells[base + cell.DELAY_NS] += round((arrival - now) * 1e9)
        entry = self._record(link, frame, envelope, now, arrival, "in_flight")
        heappush(self.agenda, (due, next(_tickets), self, link, (envelope, entry)))

    def _record(
        self,
        link: IncomingLink,
        frame: bytes,
        envelope: Envelope,
        now: float,
        arrival: float | None,
        fate: str,
    ) -> Entry | None:
        sender, _, kind, message = envelope
        journal = self._journal
        if journal.cut or not link.journaled or not journal.admits(kind):
            return None
        name = type(getattr(message, "body", message)).__name__
        entry = Entry(now, arrival, sender, self.address, kind.name.lower(), name, len(frame), fate)
        journal.entries.append(entry)
        return entry
