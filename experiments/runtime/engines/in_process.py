"""The engines that stay in this process: `sim` in virtual time, and `direct` with no network."""

import gc
import threading
import time

from ....agents.guard import CodeError
from ....agents.nodes import SwarmPlan, failure_of
from ....agents.observations import Observation
from ....agents.user_code import Classes
from ....game.dynamics.iteration import Step, play
from ....transport.counters import Counters, ListCounters
from ....transport.drivers.driver import Driver
from ....transport.journal import Journal
from ....transport.orders import Order, Restart
from ...errors import EmulatorError, OwnCodeError
from ...scenario.setup import Setup
from .engine import Engine, Traffic

_MANY_NODES = 500
_EVENTS_PER_STEP = 20_000  # `advance` returns after this many events, so that Ctrl-C is noticed


class VirtualEngine(Engine):
    """A discrete-event simulation of the swarm. The same seed always gives the same run."""

    def __init__(self, swarm: SwarmPlan, own: Classes) -> None:
        counters = ListCounters(swarm.link_count, swarm.node_count)
        self._driver = Driver(swarm.local_network(swarm.seed % 2**32, counters, own))
        self._now = 0.0

    def start(self, interrupted: threading.Event) -> None:
        """Start every node at time 0."""
        for node in self._driver.interfaces:
            self.apply(Restart(node, 0))

    def clock(self) -> float:
        """Return the virtual time in seconds."""
        return self._now

    def advance(self, until: float) -> list[Observation]:
        """Handle a batch of events that are due by `until`, and return the observations."""
        driver = self._driver
        try:
            reached = driver.run(until, _EVENTS_PER_STEP)
        except CodeError as error:
            raise OwnCodeError(str(error)) from error
        except Exception as error:
            raise EmulatorError(f"A node failed: {failure_of(error)}") from error
        self._now = max(self._now, until if reached else driver.now)
        return driver.take_observations()

    def hold(self) -> list[Observation]:
        """Return the observations that were made just before a node failed, if one did."""
        return self._driver.take_observations()

    def apply(self, order: Order) -> None:
        """Carry out the order at the current virtual time."""
        self._driver.apply(order, self._now)

    def counters(self) -> Counters:
        """Return the live counters of the simulation."""
        return self._driver.counters

    def traffic(self) -> Traffic:
        """Return a snapshot of the counts, the journal and the use of the medium."""
        driver = self._driver
        journal = driver.journal.merged([driver.journal])
        usage = driver.medium and driver.medium.usage(self._now)
        return Traffic.of(self.counters(), driver.in_flight(), journal, usage=usage)

    def close(self) -> None:
        """Release the nodes and their pending events."""
        is_large = len(self._driver.interfaces) > _MANY_NODES
        self._driver.close()
        if is_large:  # Nodes refer to themselves, and the report can use their memory.
            gc.collect()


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
