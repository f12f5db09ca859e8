"""The header, the units and the columns of a table that has a row for each link or node."""

import re
from collections.abc import Callable, Iterable

from ....errors import TopologyError, quoted
from ...text.cells import is_missing, is_number, plain_name
from ...text.table import Row, Table, heading_notes
from ..attributes import SOURCES, TARGETS

_END_NAMES = (
    *zip(SOURCES, TARGETS, strict=True),
    *(("source", "destination"), ("src", "dest"), ("sender", "receiver"), ("tx", "rx")),
    *(("transmitter", "receiver"), ("node1", "node2"), ("nodea", "nodeb"), ("start", "end")),
    *(("lasthopip", "destip"), ("lasthopip", "destinationip")),
)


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
    table: Table, known: Callable[[list[str]], object]
) -> tuple[list[str], Row | None, list[Row], list[str]]:
    """Return a table's column names, its row of units, its data rows, and notes on its titles.

    `known` says whether a row's cells are the column names that the caller looks for. The names are
    [] if there is no header, and the units are None if there is no such row.
    """
    above, rows = table.split(lambda cells: bool(known(cells)))
    units, rows = _split_units(above, rows)
    if not rows:
        raise TopologyError("there is a header, but no row below it.")
    width = len(rows[0].cells)
    if above and (known(above[-1].cells) or sum(map(bool, above[-1].cells)) == width):
        header, notes = (
            above[-1].cells,
            heading_notes(above[:-1] if known(above[-1].cells) else above),
        )
    elif known(table.comment) and len(table.comment) >= width:
        header, notes = table.comment, heading_notes(above)
    else:
        return [], units, rows, heading_notes(above)
    names = [plain_name(cell) for cell in header if cell]
    if len(set(names)) < len(names):
        raise TopologyError(f"the header {quoted(header)} names a column twice. Rename one.")
    return header, units, rows, notes


def _split_units(above: list[Row], rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Return the row of units below the header, or None, and the rows of data."""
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
    """Return a unit's standard spelling, such as `ms` for `[msec]`, or "" for a pure number."""
    unit = cell.strip("()[] ").lower()
    return _SPELLINGS.get(unit, unit)


def _is_alone(row: Row, rows: list[Row]) -> bool:
    """Return True if no other row has any of this row's words. Names of nodes would recur."""
    words = {cell for cell in row.cells if not is_missing(cell)}
    return all(words.isdisjoint(other.cells) for other in rows if other.cells != row.cells)


def require_rectangular(rows: list[Row], cure: str = "") -> None:
    """Refuse rows that differ in their number of columns. `cure` is added to the message."""
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise TopologyError(
                f"{rows[0]} and {row} differ in their number of columns. "
                "Give every row the same columns, put names with blanks in quotes, and start a "
                f"title with #.{cure}"
            )


def require_named_columns(row: Row, names: list[str]) -> None:
    """Refuse a row that has a value beyond the last named column."""
    if any(row.cells[len(names) :]):
        raise TopologyError(
            f"{row} has more columns than the header's {len(names)}. Put cells that hold the "
            "delimiter in quotes, and write decimals with a point."
        )


def end_columns(header: list[str]) -> tuple[int, int] | None:
    """Return the indices of the columns that a header names as the ends of a link, or None."""
    names = [re.sub(r"_|(?<=\w)_?(node)?_?(id)?$", "", plain_name(cell[:50])) for cell in header]
    return find_column_pair(names, _END_NAMES)


def find_column_pair(names: list[str], pairs: Iterable[tuple[str, str]]) -> tuple[int, int] | None:
    """Return the indices in `names` of the first pair that occurs there in full, or None."""
    found = (pair for pair in pairs if set(pair) <= set(names))
    return next(((names.index(one), names.index(other)) for one, other in found), None)
