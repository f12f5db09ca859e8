"""A square table of gains, in a text file or on a sheet, perhaps with a title and labels."""

from __future__ import annotations

import re
import unicodedata
import zipfile
from contextlib import closing
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from ...errors import TopologyError, counted, quoted
from ...limits import MAX_CELLS, MAX_LINES, MAX_TEXT_BYTES, MEBIBYTE
from ..text.cells import is_missing
from ..text.decoding import decode, read_all
from ..text.table import Row, parse_table, skipped

_DECIBELS = re.compile(r"\s*db$")
_DIGITS_AND_MARKS = re.compile(r"\W*\d[\W\d]*")
_INDEX = re.compile(r"0*(\d+)")
_RECEIVER = re.compile(r"(rx|receiver)[\W\d_]*", re.IGNORECASE)
_TRANSMITTER = re.compile(r"(tx|transmitter)[\W\d_]*", re.IGNORECASE)
_COLUMNS_OF_A_LIST = {"receiver", "transmitter", "rx", "tx", "from", "to", "source", "target"}


@dataclass(frozen=True)
class GainTable:
    """says_db: a cell has that unit. rows_transmit: the labels put the transmitters in rows."""

    values: np.ndarray
    says_db: bool
    rows_transmit: bool


def text_rows(file: IO[bytes]) -> list[Row]:
    # Only labels can hold letters, so the code page makes no difference.
    return parse_table(decode(read_all(file), fallback="cp1252")).rows


def sheets(file: IO[bytes], archive: zipfile.ZipFile) -> dict[str, list[Row]]:
    """The rows of each sheet that holds anything. A formula stands for its saved value."""
    import openpyxl  # slow to import, and seldom needed

    if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
        raise TopologyError(
            f"the workbook unpacks to more than the limit of {MAX_TEXT_BYTES // MEBIBYTE} MiB. "
            "Save the gains as .npy or .mat."
        )
    with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        return {sheet.title: rows for sheet in book.worksheets if (rows := _sheet_rows(sheet))}


def _sheet_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # Some programs state a wrong range, which would cut the table.
    rows, count = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if (count := count + len(values)) > MAX_CELLS or line > 2 * MAX_LINES:
            raise TopologyError(f"a sheet has more cells than the limit of {MAX_CELLS:,}.")
        if any(cells := ["" if value is None else str(value).strip() for value in values]):
            rows.append(Row(line, cells))
    return rows


def gain_table(rows: list[Row], notes: list[str]) -> GainTable:
    headings, rows = _split(rows)
    _require_no_list(headings)
    rows = _without_margins(rows)
    labels = [row.cells[0] for row in rows] if _has_labels(rows) else []
    if labels:
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    _require_square(rows)
    header = [cell for cell in headings[-1].cells if cell][-len(rows) :] if headings else []
    _require_one_order(labels, header)
    values = np.array([[_gain(cell, row) for cell in row.cells] for row in rows])
    _require_no_numbers_as_labels(values)
    notes += skipped(headings) + ["Took the first column for labels."] * bool(labels)
    return GainTable(
        values,
        says_db=any(_DECIBELS.search(cell.lower()) for row in rows for cell in row.cells),
        rows_transmit=_all_match(_TRANSMITTER, labels) or _all_match(_RECEIVER, header),
    )


def _number(cell: str) -> float | complex | None:
    """As numpy and MATLAB write it: `1e-3`, `-Inf`, `(1+2j)`, `1+2i`; also `-80 dB`."""
    text = _DECIBELS.sub("", unicodedata.normalize("NFKC", cell).lower().replace("−", "-"))
    if "_" in text:  # Python would read the label 1_2 as twelve.
        return None
    try:
        if re.search(r"\d[ij]\)?$", text):
            return complex(re.sub(r" *([-+]) *", r"\1", text).replace("i", "j").replace("+-", "-"))
        return float(text)
    except ValueError:
        return None


def _gain(cell: str, row: Row) -> float | complex:
    if (number := _number(cell)) is not None:
        return number
    if not cell or is_missing(cell):
        raise TopologyError(
            f"{row} lacks a gain. Fill every cell: a pair that is not heard has 0, or -inf in dB."
        )
    raise TopologyError(
        f"line {row.line} has {quoted(cell)} where a number belongs. Write gains as in 0.25 or "
        "-80.5, with labels in the first column only."
    )


