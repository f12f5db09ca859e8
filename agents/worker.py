"""A worker process, which hosts users or the channel emulator: `python -m crswarm.agents.worker`.

It exits when its standard input closes, so it never outlives the process that started it.
"""

import asyncio
import gc
import math
import os
import shutil
import threading
import zlib
from pathlib import Path
from typing import IO, TypeVar

import msgspec
import zmq

from ..game.model import normal
from ..portability.processes import attach_to_parent, raise_file_limit
from ..transport.counters import Counters
from ..transport.drivers.sockets import Sockets
from ..transport.drivers.zeromq import SocketDriver
from ..transport.orders import Order, Restart
from ..transport.packing import pack, unpacker
from . import control
from .control import Assignment, Startup
from .guard import CodeError
from .nodes import failure_of
from .user_code import load_classes

_ALIVE_INTERVAL = 0.1
_CONNECT_POLL = 0.005
_EVENTS_PER_STEP, _STEPS_PER_TURN = 32, 8  # between two reads of the sockets
_FAILURE_WAIT_MS = 2000
_LAUNCHER_GONE_MS = 10_000
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)

_decode = unpacker(control.ToWorker).decode

Answer = TypeVar("Answer")


class LauncherConnection:
    """A worker's socket to the launcher."""

    def __init__(self, startup: Startup, sockets: Sockets) -> None:
        self.socket = socket = sockets.client(zmq.DEALER)
        socket.set_hwm(0)
        socket.routing_id = str(startup.worker).encode()
        # On another host, a send that times out is the only sign that the launcher has died.
        socket.immediate = True
        socket.sndtimeo = socket.heartbeat_timeout = _LAUNCHER_GONE_MS
        socket.heartbeat_ivl = 0 if startup.counters else _LAUNCHER_GONE_MS // 4
        socket.connect(startup.launcher)

    def send(self, message: control.Control) -> None:
        """Send a message without waiting for an answer."""
        self.socket.send(pack(message))

    def ask(self, message: control.Control, answer: type[Answer]) -> Answer:
        """Send a message, and wait for an answer of the given type."""
        self.send(message)
        return unpacker(answer).decode(self.socket.recv())

    def has_message(self) -> bool:
        """Return whether a message from the launcher is waiting to be read."""
        return bool(self.socket.get(_EVENTS) & _POLLIN)  # type: ignore


