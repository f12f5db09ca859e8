"""The datagrams that go into the medium, and the outcomes that come out of it."""

from collections.abc import Sequence

import msgspec

from ..packing import pack


class Datagram(msgspec.Struct, array_like=True, gc=False):
    """One message, handed to the sender's radio at `time`.

    size: the bytes of MAC payload.
    content: how many of those bytes are numbers to be summed, or an algorithm's own message.
    """

    time: float
    sender: int
    receivers: Sequence[int]
    body: bytes
    size: int
    content: int
    is_setup: bool


class Outcome(msgspec.Struct, array_like=True, gc=False):
    """What became of a datagram, with which its radio finished at `time`.

    lost: the cause of the loss at each radio that missed it. This may include radios to which the
        datagram was not addressed.
    """

    time: float
    datagram: Datagram
    lost: dict[int, str]


def payload_size(body: bytes, named: Sequence[int]) -> int:
    """Return the bytes that a radio sends for a body.

    The byte for the kind is left out, because it only serves the counts. The MAC broadcasts every
    frame, so a message that is not for all neighbours also carries its `named` receivers.
    """
    return len(body) - 1 + (len(pack(named)) if named else 0)
