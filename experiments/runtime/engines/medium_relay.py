"""The shared medium under the engine `zmq`, which is simulated in the launcher.

Collisions depend on the order of the sends in all processes, so one process must see them all.
Workers send their datagrams to the launcher, and get the outcomes back. The order is safe: a
datagram arrives on the same socket as its worker's progress, and an outcome reaches a worker before
the message that lets it run on.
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


class MediumRelay:
    """Simulates the medium with an event queue of its own.

    Attributes:
        lateness: How late the medium's events were handled, under a wall clock.
        rows: The counter row of each link, by (sender, receiver).
    """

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
        """The emulated time of the medium's next event, or infinity if it has none."""
        return self._heap[0][0] if self._heap else math.inf

    def take(self, datagrams: list[Datagram]) -> None:
        """Schedule the workers' datagrams, each at the time at which it was sent."""
        for datagram in datagrams:
            self._call_at(datagram.time, partial(self._send, datagram))

    def apply(self, order: Order, now: float) -> None:
        """Schedule an order, such as a crash or a cut link, for the time `now`."""
        self._call_at(now, partial(self._medium.apply, order, now))

    def run(self, until: float) -> list[Outcome]:
        """Handle all events up to `until`, and return the outcomes of finished transmissions."""
        while self.next_event <= until:
            time, _, callback = heappop(self._heap)
            self._now = max(self._now, time)
            callback()
        outcomes = self._outcomes.copy()
        self._outcomes.clear()
        return outcomes

    def usage(self, now: float) -> Usage:
        """Return how the medium has been used up to `now`."""
        return self._medium.usage(now)

    def _send(self, datagram: Datagram) -> None:
        datagram.time = self._now  # Under a wall clock, a datagram may arrive late.
        self._medium.send(datagram)

    def _call_at(self, time: float, callback: Callable[[], None]) -> None:
        heappush(self._heap, (time, self._ticket(), callback))
