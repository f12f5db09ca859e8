"""Everything that travels over the emulated links.

Tags and field order are part of the wire format: change `wire.VERSION` with them. A `view` names
one agreed membership, and a `stamp` is the sender's clock in microseconds.
"""

from typing import Any

import msgspec

from ..game.model.arrays import Array
from ..game.model.strategy import Strategy
from ..transport.packing import pack


class Message(msgspec.Struct, frozen=True, array_like=True, gc=False):
    def content_size(self) -> int:
        """The encoded bytes of what it is sent for: numbers to sum, or an algorithm's message."""
        return 0


class Measurement(Message, frozen=True, tag=1):
    """What a receiver picks up on each carrier, in watts.

    quiet: taken while all were silent, so `power` is the noise. Otherwise it is what lies on top.
    responses: how many of this user's responses had reached the air by then.
    frame: the frame in which it is this user's turn; 0 under `async`.
    """

    power: Array
    quiet: bool
    time: float
    responses: int
    frame: int


class Sounding(Measurement, frozen=True, tag=30):
    """Where gains change: with the user's own, as it estimates them from pilots."""

    direct_gain: Array
    weight: Array


class FrameStart(Message, frozen=True, tag=2):
    frame: int


class Transmission(Message, frozen=True, tag=3):
    """A user's strategy after that many responses. With `frame` its turn is over."""

    strategy: Strategy
    responses: int
    frame: int


class PermittedTransmission(Transmission, frozen=True, tag=31):
    """The transmitter scales the powers down to `permit`, (M,) shares of the global limits."""

    permit: Array


class Heartbeat(Message, frozen=True, tag=4):
    """averages: how many the sender has begun in its view. unheard: whom it has given up."""

    view: int
    averages: int
    unheard: tuple[int, ...]


class Goodbye(Message, frozen=True, tag=5):
    pass


class Record(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Whom one user hears. Of two records the later (incarnation, revision) stands."""

    user: int
    incarnation: int
    revision: int
    hears: tuple[int, ...]
    left: bool


class Records(Message, frozen=True, tag=6):
    view: int
    records: list[Record]


class Round(Message, frozen=True, tag=7):
    """The sender's values up to round `index`. A repeat has a stamp, and asks for an ack."""

    view: int
    index: int
    values: list[Any]
    stamp: int = 0

    def content_size(self) -> int:
        return len(pack(self.values))


class RoundAck(Message, frozen=True, tag=8):
    view: int
    index: int
    stamp: int = 0


class Push(Message, frozen=True, tag=9):
    """Push-sum's running totals, with the state of the test that ends it.

    voters: a bit for each user whose range of ratios in this epoch lies within `low` and `high`.
    previous: the sums of the consensus run before, for whoever still lacks them.
    echo: a neighbour and its last stamp, moved on by the time that the stamp waited here.
    """

    view: int
    average: int
    step: int
    totals: list[float]
    epoch: int
    voters: bytes
    low: list[float]
    high: list[float]
    previous: list[float] | None
    stamp: int
    echo: tuple[int, int] | None

    def content_size(self) -> int:
        return len(pack(self.totals))


class Outcome(Message, frozen=True, tag=10):
    view: int
    average: int
    sums: list[float]

    def content_size(self) -> int:
        return len(pack(self.sums))


Wave = tuple[int, int]  # (epoch, the root's rank); the greater one wins
Notices = dict[int, tuple[int, bool]]  # user: (incarnation, whether it has left)


class Join(Message, frozen=True, tag=11):
    wave: Wave
    parent: int | None


class Census(Message, frozen=True, tag=12):
    """On the way up, what is known of a subtree. On the way `down`, of the whole tree."""

    wave: Wave
    down: bool
    members: int
    height: int
    notices: Notices


class TreeSums(Message, frozen=True):
    """In fixed point. Under `consensus.bits` they are packed into bytes."""

    view: int
    average: int
    sums: list[int] | bytes

    def content_size(self) -> int:
        return len(pack(self.sums))


class Up(TreeSums, frozen=True, tag=13):
    pass


class Down(TreeSums, frozen=True, tag=14):
    pass


Body = (Measurement | Sounding | FrameStart | Transmission | PermittedTransmission) | (
    Join | Census | Up | Down
)


class Stamped(Message, frozen=True, tag=15):
    """A message that is repeated until a Receipt echoes its stamp."""

    stamp: int
    body: Body

    def content_size(self) -> int:
        return self.body.content_size()


class Receipt(Message, frozen=True, tag=16):
    stamp: int


class Packet(Message, frozen=True, tag=17):
    """An algorithm's own message. Each receiver decodes a copy for itself."""

    content: msgspec.Raw

    def content_size(self) -> int:
        return len(self.content)


AnyMessage = (Measurement | Heartbeat | Goodbye | Records | Round | RoundAck | Push | Outcome) | (
    Sounding | Stamped | Receipt | Packet
)
