"""The CSV of rtl_power, hackrf_sweep and soapy_power.

A row is one hop of the tuner: `date, time, low Hz, high Hz, step Hz, samples, dB, dB, ...`.
A sweep is all hops once, and begins where the lowest frequency returns.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...errors import TopologyError, counted, quoted
from ..text.cells import is_missing
from .clock import CLOCK, stamp_seconds
from .rows import Row

_LAYOUT = "date, time, low Hz, high Hz, step Hz, samples, dB, dB, ..."
_MOST_HOPS = 100_000
# C libraries print NaN as -nan(ind) or 1.#R, and infinity as 1.#J.
_NOT_FINITE = re.compile(r"([-+]?)(?:1\.#(J|INF)|1\.#|nan\()\S*", re.IGNORECASE)


class Hop(NamedTuple):
    """A row's band in Hz, and the number of levels that the row holds."""

    low: float
    high: float
    step: float
    levels: int

    @property
    def room(self) -> int:
        """The number of steps that fit into the band."""
        return max(1, round((self.high - self.low) / self.step))


def band_column(cells: list[str]) -> int | None:
    """Return the column of `low Hz` if the cells are a hop of a sweep, and otherwise None."""
    for column, cell in enumerate(cells[:3], start=1):
        if CLOCK.search(cell):
            return column if _hop(cells, column) else None
    return None


def _hop(cells: list[str], column: int) -> Hop | None:
    try:
        low, high, step = map(float, cells[column : column + 3])
    except ValueError:
        return None
    count = len(cells) - column - 4
    is_band = low < high < math.inf and high > 1 and step > 1e-6 and count > 0
    return Hop(low, high, step, count) if is_band else None


