"""Gains alone, as papers on power control publish them: one sample of one array."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy

from ...errors import TopologyError, counted, quoted
from ..arrays.hdf5 import is_matlab_73, stored_hdf5
from ..arrays.lazy import Slice, Stored, require_room_for, sliced, stored_npy, stored_npz
from ..arrays.loading import array_format, is_sparse
from ..arrays.matlab_tags import require_known_types
from ..options import GainOptions
from ..text.decoding import opened, starts_with
from ..text.table import Row
from .axes import AXES, PAIR, assumed_axes, parse_axes, require_axes_fit, size_of
from .tables import gain_table, holds_gains, sheets, text_rows
from .units import linear_gains

_MATLAB_NUMBERS = ("double", "single", "sparse", "int", "uint")
_NAMES_SHOWN = 12


def read_gains(path: Path, options: GainOptions) -> tuple[np.ndarray, list[str]]:
    """Linear power gains (Q, Q, N), by receiver, transmitter and carrier; and notes on them."""
    notes: list[str] = []
    with opened(path) as file:
        format = _format(file)
        with _refusing_damage(format):
            return _READERS[format](file, options, notes), notes


def gains_from_array(given: Any, options: GainOptions) -> tuple[np.ndarray, list[str]]:
    """As `read_gains`, for an array or nested lists."""
    try:
        array = given.toarray() if is_sparse(given) else np.asarray(given)
    except (ValueError, TypeError):
        raise TopologyError("expected an array of numbers whose rows have equal lengths.") from None
    if np.ma.is_masked(given):
        raise TopologyError("the array has masked values. Fill them in.")
    notes: list[str] = []
    _require_no_variable(options)
    return _gains(Stored.of(array), options, notes), notes


def _format(file: IO[bytes]) -> str:
    if is_matlab_73(file) or starts_with(file, b"\x89HDF"):
        return "HDF5"
    return {"npy": ".npy", "mat": ".mat", "npz": "zip", None: "text"}[array_format(file)]


@contextmanager
def _refusing_damage(format: str) -> Iterator[None]:
    """The libraries raise errors of every kind on a damaged file."""
    try:
        yield
    except (TopologyError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise TopologyError(
            f"this {format} file is damaged or cut short ({str(error)[:200]}). Save it again."
        ) from None


def _from_npy(file: IO[bytes], options: GainOptions, notes: list[str]) -> np.ndarray:
    _require_no_variable(options)
    end = file.seek(0, io.SEEK_END)
    file.seek(0)
    return _gains(stored_npy(file, end), options, notes)


def _from_zip(file: IO[bytes], options: GainOptions, notes: list[str]) -> np.ndarray:
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" in archive.namelist():
            tables = sheets(file, archive)
            likely = [name for name, rows in tables.items() if holds_gains(rows)] or list(tables)
            name = _chosen({name: name for name in tables}, likely, "sheet", options, notes)
            return _from_rows(tables[name], options, notes)
        if not (arrays := stored_npz(file, archive)):
            raise TopologyError(
                "this zip archive is neither a .npz nor a .xlsx file. Unpack it, or save the gains "
                "in one of those formats."
            )
        return _from_named(arrays, options, notes)


def _from_hdf5(file: IO[bytes], options: GainOptions, notes: list[str]) -> np.ndarray:
    with stored_hdf5(file) as arrays:
        return _from_named(arrays, options, notes)


def _from_matlab(file: IO[bytes], options: GainOptions, notes: list[str]) -> np.ndarray:
    require_known_types(file)
    arrays = {
        name: Stored(shape, partial(_read_matlab, file, name, shape), from_matlab=True)
        for name, shape, kind in scipy.io.whosmat(file)
        if kind.startswith(_MATLAB_NUMBERS)
    }
    return _from_named(arrays, options, notes)


def _read_matlab(
    file: IO[bytes], name: str, shape: tuple[int, ...], part: Slice | None
) -> np.ndarray:
    """Before v7.3, a variable can only be read whole."""
    require_room_for(tuple(map(int, shape)), None)
    file.seek(0)
    array = scipy.io.loadmat(file, variable_names=[name])[name]
    if is_sparse(array) and hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return sliced(array.toarray() if is_sparse(array) else array, part)


def _from_text(file: IO[bytes], options: GainOptions, notes: list[str]) -> np.ndarray:
    _require_no_variable(options)
    return _from_rows(text_rows(file), options, notes)


_READERS = {
    ".npy": _from_npy,
    "zip": _from_zip,
    "HDF5": _from_hdf5,
    ".mat": _from_matlab,
    "text": _from_text,
}


def _from_rows(rows: list[Row], options: GainOptions, notes: list[str]) -> np.ndarray:
    table = gain_table(rows, notes)
    if table.says_db and options.unit == "linear":
        raise TopologyError('the cells are in dB. Set radio.gains_unit to "dB" or "loss-dB".')
    if table.rows_transmit and options.axes is None:
        notes.append("By their labels, the rows are transmitters and the columns receivers.")
        options = replace(options, axes="transmitter,receiver")
    return _gains(Stored.of(table.values), options, notes)


def _from_named(arrays: Mapping[str, Stored], options: GainOptions, notes: list[str]) -> np.ndarray:
    if not arrays:
        raise TopologyError(
            "there is no numeric array. Join MATLAB's cells with cat, and save the fields of a "
            "struct s with save(file, '-struct', 's')."
        )
    # Numbers and vectors beside the gains are parameters, such as the noise.
    matrices = [name for name, array in arrays.items() if sum(n > 1 for n in array.shape) > 1]
    described = {name: f"{name} ({size_of(array.shape)})" for name, array in arrays.items()}
    name = _chosen(described, matrices or list(arrays), "array", options, notes)
    return _gains(arrays[name], options, notes)


def _chosen(
    described: Mapping[str, str],
    likely: list[str],
    noun: str,
    options: GainOptions,
    notes: list[str],
) -> str:
    """The name in radio.variable, or else the only likely one."""
    if options.variable is not None and options.variable in described:
        return options.variable
    if not described:
        raise TopologyError(f"every {noun} is empty.")
    listed = ", ".join(list(described.values())[:_NAMES_SHOWN])
    cure = f"Set radio.variable to one of {listed}{', ...' * (len(described) > _NAMES_SHOWN)}."
    if options.variable is not None:
        raise TopologyError(f"there is no {noun} of numbers {quoted(options.variable)}. {cure}")
    if len(likely) > 1:
        raise TopologyError(f"{counted(len(likely), noun)} may hold the gains. {cure}")
    if len(described) > 1:
        notes.append(f"Took the gains from {quoted(likely[0])}, and nothing else, of {listed}.")
    return likely[0]


def _require_no_variable(options: GainOptions) -> None:
    if options.variable is not None:
        raise TopologyError("there is a single array, with no name. Leave radio.variable out.")


def _gains(stored: Stored, options: GainOptions, notes: list[str]) -> np.ndarray:
    if 0 in stored.shape:
        raise TopologyError(f"the array is empty: it is {size_of(stored.shape)}.")
    axes = _axes(stored, options, notes)
    values = stored.read(_sample(axes, stored.shape, options.sample, notes))
    kept = [axis for axis in axes if axis != "sample"]
    values = values.transpose([kept.index(axis) for axis in AXES if axis in kept])
    return linear_gains(values if "carrier" in kept else values[:, :, None], options.unit, notes)


def _axes(stored: Stored, options: GainOptions, notes: list[str]) -> tuple[str, ...]:
    shape = stored.shape
    if options.axes is None:
        axes = assumed_axes(shape)
        notes.append(
            f'Read the gains, {size_of(shape)}, as "{",".join(axes)}". If their order is another, '
            "set radio.axes."
        )
        return axes
    axes = parse_axes(options.axes)
    if stored.from_matlab and set(axes[len(shape) :]).isdisjoint(PAIR):
        axes = axes[: len(shape)]
    require_axes_fit(axes, shape)
    return axes


def _sample(
    axes: tuple[str, ...], shape: tuple[int, ...], sample: int, notes: list[str]
) -> Slice | None:
    if "sample" not in axes:
        if sample:
            raise TopologyError(
                f'radio.sample is {sample}, but the gains are one sample, "{",".join(axes)}". '
                "Leave it out, or name the axis of the samples in radio.axes."
            )
        return None
    axis = axes.index("sample")
    if sample >= shape[axis]:
        raise TopologyError(
            f"radio.sample is {sample}, but the samples are 0 to {shape[axis] - 1}."
        )
    notes.append(f"Took sample {sample} of the samples 0 to {shape[axis] - 1} (radio.sample).")
    return Slice(axis, sample)
