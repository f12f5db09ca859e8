"""A check of MATLAB 5 files: scipy crashes the process on an unknown type of data."""

from __future__ import annotations

import io
import struct
from typing import IO

from ...limits import MAX_NESTING
from ..text.decoding import starts_with

_HEADER = 128
_MATRIX = 14
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_COMPRESSED = 15


def require_known_types(file: IO[bytes]) -> None:
    """Raises ValueError. It reads the tags alone, and none of those that are compressed."""
    if starts_with(file, b"MATLAB 5.0"):
        order = "<" if file.read(_HEADER).endswith(b"IM") else ">"
        _check_elements(file, struct.Struct(f"{order}2I"), _HEADER, file.seek(0, io.SEEK_END), 0)
        file.seek(0)


def _check_elements(file: IO[bytes], tag: struct.Struct, start: int, end: int, depth: int) -> None:
    while start + tag.size <= end:
        file.seek(start)
        kind, length = tag.unpack(file.read(tag.size))
        start += tag.size
        if kind >> 16:  # Up to four bytes of data stand in the tag itself.
            kind, length = kind & 0xFFFF, 0
        if kind == _MATRIX and depth < MAX_NESTING:
            _check_elements(file, tag, start, min(start + length, end), depth + 1)
        elif kind not in _PLAIN_TYPES and (depth or kind != _COMPRESSED):
            raise ValueError(f"the type {kind} before byte {start} is unknown")
        start += length if kind == _COMPRESSED else -(-length // 8) * 8
