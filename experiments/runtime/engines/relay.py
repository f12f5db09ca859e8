"""The medium of a swarm on sockets: workers send it their datagrams, and get the outcomes back.

Who collides with whom depends on the order of sends in all processes, so one place must see them
all before it goes on. The launcher does, since each datagram reaches it on the same socket as its
worker's progress, and each outcome reaches a worker before the order to run on.
"""

import math
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from itertools import count

from ....agents.control import Lateness
from ....agents.nodes import SwarmPlan
from ....transport.medium.medium import Medium, MediumPlan, Usage
from ....transport.medium.messages import Datagram, Outcome
from ....transport.orders import Order


class Relay:
    """lateness: of the medium's events, when it follows a wall clock."""

    def __init__(self, swarm: SwarmPlan, plan: MediumPlan) -> None:
        self.lateness = Lateness()
        self._heap: list[tuple[float, int, Callable[[], None]]] = []
        self._ticket = count().__next__
        self._outcomes: list[Outcome] = []
        self._medium = Medium(plan, swarm.links, swarm.seed, self._call_at, self._outcomes.append)
        self._now = 0.0
        self.rows = self._medium.rows

    @property
    def next_event(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def take(self, datagrams: list[Datagram]) -> None:
        for datagram in datagrams:
            self._call_at(datagram.time, partial(self._send, datagram))

    def apply(self, order: Order, now: float) -> None:
        self._call_at(now, partial(self._medium.apply, order, now))

    def run(self, until: float) -> list[Outcome]:
        while self.next_event <= until:
            time, _, callback = heappop(self._heap)
            self._now = max(self._now, time)
            callback()
        outcomes = self._outcomes.copy()
        self._outcomes.clear()
        return outcomes

    def usage(self, now: float) -> Usage:
        return self._medium.usage(now)

    def _send(self, datagram: Datagram) -> None:
        datagram.time = self._now  # Under a wall clock one may come late.
        self._medium.send(datagram)

    def _call_at(self, time: float, callback: Callable[[], None]) -> None:
        heappush(self._heap, (time, self._ticket(), callback))
