"""The header and the columns of a table with a row for each link or for each node."""

from __future__ import annotations

from collections.abc import Callable

from ..errors import TopologyError
from .attributes import (
    plain_name,
)
from .table import Row, Table, skipped
from .text import quoted


def find_header(
    table: Table, above: list[Row], rows: list[Row], known: Callable[[list[str]], object]
) -> tuple[list[str], list[str]]:
    """The names of the columns, if there are any, and notes on what was skipped."""
    if not rows:
        raise TopologyError("there is a header, but no row below it.")
    width = len(rows[0].cells)
    if above and (known(above[-1].cells) or sum(map(bool, above[-1].cells)) == width):
        header, notes = above[-1].cells, skipped(above[:-1] if known(above[-1].cells) else above)
    elif known(table.comment) and len(table.comment) >= width:
        header, notes = table.comment, skipped(above)
    else:
        return [], skipped(above)
    names = [plain_name(cell) for cell in header if cell]
    if len(set(names)) < len(names):
        raise TopologyError(f"the header {quoted(header)} names a column twice. Rename one.")
    return header, notes


def require_rectangular(rows: list[Row]) -> None:
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise TopologyError(
                f"{rows[0]} and {row} differ in their number of columns. "
                "Give every row the same columns, put names with blanks in quotes, and start a "
                "title with #."
            )


def require_named_columns(row: Row, names: list[str]) -> None:
    if any(row.cells[len(names) :]):
        raise TopologyError(
            f"{row} has more columns than the header's {len(names)}. Put cells that hold the "
            "delimiter in quotes, and write decimals with a point."
        )
