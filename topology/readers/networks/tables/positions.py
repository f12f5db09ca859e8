"""Lists of positions, which have a row for each node."""

import re
from collections.abc import Collection, Iterable

from ....errors import TopologyError, quoted
from ....limits import require_nodes
from ...text.cells import is_missing, is_number, plain_name, tidy_name, whole_number
from ...text.table import Row, Table
from ..attributes import LABELS, LATITUDES, LONGITUDES, Attributes
from ..draft import Draft
from .columns import (
    find_header,
    id_columns,
    require_named_columns,
    require_rectangular,
    time_columns,
    unused_column_notes,
)

_NODE_NAMES = ("id", "node", "node_id", "mote", "mac", *LABELS)
_COORDINATE = re.compile(rf"(?:pos_)?({'|'.join(('x', 'y', 'z', *LATITUDES, *LONGITUDES))})(_\w+)?")


def has_coordinates(header: list[str]) -> bool:
    """Return True if a header names x and y, or a latitude and a longitude."""
    names = set(_without_units(header))
    return {"x", "y"} <= names or not (names.isdisjoint(LATITUDES) or names.isdisjoint(LONGITUDES))


def _without_units(header: list[str]) -> list[str]:
    names = [plain_name(cell[:50]) for cell in header]
    return [match[1] if (match := _COORDINATE.fullmatch(name)) else name for name in names]


def draft_positions(table: Table) -> Draft:
    """Read a table of positions into a draft that has nodes but no links."""
    header, units, rows, notes = find_header(table, known=has_coordinates)
    notes += [f"Ignored the units in {units}: positions are taken as they are."] if units else []
    require_nodes(len(rows), "the file")
    if has_coordinates(header):
        names = _without_units(header)
    elif any(_COORDINATE.fullmatch(name) for name in _without_units(header)):
        raise TopologyError(f"the header {quoted(header)} needs x and y, or lat and lon.")
    else:
        names = _position_columns(rows)
        notes.append(f"Read the columns as {', '.join(names)}; a header can name them otherwise.")
    id_column = next((name for name in _NODE_NAMES if name in names), None)
    times, ids = time_columns(names), id_columns(names)
    if id_column is None and (ids or not (_COORDINATE.fullmatch(names[0]) or 0 in times)):
        id_column = names[ids[0] if ids else 0]
    unused = [i for i in (*times, *ids) if names[i] not in (id_column, *LABELS)]
    cure = "Each row is a node. For movement, give a column node that names a node on several rows."
    notes += unused_column_notes(header, unused, cure)
    nodes: dict[str, Attributes] = {}
    for index, row in enumerate(rows):
        require_named_columns(row, names)
        node = dict(zip(names, row.cells, strict=False))
        name = str(index) if id_column is None else tidy_name(node.get(id_column, ""))
        _require_new_and_placed(row, name, nodes, node)
        nodes[name] = node
    return Draft(
        "positions", nodes, [], directed=False, notes=notes, positions_from="a list of positions"
    )


def _position_columns(rows: list[Row]) -> list[str]:
    require_rectangular(rows)
    width = len(rows[0].cells)
    if not 2 <= width <= 4:
        raise TopologyError(f"{rows[0]} is no position. Name the columns in a header: id x y.")
    if width == 3 and not _could_be_ids([row.cells[0] for row in rows]):
        return ["x", "y", "z"]
    return ["x", "y"] if width == 2 else ["id", "x", "y", "z"][:width]


def _could_be_ids(cells: Iterable[str]) -> bool:
    return all(whole_number(cell) is not None or not is_number(cell) for cell in cells)


def _require_new_and_placed(row: Row, name: str, nodes: Collection[str], node: Attributes) -> None:
    if name in nodes:
        raise TopologyError(
            f"{row} repeats the id {quoted(name)}. If that column is no id, add a header: x y z. "
            "For movement, a header must name the columns, as in node time x y."
        )
    if not has_coordinates([column for column, cell in node.items() if not is_missing(cell)]):
        raise TopologyError(f"{row} lacks a coordinate. Give it one, or delete the row.")


def resembles_positions(rows: list[Row]) -> bool:
    """Return True if rows without a header look like `x y` or `id x y` rather than like links."""
    if any(len(row.cells) < 2 for row in rows):
        return False
    first, second = ([row.cells[column] for row in rows] for column in (0, 1))
    if not all(map(is_number, second)):
        return False
    if not _could_be_ids(second):
        return True
    # If each link starts at a different node, all targets but one root also occur as sources.
    strangers = set(map(tidy_name, second)) - set(map(tidy_name, first))
    is_three_wide = all(len(row.cells) > 2 and is_number(row.cells[2]) for row in rows)
    return is_three_wide and len(set(first)) == len(first) and len(strangers) > 1
