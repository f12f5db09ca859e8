"""A process that hosts users, or the channel emulator: `python -m crswarm.agents.worker`.

It lives as long as its standard input is open, so it never outlives whoever started it.
"""

import asyncio
import gc
import math
import os
import shutil
import sys
import threading
import zlib
from pathlib import Path
from typing import Any

import msgspec
import zmq

from ..transport.counters import Counters
from ..transport.drivers.sockets import Sockets, raise_file_limit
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
_EVENTS_PER_STEP, _STEPS_PER_TURN = 32, 8  # between two looks at the sockets
_FAILURE_WAIT_MS = 2000
_LAUNCHER_GONE_MS = 10_000
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)

_decode = unpacker(control.ToWorker).decode


class Launcher:
    """A worker's connection to it."""

    def __init__(self, startup: Startup, sockets: Sockets) -> None:
        self.socket = socket = sockets.client(zmq.DEALER)
        socket.set_hwm(0)
        socket.routing_id = str(startup.worker).encode()
        # On another host nothing else tells of the launcher's death: then a send times out.
        socket.immediate = True
        socket.sndtimeo = socket.heartbeat_timeout = _LAUNCHER_GONE_MS
        socket.heartbeat_ivl = 0 if startup.counters else _LAUNCHER_GONE_MS // 4
        socket.connect(startup.launcher)

    def say(self, message: control.Control) -> None:
        self.socket.send(pack(message))

    def ask(self, message: control.Control) -> Any:
        self.say(message)
        return _decode(self.socket.recv())

    def has_spoken(self) -> bool:
        return bool(self.socket.get(_EVENTS) & _POLLIN)  # type: ignore


class Worker:
    """It starts on hold. Then its clock stands and no node runs, but frames are still taken in."""

    def __init__(self, startup: Startup, sockets: Sockets, launcher: Launcher) -> None:
        self._launcher, self._remote = launcher, startup.counters is None
        assignment = launcher.ask(control.Hello())
        self._driver = _driver_for(assignment, startup, sockets)
        self._driver.connect(launcher.ask(control.Bound(self._driver.endpoint)).endpoints, True)
        self._time: float = assignment.time
        self._run: control.Run | None = None
        self._owes_progress = False
        self._lateness = control.Lateness()
        self._woken = asyncio.Event()

    async def serve(self) -> None:
        for socket in (self._launcher.socket, self._driver.incoming):
            asyncio.get_running_loop().add_reader(socket.fileno(), self._woken.set)
        await asyncio.gather(self._work(), self._show_life())

    async def _work(self) -> None:
        """The sockets' descriptors are edge-triggered: sleep only once both were found empty."""
        loop, launcher, driver = asyncio.get_running_loop(), self._launcher, self._driver
        while True:
            self._woken.clear()
            while launcher.has_spoken():
                self._obey(_decode(launcher.socket.recv(_NOBLOCK)))
            drained, wait = driver.read(), self._play()
            if not (drained and wait) or launcher.has_spoken():
                await asyncio.sleep(0)
            elif wait == math.inf:
                await self._woken.wait()
            else:
                alarm = loop.call_later(wait, self._woken.set)
                await self._woken.wait()
                alarm.cancel()

    def _play(self) -> float:
        """One turn of events. Returns the real seconds until more are due."""
        if (run := self._run) is None:
            return math.inf
        driver, self._time = self._driver, max(self._time, run.clock())
        if (late := self._time - driver.next_event) > 0:
            self._lateness.add(late)
        done = any(driver.run(self._time, _EVENTS_PER_STEP) for _ in range(_STEPS_PER_TURN))
        if driver.has_datagrams:
            self._launcher.say(control.Sent(driver.take_datagrams()))
        if done and self._owes_progress:
            reached = driver.next_event, driver.earliest_sent
            self._launcher.say(control.Progress(driver.take_observations(), *reached))
            self._owes_progress, driver.earliest_sent = False, math.inf
        elif run.scale and driver.observations:
            self._launcher.say(control.Progress(driver.take_observations()))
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
                self._launcher.say(control.Progress(driver.take_observations()))
                self._launcher.say(control.Held(self._lateness))
            case control.Count():
                self._say_alive()
                self._launcher.say(control.Counted(driver.in_flight(), driver.journal))
            case Order():
                driver.apply(order, max(self._time, self._run.clock() if self._run else 0.0))

    async def _show_life(self) -> None:
        while not self._driver.connected():
            await asyncio.sleep(_CONNECT_POLL)
        self._launcher.say(control.Ready())
        while True:
            self._say_alive()
            self._woken.set()  # Sending may swallow the edge that announces a message.
            await asyncio.sleep(_ALIVE_INTERVAL)

    def _say_alive(self) -> None:
        numbers = self._driver.counters.numbers.data
        self._launcher.say(control.Alive(zlib.compress(numbers, 1) if self._remote else None))


def _driver_for(assignment: Assignment, startup: Startup, sockets: Sockets) -> SocketDriver:
    swarm, own = assignment.swarm, load_classes(assignment.code, assignment.timeout)
    shared = None if startup.counters is None else Path(startup.counters)
    counters = Counters(swarm.link_count, swarm.node_count, shared)
    driver = SocketDriver(swarm.local_network(startup.run, counters, own), sockets, startup.place)
    for node, incarnation in assignment.incarnations.items():
        driver.apply(Restart(node, incarnation), assignment.time)
    gc.freeze()  # What exists by now lasts, and looking through it would stall every user.
    return driver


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
    sockets = Sockets(startup.keys)
    launcher = Launcher(startup, sockets)
    try:
        # Windows' default loop has no add_reader.
        asyncio.SelectorEventLoop().run_until_complete(Worker(startup, sockets, launcher).serve())
    except Exception as error:
        launcher.say(control.Failure(failure_of(error), isinstance(error, CodeError)))
        launcher.socket.poll(_FAILURE_WAIT_MS)
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()
