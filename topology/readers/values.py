"""The reader of the numbers that a swarm averages, one for each user."""

import math
from pathlib import Path

from ..errors import TopologyError
from ..limits import MAX_NODES
from .text.cells import counts_up, is_number, is_word, whole_number
from .text.decoding import decode, opened, read_all
from .text.table import Row, Table, parse_table, plain_number


def read_values(path: Path) -> list[float]:
    """Read a single row of numbers, or a column that may have a heading and an index beside it."""
    with opened(path) as file:
        # Only a heading can hold letters, so a wrong code page cannot change a number.
        text = decode(read_all(file), fallback="cp1252")
        if text.count("\n") > 2 * MAX_NODES:
            raise TopologyError(f"there are more lines than the limit of {MAX_NODES:,} users.")
        table = parse_table(text, single_column=True)
        above, rows = _split(table)
        _require_no_empty_cell(text, above, rows)
        _require_no_index_before_comma(text, rows)
        return [_finite(cell, row) for row, cell in _cells(above, rows)]


def _split(table: Table) -> tuple[list[Row], list[Row]]:
    """Return the heading rows and the rows of numbers."""

    def is_heading(row: Row) -> bool:
        if not row.cells[0]:  # A data frame leaves its index unnamed.
            return len(table.usual) == 2
        is_named_value = table.usual == tuple(map(is_number, row.cells)) == (False, True)
        return is_word(row.cells[0]) and not is_named_value

    start = next((i for i, row in enumerate(table.rows) if not is_heading(row)), None)
    if start is None:
        raise TopologyError("there are no numbers. Write one on each line.")
    above, rows = table.rows[:start], table.rows[start:]
    if above and above[-1].line + 1 == rows[0].line and _is_word_and_number(above[-1]):
        raise TopologyError(f"{above[-1]} may be a title or a value. Start a title with #.")
    return above, rows


def _require_no_empty_cell(text: str, above: list[Row], rows: list[Row]) -> None:
    """Refuse a line that is `""`, which is how CSV writes a missing value in a single column.

    Skipping the line would give all later values to the wrong users.
    """
    start = above[-1].line if above else 0
    for number, line in enumerate(text.split("\n")[start : rows[-1].line], start=start + 1):
        if line.strip() == '""':
            raise TopologyError(f"line {number} is an empty cell. Give it a number, or delete it.")


def _is_word_and_number(row: Row) -> bool:
    words = " ".join(row.cells).split()
    return len(words) == 2 and is_number(words[1])


def _require_no_index_before_comma(text: str, rows: list[Row]) -> None:
    """Refuse lines such as `0,5`, `1,7`, `2,4`, which may be decimals or an index and a value."""
    lines = text.split("\n")
    wholes = [lines[row.line - 1].partition(",") for row in rows if len(row.cells) == 1]
    if len(wholes) > 1 and _is_index(
        [whole.strip() if comma else "" for whole, comma, _ in wholes]
    ):
        raise TopologyError(
            "the commas may mark decimals, or follow an index. Write one number on each line, "
            "with a decimal point."
        )


def _cells(above: list[Row], rows: list[Row]) -> list[tuple[Row, str]]:
    """Return the cell that holds each value, together with its row."""
    header = [cell.lower().removesuffix("s") for cell in above[-1].cells] if above else []
    if header.count("value") == 1 and all(len(row.cells) == len(header) for row in rows):
        return [(row, row.cells[header.index("value")]) for row in rows]
    if len(rows) == 1:
        return [(rows[0], cell) for cell in rows[0].cells]
    firsts = [row.cells[0] for row in rows]
    is_indexed = len(rows[0].cells) > 1 and (_is_index(firsts) or all(map(is_word, firsts)))
    column = 1 if is_indexed else 0
    for row in rows:
        if len(row.cells) <= column or any(row.cells[column + 1 :]):
            raise TopologyError(f"{row} is not a single number. Write one on each line.")
    return [(row, row.cells[column]) for row in rows]


def _is_index(cells: list[str]) -> bool:
    """Return True if the cells count up from 0 or from 1."""
    return counts_up([whole_number(cell) for cell in cells])


def _finite(cell: str, row: Row) -> float:
    value = plain_number(cell, row)
    if not math.isfinite(value):
        raise TopologyError(f"{row} is not a finite number.")
    return value
