"""The agenda of a process's future events, and the `Outbox` through which each node acts."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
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

# A larger heap no longer fits the processor's cache, so further timers wait outside it.
_SMALL_HEAP = 500
_SLOTS_PER_SECOND = 1024


class Agenda:
    """The future events of one process, in order of time.

    heap: events of any kind.
    queue: messages on perfect links, which arrive in order and so need no heap.
    ticket: returns the next serial number, which orders events that have equal times.
    """

    def __init__(self) -> None:
        self.heap: list[Event] = [(float("inf"), 0, None, None, None)]  # so it is never empty
        self.queue: deque[Event] = deque()
        self.ticket = count().__next__
        self._slots: dict[int, list[Event]] = {}

    def __iter__(self) -> Iterator[Event]:
        return chain(self.heap, self.queue)

    @property
    def next_time(self) -> float:
        """The time of the earliest event in seconds, or inf if there is none."""
        return min(self.heap[0][0], self.queue[0][0]) if self.queue else self.heap[0][0]

    def add_timer(self, time: float, callback: Callable[[], None], owner: object) -> None:
        """Schedule a timer. If the heap is large, it waits with the others of its millisecond.

        One event without an owner stands for them in the heap, and moves them there in time.
        """
        event = time, self.ticket(), None, callback, owner
        if len(self.heap) < _SMALL_HEAP:
            heappush(self.heap, event)
        elif waiting := self._slots.get(slot := int(time * _SLOTS_PER_SECOND)):
            waiting.append(event)
        else:
            self._slots[slot], release = [event], partial(self._release, slot)
            heappush(self.heap, (slot / _SLOTS_PER_SECOND, -1, None, release, None))

    def clear(self) -> None:
        """Discard all events."""
        for events in (self.heap, self.queue, self._slots):
            events.clear()

    def _release(self, slot: int) -> None:
        for event in self._slots.pop(slot):
            heappush(self.heap, event)


# A post function carries a frame. Its arguments are the body, sender, receivers and time.
Post = Callable[[bytes, int, Sequence[int], float], None]

_TICK = 1e-9  # so that a timer fires after the messages that are due at the same time
_RUNNING, _SETUP = (cell.BYTES, cell.BROADCASTS), (cell.SETUP_BYTES, cell.SETUP_BROADCASTS)


class Interface:
    """The `Outbox` of one node. It keeps the node's timers, and encodes and counts its messages.

    receive: the node's `receive` method, or None while the node is down or paused.
    owner: a token that is stored with each timer. A crash replaces it, which cancels the timers.
    postponed: the timers that came due while the node was paused.
    outgoing: for each receiver, the index of the first counter of the link to it.
    in_range: the nodes that a message to `IN_RANGE` now reaches.
    """

    def __init__(
        self,
        address: int,
        agenda: Agenda,
        cells: cell.Cells,
        max_frame: int,
        post: Post,
        observe: Callable[[object], None],
    ) -> None:
        self.address = address
        self.now = 0.0
        self.outgoing: dict[int, int] = {}
        self.in_range: Sequence[int] = ()
        self.observe = observe
        self.receive: Callable[[int, int, object], None] | None = None
        self.owner: tuple[Interface, Node | None] = (self, None)
        self.postponed: list[Callable[[], None]] = []
        self._agenda, self._cells, self._max_frame, self._post = agenda, cells, max_frame, post
        self._incarnation = 0

    def boot(self, node: Node, incarnation: int, now: float) -> None:
        """Replace any previous node by this one, and start it at `now`."""
        self.crash()
        self.owner, self.receive, self._incarnation = (self, node), node.receive, incarnation
        self.call_at(now, node.start)

    def crash(self) -> None:
        """Discard the node, and cancel its timers."""
        self.owner, self.receive = (self, None), None
        self.postponed.clear()

    def pause(self) -> None:
        """Stop delivering messages to the node, and postpone its timers."""
        self.receive = None

    def resume(self, now: float) -> None:
        """Deliver messages again, and fire the postponed timers at `now`."""
        if (node := self.owner[1]) is not None:
            self.receive = node.receive
        for callback in self.postponed:
            self.call_at(now, callback)
        self.postponed.clear()

    def tell(self, instruction: object, now: float) -> None:
        """Schedule the node's `obey` with this instruction, unless the node is down."""
        if (node := self.owner[1]) is not None:
            self.call_at(now, lambda: node.obey(instruction))

    def send(self, message: object, receivers: Sequence[int], kind: Kind) -> None:
        """Encode a message once, count it on the link to each receiver, and post it."""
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
        """Schedule `callback` for this emulated time, unless the node crashes first."""
        self._agenda.add_timer(time + _TICK, callback, self.owner)

    def _send_in_range(self, message: object, kind: Kind) -> None:
        """Send to whoever is in range. If nobody is, count the broadcast on the first link."""
        if self.in_range:
            self.send(message, self.in_range, kind)
        elif len(self.outgoing) > 1:
            self._cells[next(iter(self.outgoing.values())) + (_RUNNING if kind else _SETUP)[1]] += 1

    def _too_large(self, message: object, size: int) -> ValueError:
        return ValueError(
            f"a {type(message).__name__} message of {size:,} bytes exceeds the largest frame "
            f"of this run, {self._max_frame:,} bytes"
        )


class RadioInterface(Interface):
    """The `Outbox` of a node with a radio. Messages to its `neighbours` go through the medium.

    Each of those messages must have a method `content_size()`. Other links bypass the medium.
    """

    neighbours: dict[int, int]  # the part of `outgoing` that leads to other radios
    transmit: Callable[[Datagram], None]

    def send(self, message: Any, receivers: Sequence[int], kind: Kind) -> None:
        """Encode and count a message, and hand it to the medium if it is for other radios."""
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
