"""The messages between the launcher and its worker processes, outside the emulated network.

A worker starts with the exchange Hello → Assignment → Bound → Directory → Ready. The launcher then
sends Run, and the worker answers with Progress, many times over. To inspect the true state, the
launcher uses Hold → Held and Count → Counted, after which it may send Run again.
"""

import time

import msgspec

from ..transport.drivers.sockets import Keys
from ..transport.journal import Journal
from ..transport.medium.messages import Datagram, Outcome
from ..transport.orders import Crash, Pause, Restart, Resume, SetFaults, Sever, Tell
from .nodes import SwarmPlan
from .observations import AnyInstruction, AnyObservation
from .user_code import Code


class Startup(msgspec.Struct, frozen=True):
    """What a new worker reads from its standard input, so that no key appears on a command line.

    Attributes:
        worker: The worker's number.
        launcher: The endpoint at which the launcher listens.
        place: The folder or host on which the worker should listen.
        run: A random number that marks the frames of this run.
        keys: The keys that encrypt all sockets on a cluster.
        counters: The shared file of message counters. It is None on another host, where the worker
            sends its counters in `Alive` instead.
        folder: The folder that the worker removes if the launcher dies.
    """

    worker: int
    launcher: str
    place: str
    run: int
    keys: Keys | None = None
    counters: str | None = None
    folder: str | None = None


class Control(msgspec.Struct, frozen=True, tag=True):
    """The base class of all messages between the launcher and a worker."""


class Assignment(Control, frozen=True):
    """To a worker: the nodes that it hosts.

    Attributes:
        time: The emulated time at which they start, in seconds.
        code: The user's own classes, by their field in `Classes`.
        timeout: The real seconds allowed for loading that code.
    """

    swarm: SwarmPlan
    incarnations: dict[int, int]
    time: float
    code: dict[str, Code]
    timeout: float


class Directory(Control, frozen=True):
    """To a worker: the endpoint at which each node listens, or None if it has no process."""

    endpoints: dict[int, str | None]


class Run(Control, frozen=True):
    """To a worker: handle all events up to the emulated time `until`.

    Attributes:
        epoch: The wall-clock time at which the emulated time was 0.
        scale: Real seconds per emulated second. With 0, events are handled as fast as possible.
    """

    until: float
    epoch: float = 0.0
    scale: float = 0.0

    def clock(self) -> float:
        """Return the emulated time up to which events may be handled now."""
        return (time.time() - self.epoch) / self.scale if self.scale else self.until


class Hold(Control, frozen=True):
    """To a worker: stop the clock and all nodes."""


class Count(Control, frozen=True):
    """To a worker: report the messages in flight and the journal."""


class Hello(Control, frozen=True):
    """From a worker: it has started, and asks for its assignment."""


class Bound(Control, frozen=True):
    """From a worker: its nodes listen at this endpoint."""

    endpoint: str


class Ready(Control, frozen=True):
    """From a worker: it has connected to the other workers."""


class Progress(Control, frozen=True):
    """From a worker: what its nodes have observed.

    Attributes:
        next_event: The time of its next event, or None if it has not yet reached `Run.until`.
        earliest_sent: When it first sent a frame to another worker since it last reached an
            `until`.
    """

    observations: list[AnyObservation]
    next_event: float | None = None
    earliest_sent: float = 0.0


class Sent(Control, frozen=True):
    """From a worker: datagrams for the medium, sent before the Progress that covers them."""

    datagrams: list[Datagram]


class Heard(Control, frozen=True):
    """To a worker: what the medium did with the datagrams for its nodes."""

    outcomes: list[Outcome]


class Alive(Control, frozen=True):
    """From a worker: it still runs. On another host it adds its compressed counters."""

    counters: bytes | None


class Lateness(msgspec.Struct):
    """Statistics of how late a worker handled its events, in emulated seconds."""

    turns: int = 0
    total: float = 0.0
    worst: float = 0.0

    def add(self, late: float) -> None:
        """Record a batch of events whose first was handled `late` seconds after it was due."""
        self.turns += 1
        self.total += late
        self.worst = max(self.worst, late)


class Held(Control, frozen=True):
    """From a worker: it has stopped, in answer to Hold."""

    lateness: Lateness


class Counted(Control, frozen=True):
    """From a worker: its journal, and the messages in flight by the counter row of their link."""

    in_flight: dict[int, int]
    journal: Journal


class Failure(Control, frozen=True):
    """From a worker: a node raised an error, perhaps in the user's own code."""

    reason: str
    in_own_code: bool


ToWorker = (Assignment | Directory | Run | Hold | Count | Heard) | (
    Crash | Restart | Pause | Resume | Sever | SetFaults | Tell[AnyInstruction]
)
ToLauncher = Hello | Bound | Ready | Sent | Progress | Alive | Held | Counted | Failure
