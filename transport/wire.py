"""The wire format.

    version (1 byte) | run (4) | CRC-32 of the body (4) | body

The body is the MessagePack array [sender, incarnation, kind, message].
"""

import struct
from zlib import crc32

import msgspec

from .node import Kind
from .packing import unpacker

VERSION = 2
_HEADER = struct.Struct("<BII")
HEADER_SIZE = _HEADER.size

Envelope = tuple[int, int, int, object]


class Codec:
    """Builds and checks the frames of one run.

    `messages` is the union of the tagged structs that may be sent. `unpack` decodes a body without
    the checks of `decode`, and is meant for bodies that are already trusted.
    """

    def __init__(self, messages: object, run: int, max_frame: int) -> None:
        self.max_frame = max_frame
        self.unpack = unpacker(tuple[int, int, int, messages]).decode
        self._run = run

    def frame(self, body: bytes) -> bytes:
        """Return the body with the header in front of it."""
        return _HEADER.pack(VERSION, self._run, crc32(body)) + body

    def decode(self, frame: bytes) -> Envelope | None:
        """Return the envelope of a frame, or None unless it is intact and belongs to this run."""
        if not HEADER_SIZE < len(frame) <= self.max_frame:
            return None
        body = frame[HEADER_SIZE:]
        if _HEADER.unpack_from(frame) != (VERSION, self._run, crc32(body)):
            return None
        try:
            envelope = self.unpack(body)
            return envelope if 0 <= envelope[2] < len(Kind) else None
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return None


def with_flipped_bit(frame: bytes, choice: int) -> bytes:
    """Return a copy of the frame with one bit flipped: bit `choice`, modulo their number."""
    damaged = bytearray(frame)
    byte, bit = divmod(choice % (8 * len(frame)), 8)
    damaged[byte] ^= 1 << bit
    return bytes(damaged)
