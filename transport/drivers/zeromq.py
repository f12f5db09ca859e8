"""The driver in real time: each node is an asyncio task with ZeroMQ sockets of its own.

A node reads from one PULL socket and has a PUSH socket to each neighbour. They are plain
non-blocking sockets under `add_reader`, which is much faster than `zmq.asyncio`.
"""

import asyncio
import math
import os
import time
from collections.abc import Mapping, Sequence
from heapq import heappop
from typing import Any

import zmq
from zmq.backend import Socket as RawSocket

from ..counters import OVERFLOW, UNREACHABLE
from .driver import Driver, LocalNetwork
from .interface import Done, Interface, Job
from .sockets import Sockets, bind

# Plain ints and the backend's methods: enum arithmetic and the wrappers cost more than a send.
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)
_send, _receive, _get = RawSocket.send, RawSocket.recv, RawSocket.get
_HIGH_WATER = 100_000
_FRAMES_PER_TURN = 256
# A job that took longer than this, in seconds, is run in a thread from then on.
_SLOW_JOB = 0.02


class SocketDriver(Driver):
    """It starts on hold. Then the clock stands and no node runs, but frames are still taken in."""

    def __init__(self, network: LocalNetwork, sockets: Sockets, place: str) -> None:
        super().__init__(network, list)
        self.held_at: float | None = 0.0
        self.observed = asyncio.Event()
        self._origin = 0.0
        self._sockets = sockets
        self._ports = {
            at: _Port(self, interface, sockets) for at, interface in self.interfaces.items()
        }
        self._jobs: asyncio.Queue[tuple[Interface, Job, Done]] = asyncio.Queue()
        self.endpoints = {at: port.listen(place) for at, port in self._ports.items()}

    def clock(self) -> float:
        return time.monotonic() - self._origin if self.held_at is None else self.held_at

    def hold(self) -> None:
        self.held_at = self.clock()

    def release(self, epoch: float) -> None:
        """Run on, with a clock that read 0 at the wall time `epoch`."""
        self._origin = time.monotonic() - (time.time() - epoch)
        self.held_at = None
        self.wake()

    def wake(self) -> None:
        for port in self._ports.values():
            port.wake()

    def connect(self, endpoints: Mapping[int, str | None]) -> None:
        """Learn where these nodes listen now. None means nowhere."""
        for port in self._ports.values():
            for receiver in port.interface.outgoing.keys() & endpoints.keys():
                near = receiver in self._ports
                port.connect(receiver, f"inproc://{receiver}" if near else endpoints[receiver])

    def connected(self) -> bool:
        return all(port.connected() for port in self._ports.values())

    async def run(self) -> None:
        await asyncio.gather(self._work(), *(port.run() for port in self._ports.values()))

    def post(self, sender: Interface, frame: bytes, receivers: Sequence[int]) -> None:
        outgoing = self._ports[sender.address].outgoing
        for receiver in receivers:
            try:
                _send(outgoing[receiver], frame, _NOBLOCK)
            except KeyError:
                self.counters.cells[sender.outgoing[receiver] + UNREACHABLE] += 1
            except zmq.Again:
                self.counters.cells[sender.outgoing[receiver] + OVERFLOW] += 1

    def compute(self, interface: Interface, job: Job, done: Done, modelled: float) -> None:
        self._jobs.put_nowait((interface, job, done))

    async def _work(self) -> None:
        """One job at a time, with messages served between them, so that nobody here looks dead."""
        longest: dict[int, float] = {}
        while True:
            interface, job, done = await self._jobs.get()
            if longest.get(interface.address, math.inf) > _SLOW_JOB:
                answer, longest[interface.address] = await asyncio.to_thread(_timed, job)
            else:
                answer, longest[interface.address] = _timed(job)
            done(self.clock(), answer)
            self._ports[interface.address].wake()
            await asyncio.sleep(0)


def _timed(job: Job) -> tuple[Any, float]:
    start = time.thread_time()
    return job(), time.thread_time() - start


class _Port:
    """The sockets and the task of one node."""

    def __init__(self, driver: SocketDriver, interface: Interface, sockets: Sockets) -> None:
        self.interface = interface
        self.outgoing: dict[int, zmq.Socket] = {}
        self._driver = driver
        self._sockets = sockets
        self._incoming = sockets.server(zmq.PULL)
        # Frames a little too large are counted. Huge ones cost their sender the connection.
        self._incoming.maxmsgsize = 16 * driver.codec.max_frame
        self._loop = asyncio.get_running_loop()
        self._asleep = self._loop.create_future()
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_time = math.inf

    def listen(self, place: str) -> str:
        self._incoming.bind(f"inproc://{self.interface.address}")
        return bind(self._incoming, place, f"{self.interface.address}.{os.getpid()}")

    def connect(self, receiver: int, endpoint: str | None) -> None:
        if receiver in self.outgoing:
            self.outgoing.pop(receiver).close()
        if endpoint is not None:
            self.outgoing[receiver] = socket = self._sockets.client(zmq.PUSH)
            socket.sndhwm = _HIGH_WATER
            socket.immediate = self._driver.held_at is not None  # so that `connected` can tell
            socket.connect(endpoint)

    def connected(self) -> bool:
        return all(socket.poll(0, zmq.POLLOUT) for socket in self.outgoing.values())

    def wake(self) -> None:
        if not self._asleep.done():
            self._asleep.set_result(None)

    async def run(self) -> None:
        self._loop.add_reader(self._incoming.fileno(), self.wake)
        while True:
            self._asleep = self._loop.create_future()
            self._read_frames()
            if self._driver.held_at is None:
                self._run_due()
            await self._asleep

    def _read_frames(self) -> None:
        """The descriptor is edge-triggered: drain the socket, or come back unasked."""
        socket, decode, now = self._incoming, self._driver.codec.decode, self._driver.clock()
        for _ in range(_FRAMES_PER_TURN):
            if not _get(socket, _EVENTS) & _POLLIN:  # type: ignore
                return
            frame: bytes = _receive(socket, _NOBLOCK)  # type: ignore
            self.interface.take(frame, decode(frame), now)
        self._loop.call_soon(self.wake)

    def _run_due(self) -> None:
        interface, agenda, now = self.interface, self.interface.agenda, self._driver.clock()
        end = now * 1e9
        while agenda and agenda[0][0] <= end:
            _, _, _, link, item = heappop(agenda)
            interface.handle(link, item, now)
        if self._driver.observations:
            self._driver.observed.set()
        if agenda and (due := agenda[0][0] / 1e9) < self._alarm_time:
            if self._alarm is not None:
                self._alarm.cancel()
            self._alarm_time = due
            self._alarm = self._loop.call_later(due - self._driver.clock(), self._ring)

    def _ring(self) -> None:
        self._alarm, self._alarm_time = None, math.inf
        self.wake()
