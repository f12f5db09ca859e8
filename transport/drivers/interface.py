"""The Outbox of one node: its timers, and the encoding and counting of what it sends."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from heapq import heappush
from itertools import chain, count
from typing import Any

from .. import counters as cell
from ..medium.messages import Datagram, payload_size
from ..node import IN_RANGE, Kind, Node
from ..packing import pack
from ..wire import HEADER_SIZE

# (time, ticket, links, envelope, journal entry) for the copies of a message that arrive together,
# and (time, ticket, None, callback, owner) for a timer. Tickets keep ties in order.
Event = tuple[float, int, Any, Any, Any]


class Agenda:
    """heap: any events. queue: messages on perfect links, which come in order and need no heap."""

    def __init__(self) -> None:
        self.heap: list[Event] = [(float("inf"), 0, None, None, None)]  # so it is never empty
        self.queue: deque[Event] = deque()
        self.ticket = count().__next__

    def __iter__(self) -> Iterator[Event]:
        return chain(self.heap, self.queue)

    @property
    def next_time(self) -> float:
        return min(self.heap[0][0], self.queue[0][0]) if self.queue else self.heap[0][0]


# Takes the body of a frame to its receivers, given its sender and the time.
Post = Callable[[bytes, int, Sequence[int], float], None]

_TICK = 1e-9  # so that a timer rings after the messages that are due with it
_RUNNING, _SETUP = (cell.BYTES, cell.BROADCASTS), (cell.SETUP_BYTES, cell.SETUP_BROADCASTS)


class Interface:
    """receive: the node's, or None while it is down or paused. owner: marks the node's timers.

    outgoing: for each receiver, the first cell of that link's row of counters.
    """

    def __init__(
        self,
        address: int,
        agenda: Agenda,
        cells: memoryview,
        max_frame: int,
        post: Post,
        observe: Callable[[Any], None],
    ) -> None:
        self.address = address
        self.now = 0.0
        self.outgoing: dict[int, int] = {}
        self.in_range: Sequence[int] = ()
        self.observe = observe
        self.receive: Callable[[int, int, Any], None] | None = None
        self.owner: tuple[Interface, Node | None] = (self, None)
        self.postponed: list[Callable[[], None]] = []
        self._agenda, self._cells, self._max_frame, self._post = agenda, cells, max_frame, post
        self._incarnation = 0

    def boot(self, node: Node, incarnation: int, now: float) -> None:
        self.crash()
        self.owner, self.receive, self._incarnation = (self, node), node.receive, incarnation
        self.call_at(now, node.start)

    def crash(self) -> None:
        self.owner, self.receive = (self, None), None
        self.postponed.clear()

    def pause(self) -> None:
        self.receive = None

    def resume(self, now: float) -> None:
        if (node := self.owner[1]) is not None:
            self.receive = node.receive
        for callback in self.postponed:
            self.call_at(now, callback)
        self.postponed.clear()

    def tell(self, instruction: Any, now: float) -> None:
        if (node := self.owner[1]) is not None:
            self.call_at(now, lambda: node.obey(instruction))

    def send(self, message: Any, receivers: Sequence[int], kind: Kind) -> None:
        if not receivers:
            return
        if receivers is IN_RANGE:
            self._send_in_range(message, kind)
            return
        column = +kind
        body = pack((self.address, self._incarnation, column, message))
        if (size := HEADER_SIZE + len(body)) > self._max_frame:
            raise self._too_large(message, size)
        cells, outgoing, base = self._cells, self.outgoing, 0
        volume, broadcasts = _RUNNING if column else _SETUP
        for receiver in receivers:
            base = outgoing[receiver]
            cells[base + column] += 1
            cells[base + volume] += size
        cells[base + broadcasts] += 1
        self._post(body, self.address, receivers, self.now)

    def call_at(self, time: float, callback: Callable[[], None]) -> None:
        heappush(
            self._agenda.heap, (time + _TICK, self._agenda.ticket(), None, callback, self.owner)
        )

    def _send_in_range(self, message: Any, kind: Kind) -> None:
        """A broadcast counts although nobody hears it. The first link is one between users."""
        if self.in_range:
            self.send(message, self.in_range, kind)
        elif len(self.outgoing) > 1:
            self._cells[next(iter(self.outgoing.values())) + (_RUNNING if kind else _SETUP)[1]] += 1

    def _too_large(self, message: Any, size: int) -> ValueError:
        return ValueError(
            f"a {type(message).__name__} message of {size:,} bytes exceeds the largest frame "
            f"of this run, {self._max_frame:,} bytes"
        )


class RadioInterface(Interface):
    """Hands the medium what is for its `neighbours`. Other links are not on the air.

    Each such message tells its `content_size()`.
    """

    neighbours: dict[int, int]  # the part of `outgoing` that leads to other radios
    transmit: Callable[[Datagram], None]

    def send(self, message: Any, receivers: Sequence[int], kind: Kind) -> None:
        neighbours = self.neighbours
        if receivers is IN_RANGE:  # It goes on the air, even if nobody hears it.
            receivers, named = self.in_range, ()
        elif receivers and receivers[0] in neighbours:
            named = receivers if len(receivers) < len(neighbours) else ()
        else:
            super().send(message, receivers, kind)
            return
        column = +kind
        body = pack((self.address, self._incarnation, column, message))
        if (size := payload_size(body, named)) > self._max_frame:
            raise self._too_large(message, size)
        cells, base = self._cells, None
        volume, broadcasts = _RUNNING if column else _SETUP
        for receiver in receivers:
            base = neighbours[receiver]
            cells[base + column] += 1
            cells[base + volume] += size
        if base is not None or (base := next(iter(neighbours.values()), None)) is not None:
            cells[base + broadcasts] += 1
        content = message.content_size()
        self.transmit(Datagram(self.now, self.address, receivers, body, size, content, not column))
