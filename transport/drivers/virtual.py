"""The driver in virtual time: one heap for all nodes, so that a seed fixes the whole run."""

from collections.abc import Sequence
from heapq import heappop
from typing import Any

from .driver import Driver, LocalNetwork
from .interface import Agenda, Done, Interface, Job

# Even a perfect link takes this long, in seconds, or virtual time could stand still.
HOP = 1e-4
_EVENTS_PER_TURN = 20_000


class VirtualDriver(Driver):
    def __init__(self, network: LocalNetwork) -> None:
        self.agenda: Agenda = []
        self._now = 0.0
        super().__init__(network, lambda: self.agenda)

    def clock(self) -> float:
        return self._now

    def post(self, sender: Interface, frame: bytes, receivers: Sequence[int]) -> None:
        envelope, arrival = self.codec.decode(frame), sender.now + HOP
        for receiver in receivers:
            self.interfaces[receiver].take(frame, envelope, arrival)

    def compute(self, interface: Interface, job: Job, done: Done, modelled: float) -> None:
        done(interface.now + modelled, job())

    def advance(self, until: float) -> list[Any]:
        """Run up to the next observation, or `until`. Return now and then in any case."""
        agenda, observations, now = self.agenda, self.observations, self._now
        end = int(until * 1e9)
        for _ in range(_EVENTS_PER_TURN):
            if not agenda or agenda[0][0] > end:
                now = max(now, until)
                break
            time, _, interface, link, item = heappop(agenda)
            now = time / 1e9
            interface.handle(link, item, now)
            if observations:
                break
        self._now = now
        return self.take_observations()
