"""The wire format.

    version (1 byte) | run (4) | CRC-32 of the body (4) | body

The body is the MessagePack array [sender, incarnation, kind, message].
"""

import struct
from typing import Any
from zlib import crc32

import msgspec

from .node import Kind
from .packing import unpacker

VERSION = 2
_HEADER = struct.Struct("<BII")
HEADER_SIZE = _HEADER.size

Envelope = tuple[int, int, int, Any]


class Codec:
    """Frames of one run. `messages` is the union of the tagged structs that may travel.

    unpack: from a body that never left this process to its envelope.
    """

    def __init__(self, messages: Any, run: int, max_frame: int) -> None:
        self.max_frame = max_frame
        self.unpack = unpacker(tuple[int, int, int, messages]).decode
        self._run = run

    def frame(self, body: bytes) -> bytes:
        return _HEADER.pack(VERSION, self._run, crc32(body)) + body

    def decode(self, frame: bytes) -> Envelope | None:
        """None for anything but a whole frame of this version and run."""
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
    damaged = bytearray(frame)
    byte, bit = divmod(choice % (8 * len(frame)), 8)
    damaged[byte] ^= 1 << bit
    return bytes(damaged)
