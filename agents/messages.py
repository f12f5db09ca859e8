"""The messages that travel over the emulated links.

Tags and the order of fields are part of the wire format, so change `wire.VERSION` with them. A
`stamp` is the sender's clock in microseconds. An `average` numbers a consensus run within a view.
"""

from typing import Any

import msgspec

from ..game.model.arrays import Array
from ..game.model.strategy import Strategy
from ..transport.packing import pack


class Message(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """The base class of all messages."""

    def content_size(self) -> int:
        """Return the encoded bytes of the payload: numbers to sum, or an algorithm's message."""
        return 0


class Measurement(Message, frozen=True, tag=1):
    """From the channel: the power that a user's receiver picks up on each carrier.

    Attributes:
        power: (N,) watts. It is the noise if `quiet`, and otherwise the interference without noise.
        quiet: Whether it was taken in a slot in which all users were silent.
        time: When it was taken, in seconds.
        responses: How many of this user's responses had taken effect by then.
        frame: The frame in which it is now this user's turn, or 0 under the `async` schedule.
    """

    power: Array
    quiet: bool
    time: float
    responses: int
    frame: int


class Sounding(Measurement, frozen=True, tag=30):
    """A measurement that adds the user's own current gains, as estimated from pilots.

    It is sent where gains change. `direct_gain` is (N,), and `weight` is (M, N).
    """

    direct_gain: Array
    weight: Array


class OutgoingSounding(Sounding, frozen=True, tag=45):
    """A sounding that adds the (N,) gains from the user's transmitter to others, by receiver."""

    outgoing: dict[int, Array]


class FrameStart(Message, frozen=True, tag=2):
    """From the channel, under `sequential`: a frame has begun, and the user's turn comes later."""

    frame: int


class Transmission(Message, frozen=True, tag=3):
    """To the channel: the user's strategy after `responses` responses.

    It also ends the user's turn in `frame`.
    """

    strategy: Strategy
    responses: int
    frame: int


class PermittedTransmission(Transmission, frozen=True, tag=31):
    """A transmission whose powers the transmitter scales down to stay within `permit`.

    The permit has the shape (M,), and holds the user's share of each global limit.
    """

    permit: Array


class ViewMessage(Message, frozen=True):
    """A consensus message. `view` names the membership in which the sender believes."""

    view: int


class Heartbeat(ViewMessage, frozen=True, tag=4):
    """Shows that the sender is alive.

    Attributes:
        averages: How many consensus runs the sender has begun in its view.
        unheard: The neighbours that the sender no longer hears.
    """

    averages: int
    unheard: tuple[int, ...]


class Goodbye(Message, frozen=True, tag=5):
    """Says that the sender is leaving for good."""


class Record(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Lists the neighbours that one user hears, or says that it has `left`.

    Of two records of a user, the one with the higher (incarnation, revision) is valid.
    """

    user: int
    incarnation: int
    revision: int
    hears: tuple[int, ...]
    left: bool


class Records(ViewMessage, frozen=True, tag=6):
    """Floods records to the neighbours."""

    records: list[Record]


class Round(ViewMessage, frozen=True, tag=7):
    """The sender's values for the last few rounds, ending with round `index`.

    Only a retransmission has a stamp, which asks for an acknowledgement.
    """

    index: int
    values: list[Any]
    stamp: int = 0

    def content_size(self) -> int:
        """Return the encoded bytes of the values."""
        return len(pack(self.values))


class RoundAck(ViewMessage, frozen=True, tag=8):
    """Acknowledges all rounds up to `index`, and echoes the stamp of a retransmission."""

    index: int
    stamp: int = 0


class Push(ViewMessage, frozen=True, tag=9):
    """One step of ratio consensus: push-sum's running totals, and the state of its stopping test.

    Attributes:
        totals: The mass (values, weight) that the sender has given each receiver so far.
        voters: One bit for each user whose ratios in this epoch lay between `low` and `high`.
        previous: The sums of the previous consensus run, for neighbours that still lack them.
        echo: A neighbour and its last stamp plus the time that the stamp waited at the sender. That
            neighbour measures the round trip from it.
    """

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
        """Return the encoded bytes of the running totals."""
        return len(pack(self.totals))


class Outcome(ViewMessage, frozen=True, tag=10):
    """The sums at which a run of ratio consensus has ended."""

    average: int
    sums: list[float]

    def content_size(self) -> int:
        """Return the encoded bytes of the sums."""
        return len(pack(self.sums))


Wave = tuple[int, int]  # (epoch, the root's rank) of an attempt to build a tree; the higher wins
Notices = dict[int, tuple[int, bool]]  # user: (incarnation, whether it has left)


class Join(Message, frozen=True, tag=11):
    """Says that the sender has joined a wave below `parent`, which is None at the root."""

    wave: Wave
    parent: int | None


class Census(Message, frozen=True, tag=12):
    """Describes the sender's subtree on the way up, and the whole tree on the way `down`."""

    wave: Wave
    down: bool
    members: int
    height: int
    notices: Notices


class TreeSums(ViewMessage, frozen=True):
    """Sums in fixed point. With `consensus.bits` they are packed into bytes."""

    average: int
    sums: list[int] | bytes

    def content_size(self) -> int:
        """Return the encoded bytes of the sums."""
        return len(pack(self.sums))


class Up(TreeSums, frozen=True, tag=13):
    """The sums over the sender's subtree, sent to its parent."""


class Down(TreeSums, frozen=True, tag=14):
    """The sums over the whole tree, sent to the children."""


Body = (Measurement | Sounding | FrameStart | Transmission | PermittedTransmission) | (
    OutgoingSounding | Join | Census | Up | Down
)


class Stamped(Message, frozen=True, tag=15):
    """Wraps a message that is retransmitted until a Receipt echoes its stamp."""

    stamp: int
    body: Body

    def content_size(self) -> int:
        """Return the payload size of the wrapped message."""
        return self.body.content_size()


class Receipt(Message, frozen=True, tag=16):
    """Acknowledges the Stamped message with this stamp."""

    stamp: int


class Packet(Message, frozen=True, tag=17):
    """A message of an algorithm, still encoded, so that each receiver decodes its own copy."""

    content: msgspec.Raw

    def content_size(self) -> int:
        """Return the encoded bytes of the algorithm's message."""
        return len(self.content)


class Report(Message, frozen=True, tag=18):
    """What the sender has sensed in a frame: a bit for each carrier, or its energies under `soft`.

    samples: under `soft`, the number of samples behind each energy, and otherwise 0.
    """

    frame: int
    content: bytes
    samples: int

    def content_size(self) -> int:
        """Return the bytes of the decisions or the energies."""
        return len(self.content)


AnyMessage = (Measurement | Heartbeat | Goodbye | Records | Round | RoundAck | Push | Outcome) | (
    Sounding | OutgoingSounding | Stamped | Receipt | Packet | Report
)
