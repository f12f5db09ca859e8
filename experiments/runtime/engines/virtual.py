"""The engine `sim`: all nodes in this process, in virtual time."""

import threading
from typing import Any

from ....agents.consensus.protocols import OwnProtocol
from ....agents.nodes import SwarmPlan, failure_of
from ....transport.counters import Counters
from ....transport.drivers.driver import queued
from ....transport.drivers.virtual import VirtualDriver
from ....transport.orders import Order, Restart
from ...errors import EmulatorError
from .engine import Engine, Traffic


class VirtualEngine(Engine):
    def __init__(self, swarm: SwarmPlan, own: OwnProtocol) -> None:
        counters = Counters(swarm.link_count, swarm.node_count)
        self._driver = VirtualDriver(swarm.local_network(swarm.seed % 2**32, counters, own))

    def start(self, interrupted: threading.Event) -> None:
        for node in self._driver.interfaces:
            self.apply(Restart(node, 0))

    def clock(self) -> float:
        return self._driver.clock()

    def advance(self, until: float) -> list[Any]:
        try:
            return self._driver.advance(until)
        except Exception as error:
            raise EmulatorError(f"A node failed: {failure_of(error)}") from error

    def apply(self, order: Order) -> None:
        self._driver.apply(order)

    def counters(self) -> Counters:
        return self._driver.counters

    def traffic(self) -> Traffic:
        journal = self._driver.journal
        return Traffic.of(self.counters(), queued([self._driver.agenda]), journal.merged([journal]))

    def close(self) -> None:
        self._driver.agenda.clear()
