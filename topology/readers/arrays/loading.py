"""Recognising and loading NumPy and MATLAB files.

Headers are checked before any array is allocated, and nothing is ever unpickled.
"""

import inspect
import io
import math
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np
import scipy
from numpy.lib import format as npy

from ...errors import TopologyError, quoted
from ...limits import MAX_NESTING, require_array_bytes
from ..text.decoding import starts_with
from .lazy import LazyArray, Slice, is_matlab_73, read_npy_header, require_room_for, sliced

_MATLAB_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")
_MATLAB_CURES = {
    "cell": (
        "A cell array is not read, since its cells may differ in size. Join cells of one size "
        "with cat or cell2mat, and turn lists of neighbours into an adjacency matrix."
    ),
    "struct": "Save the fields of a struct s with save(file, '-struct', 's').",
}
_MATLAB_4_HEADER = 20
_LONGEST_NAME = 64
_MATLAB_5_HEADER = 128
_MATRIX_TAG = 14
_PLAIN_TAGS = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_COMPRESSED_TAG = 15


def array_format(file: IO[bytes]) -> str | None:
    """Return "npy", "npz" or "mat" according to the file's first bytes, or None for other files.

    Plain HDF5 and Octave's text format are refused.
    """
    if starts_with(file, b"\x89HDF"):
        raise TopologyError("this is plain HDF5, which only radio.gains reads. Save it as .npz.")
    if starts_with(file, b"# Created by Octave"):
        raise TopologyError("this is Octave's text format. Save it again with save('-v7', file).")
    if is_matlab_73(file) or _is_matlab_4(file):
        return "mat"
    magics = {npy.MAGIC_PREFIX: "npy", b"PK\x03\x04": "npz", b"MATLAB 5.0 MAT": "mat"}
    return next((name for magic, name in magics.items() if starts_with(file, magic)), None)


def _is_matlab_4(file: IO[bytes]) -> bool:
    """Return True if the file starts with the header and the name of a MATLAB 4 array.

    That version has no magic bytes to recognise it by.
    """
    start = file.read(_MATLAB_4_HEADER + _LONGEST_NAME).ljust(_MATLAB_4_HEADER, b"\xff")
    file.seek(0)
    for byte_order, kinds in (("<", range(53)), (">", range(1000, 1053))):
        kind, _, _, is_complex, length = struct.unpack_from(f"{byte_order}5I", start)
        name = start[_MATLAB_4_HEADER:][:length]
        if kind in kinds and is_complex in (0, 1) and re.fullmatch(rb"[A-Za-z]\w*\0", name):
            return True
    return False


def sparse_array_keyword(read: Callable[..., object]) -> dict[str, Any]:
    """Return `{"spmatrix": False}` if this scipy function accepts that keyword, and else `{}`.

    Newer versions of scipy warn without the keyword, and older versions do not know it.
    """
    return {"spmatrix": False} if "spmatrix" in inspect.signature(read).parameters else {}


def load_arrays(
    file: IO[bytes], format: str, notes: list[str], wanted: Collection[str] = ()
) -> dict[str, Any]:
    """Load all arrays of a file by name. Those of a MATLAB file may be sparse.

    A MATLAB variable that is not numeric is ignored with a note, or refused if it is `wanted`.
    """
    with refusing_damage(f".{format}"), warnings.catch_warnings(action="ignore"):
        if is_matlab_73(file):
            from .hdf5 import load_matlab_73  # h5py is slow to import, and seldom needed.

            return load_matlab_73(file)
        require_known_matlab_types(file)
        if format == "mat":
            return _load_matlab(file, notes, wanted)
        if format == "npz":
            return _load_archive(file)
        require_room(_promised_bytes(file, "the array"))
        file.seek(0)
        return {"array": npy.read_array(file, allow_pickle=False)}


def require_room(size: int) -> None:
    """Refuse arrays of `size` bytes in all, if they take too much memory."""
    require_array_bytes(size, "the arrays", "Use fewer users or carriers, or a sparse form.")


