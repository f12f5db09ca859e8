"""The engine `direct`: no network, and no clock but the real seconds that it has computed for."""

import time

from ....game.dynamics.iteration import Step, play
from ....transport.counters import Counters
from ....transport.journal import Journal
from ....transport.orders import Order
from ...scenario.setup import Setup
from .engine import Engine, Traffic


class DirectEngine(Engine):
    def __init__(self, setup: Setup) -> None:
        scenario = setup.scenario
        self._steps = play(setup.instance, setup.rules, scenario.schedule.kind, scenario.seed)
        self._counters = Counters(0, setup.instance.users)
        self._seconds = 0.0

    def clock(self) -> float:
        return self._seconds

    def advance(self, until: float) -> list[Step]:
        began = time.perf_counter()
        step = next(self._steps)
        self._seconds += time.perf_counter() - began
        return [step]

    def apply(self, order: Order) -> None:
        """The only order here is to go on, and players that are advanced do that unasked."""

    def counters(self) -> Counters:
        return self._counters

    def traffic(self) -> Traffic:
        return Traffic.of(self._counters, {}, Journal(0, whole=False))
