"""The engine `direct`, which computes the game's iterations without a network."""

import time

from ....game.dynamics.iteration import Step, play
from ....transport.counters import Counters
from ....transport.journal import Journal
from ....transport.orders import Order
from ...scenario.setup import Setup
from .engine import Engine, Traffic


class DirectEngine(Engine):
    """Plays one step at a time. Its clock counts the real seconds spent computing."""

    def __init__(self, setup: Setup) -> None:
        scenario = setup.scenario
        self._steps = play(setup.instance, setup.rules, scenario.schedule.kind, scenario.seed)
        self._counters = Counters(0, setup.instance.users)
        self._seconds = 0.0

    def clock(self) -> float:
        """Return the real seconds that the steps have taken so far."""
        return self._seconds

    def advance(self, until: float) -> list[Step]:
        """Compute the next step, whatever `until` is."""
        began = time.perf_counter()
        step = next(self._steps)
        self._seconds += time.perf_counter() - began
        return [step]

    def apply(self, order: Order) -> None:
        """Do nothing: the only order here is to go on, and `advance` always does."""

    def counters(self) -> Counters:
        """Return counters that stay at zero, because no message is sent."""
        return self._counters

    def traffic(self) -> Traffic:
        """Return empty traffic, because no message is sent."""
        return Traffic.of(self._counters, {}, Journal(0, whole=False))