@contextmanager
def refusing_damage(format: str) -> Iterator[None]:
    """Turn the errors of a library that reads a damaged file into a `TopologyError`.

    The libraries raise exceptions of every kind, so nearly all kinds are caught.
    """
    try:
        yield
    except (TopologyError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise TopologyError(
            f"this {format} file is damaged or cut short ({str(error)[:200]}). Save it again."
        ) from None


def _promised_bytes(file: IO[bytes], name: str) -> int:
    """Read a .npy header, and return the bytes that its array takes at 8 or more per value."""
    shape, _, dtype = read_npy_header(file)
    if dtype.hasobject:
        raise TopologyError(
            f"{name} holds pickled Python objects, which could run code. Save plain numbers."
        )
    return abs(math.prod(shape)) * max(dtype.itemsize, 8)


def _load_archive(file: IO[bytes]) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(file) as archive:
        members = archive.namelist()
        if not members or not all(member.endswith(".npy") for member in members):
            raise TopologyError(
                "this is a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV."
            )
        require_room(sum(member.file_size for member in archive.infolist()))
        require_room(sum(_promised_bytes(archive.open(name), quoted(name)) for name in members))
        return {
            name.removesuffix(".npy"): npy.read_array(archive.open(name), allow_pickle=False)
            for name in members
        }


def _load_matlab(file: IO[bytes], notes: list[str], wanted: Collection[str]) -> dict[str, Any]:
    matlab = scipy.io.matlab
    try:
        variables = matlab.whosmat(file)
    except matlab.MatReadError as error:
        raise ValueError(error) from None
    numeric = [name for name, _, kind in variables if kind.startswith(_MATLAB_NUMBERS)]
    if others := {name: kind for name, _, kind in variables if name not in numeric}:
        # A single number beside a cell array is a size or a parameter, and not the data.
        has_data = any(math.prod(shape) > 1 for name, shape, _ in variables if name in numeric)
        has_cells = not {"cell", "struct"}.isdisjoint(others.values())
        if not numeric or (has_cells and not has_data and set(wanted).isdisjoint(numeric)):
            raise TopologyError(f"there are no numeric arrays, only {_not_numeric(others)}")
        if needed := {name: kind for name, kind in others.items() if name in wanted}:
            raise TopologyError(f"a numeric array is needed in place of {_not_numeric(needed)}")
        notes.append(f"Ignored what is no numeric array: {_with_kinds(others)}.")
    require_room(sum(_matlab_bytes(shape, kind) for _, shape, kind in variables))
    file.seek(0)
    loaded = matlab.loadmat(file, variable_names=numeric, **sparse_array_keyword(matlab.loadmat))
    return {name: loaded[name] for name in numeric}


def _with_kinds(kinds: dict[str, str]) -> str:
    return ", ".join(f"{name} ({kind})" for name, kind in list(kinds.items())[:8])


def _not_numeric(kinds: dict[str, str]) -> str:
    cures = [cure for kind, cure in _MATLAB_CURES.items() if kind in kinds.values()]
    return f"{_with_kinds(kinds)}. {' '.join(cures) or 'Save numbers.'}"


def _matlab_bytes(shape: tuple[int, ...], kind: str) -> int:
    count = math.prod(map(int, shape))
    # A logical array may be sparse, which its header does not show, so count one byte a value.
    return {"sparse": 8 * int(shape[-1]), "logical": count}.get(kind, 8 * count)


def is_sparse(array: object) -> bool:
    """Return True for a scipy sparse matrix, without importing `scipy.sparse`."""
    return not isinstance(array, np.ndarray) and hasattr(array, "tocoo")


def require_known_matlab_types(file: IO[bytes]) -> None:
    """Raise ValueError if a MATLAB 5 file holds a data type that is unknown.

    Such a type would crash the process inside scipy. Only the tags of the data elements are read,
    and compressed elements are not checked.
    """
    if starts_with(file, b"MATLAB 5.0"):
        order = "<" if file.read(_MATLAB_5_HEADER).endswith(b"IM") else ">"
        _check_elements(
            file, struct.Struct(f"{order}2I"), _MATLAB_5_HEADER, file.seek(0, io.SEEK_END), 0
        )
        file.seek(0)


def _check_elements(file: IO[bytes], tag: struct.Struct, start: int, end: int, depth: int) -> None:
    while start + tag.size <= end:
        file.seek(start)
        kind, length = tag.unpack(file.read(tag.size))
        start += tag.size
        if kind >> 16:  # A small element keeps its data, up to four bytes, inside the tag.
            kind, length = kind & 0xFFFF, 0
        if kind == _MATRIX_TAG and depth < MAX_NESTING:
            _check_elements(file, tag, start, min(start + length, end), depth + 1)
        elif kind not in _PLAIN_TAGS and (depth or kind != _COMPRESSED_TAG):
            raise ValueError(f"the type {kind} before byte {start} is unknown")
        start += length if kind == _COMPRESSED_TAG else -(-length // 8) * 8


def lazy_matlab(file: IO[bytes]) -> dict[str, LazyArray]:
    """Open the numeric variables of a .mat file older than v7.3, without the logical ones."""
    require_known_matlab_types(file)
    return {
        name: LazyArray(shape, partial(_read_matlab, file, name, shape), from_matlab=True)
        for name, shape, kind in scipy.io.whosmat(file)
        if kind.startswith(_MATLAB_NUMBERS) and kind != "logical"
    }


def _read_matlab(
    file: IO[bytes], name: str, shape: tuple[int, ...], part: Slice | None
) -> np.ndarray:
    """Read a variable whole, since files older than v7.3 allow nothing else, and slice it."""
    require_room_for(tuple(map(int, shape)), None)
    file.seek(0)
    array = scipy.io.loadmat(file, variable_names=[name])[name]
    if is_sparse(array) and hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return sliced(array.toarray() if is_sparse(array) else array, part)
