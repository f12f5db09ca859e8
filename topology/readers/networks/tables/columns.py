"""The header and the columns of a table with a row for each link or for each node."""

import re
from collections.abc import Callable

from ....errors import TopologyError, quoted
from ...text.cells import is_missing, is_number, plain_name
from ...text.table import Row, Table, skipped

_UNIT = re.compile(r"%|[munµμ]?s|min|[ck]?m|ft|dbm?|[kmg]?(bps|bit/s|hz)|deg(rees)?|°")
_SPELLINGS = {
    **dict.fromkeys(("-", "1", "ratio", "fraction", "probability"), ""),
    **dict.fromkeys(("percent", "pct"), "%"),
    **dict.fromkeys(("sec", "seconds"), "s"),
    **dict.fromkeys(("msec", "milliseconds"), "ms"),
    **dict.fromkeys(("usec", "microseconds"), "us"),
    **dict.fromkeys(("metres", "meters"), "m"),
}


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


def split_units(above: list[Row], rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The row of units under a header, if there is one, and the rows of data."""
    if not above or len(rows) < 2 or any(map(is_number, rows[0].cells)):
        return None, rows
    units = rows[0]
    pairs = zip(units.cells, rows[1].cells, strict=False)
    has_unit = any(_is_unit(unit) for unit, cell in pairs if is_number(cell))
    gaps = sum(map(is_missing, units.cells))
    if gaps == len(units.cells) or (has_unit and (gaps > 1 or _is_alone(units, rows))):
        return units, rows[1:]
    if all(map(_is_unit, units.cells)) and _is_alone(units, rows):
        raise TopologyError(
            f"{units} seems to hold units, but not one for each column. Put them in the header, "
            "as in delay_ms."
        )
    return None, rows


def _is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(bare_unit(cell)) is not None


def bare_unit(cell: str) -> str:
    """`[msec]` as `ms`. Empty for a number without a dimension."""
    unit = cell.strip("()[] ").lower()
    return _SPELLINGS.get(unit, unit)


def _is_alone(row: Row, rows: list[Row]) -> bool:
    """Whether no other row has any of its words, as it would have the name of a node."""
    words = {cell for cell in row.cells if not is_missing(cell)}
    return all(words.isdisjoint(other.cells) for other in rows if other.cells != row.cells)


def require_rectangular(rows: list[Row], cure: str = "") -> None:
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise TopologyError(
                f"{rows[0]} and {row} differ in their number of columns. "
                "Give every row the same columns, put names with blanks in quotes, and start a "
                f"title with #.{cure}"
            )


def require_named_columns(row: Row, names: list[str]) -> None:
    if any(row.cells[len(names) :]):
        raise TopologyError(
            f"{row} has more columns than the header's {len(names)}. Put cells that hold the "
            "delimiter in quotes, and write decimals with a point."
        )
