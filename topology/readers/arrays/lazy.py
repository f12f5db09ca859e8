"""Arrays that stay in their file until they are asked for, whole or one slice at a time."""

from __future__ import annotations

import io
import math
import struct
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ...errors import TopologyError
from ...limits import MEBIBYTE, require_array_bytes

# A checksum covers a whole member of an archive, so a longer one goes unchecked if it can.
_LONGEST_CHECKED = 64 * MEBIBYTE
_ZIP_HEADER = struct.Struct("<26x2H")


class Slice(NamedTuple):
    """The part of an array at one index of one axis."""

    axis: int
    at: int

    def key(self) -> tuple[slice | int, ...]:
        return (*[slice(None)] * self.axis, self.at)


@dataclass(frozen=True)
class Stored:
    """`read` gives one slice, or all for None. It works while the file is open.

    from_matlab: MATLAB drops the last axes of an array where their length is 1.
    """

    shape: tuple[int, ...]
    read: Callable[[Slice | None], np.ndarray]
    from_matlab: bool = False

    @classmethod
    def of(cls, array: np.ndarray) -> Stored:
        return cls(array.shape, partial(sliced, array))


def sliced(array: np.ndarray, part: Slice | None) -> np.ndarray:
    return array if part is None else array[part.key()]


def require_room_for(shape: tuple[int, ...], part: Slice | None, itemsize: int = 8) -> None:
    count = math.prod(shape) // (1 if part is None else shape[part.axis])
    cure = "Save fewer users or carriers, or save samples as .npy or with save(file, '-v7.3')."
    require_array_bytes(count * max(itemsize, 8), "the array", cure)


def stored_npy(file: IO[bytes], end: int) -> Stored:
    """The .npy array that starts where the file stands, and stops at the offset `end`."""
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    start = file.tell()

    def read(part: Slice | None) -> np.ndarray:
        if dtype.hasobject:
            raise TopologyError(
                "the array holds pickled Python objects, which could run code. Save plain numbers."
            )
        if start + math.prod(shape) * dtype.itemsize != end:
            raise ValueError(f"its length does not fit its shape {shape}")
        require_room_for(shape, part, dtype.itemsize)
        if not is_fortran:
            return _read_slice(file, start, shape, dtype, part)
        return _read_slice(file, start, shape[::-1], dtype, mirrored(part, len(shape))).T

    return Stored(shape, read)


def mirrored(part: Slice | None, dimensions: int) -> Slice | None:
    """The same slice of the transposed array."""
    return None if part is None else Slice(dimensions - 1 - part.axis, part.at)


def _read_slice(
    file: IO[bytes], start: int, shape: tuple[int, ...], dtype: np.dtype, part: Slice | None
) -> np.ndarray:
    """In row-major order, a slice is a run of bytes for each index of the axes before its own."""
    if part is None:
        shape, part = (1, *shape), Slice(0, 0)
    before, after = shape[: part.axis], shape[part.axis + 1 :]
    length, data = math.prod(after) * dtype.itemsize, bytearray()
    for run in range(math.prod(before)):
        file.seek(start + (run * shape[part.axis] + part.at) * length)
        data += file.read(length)
    return np.frombuffer(data, dtype).reshape(before + after)


def stored_npz(file: IO[bytes], archive: zipfile.ZipFile) -> dict[str, Stored]:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    return {m.filename.removesuffix(".npy"): _stored_member(file, archive, m) for m in members}


def _stored_member(file: IO[bytes], archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Stored:
    if member.compress_type == zipfile.ZIP_STORED and member.file_size > _LONGEST_CHECKED:
        file.seek(member.header_offset)
        start = file.seek(sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))), io.SEEK_CUR)
        return stored_npy(file, start + member.file_size)
    stream: Any = archive.open(member)
    stream.MAX_SEEK_READ = MEBIBYTE  # It unpacks this much at a time to skip it.
    stored = stored_npy(stream, member.file_size)

    def read_and_check(part: Slice | None) -> np.ndarray:
        array = stored.read(part)
        stream.seek(0)  # zipfile gives up the checksum of a member in which it has skipped
        while stream.read(MEBIBYTE):
            pass
        return array

    return Stored(stored.shape, read_and_check)
