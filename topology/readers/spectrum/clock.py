"""From the time stamps of a recording to the boundaries of its time slots."""

import contextlib
import math
import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from ...errors import counted

CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?", re.IGNORECASE)

_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_DAY = 86_400
_LONG_PAUSE = 10  # times the usual length of a slot


def stamp_seconds(text: str) -> float:
    """Return the seconds of a stamp such as "2024-03-05 09:00:00.1", or NaN if it has none.

    A date that does not begin with its year is ambiguous, and is ignored.
    """
    if (clock := CLOCK.search(text)) is None or clock[3] is None:
        return math.nan
    hours, days = int(clock[1]), 0
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "pm")
    if day := _ISO_DATE.search(text):
        with contextlib.suppress(ValueError):
            days = (date(*map(int, day.groups())) - date(2020, 1, 1)).days
    return _DAY * days + 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))


def slot_boundaries(stamps: Sequence[float], notes: list[str]) -> np.ndarray | None:
    """Return the (slots + 1,) rising boundaries in seconds from 0, or None if the stamps tell none.

    A slot lasts until the next stamp, and the last one for the median length. Slots with the same
    stamp share the time until the next stamp equally.
    """
    steps = np.diff(stamps).round(6)
    steps[(steps < -_DAY / 2) & (steps > -_DAY)] += _DAY  # midnight, in stamps without a date
    changes = np.flatnonzero(steps)
    sharing = np.diff(changes, prepend=-1)
    lengths = steps[changes] / sharing
    if np.isnan(steps).any() or not (lengths > 0).any():
        if len(stamps) > 1:
            notes.append("The file's times give no length of a slot. Set it with primaries.slot.")
        return None
    usual = float(np.median(lengths[lengths > 0]))
    if back := int((lengths < 0).sum()):
        notes.append(
            f"The clock goes back {counted(back, 'time')}, as at the end of summer time. The rows "
            f"are played in the file's order, with the usual {usual:.4g} s for each such step."
        )
        lengths[lengths < 0] = usual
    if lengths.max() > _LONG_PAUSE * usual:
        notes.append(
            f"The recording pauses for up to {lengths.max():,.6g} s, and the slot before a pause "
            f"lasts through it. Set primaries.slot to give all slots one length."
        )
    last = np.full(len(stamps) - sharing.sum(), usual)
    return np.concatenate([[0.0], np.repeat(lengths, sharing), last]).cumsum()
