"""HDF5 files, as MATLAB's v7.3 and h5py write them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np
import scipy

from ...errors import TopologyError
from ..text.decoding import starts_with
from .lazy import Slice, Stored, mirrored, require_room_for, sliced

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_COMPLEX = ("real", "imag")


def is_matlab_73(file: IO[bytes]) -> bool:
    return starts_with(file, b"MATLAB 7.3")


@contextmanager
def stored_hdf5(file: IO[bytes]) -> Iterator[dict[str, Stored]]:
    """The numeric arrays by name. That of a struct's field, or a group's member, is `s/field`."""
    with _numeric_items(file) as items:
        is_matlab = is_matlab_73(file)
        yield {
            name: _stored(item, is_matlab or "MATLAB_class" in item.attrs)
            for name, item in items.items()
        }


def load_matlab_73(file: IO[bytes]) -> dict[str, Any]:
    """The numeric variables by name, as scipy gives those of earlier versions."""
    with _numeric_items(file) as items:
        variables = {name: item for name, item in items.items() if "/" not in name}
        if not variables:
            raise TopologyError(
                "there are no numeric arrays. Save the fields of a struct s with "
                "save(file, '-struct', 's'), and join cells with cat or cell2mat."
            )
        dense = [item for item in variables.values() if not _is_sparse(item)]
        require_room_for((sum(item.size for item in dense),), None)
        return {
            name: _sparse(item) if _is_sparse(item) else _read_transposed(item, None)
            for name, item in variables.items()
        }


@contextmanager
def _numeric_items(file: IO[bytes]) -> Iterator[dict[str, Any]]:
    import h5py  # slow to import, and seldom needed

    items: dict[str, Any] = {}

    def collect(name: str, item: Any) -> None:
        # MATLAB keeps the contents of cells and objects under #refs# and #subsystem#.
        if name.startswith("#") or _is_sparse(item.parent):
            return
        if _is_sparse(item) or (isinstance(item, h5py.Dataset) and _is_numeric(item)):
            items[name] = item

    with h5py.File(file, "r") as root:
        root.visititems(collect)  # It follows no link to another file.
        yield items


def _is_sparse(item: Any) -> bool:
    return "MATLAB_sparse" in item.attrs


def _is_numeric(dataset: Any) -> bool:
    """MATLAB stores text as integers."""
    kind = dataset.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    has_numbers = dataset.dtype.kind in "biufc" or dataset.dtype.names == _COMPLEX
    return has_numbers and dataset.shape is not None and kind.startswith(_NUMERIC_CLASSES)


def _stored(item: Any, from_matlab: bool) -> Stored:
    if _is_sparse(item):
        return Stored(_sparse_shape(item), partial(_read_sparse, item), from_matlab=True)
    if not from_matlab:
        return Stored(item.shape, partial(_read, item))
    shape = _empty_shape(item) or item.shape[::-1]
    return Stored(shape, partial(_read_transposed, item), from_matlab=True)


def _empty_shape(dataset: Any) -> tuple[int, ...]:
    """In place of an empty array, MATLAB stores its shape."""
    is_empty = dataset.attrs.get("MATLAB_empty", 0)
    return tuple(map(int, _read(dataset, None).ravel())) if is_empty else ()


def _read_transposed(dataset: Any, part: Slice | None) -> np.ndarray:
    """MATLAB lists the axes in the opposite order."""
    if shape := _empty_shape(dataset):
        return np.zeros(0).reshape(shape)
    return _read(dataset, mirrored(part, dataset.ndim)).T


def _read(dataset: Any, part: Slice | None) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise TopologyError(f"the numbers of {dataset.name} lie in other files. Save them in one.")
    require_room_for(dataset.shape, part, dataset.dtype.itemsize)
    array = np.asarray(dataset[() if part is None else part.key()])
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _sparse_shape(group: Any) -> tuple[int, int]:
    return int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1


def _sparse(group: Any) -> Any:
    """Compressed columns. A matrix of zeros has neither values nor rows."""
    values, rows, starts = (
        _read(group[name], None) if name in group else np.zeros(0) for name in ("data", "ir", "jc")
    )
    parts = values, rows.astype(np.int64), starts.astype(np.int64)
    matrix = scipy.sparse.csc_array(parts, shape=_sparse_shape(group))
    matrix.check_format(full_check=True)
    return matrix


def _read_sparse(group: Any, part: Slice | None) -> np.ndarray:
    require_room_for(_sparse_shape(group), None)
    return sliced(_sparse(group).toarray(), part)
