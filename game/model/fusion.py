"""What a user has sensed in a frame, how its report is encoded, and how reports are fused."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from .arrays import Array, Flags

FusionRule = Literal["none", "or", "and", "majority", "soft"]

_ENERGY = np.dtype("<f4")


class Sensed(NamedTuple):
    """What a user knows of the N carriers in one frame. `access` and `report` receive it.

    energy: (N,), the mean energy that it measured, over the noise. It is NaN if it did not sense.
    busy: (N,), True where that energy is above its threshold.
    reports: by neighbour, the reports that came in time: (N,) booleans, or energies under `soft`.
        It is still empty in `report`.
    fused: (N,), True where `fusion.rule` decides that the carrier is busy.
    rule: that rule. frame: the number of the frame, from 0.
    """

    energy: Array
    busy: Flags
    reports: Mapping[int, np.ndarray]
    fused: Flags
    rule: FusionRule
    frame: int


def checked_answer(answer: object, carriers: int, energies: bool) -> np.ndarray:
    """Return a copy of what an algorithm's `access` or `report` returned. Raises ValueError."""
    array = np.array(answer)
    if array.shape == (carriers,) and array.dtype.kind in "biuf":
        if energies and array.dtype != bool and (np.abs(array) <= np.finfo(_ENERGY).max).all():
            return array.astype(float)
        if not energies and ((array == 0) | (array == 1)).all():
            return array.astype(bool)
    wanted = 'finite energies, as fusion.rule = "soft" needs' if energies else "booleans"
    raise ValueError(f"it returned {answer!r:.60}, not {carriers} {wanted}")


def encoded(rule: FusionRule, report: np.ndarray) -> bytes:
    """Return a report as it is sent: one bit for each carrier, or four bytes under `soft`."""
    return (report.astype(_ENERGY) if rule == "soft" else np.packbits(report)).tobytes()


def decoded(rule: FusionRule, content: bytes, carriers: int) -> np.ndarray:
    """Return the (N,) decisions or energies of an encoded report."""
    if rule == "soft":
        return np.frombuffer(content, _ENERGY).astype(float)
    return np.unpackbits(np.frombuffer(content, np.uint8), count=carriers).astype(bool)


def vote(rule: FusionRule, decisions: list[Flags]) -> Flags:
    """Return (N,): where enough of the decisions say busy. Under `majority` a tie is busy."""
    needed = {"and": len(decisions), "majority": len(decisions) / 2}.get(rule, 1)
    return np.sum(decisions, axis=0) >= needed
