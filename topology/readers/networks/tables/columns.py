"""The header, the units and the columns of a table that has a row for each link or node."""

import re
from collections.abc import Callable, Iterable

from ....errors import TopologyError, quoted
from ...text.cells import is_missing, is_number, plain_name
from ...text.table import Row, Table, heading_notes
from ..attributes import LATITUDES, LONGITUDES, SOURCES, TARGETS

EMPTY_TABLE = "the table is empty: there is a header, but no row below it."

_END_NAMES = (
    *zip(SOURCES, TARGETS, strict=True),
    *(("source", "destination"), ("src", "dest"), ("sender", "receiver"), ("tx", "rx")),
    *(("transmitter", "receiver"), ("node1", "node2"), ("nodea", "nodeb"), ("start", "end")),
    *(("lasthopip", "destip"), ("lasthopip", "destinationip")),
)
PAIR_NAMES = (("i", "j"), ("a", "b"), ("u", "v"), ("id1", "id2"), ("user_a", "user_b"))

# Patterns for plain column names, each list with the likeliest first.
_TIME_NAMES = (
    r"time|t",
    r"(\w+_)?(time_?stamp|date_?time|unix_?time|epoch|ts)(_\w+)?|time_(s|ms|us|ns|min|h|sec\w*)",
    r"\w*time(_\w+)?|t_(s|ms)|\w+ed_at|utc|sec(ond)?s?|(\w+_)?date",
    r"(time_?)?step|frame(_id)?",
)
_CARRIERS = "node|vehicle|veh|taxi|cab|car|bus|user|device|person|agent|driver|mote|host|individual"
_ID_NAMES = (
    r"node",
    rf"(\w+_)?({_CARRIERS})_?(id|no|number|name|local_identifier)?|mmsi|icao24|mac|imei",
    r"id|uid|name(_id)?|label",
    r"\w+_id|id_\w+|(trip|track|traj\w*|obj\w*|.)_?id",
)
_AXIS = r"(?:(?:pos|position|loc|location|gps|coord|local|global)_?)?({})(?:_\w+|pos|coord\w*)?"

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
        raise TopologyError(EMPTY_TABLE)
    width = len(rows[0].cells)
    if above and (known(above[-1].cells) or sum(map(bool, above[-1].cells)) == width):
        header = above[-1].cells
        notes = heading_notes(above[:-1] if known(header) else above)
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


def time_columns(names: list[str]) -> list[int]:
    """Return the indices of the plain column names that suggest a time, the likeliest first."""
    return _matching(names, _TIME_NAMES)


def id_columns(names: list[str]) -> list[int]:
    """Return the indices of the plain column names that suggest a node, the likeliest first."""
    return _matching(names, _ID_NAMES)


def coordinate_columns(names: list[str]) -> tuple[tuple[int, ...], bool] | None:
    """Return the columns of the position and whether they hold degrees, or None if there are none.

    The columns are the longitude and the latitude, or else x, y and perhaps z.
    """
    for axes in (["|".join(LONGITUDES), "|".join(LATITUDES)], ["x", "y", "z"]):
        patterns = ((axis, _AXIS.format(axis), rf"\w+_({axis})") for axis in axes)
        found = [_matching(names, own)[:1] for own in patterns]
        if found[0] and found[1]:
            return tuple(index for own in found for index in own), len(axes) == 2
    return None


def unused_column_notes(header: list[str], unused: Iterable[int], cure: str) -> list[str]:
    """Return a note if there are `unused` columns, which look like times or ids."""
    names = " and ".join(quoted(header[index]) for index in unused)
    return [f"Nothing was read from {names}. {cure}"] if names else []


def _matching(names: list[str], patterns: Iterable[str]) -> list[int]:
    found = (
        i for pattern in patterns for i, name in enumerate(names) if re.fullmatch(pattern, name)
    )
    return list(dict.fromkeys(found))


def find_column_pair(names: list[str], pairs: Iterable[tuple[str, str]]) -> tuple[int, int] | None:
    """Return the indices in `names` of the first pair that occurs there in full, or None."""
    found = (pair for pair in pairs if set(pair) <= set(names))
    return next(((names.index(one), names.index(other)) for one, other in found), None)
