"""The reader of `radio.instance`: named arrays from a .npz, .mat or .json file, or from Python."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import TopologyError, quoted
from ..arrays.loading import array_format, is_sparse, load_arrays, require_room
from ..text.decoding import decode, opened, parse_json, read_all

Arrays = dict[str, Any]

_GAINS = ("gain", "gain_direct", "gain_cross", "weight")
_THREE_AXES = ("gain", "weight", "local_carrier_limit")
_TWO_AXES = {
    **dict.fromkeys(("noise", "mask", "detection_snr", "max_miss"), ("user", "carrier")),
    "local_limit": ("primary", "user"),
    "global_carrier_limit": ("primary", "carrier"),
}


def read_instance(path: Path) -> tuple[Arrays, list[str]]:
    """Return a file's arrays by name, and notes. Their shapes and ranges are not checked here."""
    notes: list[str] = []
    with opened(path) as file:
        format = array_format(file)
        if format == "npy":
            raise TopologyError("this is a single array. Save all of them with numpy.savez.")
        given = _load_json(file) if format is None else load_arrays(file, format, notes, _GAINS)
        arrays, remarks = from_arrays(given)
    if format == "mat":
        _undo_matlab_shapes(arrays, notes)
    return arrays, notes + remarks


def from_arrays(given: Mapping[str, Any]) -> tuple[Arrays, list[str]]:
    """Make sparse arrays dense and turn complex gains into powers. Return the arrays and notes."""
    arrays, notes = {}, []
    for name, value in given.items():
        if is_sparse(value):
            require_room(8 * math.prod(map(int, value.shape)))
            value = value.toarray()
        if name in _GAINS and _is_complex(value):
            value = np.abs(np.asarray(value, dtype=complex)) ** 2
            notes.append(f"{name} is complex, so it is an amplitude: its magnitude was squared.")
        arrays[name] = value
    return arrays, notes


def _is_complex(value: ArrayLike) -> bool:
    try:
        return np.iscomplexobj(value)
    except ValueError:  # The rows differ in length, which the instance's own checks will report.
        return False


def _load_json(file: IO[bytes]) -> Arrays:
    text = decode(read_all(file), cure="An instance is a .npz, .mat or UTF-8 .json file.")
    if not text.lstrip().startswith("{"):
        raise TopologyError("expected a .npz or .mat file, or a JSON object of named arrays.")
    return {name: _json_array(name, value) for name, value in parse_json(text).items()}


def _json_array(name: str, value: object) -> np.ndarray:
    """Convert a JSON value into an array. The string "inf" is accepted, as JSON has no infinity."""
    try:
        array = np.array(value, dtype=float)
    except (ValueError, TypeError, OverflowError):
        raise TopologyError(
            f"{quoted(name)} must be a number, or lists of numbers whose rows have equal lengths."
        ) from None
    if np.isnan(array).any():
        raise TopologyError(f'{quoted(name)} holds null or NaN. For no limit, write "inf".')
    return array


def _undo_matlab_shapes(arrays: Arrays, notes: list[str]) -> None:
    """Restore, in place, the shapes that MATLAB cannot store.

    MATLAB drops a last axis of length 1, and stores every vector as a row or a column.
    """
    gain = arrays.get("gain", arrays.get("gain_direct"))
    if gain is None or "weight" not in arrays:
        return
    carriers = 1 if "gain" in arrays and gain.ndim == 2 else gain.shape[-1]
    if carriers == 1:
        for name in _THREE_AXES:
            if name in arrays and arrays[name].ndim == 2:
                arrays[name] = arrays[name][:, :, None]
    sizes = {"user": len(gain), "carrier": carriers, "primary": len(arrays["weight"])}
    for name, axes in _TWO_AXES.items():
        wanted = (sizes[axes[0]], sizes[axes[1]])
        if name in arrays and _needs_transposing(shape := arrays[name].shape, wanted):
            arrays[name] = arrays[name].T
            notes.append(f"{name} was read as one value per {axes[shape.index(1)]}.")


def _needs_transposing(shape: tuple[int, ...], wanted: tuple[int, int]) -> bool:
    """Return True for a vector that fits the wanted shape only after it is transposed."""
    fitting = ((wanted[0], 1), (1, wanted[1]), (1, 1))
    return shape not in fitting and shape[::-1] in fitting
