"""What the launcher and its worker processes say to each other, outside the emulated network.

worker: Hello → Assignment → Bound → Directory → Ready → Release → Observed …
then, for a look at the true state: Hold → Held, Count → Counted, and perhaps Release again.
"""

import msgspec

from ..transport.drivers.sockets import Keys
from ..transport.journal import Journal
from ..transport.orders import Crash, Pause, Restart, Resume, Sever, Tell
from .nodes import SwarmPlan
from .observations import AnyInstruction, AnyObservation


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
    """own_protocol: the `module:class` of a user's protocol, found along `search_path`."""

    swarm: SwarmPlan
    incarnations: dict[int, int]
    own_protocol: str | None
    search_path: list[str]


class Directory(Control, frozen=True):
    endpoints: dict[int, str | None]


class Release(Control, frozen=True):
    epoch: float


class Hold(Control, frozen=True):
    pass


class Count(Control, frozen=True):
    pass


class Hello(Control, frozen=True):
    pass


class Bound(Control, frozen=True):
    endpoints: dict[int, str]


class Ready(Control, frozen=True):
    pass


class Observed(Control, frozen=True):
    observations: list[AnyObservation]


class CounterCopy(Control, frozen=True):
    """The counters of a worker on another host, compressed. It is also that host's sign of life."""

    numbers: bytes


class Held(Control, frozen=True):
    time: float


class Counted(Control, frozen=True):
    in_flight: dict[int, int]
    journal: Journal


class Failure(Control, frozen=True):
    reason: str


ToWorker = (Assignment | Directory | Release | Hold | Count) | (
    Crash | Restart | Pause | Resume | Sever | Tell[AnyInstruction]
)
ToLauncher = Hello | Bound | Ready | Observed | CounterCopy | Held | Counted | Failure
