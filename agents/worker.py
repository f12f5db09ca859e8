"""A process that hosts users, or the channel emulator: `python -m crswarm.agents.worker`.

It lives as long as its standard input is open, so it never outlives whoever started it.
"""

import asyncio
import gc
import os
import pkgutil
import shutil
import sys
import threading
import zlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import msgspec
import zmq

from ..transport.counters import Counters
from ..transport.drivers.driver import queued
from ..transport.drivers.sockets import Sockets, raise_file_limit
from ..transport.drivers.zeromq import SocketDriver
from ..transport.orders import Order, Restart
from ..transport.packing import pack, unpacker
from . import control
from .control import Assignment, Startup
from .nodes import failure_of

_COPY_INTERVAL = 0.1
_CONNECT_POLL = 0.005
_FAILURE_WAIT_MS = 2000
_LAUNCHER_GONE_MS = 10_000


class Worker:
    def __init__(self, startup: Startup) -> None:
        self._startup = startup
        self._sockets = Sockets(startup.keys)
        self._launcher = self._sockets.client(zmq.DEALER)
        self._launcher.set_hwm(0)
        self._launcher.routing_id = str(startup.worker).encode()
        # On another host nothing else tells of the launcher's death: then a send times out.
        self._launcher.immediate = True
        self._launcher.sndtimeo = self._launcher.heartbeat_timeout = _LAUNCHER_GONE_MS
        self._launcher.heartbeat_ivl = 0 if startup.counters else _LAUNCHER_GONE_MS // 4
        self._launcher.connect(startup.launcher)
        self._readable = asyncio.Event()

    async def serve(self) -> None:
        asyncio.get_running_loop().add_reader(self._launcher.fileno(), self._readable.set)
        self.say(control.Hello())
        orders = self._orders()
        driver = self._set_up(await anext(orders))
        self.say(control.Bound(driver.endpoints))
        driver.connect((await anext(orders)).endpoints)
        tasks = [
            driver.run(),
            self._obey(driver, orders),
            self._report(driver),
            self._copy_counters(driver),
        ]
        await asyncio.gather(*tasks, self._announce_ready(driver))

    def say(self, message: control.Control) -> None:
        self._launcher.send(pack(message))
        self._readable.set()  # Sending may swallow the edge that announces a message.

    def report_failure(self, reason: str) -> None:
        self.say(control.Failure(reason))
        self._launcher.poll(_FAILURE_WAIT_MS)

    async def _orders(self) -> AsyncIterator[Any]:
        decode = unpacker(control.ToWorker).decode
        while True:
            while self._launcher.poll(0):
                yield decode(self._launcher.recv())
            self._readable.clear()
            await self._readable.wait()

    def _set_up(self, assignment: Assignment) -> SocketDriver:
        startup, swarm, own = self._startup, assignment.swarm, None
        if assignment.own_protocol is not None:
            sys.path += assignment.search_path
            own = pkgutil.resolve_name(assignment.own_protocol)
        shared = None if startup.counters is None else Path(startup.counters)
        counters = Counters(swarm.link_count, swarm.node_count, shared)
        driver = SocketDriver(
            swarm.local_network(startup.run, counters, own), self._sockets, startup.place
        )
        for node, incarnation in assignment.incarnations.items():
            driver.apply(Restart(node, incarnation))
        gc.freeze()  # What exists by now lasts, and looking through it would stall every user.
        return driver

    async def _announce_ready(self, driver: SocketDriver) -> None:
        while driver.held_at is not None and not driver.connected():
            await asyncio.sleep(_CONNECT_POLL)
        self.say(control.Ready())

    async def _obey(self, driver: SocketDriver, orders: AsyncIterator[Any]) -> None:
        async for order in orders:
            match order:
                case control.Directory(endpoints):
                    driver.connect(endpoints)
                case control.Release(epoch):
                    driver.release(epoch)
                case control.Hold():
                    driver.hold()
                    self.say(control.Observed(driver.take_observations()))
                    self.say(control.Held(driver.clock()))
                case control.Count():
                    self._send_counters(driver)
                    agendas = (interface.agenda for interface in driver.interfaces.values())
                    self.say(control.Counted(dict(queued(agendas)), driver.journal))
                case Order():
                    driver.apply(order)
                    driver.wake()

    async def _report(self, driver: SocketDriver) -> None:
        while await driver.observed.wait():
            driver.observed.clear()
            self.say(control.Observed(driver.take_observations()))

    async def _copy_counters(self, driver: SocketDriver) -> None:
        while self._startup.counters is None:
            self._send_counters(driver)
            await asyncio.sleep(_COPY_INTERVAL)

    def _send_counters(self, driver: SocketDriver) -> None:
        if self._startup.counters is None:
            self.say(control.CounterCopy(zlib.compress(driver.counters.numbers.data, 1)))


def _exit_with_parent(folder: str | None) -> None:
    while os.read(0, 4096):
        pass
    if folder is not None:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def main() -> None:
    startup = msgspec.json.decode(sys.stdin.buffer.readline(), type=Startup)
    threading.Thread(target=_exit_with_parent, args=(startup.folder,), daemon=True).start()
    raise_file_limit()
    worker = Worker(startup)
    try:
        # Windows' default loop has no add_reader.
        asyncio.SelectorEventLoop().run_until_complete(worker.serve())
    except Exception as error:
        worker.report_failure(failure_of(error))
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()
