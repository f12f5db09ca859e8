"""HDF5 files, as MATLAB v7.3 and h5py write them.

h5py is slow to import, so import this module only once a file is known to be HDF5.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import h5py
import numpy as np
import scipy

from ...errors import TopologyError
from .lazy import LazyArray, Slice, is_matlab_73, require_room_for, sliced, transposed_slice

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_COMPLEX = ("real", "imag")


@contextmanager
def lazy_hdf5(file: IO[bytes]) -> Iterator[dict[str, LazyArray]]:
    """Open the numeric arrays by name. A member of a struct or a group is named `s/field`."""
    with _numeric_items(file) as items:
        is_matlab = is_matlab_73(file)
        yield {
            name: _lazy_item(item, is_matlab or "MATLAB_class" in item.attrs)
            for name, item in items.items()
        }


def load_matlab_73(file: IO[bytes]) -> "dict[str, np.ndarray | scipy.sparse.csc_array]":
    """Load the numeric variables by name, in the form that scipy gives for older .mat files."""
    with _numeric_items(file) as items:
        variables = {name: item for name, item in items.items() if "/" not in name}
        if not variables:
            raise TopologyError(
                "there are no numeric arrays. Save the fields of a struct s with "
                "save(file, '-struct', 's'), and join cells with cat or cell2mat."
            )
        dense = [item for item in variables.values() if isinstance(item, h5py.Dataset)]
        require_room_for((sum(item.size or 0 for item in dense),), None)
        return {
            name: _sparse(item) if isinstance(item, h5py.Group) else _read_transposed(item, None)
            for name, item in variables.items()
        }


@contextmanager
def _numeric_items(file: IO[bytes]) -> Iterator[dict[str, h5py.Dataset | h5py.Group]]:
    """Open the file, and find its numeric datasets and the groups that are sparse matrices."""
    items: dict[str, h5py.Dataset | h5py.Group] = {}

    def collect(name: str, item: h5py.HLObject) -> None:
        # MATLAB keeps the contents of cells and objects under #refs# and #subsystem#.
        if name.startswith("#") or _is_sparse(item.parent):
            return
        if _is_sparse(item):
            items[name] = h5py.Group(item.id)  # This raises ValueError if the item is no group.
        elif isinstance(item, h5py.Dataset) and _is_numeric(item):
            items[name] = item

    with h5py.File(file, "r") as root:
        root.visititems(collect)  # This does not follow links to other files.
        yield items


def _is_sparse(item: h5py.HLObject) -> bool:
    return "MATLAB_sparse" in item.attrs


def _is_numeric(dataset: h5py.Dataset) -> bool:
    """Return True if the dataset holds numbers. MATLAB's text, stored as integers, does not."""
    kind = dataset.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    has_numbers = dataset.dtype.kind in "biufc" or dataset.dtype.names == _COMPLEX
    return has_numbers and dataset.shape is not None and kind.startswith(_NUMERIC_CLASSES)


def _lazy_item(item: h5py.Dataset | h5py.Group, from_matlab: bool) -> LazyArray:
    if isinstance(item, h5py.Group):
        return LazyArray(_sparse_shape(item), partial(_read_sparse, item), from_matlab=True)
    if not from_matlab:
        return LazyArray(item.shape, partial(_read, item))
    shape = _empty_shape(item) or item.shape[::-1]
    return LazyArray(shape, partial(_read_transposed, item), from_matlab=True)


def _empty_shape(dataset: h5py.Dataset) -> tuple[int, ...]:
    """Return the shape of an empty MATLAB array, or () if the array is not empty.

    MATLAB stores the shape of an empty array in place of its values.
    """
    is_empty = dataset.attrs.get("MATLAB_empty", 0)
    return tuple(map(int, _read(dataset, None).ravel())) if is_empty else ()


def _read_transposed(dataset: h5py.Dataset, part: Slice | None) -> np.ndarray:
    """Read a MATLAB array, whose axes are stored in reverse order."""
    if shape := _empty_shape(dataset):
        return np.zeros(0).reshape(shape)
    return _read(dataset, transposed_slice(part, dataset.ndim)).T


def _read(dataset: h5py.Dataset, part: Slice | None) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise TopologyError(f"the numbers of {dataset.name} lie in other files. Save them in one.")
    require_room_for(dataset.shape, part, dataset.dtype.itemsize)
    array = np.asarray(dataset[() if part is None else part.key()])
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _sparse_shape(group: h5py.Group) -> tuple[int, int]:
    return int(np.asarray(group.attrs["MATLAB_sparse"])), len(h5py.Dataset(group["jc"].id)) - 1


def _sparse(group: h5py.Group) -> "scipy.sparse.csc_array":
    """Read a sparse MATLAB matrix, which is stored by compressed columns.

    A matrix of zeros has neither the values `data` nor the row indices `ir`.
    """
    values, rows, starts = (
        _read(h5py.Dataset(group[name].id), None) if name in group else np.zeros(0)
        for name in ("data", "ir", "jc")
    )
    parts = values, rows.astype(np.int64), starts.astype(np.int64)
    matrix = scipy.sparse.csc_array(parts, shape=_sparse_shape(group))
    matrix.check_format(full_check=True)
    return matrix


def _read_sparse(group: h5py.Group, part: Slice | None) -> np.ndarray:
    require_room_for(_sparse_shape(group), None)
    return sliced(_sparse(group).toarray(), part)
