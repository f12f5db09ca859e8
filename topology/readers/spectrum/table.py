"""A table of 0 and 1 with a row per time slot. It may have a title, a header and an index."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from ...errors import TopologyError, counted, quoted
from ..text.cells import counts_up, is_number, is_word, number_and_unit, plain_name
from ..text.table import MOST_HEADINGS
from .clock import CLOCK, stamp_seconds
from .rows import Row

_MOST_LABELS = 3  # an index, a date and a time
_BIT = re.compile(r"(1(?:\.0*)?(?:e[-+]?0+)?|true)|0(?:\.0*)?(?:e[-+]?0+)?|false", re.IGNORECASE)
_TIME_NAME = re.compile(r"(?:t|time|timestamp)(?:_(s|ms|us))?|(s)ec(?:onds)?")
_INDEX_NAMES = ("", "index", "idx", "slot", "row", "frame", "unnamed_0", "t", "time")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_KINDS = "A recording is the CSV of rtl_power, hackrf_sweep or soapy_power, or a table of 0 and 1."


class BitTable:
    """The rows of a table, whose first rows `head` show how it is laid out.

    bins: the number of columns of 0 and 1.
    stamps: the time of each row that has been read, in seconds. It is empty without a time column.
    """

    def __init__(self, head: list[Row], rest: Iterator[Row], notes: list[str]) -> None:
        self.stamps: list[float] = []
        self._notes = notes
        ends_in_bit = [row.cells for row in head if _is_bit(row.cells[-1])]
        if not ends_in_bit:
            raise _no_bit_error(head[-1], head[-1].cells[-1])
        widths = Counter(map(len, ends_in_bit))
        self._width = max(widths, key=lambda width: (widths[width], width))
        body = [cells for cells in ends_in_bit if len(cells) == self._width]
        self._labels = _label_columns(body)

        start = 0
        while start < min(MOST_HEADINGS, len(head) - 1) and self._is_heading(head[start], body[-1]):
            notes.append(f"Took line {head[start].line} for a heading.")
            start += 1
        self._headings = [row.cells for row in head[:start]]
        self._rows = chain(head[start:], rest)
        data = [row.cells for row in head[start:] if len(row.cells) == self._width]
        header = self._headings[-1] if start else []
        # A header has no name for the index that pandas or R writes.
        names = [""] * (self._width - len(header) == 1) + [plain_name(cell) for cell in header]
        self._names = names if len(names) == self._width else ["?"] * self._width
        if self._names[0] in _INDEX_NAMES and self._width > 1 and _counts(data, 0):
            self._labels = max(self._labels, 1)
        self.bins = self._width - self._labels
        self._has_clock = bool(CLOCK.search(" ".join(body[-1][: self._labels])))
        self._time = None if self._has_clock else self._time_column(data)
        if self._labels:
            use = "the times" if self._has_clock or self._time else "an index, and not for times"
            notes.append(f"Took {counted(self._labels, 'column')} on the left for {use}.")

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield the (bins,) values of each row, as booleans."""
        for row in self._rows:
            if row.cells in self._headings:  # Files that were joined repeat their header.
                continue
            if len(row.cells) == self._width:
                yield _bits(row, self._labels)
                self._keep_stamp(row.cells)
            elif len(row.cells) < self._width and next(self._rows, None) is None:
                self._notes.append(f"Left out line {row.line}, the last: it is cut short.")
            else:
                raise TopologyError(
                    f"line {row.line} has {counted(len(row.cells), 'cell')}, and most lines have "
                    f"{self._width}. Give every row a 0 or a 1 for each carrier."
                )

    def _is_heading(self, row: Row, typical: list[str]) -> bool:
        """Return True for a title, or for a header of names, rising numbers or frequencies."""
        cells = [cell.strip() for cell in row.cells]
        if len(cells) == self._width and all(map(_is_bit, cells[self._labels :])):
            # Only the header of one or two carriers that are numbered can look like data.
            is_named = self._labels > 0 and is_word(cells[0]) and not is_word(typical[0].strip())
            return is_named and counts_up([*map(_number, cells[self._labels :])])
        if all(map(is_number, cells)):
            return all(low < high for low, high in pairwise(map(_number, cells)))
        return not any(map(_is_bit, cells[self._labels :])) or is_word(cells[0])

    def _time_column(self, data: list[list[str]]) -> tuple[int, float] | None:
        """Return the column that its header calls a time, with the seconds of its unit."""
        for column, name in enumerate(self._names[: self._labels]):
            if match := _TIME_NAME.fullmatch(name):
                unit = match[1] or match[2] or (number_and_unit(data[0][column]) or (0, ""))[1]
                # Without a unit, a column that counts 0, 1, 2, ... numbers the slots.
                if unit or not _counts(data, column):
                    if not unit:
                        self._notes.append(f"Took {quoted(name)} for seconds; see primaries.slot.")
                    return column, _SECONDS.get(unit, 1.0)
        return None

    def _keep_stamp(self, cells: list[str]) -> None:
        if self._has_clock:
            self.stamps.append(stamp_seconds(" ".join(cells[: self._labels])))
        elif self._time:
            self.stamps.append(_number(cells[self._time[0]]) * self._time[1])


def _label_columns(body: list[list[str]]) -> int:
    """Count the columns on the left that end in another value than 0 or 1, and repeat neither."""
    for column in range(most := min(_MOST_LABELS, len(body[0]) - 1)):
        bits = [cells[column] for cells in body if _is_bit(cells[column])]
        if _is_bit(body[-1][column]) or len(bits) > len(set(bits)):
            return column
    return most


def _counts(data: list[list[str]], column: int) -> bool:
    return counts_up([_number(cells[column]) for cells in data])


def _number(cell: str) -> float:
    return (number_and_unit(cell) or (math.nan,))[0]


def _is_bit(cell: str) -> bool:
    return _BIT.fullmatch(cell.strip()) is not None


def _bits(row: Row, start: int) -> np.ndarray:
    cells = row.cells[start:]
    kinds = {cell: _BIT.fullmatch(cell.strip()) for cell in set(cells)}
    ones = {cell for cell, match in kinds.items() if match and match[1]}
    if not all(kinds.values()):
        raise _no_bit_error(row, next(cell for cell in cells if not kinds[cell]))
    return np.frombuffer(bytes(map(ones.__contains__, cells)), bool)


def _no_bit_error(row: Row, cell: str) -> TopologyError:
    return TopologyError(
        f"line {row.line} has {quoted(cell.strip())} where 0 or 1 belongs, and is not a row of "
        f"`date, time, low Hz, high Hz, step Hz, samples, dB, ...` either. {_KINDS}"
    )
