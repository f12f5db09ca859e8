"""Writes MATLAB files of level 5, which MATLAB, GNU Octave and scipy all read.

scipy's own writer stores text as UTF-8, of which Octave loses the end unless it is plain ASCII.
"""

import re
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import IO

import numpy as np

_HEADER = b"MATLAB 5.0 MAT-file, written by crswarm".ljust(116) + bytes(8) + b"\x00\x01IM"
# The format's codes for the types of stored data, and for the classes of arrays.
_INT8, _UINT8, _INT32, _UINT32, _REALS, _MATRIX, _COMPRESSED, _UTF16 = 1, 2, 5, 6, 9, 14, 15, 17
_CELL, _STRUCT, _CHAR, _DOUBLE, _LOGICAL = 1, 2, 4, 6, 0x0209
_NAME_BYTES = 64
_MOST_BYTES = 2**31
_MOST_EXACT = 2**53  # A double holds every whole number up to this one.


def write_variables(file: IO[bytes], variables: Mapping[str, object]) -> None:
    """Write each value as a variable. Raises OverflowError for one that exceeds 2 GiB.

    A mapping becomes a struct, a list of numbers a column, and any other list a cell array. All
    numbers become doubles, and None becomes NaN.
    """
    file.write(_HEADER)
    for name, value in zip(_valid_names(variables), variables.values(), strict=True):
        packed = zlib.compress(_array(value, name), 1)
        file.write(struct.pack("<II", _COMPRESSED, len(packed)) + packed)


def is_number(value: object) -> bool:
    """Return True if a double can hold the value. None counts, as NaN."""
    is_too_large = isinstance(value, int) and abs(value) > _MOST_EXACT
    return value is None or (isinstance(value, Real) and not is_too_large)


def _valid_names(keys: Iterable[str]) -> list[bytes]:
    """Make distinct names that MATLAB accepts, such as `radio_snr` for `radio.snr`."""
    names = []
    for key in keys:
        name = re.sub(r"[^a-zA-Z0-9_]", "_", key).encode()[: _NAME_BYTES - 1]
        while not name[:1].isalpha() or name in names:
            name = b"x" + name[: _NAME_BYTES - 2]
        names.append(name)
    return names


def _array(value: object, name: bytes = b"") -> bytes:
    is_list = isinstance(value, list | tuple)
    if isinstance(value, Mapping):
        fields = b"".join(field.ljust(_NAME_BYTES, b"\0") for field in _valid_names(value))
        head = struct.pack("<HHi", _INT32, 4, _NAME_BYTES) + _element(_INT8, fields)
        return _matrix(_STRUCT, (1, 1), name, head + b"".join(map(_array, value.values())))
    if is_list and not all(map(is_number, value)):
        return _matrix(_CELL, (len(value), 1), name, b"".join(map(_array, value)))
    if is_list or is_number(value) or isinstance(value, np.ndarray):
        array = np.asarray(value)
        shape = array.shape + (1,) * (2 - array.ndim)
        if array.dtype == bool:
            return _matrix(_LOGICAL, shape, name, _element(_UINT8, array.tobytes("F")))
        return _matrix(_DOUBLE, shape, name, _element(_REALS, array.astype("<f8").tobytes("F")))
    # Readers disagree on the length of a letter that takes two units, such as an emoji.
    text = re.sub(r"[^\0-\ud7ff\ue000-\uffff]", "\ufffd", str(value))
    shape = (min(len(text), 1), len(text))
    return _matrix(_CHAR, shape, name, _element(_UTF16, text.encode("utf-16-le")))


def _matrix(kind: int, shape: Sequence[int], name: bytes, content: bytes) -> bytes:
    flags, sizes = struct.pack("<II", kind, 0), struct.pack(f"<{len(shape)}i", *shape)
    head = _element(_UINT32, flags) + _element(_INT32, sizes) + _element(_INT8, name)
    return _element(_MATRIX, head + content)


def _element(kind: int, data: bytes) -> bytes:
    if len(data) >= _MOST_BYTES:
        raise OverflowError
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)