def holds_gains(rows: list[Row]) -> bool:
    """Or what was meant as gains, unlike a sheet of remarks."""
    return any(_has_numbers(row) or _is_mistyped(row) for row in rows)


def _is_mistyped(row: Row) -> bool:
    """Mostly digits without letters, as in `12,5` kept as text, `(80)` or `80-`."""
    cells = [cell for cell in row.cells if cell]
    return 2 * sum(bool(_DIGITS_AND_MARKS.fullmatch(cell)) for cell in cells) > max(len(cells), 2)


def _split(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The titles and the header, and the rows of gains."""
    start = next((index for index, row in enumerate(rows) if _has_numbers(row)), None)
    if start is None:
        for row in filter(_is_mistyped, rows):
            for cell in filter(_DIGITS_AND_MARKS.fullmatch, row.cells):
                _gain(cell, row)
        raise TopologyError("there are no numbers. Write a row of gains for each receiver.")
    if _is_numbered_header(rows[start], users=len(rows) - start - 1):
        start += 1
    return rows[:start], rows[start:]


def _has_numbers(row: Row) -> bool:
    """A title may hold a number among its words, such as a year."""
    numbers = [_number(cell) is not None for cell in row.cells if cell]
    return 2 * sum(numbers) >= len(numbers)


def _is_numbered_header(row: Row, users: int) -> bool:
    """A data frame numbers its columns, beside a corner that is empty or holds a word."""
    cells = [cell for cell in row.cells if cell]
    return users > 0 and _counts(cells[_number(cells[0]) is None :], users)


def _counts(cells: list[str], users: int) -> bool:
    numbers = list(map(_number, cells))
    return any(numbers == list(range(first, first + users)) for first in (0, 1))


def _without_margins(rows: list[Row]) -> list[Row]:
    """Rows of one length, without the empty columns on either side."""
    filled = [[index for index, cell in enumerate(row.cells) if cell] for row in rows]
    start, stop = min(at[0] for at in filled), max(at[-1] for at in filled) + 1
    return [Row(row.line, (row.cells + [""] * (stop - len(row.cells)))[start:stop]) for row in rows]


def _has_labels(rows: list[Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    if len(rows[0].cells) == len(rows) + 1 and _counts(firsts, len(rows)):
        return True
    return all(cell and _number(cell) is None for cell in firsts)


def _require_square(rows: list[Row]) -> None:
    if len(rows) == len(rows[0].cells):
        return
    for row in rows:  # A stray word or a short row is the likelier cause.
        for cell in row.cells:
            _gain(cell, row)
    raise TopologyError(
        f"the table has {counted(len(rows), 'row')} of {counted(len(rows[0].cells), 'number')}, "
        f"from line {rows[0].line} on. It needs a row and a column for each user. Save several "
        "samples or carriers as one array, in a .npy or .mat file."
    )


def _require_no_list(headings: list[Row]) -> None:
    for row in headings[-1:]:
        names = {cell.lower() for cell in row.cells}
        if len(names & _COLUMNS_OF_A_LIST) > 1:
            raise TopologyError(
                f"{row} heads a list of pairs. Pivot it into a row for each receiver and a column "
                "for each transmitter."
            )


def _require_one_order(labels: list[str], header: list[str]) -> None:
    """`Rx2` and `Tx2` are one user."""
    numbers = [[_INDEX.findall(name) for name in names] for names in (labels, header)]
    if _is_reordered(labels, header) or _is_reordered(*numbers):
        raise TopologyError(
            "the rows and the columns name the users in different orders, so the direct gains "
            "are not on the diagonal. Put both in one order."
        )


def _is_reordered(rows: list[Any], columns: list[Any]) -> bool:
    return rows != columns and sorted(rows) == sorted(columns)


def _require_no_numbers_as_labels(values: np.ndarray) -> None:
    edges = ([str(value) for value in edge[1:].tolist()] for edge in (values[0], values[:, 0]))
    if len(values) > 2 and all(_counts(edge, len(values) - 1) for edge in edges):
        raise TopologyError(
            "the first row and the first column count up, so they may be labels or gains. Empty "
            "the first cell if they are labels, and save the table as .npy if they are gains."
        )


def _all_match(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return bool(cells) and all(map(pattern.fullmatch, cells))
