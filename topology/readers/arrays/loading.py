"""NumPy and MATLAB files. Headers are checked before any array is made; nothing is unpickled."""

import inspect
import math
import re
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import scipy
from numpy.lib import format as npy

from ...errors import TopologyError, quoted
from ...limits import require_array_bytes
from ..text.decoding import starts_with
from .hdf5 import is_matlab_73, load_matlab_73
from .matlab_tags import require_known_types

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
_DAMAGE = (
    *(ValueError, TypeError, LookupError, EOFError, OSError, OverflowError, RuntimeError),
    *(SyntaxError, tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)


def array_format(file: IO[bytes]) -> str | None:
    """`npy`, `npz` or `mat` by the file's first bytes; None for any other file."""
    if is_matlab_73(file):
        return "mat"
    if starts_with(file, b"\x89HDF"):
        raise TopologyError("this is plain HDF5, which only radio.gains reads. Save it as .npz.")
    if starts_with(file, b"# Created by Octave"):
        raise TopologyError("this is Octave's text format. Save it again with save('-v7', file).")
    if _is_matlab_4(file):
        return "mat"
    magics = {npy.MAGIC_PREFIX: "npy", b"PK\x03\x04": "npz", b"MATLAB 5.0 MAT": "mat"}
    return next((name for magic, name in magics.items() if starts_with(file, magic)), None)


def _is_matlab_4(file: IO[bytes]) -> bool:
    """Version 4 has no magic: it starts with the header of its first array, and that one's name."""
    start = file.read(_MATLAB_4_HEADER + _LONGEST_NAME).ljust(_MATLAB_4_HEADER, b"\xff")
    file.seek(0)
    for byte_order, kinds in (("<", range(53)), (">", range(1000, 1053))):
        kind, _, _, is_complex, length = struct.unpack_from(f"{byte_order}5I", start)
        name = start[_MATLAB_4_HEADER:][:length]
        if kind in kinds and is_complex in (0, 1) and re.fullmatch(rb"[A-Za-z]\w*\0", name):
            return True
    return False


def sparse_arrays_from(read: Callable[..., Any]) -> dict[str, Any]:
    """The keyword without which later versions of scipy warn, and which earlier ones lack."""
    return {"spmatrix": False} if "spmatrix" in inspect.signature(read).parameters else {}


def load_arrays(
    file: IO[bytes], format: str, notes: list[str], wanted: Collection[str] = ()
) -> dict[str, Any]:
    """The arrays by name. A MATLAB file may hold sparse ones.

    Its other variables are ignored with a note, or refused if they are `wanted`.
    """
    with _refusing_damage(format):
        if is_matlab_73(file):
            return load_matlab_73(file)
        require_known_types(file)
        if format == "mat":
            return _load_matlab(file, notes, wanted)
        if format == "npz":
            return _load_archive(file)
        require_room(_promised_bytes(file, "the array"))
        file.seek(0)
        return {"array": npy.read_array(file, allow_pickle=False)}


def require_room(size: int) -> None:
    require_array_bytes(size, "the arrays", "Use fewer users or carriers, or a sparse form.")


@contextmanager
def _refusing_damage(format: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except TopologyError:
        raise
    except _DAMAGE as error:
        raise TopologyError(
            f"this .{format} file is damaged or cut short ({str(error)[:200]}). Save it again."
        ) from None


def _promised_bytes(file: IO[bytes], name: str) -> int:
    """What the array behind this .npy header will take, once it holds doubles."""
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise TopologyError(
            f"{name} holds pickled Python objects, which could run code. Save plain numbers."
        )
    return abs(math.prod(shape)) * max(dtype.itemsize, 8)


def _load_archive(file: IO[bytes]) -> dict[str, Any]:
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
        # Beside a cell array, a lone number is its size or a parameter, and not the data.
        has_data = any(math.prod(shape) > 1 for name, shape, _ in variables if name in numeric)
        has_cells = not {"cell", "struct"}.isdisjoint(others.values())
        if not numeric or (has_cells and not has_data and set(wanted).isdisjoint(numeric)):
            raise TopologyError(f"there are no numeric arrays, only {_not_numeric(others)}")
        if needed := {name: kind for name, kind in others.items() if name in wanted}:
            raise TopologyError(f"a numeric array is needed in place of {_not_numeric(needed)}")
        notes.append(f"Ignored what is no numeric array: {_with_kinds(others)}.")
    require_room(sum(_matlab_bytes(shape, kind) for _, shape, kind in variables))
    file.seek(0)
    loaded = matlab.loadmat(file, variable_names=numeric, **sparse_arrays_from(matlab.loadmat))
    return {name: loaded[name] for name in numeric}


def _with_kinds(kinds: dict[str, str]) -> str:
    return ", ".join(f"{name} ({kind})" for name, kind in list(kinds.items())[:8])


def _not_numeric(kinds: dict[str, str]) -> str:
    cures = [cure for kind, cure in _MATLAB_CURES.items() if kind in kinds.values()]
    return f"{_with_kinds(kinds)}. {' '.join(cures) or 'Save numbers.'}"


def _matlab_bytes(shape: tuple[int, ...], kind: str) -> int:
    count = math.prod(map(int, shape))
    # A logical array may be sparse too, and the header does not say.
    return {"sparse": 8 * int(shape[-1]), "logical": count}.get(kind, 8 * count)


def is_sparse(array: Any) -> bool:
    return not isinstance(array, np.ndarray) and hasattr(array, "tocoo")
