"""Arrays that are read from their file on demand, either whole or one slice at a time."""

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
from ..text.decoding import starts_with

# Verifying a checksum reads a whole zip member, so longer members skip it unless compressed.
_LONGEST_CHECKED = 64 * MEBIBYTE
_ZIP_HEADER = struct.Struct("<26x2H")


class Slice(NamedTuple):
    """The part of an array that has the index `at` on the axis `axis`."""

    axis: int
    at: int

    def key(self) -> tuple[slice | int, ...]:
        """Return the NumPy index that selects this slice."""
        return (*[slice(None)] * self.axis, self.at)


@dataclass(frozen=True)
class LazyArray:
    """An array whose shape is known, but whose values are read only when they are needed.

    read: returns one slice, or the whole array for None. The file must still be open.
    from_matlab: whether MATLAB wrote the array. MATLAB drops trailing axes of length 1.
    """

    shape: tuple[int, ...]
    read: Callable[[Slice | None], np.ndarray]
    from_matlab: bool = False

    @classmethod
    def of(cls, array: np.ndarray) -> LazyArray:
        """Wrap an array that is already in memory."""
        return cls(array.shape, partial(sliced, array))


def sliced(array: np.ndarray, part: Slice | None) -> np.ndarray:
    """Return a slice of the array, or the whole array if `part` is None."""
    return array if part is None else array[part.key()]


def require_room_for(shape: tuple[int, ...], part: Slice | None, itemsize: int = 8) -> None:
    """Refuse to read an array of this shape, or its slice `part`, if it takes too much memory."""
    count = math.prod(shape) // (1 if part is None else shape[part.axis])
    cure = "Save fewer users or carriers, or save samples as .npy or with save(file, '-v7.3')."
    require_array_bytes(count * max(itemsize, 8), "the array", cure)


def read_npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Read a .npy header, and return the shape, whether the order is Fortran's, and the dtype."""
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    return read_header(file)


def lazy_npy(file: IO[bytes], end: int) -> LazyArray:
    """Open the .npy array that lies between the file's current position and the offset `end`."""
    shape, is_fortran, dtype = read_npy_header(file)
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
        return _read_slice(file, start, shape[::-1], dtype, transposed_slice(part, len(shape))).T

    return LazyArray(shape, read)


def transposed_slice(part: Slice | None, dimensions: int) -> Slice | None:
    """Return the slice that selects the same values from the transposed array."""
    return None if part is None else Slice(dimensions - 1 - part.axis, part.at)


def _read_slice(
    file: IO[bytes], start: int, shape: tuple[int, ...], dtype: np.dtype, part: Slice | None
) -> np.ndarray:
    """Read a slice of a row-major array whose values begin at the offset `start`.

    The slice consists of one run of bytes for each index of the axes before its own axis.
    """
    if part is None:
        shape, part = (1, *shape), Slice(0, 0)
    before, after = shape[: part.axis], shape[part.axis + 1 :]
    length, data = math.prod(after) * dtype.itemsize, bytearray()
    for run in range(math.prod(before)):
        file.seek(start + (run * shape[part.axis] + part.at) * length)
        data += file.read(length)
    return np.frombuffer(data, dtype).reshape(before + after)


def lazy_npz(file: IO[bytes], archive: zipfile.ZipFile) -> dict[str, LazyArray]:
    """Open the arrays of a .npz archive, and return them by name."""
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    return {m.filename.removesuffix(".npy"): _lazy_member(file, archive, m) for m in members}


def _lazy_member(file: IO[bytes], archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> LazyArray:
    if member.compress_type == zipfile.ZIP_STORED and member.file_size > _LONGEST_CHECKED:
        file.seek(member.header_offset)
        start = file.seek(sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))), io.SEEK_CUR)
        return lazy_npy(file, start + member.file_size)
    stream: Any = archive.open(member)
    stream.MAX_SEEK_READ = MEBIBYTE  # To seek, zipfile unpacks this many bytes at a time.
    stored = lazy_npy(stream, member.file_size)

    def read_and_check(part: Slice | None) -> np.ndarray:
        array = stored.read(part)
        stream.seek(0)  # After a seek, zipfile verifies the checksum only if we start again.
        while stream.read(MEBIBYTE):
            pass
        return array

    return LazyArray(stored.shape, read_and_check)


def is_matlab_73(file: IO[bytes]) -> bool:
    """Return True for a MATLAB v7.3 file, which is HDF5 inside."""
    return starts_with(file, b"MATLAB 7.3")