class Worker:
    """Runs the nodes of one process as the launcher directs.

    It starts on hold. On hold its clock stands still and no node runs, but it still receives
    frames.
    """

    def __init__(self, startup: Startup, sockets: Sockets, launcher: LauncherConnection) -> None:
        self._launcher, self._remote = launcher, startup.counters is None
        assignment = launcher.ask(control.Hello(), Assignment)
        self._driver = _driver_for(assignment, startup, sockets)
        directory = launcher.ask(control.Bound(self._driver.endpoint), control.Directory)
        self._driver.connect(directory.endpoints, True)
        self._time = assignment.time
        self._run: control.Run | None = None
        self._owes_progress = False
        self._lateness = control.Lateness()
        self._woken = asyncio.Event()

    async def serve(self) -> None:
        """Handle messages and events until the process is ended."""
        for socket in (self._launcher.socket, self._driver.incoming):
            asyncio.get_running_loop().add_reader(socket.fileno(), self._woken.set)
        try:
            await asyncio.gather(self._work(), self._report_alive_regularly())
        finally:  # The last reports may show the cause of a failure.
            self._launcher.send(control.Progress(self._driver.take_observations()))

    async def _work(self) -> None:
        """Read both sockets and run the due events, in an endless loop.

        The sockets' descriptors are edge-triggered, so it sleeps only when both were found empty.
        """
        loop, launcher, driver = asyncio.get_running_loop(), self._launcher, self._driver
        while True:
            self._woken.clear()
            while launcher.has_message():
                self._obey(_decode(launcher.socket.recv(_NOBLOCK)))
            drained, wait = driver.read(), self._run_due_events()
            if not (drained and wait) or launcher.has_message():
                await asyncio.sleep(0)
            elif wait == math.inf:
                await self._woken.wait()
            else:
                alarm = loop.call_later(wait, self._woken.set)
                await self._woken.wait()
                alarm.cancel()

    def _run_due_events(self) -> float:
        """Run one batch of events, and return the real seconds until more are due."""
        if (run := self._run) is None:
            return math.inf
        driver, self._time = self._driver, max(self._time, run.clock())
        if (late := self._time - driver.next_event) > 0:
            self._lateness.add(late)
        done = any(driver.run(self._time, _EVENTS_PER_STEP) for _ in range(_STEPS_PER_TURN))
        if driver.has_datagrams:
            self._launcher.send(control.Sent(driver.take_datagrams()))
        if done and self._owes_progress:
            reached = driver.next_event, driver.earliest_sent
            self._launcher.send(control.Progress(driver.take_observations(), *reached))
            self._owes_progress, driver.earliest_sent = False, math.inf
        elif run.scale and driver.observations:
            self._launcher.send(control.Progress(driver.take_observations()))
        if not done:
            return 0.0
        return max(driver.next_event - run.clock(), 0.0) * run.scale if run.scale else math.inf

    def _obey(self, order: control.Control | Order) -> None:
        driver = self._driver
        match order:
            case control.Run():
                self._run, self._owes_progress = order, not order.scale
            case control.Heard(outcomes):
                for outcome in outcomes:
                    driver.links.hear(outcome)
            case control.Directory(endpoints):
                driver.connect(endpoints, False)
            case control.Hold():
                self._run = None
                self._launcher.send(control.Progress(driver.take_observations()))
                self._launcher.send(control.Held(self._lateness))
            case control.Count():
                self._report_alive()
                self._launcher.send(control.Counted(driver.in_flight(), driver.journal))
            case Order():
                driver.apply(order, max(self._time, self._run.clock() if self._run else 0.0))

    async def _report_alive_regularly(self) -> None:
        while not self._driver.connected():
            await asyncio.sleep(_CONNECT_POLL)
        self._launcher.send(control.Ready())
        while True:
            self._report_alive()
            self._woken.set()  # A send may consume the signal that a message has arrived.
            await asyncio.sleep(_ALIVE_INTERVAL)

    def _report_alive(self) -> None:
        numbers = self._driver.counters.numbers.data
        self._launcher.send(control.Alive(zlib.compress(numbers, 1) if self._remote else None))


def _driver_for(assignment: Assignment, startup: Startup, sockets: Sockets) -> SocketDriver:
    swarm, own = assignment.swarm, load_classes(assignment.code, assignment.timeout)
    shared = None if startup.counters is None else Path(startup.counters)
    counters = Counters(swarm.link_count, swarm.node_count, shared)
    driver = SocketDriver(swarm.local_network(startup.run, counters, own), sockets, startup.place)
    for node, incarnation in assignment.incarnations.items():
        driver.apply(Restart(node, incarnation), assignment.time)
    gc.freeze()  # These objects last for the whole run, and scanning them would stall all users.
    return driver


def _exit_with_parent(parent: IO[bytes], folder: str | None) -> None:
    parent.read()
    if folder is not None:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def main() -> None:
    """Read the start-up line, serve the launcher, and report any error before exiting."""
    parent = attach_to_parent()
    normal.load()
    startup = msgspec.json.decode(parent.readline(), type=Startup)
    threading.Thread(target=_exit_with_parent, args=(parent, startup.folder), daemon=True).start()
    raise_file_limit()
    sockets = Sockets(startup.keys)
    launcher = LauncherConnection(startup, sockets)
    try:
        # Windows' default loop has no add_reader.
        asyncio.SelectorEventLoop().run_until_complete(Worker(startup, sockets, launcher).serve())
    except Exception as error:
        launcher.send(control.Failure(failure_of(error), isinstance(error, CodeError)))
        launcher.socket.poll(_FAILURE_WAIT_MS)
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()
