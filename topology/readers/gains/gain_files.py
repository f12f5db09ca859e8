"""The reader of `radio.gains`: one sample of an array, as papers on power control publish it."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ...errors import TopologyError, counted, quoted
from ..arrays.lazy import LazyArray, Slice, is_matlab_73, lazy_npy, lazy_npz
from ..arrays.loading import array_format, is_sparse, lazy_matlab, refusing_damage
from ..options import GainOptions
from ..text.decoding import decode, opened, read_all, starts_with
from ..text.sheets import read_sheets
from ..text.table import Row, parse_table
from .axes import (
    AXES,
    PAIR,
    assumed_axes,
    parse_axes,
    require_axes_fit,
    shape_text,
    with_single_axes,
)
from .tables import gain_table, holds_gains
from .units import linear_gains

_NAMES_SHOWN = 12


class _Sample(NamedTuple):
    """The chosen sample of the gains, and the number of samples that there are."""

    gain: np.ndarray
    among: int


def read_gains(source: Any, options: GainOptions) -> tuple[np.ndarray, list[str]]:
    """Return linear power gains, with notes on how they were read.

    The source is the Path of a file, an array, a sparse matrix or nested lists. The gains have the
    shape (Q, Q, N), with the axes receiver, transmitter and carrier.
    """
    notes: list[str] = []
    return _read_source(source, options, notes).gain, notes


def samples_in(source: Any, options: GainOptions) -> int:
    """Return the number of samples of the gains in a file or an array."""
    return _read_source(source, options, []).among


def _read_source(source: Any, options: GainOptions, notes: list[str]) -> _Sample:
    if not isinstance(source, Path):
        return _read_array(source, options, notes)
    with opened(source) as file, refusing_damage(format := _format(file)):
        return _read(file, format, options, notes)


def _read_array(given: Any, options: GainOptions, notes: list[str]) -> _Sample:
    try:
        array = given.toarray() if is_sparse(given) else np.asarray(given)
    except (ValueError, TypeError):
        raise TopologyError("expected an array of numbers whose rows have equal lengths.") from None
    if np.ma.is_masked(given):
        raise TopologyError("the array has masked values. Fill them in.")
    _require_no_variable(options)
    return _gains(LazyArray.of(array), options, notes)


def _format(file: IO[bytes]) -> str:
    if is_matlab_73(file) or starts_with(file, b"\x89HDF"):
        return "HDF5"
    return {"npy": ".npy", "mat": ".mat", "npz": "zip", None: "text"}[array_format(file)]


def _read(file: IO[bytes], format: str, options: GainOptions, notes: list[str]) -> _Sample:
    if format == "zip":
        return _from_zip(file, options, notes)
    if format == ".mat":
        return _from_named(lazy_matlab(file), options, notes)
    if format == "HDF5":
        from ..arrays.hdf5 import lazy_hdf5  # h5py is slow to import, and seldom needed.

        with lazy_hdf5(file) as arrays:
            return _from_named(arrays, options, notes)
    _require_no_variable(options)
    if format == "text":
        # Only labels can hold letters, so a wrong code page cannot change a number.
        table = parse_table(decode(read_all(file), fallback="cp1252"))
        return _from_rows(table.rows, options, notes)
    end = file.seek(0, io.SEEK_END)
    file.seek(0)
    return _gains(lazy_npy(file, end), options, notes)


def _from_zip(file: IO[bytes], options: GainOptions, notes: list[str]) -> _Sample:
    if (tables := read_sheets(file)) is not None:
        likely = [name for name, rows in tables.items() if holds_gains(rows)] or list(tables)
        name = _chosen({name: name for name in tables}, likely, "sheet", options.variable, notes)
        return _from_rows(tables[name], options, notes)
    with zipfile.ZipFile(file) as archive:
        if not (arrays := lazy_npz(file, archive)):
            raise TopologyError(
                "this zip archive is neither a .npz nor a .xlsx file. Unpack it, or save the gains "
                "in one of those formats."
            )
        return _from_named(arrays, options, notes)


def _from_rows(rows: list[Row], options: GainOptions, notes: list[str]) -> _Sample:
    values, axes = gain_table(rows, options, notes)
    return _gains(LazyArray.of(values), replace(options, axes=axes), notes)


def _from_named(arrays: Mapping[str, LazyArray], options: GainOptions, notes: list[str]) -> _Sample:
    if not arrays:
        raise TopologyError(
            "there is no numeric array. Join MATLAB's cells with cat, and save the fields of a "
            "struct s with save(file, '-struct', 's')."
        )
    # Numbers and vectors beside the gains are parameters, such as the noise.
    matrices = [name for name, array in arrays.items() if sum(n > 1 for n in array.shape) > 1]
    described = {name: f"{name} ({shape_text(array.shape)})" for name, array in arrays.items()}
    name = _chosen(described, matrices or list(arrays), "array", options.variable, notes)
    return _gains(arrays[name], options, notes)


def _chosen(
    described: dict[str, str], likely: list[str], noun: str, variable: str | None, notes: list[str]
) -> str:
    """Return the name of the array or sheet to read: `variable`, or else the only likely one."""
    if variable is not None and variable in described:
        return variable
    if not described:
        raise TopologyError(f"every {noun} is empty.")
    listed = ", ".join(list(described.values())[:_NAMES_SHOWN])
    cure = f"Set radio.variable to one of {listed}{', ...' * (len(described) > _NAMES_SHOWN)}."
    if variable is not None:
        raise TopologyError(f"there is no {noun} of numbers {quoted(variable)}. {cure}")
    if len(likely) > 1:
        raise TopologyError(f"{counted(len(likely), noun)} may hold the gains. {cure}")
    if len(described) > 1:
        notes.append(f"Took the gains from {quoted(likely[0])}, and nothing else, of {listed}.")
    return likely[0]


def _require_no_variable(options: GainOptions) -> None:
    if options.variable is not None:
        raise TopologyError("there is a single array, with no name. Leave radio.variable out.")


def _gains(stored: LazyArray, options: GainOptions, notes: list[str]) -> _Sample:
    """Read the chosen sample, put its axes in the standard order, and make its values linear."""
    if 0 in stored.shape:
        raise TopologyError(f"the array is empty: it is {shape_text(stored.shape)}.")
    axes = _axes(stored, options, notes)
    values = stored.read(_sample(axes, stored.shape, options.sample, notes))
    kept = [axis for axis in axes if axis != "sample"]
    values = values[tuple(slice(None) if axis in AXES else 0 for axis in kept)]
    kept = [axis for axis in kept if axis in AXES]
    values = values.transpose([kept.index(axis) for axis in AXES if axis in kept])
    gain = linear_gains(values if "carrier" in kept else values[:, :, None], options.unit, notes)
    return _Sample(gain, stored.shape[axes.index("sample")] if "sample" in axes else 1)


def _axes(stored: LazyArray, options: GainOptions, notes: list[str]) -> tuple[str, ...]:
    shape = stored.shape
    if options.axes is None:
        axes = assumed_axes(shape)
        named = ",".join(axis for axis in axes if axis in AXES)
        rest = ", with every other axis at its first index" * (not set(axes) <= set(AXES))
        notes.append(
            f'Read the gains, {shape_text(shape)}, as "{named}"{rest}. If their order is another, '
            "set radio.axes."
        )
        return axes
    axes = parse_axes(options.axes)
    if stored.from_matlab and set(axes[len(shape) :]).isdisjoint(PAIR):
        axes = axes[: len(shape)]
    axes = with_single_axes(axes, shape)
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
