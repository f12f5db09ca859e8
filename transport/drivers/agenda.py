"""The events that are still to come, in the order of their times."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, count
from typing import Any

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
