"""What goes into the medium, and what comes out of it."""

from collections.abc import Sequence

import msgspec

from ..packing import pack


class Datagram(msgspec.Struct, array_like=True, gc=False):
    """One message, handed to the sender's radio at `time`.

    size: bytes of MAC payload. content: those of them that are the sender's numbers or own message.
    """

    time: float
    sender: int
    receivers: Sequence[int]
    body: bytes
    size: int
    content: int
    is_setup: bool


class Outcome(msgspec.Struct, array_like=True, gc=False):
    """The radio was done with the datagram at `time`. lost: the cause, by receiver.

    It may also name radios that the datagram was not for.
    """

    time: float
    datagram: Datagram
    lost: dict[int, str]


def payload_size(body: bytes, named: Sequence[int]) -> int:
    """What a radio sends of a body: not its kind, which only serves the counts.

    Every frame is a broadcast to the MAC, so one that is not for all neighbours has its
    receivers `named`.
    """
    return len(body) - 1 + (len(pack(named)) if named else 0)
