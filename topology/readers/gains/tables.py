"""Square tables of gains in text files or spreadsheets, which may have titles and labels."""

import re
import unicodedata
from itertools import zip_longest

import numpy as np

from ...errors import TopologyError, counted, quoted
from ..options import GainOptions
from ..text.cells import counts_up, is_missing, is_word
from ..text.table import Row, heading_notes, trim_empty_columns

_DECIBELS = re.compile(r"\s*db$")
_DIGITS_AND_MARKS = re.compile(r"\W*\d[\W\d]*")
_INDEX = re.compile(r"0*(\d+)")
_RECEIVER = re.compile(r"(rx|receiver)[\W\d_]*", re.IGNORECASE)
_TRANSMITTER = re.compile(r"(tx|transmitter)[\W\d_]*", re.IGNORECASE)
_COLUMNS_OF_A_LIST = {"receiver", "transmitter", "rx", "tx", "from", "to", "source", "target"}


def gain_table(
    rows: list[Row], options: GainOptions, notes: list[str]
) -> tuple[np.ndarray, str | None]:
    """Return the numbers of a square table, (Q, Q), and the `radio.axes` to read them with.

    If the options name no axes, labels such as `Tx1` can show that the rows are transmitters.
    """
    headings, rows = _split(_without_remarks(rows, notes))
    _require_no_list(headings)
    trim_empty_columns(rows)
    width = max(len(row.cells) for row in rows)
    rows = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]
    labels = [row.cells[0] for row in rows] if _has_labels(rows) else []
    if labels:
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    _require_square(rows)
    header = [cell for cell in headings[-1].cells if cell][-len(rows) :] if headings else []
    _require_one_order(labels, header)
    values = np.array([[_gain(cell, row) for cell in row.cells] for row in rows])
    _require_no_numbers_as_labels(values)
    notes += heading_notes(headings) + ["Took the first column for labels."] * bool(labels)
    says_db = any(_DECIBELS.search(cell.lower()) for row in rows for cell in row.cells)
    if says_db and options.unit in ("linear", "amplitude"):
        raise TopologyError('the cells are in dB. Set radio.gains_unit to "dB" or "loss-dB".')
    if options.axes is None and (_all_match(_TRANSMITTER, labels) or _all_match(_RECEIVER, header)):
        notes.append("By their labels, the rows are transmitters and the columns receivers.")
        return values, "transmitter,receiver"
    return values, options.axes


def _without_remarks(rows: list[Row], notes: list[str]) -> list[Row]:
    """Remove the columns of text, except one with the labels of the rows, which is put first."""
    body = [row.cells for row in rows if _has_numbers(row)]
    columns = {i: list(filter(None, own)) for i, own in enumerate(zip_longest(*body, fillvalue=""))}
    filled = [index for index, cells in columns.items() if cells]
    texts = [i for i in filled if any(map(is_word, columns[i])) and not _any_number(columns[i])]
    # If too few columns would be left for a square, the words are mistakes.
    if set(texts) <= set(filled[:1]) or len(filled) - len(texts) < len(body) - 1:
        return rows
    named = [
        i for i in texts if any(_all_match(end, columns[i]) for end in (_RECEIVER, _TRANSMITTER))
    ]
    labels = (named or [index for index in texts if index == filled[0]])[:1]
    if ignored := len(texts) - len(labels):
        notes.append(f"Ignored {counted(ignored, 'column')} of text beside the gains.")
    order = labels + [index for index in columns if index not in texts]
    kept = (Row(row.line, [row.cells[i] for i in order if i < len(row.cells)]) for row in rows)
    return [row for row in kept if any(row.cells)]


def _any_number(cells: list[str]) -> bool:
    return any(_number(cell) is not None for cell in cells)


def _number(cell: str) -> float | complex | None:
    """Parse a number such as `1e-3`, `-Inf`, `(1+2j)`, `1+2i` or `-80 dB`, or return None."""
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
    """Return True if the rows hold numbers, even mistyped ones, and not only remarks."""
    return any(_has_numbers(row) or _is_mistyped(row) for row in rows)


def _is_mistyped(row: Row) -> bool:
    """Return True if most cells have digits but no letters, such as `12,5`, `(80)` or `80-`."""
    cells = [cell for cell in row.cells if cell]
    return 2 * sum(bool(_DIGITS_AND_MARKS.fullmatch(cell)) for cell in cells) > max(len(cells), 2)


def _split(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows of titles and the header, and then the rows of gains."""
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
    """Return True if at least half of the cells are numbers. A title may hold one, like a year."""
    numbers = [_number(cell) is not None for cell in row.cells if cell]
    return 2 * sum(numbers) >= len(numbers)


def _is_numbered_header(row: Row, users: int) -> bool:
    """Return True if the row numbers the columns, as a data frame does, perhaps after a word."""
    cells = [cell for cell in row.cells if cell]
    return users > 0 and _counts(cells[_number(cells[0]) is None :], users)


def _counts(cells: list[str], users: int) -> bool:
    """Return True if the cells number the users, from 0 or from 1."""
    return len(cells) == users and counts_up([_number(cell) for cell in cells])


def _has_labels(rows: list[Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    if len(rows[0].cells) == len(rows) + 1 and _counts(firsts, len(rows)):
        return True
    return all(cell and _number(cell) is None for cell in firsts)


def _require_square(rows: list[Row]) -> None:
    if len(rows) == len(rows[0].cells):
        return
    for row in rows:  # Report a stray word or a short row first, as the likelier cause.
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
    """Refuse rows and columns that list the users in different orders.

    Labels with the same number, such as `Rx2` and `Tx2`, belong to the same user.
    """
    numbers = [[_INDEX.findall(name) for name in names] for names in (labels, header)]
    if any(
        one != other and sorted(one) == sorted(other) for one, other in ((labels, header), numbers)
    ):
        raise TopologyError(
            "the rows and the columns name the users in different orders, so the direct gains "
            "are not on the diagonal. Put both in one order."
        )


def _require_no_numbers_as_labels(values: np.ndarray) -> None:
    edges = ([str(value) for value in edge[1:].tolist()] for edge in (values[0], values[:, 0]))
    if len(values) > 2 and all(_counts(edge, len(values) - 1) for edge in edges):
        raise TopologyError(
            "the first row and the first column count up, so they may be labels or gains. Empty "
            "the first cell if they are labels, and save the table as .npy if they are gains."
        )


def _all_match(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return bool(cells) and all(map(pattern.fullmatch, cells))
