"""What the launcher and its worker processes say to each other, outside the emulated network.

worker: Hello → Assignment → Bound → Directory → Ready, then Run → Progress again and again;
for a look at the true state: Hold → Held, Count → Counted, and perhaps Run again.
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


class Startup(msgspec.Struct, frozen=True, kw_only=True):
    """What a worker starts from, read from its standard input so that no key is on a command line.

    place: where to listen. counters: the shared file; None on another host, which reports instead.
    folder: what to remove if the launcher dies.
    """

    worker: int
    launcher: str
    place: str
    run: int
    counters: str | None = None
    folder: str | None = None
    keys: Keys | None = None


class Control(msgspec.Struct, frozen=True, tag=True):
    pass


class Assignment(Control, frozen=True):
    """code: of the `Classes` that are the user's own. timeout: real seconds to load it."""

    swarm: SwarmPlan
    incarnations: dict[int, int]
    time: float
    code: dict[str, Code]
    timeout: float


class Directory(Control, frozen=True):
    endpoints: dict[int, str | None]


class Run(Control, frozen=True):
    """Handle all that is due by the emulated time `until`: at once, or else on the wall clock.

    epoch: the wall time at which emulated time was 0. scale: real seconds per emulated second.
    """

    until: float
    epoch: float = 0.0
    scale: float = 0.0

    def clock(self) -> float:
        return (time.time() - self.epoch) / self.scale if self.scale else self.until


class Hold(Control, frozen=True):
    pass


class Count(Control, frozen=True):
    pass


class Hello(Control, frozen=True):
    pass


class Bound(Control, frozen=True):
    endpoint: str


class Ready(Control, frozen=True):
    pass


class Progress(Control, frozen=True):
    """next_event: None until the worker has reached the `until` of its Run.

    earliest_sent: of the frames that it sent to other workers since it last reached one.
    """

    observations: list[AnyObservation]
    next_event: float | None = None
    earliest_sent: float = 0.0


class Sent(Control, frozen=True):
    """For the medium. They go ahead of the Progress that covers their times."""

    datagrams: list[Datagram]


class Heard(Control, frozen=True):
    outcomes: list[Outcome]


class Alive(Control, frozen=True):
    """From a worker on another host it brings the counters, compressed."""

    counters: bytes | None


class Lateness(msgspec.Struct):
    """How far a worker's clock was past the event that it turned to, in emulated seconds."""

    turns: int = 0
    total: float = 0.0
    worst: float = 0.0

    def add(self, late: float) -> None:
        self.turns += 1
        self.total += late
        self.worst = max(self.worst, late)


class Held(Control, frozen=True):
    lateness: Lateness


class Counted(Control, frozen=True):
    in_flight: dict[int, int]
    journal: Journal


class Failure(Control, frozen=True):
    reason: str
    in_own_code: bool


ToWorker = (Assignment | Directory | Run | Hold | Count | Heard) | (
    Crash | Restart | Pause | Resume | Sever | SetFaults | Tell[AnyInstruction]
)
ToLauncher = Hello | Bound | Ready | Sent | Progress | Alive | Held | Counted | Failure
