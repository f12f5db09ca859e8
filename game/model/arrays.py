"""The array types of the game, and quick forms of what is asked of small arrays most often."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


def largest(array: Array) -> float:
    """Return `array.max()`, which takes four times as long on a small array."""
    return array.item(array.argmax())


def smallest(array: Array) -> float:
    """Return `array.min()`, which takes four times as long on a small array."""
    return array.item(array.argmin())


def is_identical(one: Array, other: Array) -> bool:
    """Return True if two arrays of one shape hold the same bits."""
    return one.tobytes() == other.tobytes()


def flags_at(indices: Iterable[int], length: int) -> Flags:
    """Return (length,) flags that are True at the given indices."""
    flags = np.zeros(length, np.bool_)
    flags[list(indices)] = True
    return flags