class Sweeps:
    """The whole sweeps of a file, whose first rows show how a sweep is laid out.

    format: the program that wrote the file.
    edges: (bins, 2), the low and high end of each bin in Hz, by rising frequency.
    stamps: the time of each sweep that has been read, in seconds.
    """

    def __init__(self, rows: Iterator[Row], column: int, notes: list[str]) -> None:
        self.stamps: list[float] = []
        self._column, self._notes = column, notes
        self._hops = self._parsed(rows)
        self._first = self._first_sweeps()
        # The most frequent reading of each band, or else the longest, is not a damaged one.
        seen = Counter(hop for hop, _ in self._first)
        usual = {hop.low: hop for hop in sorted(seen, key=lambda hop: (seen[hop], hop.levels))}
        self._layout = dict(sorted(usual.items()))
        whole = [(hop, row) for hop, row in self._first if hop == usual[hop.low]]
        self._repeats = 2 * sum(_repeats_last_bin(hop, row) for hop, row in whole) > len(whole)
        if short := [row.line for hop, row in whole if hop.levels < hop.room]:
            notes.append(f"Line {short[0]} has fewer levels than its band has steps.")
        self.format = self._writer(whole[0][1])
        ends = [
            np.linspace(hop.low, hop.high, self._bins(hop) + 1) for hop in self._layout.values()
        ]
        self.edges = np.concatenate([np.column_stack([end[:-1], end[1:]]) for end in ends])

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield the (bins,) levels in dB of each whole sweep, and note those that are left out."""
        broken: list[int] = []
        is_whole = True
        for sweep in self._grouped():
            rows = [sweep[hop] for hop in self._layout.values() if hop in sweep]
            if is_whole := len(rows) == len(self._layout):
                self.stamps.append(stamp_seconds(" ".join(rows[0].cells[: self._column])))
                yield self._levels(rows)
            else:
                broken.append(min(row.line for row in sweep.values()))
        if len(broken) > len(self.stamps) + 1 or not self.stamps:
            raise TopologyError(
                f"{len(broken):,} of {counted(len(broken) + len(self.stamps), 'sweep')} lack hops "
                f"or levels, the first at line {broken[0]}. Keep the rows in the recorder's order."
            )
        if not is_whole:
            self._notes.append(
                f"Left out the last sweep, from line {broken.pop()}: it is cut short."
            )
        if broken:
            self._notes.append(
                f"Left out {counted(len(broken), 'sweep')} with hops or levels missing, the first "
                f"at line {broken[0]}."
            )

    def _parsed(self, rows: Iterator[Row]) -> Iterator[tuple[Hop, Row]]:
        """Yield each row with its hop. Only the last row may be too short to have one."""
        for row in rows:
            hop = _hop(row.cells, self._column)
            if hop is not None and not (row.may_be_cut and _ends_in_mid_number(row, hop)):
                yield hop, row
            elif row.cells[0].strip()[:1].isdecimal() and next(rows, None) is None:
                self._notes.append(f"Left out line {row.line}, the last: it is cut short.")
            else:
                raise TopologyError(
                    f"line {row.line} ({quoted(','.join(row.cells[:9]))}) does not fit "
                    f"`{_LAYOUT}`. Correct the line, or delete it."
                )

    def _first_sweeps(self) -> list[tuple[Hop, Row]]:
        """Read until a band comes for the third time, since the first sweep may be a part."""
        first: list[tuple[Hop, Row]] = []
        visits = Counter[float]()
        for hop, row in self._hops:
            first.append((hop, row))
            visits[hop.low] += 1
            if visits[hop.low] == 3:
                break
            if len(visits) > _MOST_HOPS:
                raise TopologyError(f"no band recurs in {_MOST_HOPS:,} rows of `{_LAYOUT}`.")
        if not first:
            raise TopologyError("the recording ends within its first row. Record for longer.")
        return first

    def _grouped(self) -> Iterator[dict[Hop, Row]]:
        """Yield the rows of each sweep, whole or not."""
        lowest, sweep = min(self._layout), {}
        is_single = len(self._first) == len(self._layout)
        for hop, row in chain(self._first, self._hops):
            usual = self._layout.get(hop.low)
            if usual is None or hop.high != usual.high or hop.step != usual.step:
                raise TopologyError(
                    f"line {row.line} scans {hop.low:,.0f} to {hop.high:,.0f} Hz in steps of "
                    f"{hop.step:,.0f} Hz, unlike the first sweeps. Give each scan its own file."
                )
            if sweep and (hop in sweep or (hop.low == lowest and not is_single)):
                yield sweep
                sweep = {}
            sweep[hop] = row
        yield sweep

    def _bins(self, hop: Hop) -> int:
        return hop.levels - self._repeats

    def _levels(self, rows: list[Row]) -> np.ndarray:
        bins = slice(self._column + 4, -1 if self._repeats else None)
        try:
            return np.array([*chain.from_iterable(row.cells[bins] for row in rows)], np.float32)
        except ValueError:
            levels = [_level(cell, row) for row in rows for cell in row.cells[bins]]
            return np.array(levels, np.float32)

    def _writer(self, row: Row) -> str:
        if self._repeats:
            return "rtl_power"
        if re.search(r":\d\d[.,]\d", row.cells[self._column - 1]):
            return "hackrf_sweep"
        # Old versions and forks of rtl_power repeat no bin, but their frequencies are whole.
        return "soapy_power" if "." in row.cells[self._column] else "rtl_power"


def _repeats_last_bin(hop: Hop, row: Row) -> bool:
    """Return True if a row has more levels than its band has room for, and ends in two alike."""
    if hop.levels <= hop.room:
        return False
    before, last = (_level(cell, row) for cell in row.cells[-2:])
    return before == last or not math.isfinite(before + last)


def _ends_in_mid_number(row: Row, hop: Hop) -> bool:
    """Return True if the last level has fewer decimals than all others, as -7 has for -71.56."""
    *others, last = (cell.strip() for cell in row.cells[-hop.levels :])
    decimals = [len(cell.partition(".")[2]) for cell in others if "." in cell]
    is_shorter = len(last.partition(".")[2]) < min(decimals, default=0)
    return is_shorter and not last.endswith(("inf", "nan"))


def _level(cell: str, row: Row) -> float:
    if special := _NOT_FINITE.fullmatch(cell := cell.strip()):
        return float(f"{special[1]}inf") if special[2] else math.nan
    try:
        return math.nan if is_missing(cell) else float(cell.replace("−", "-"))
    except ValueError:
        raise TopologyError(
            f"line {row.line} has {quoted(cell)} where a level in dB belongs. Correct the line, "
            "or delete it."
        ) from None
