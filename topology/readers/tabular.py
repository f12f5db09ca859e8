"""Whether a table is an edge list, a matrix or a list of positions."""

import re
from itertools import islice

from ..errors import TopologyError
from ..limits import MAX_LINES, MAX_LINKS, MAX_NODES
from .adjacency_list import draft_adjacency_list
from .attributes import number_and_unit
from .counts import apply_counts, split_counts
from .draft import Draft
from .edge_list import draft_edge_list, end_columns
from .first_columns import other_format_sign
from .matrices import Square
from .options import Format, NetworkOptions
from .positions import draft_positions, has_coordinates, resembles_positions
from .table import MOST_HEADINGS, Row, Table, first_cells, is_number, parse_table, whole_number

_WIDEST_LIST = 4
_SAMPLE = 2000
_CONTENT = re.compile(r"^(?![ \t]*+(?:[#%]|//|$)).+", re.MULTILINE)


def require_short_list(text: str, options: NetworkOptions) -> None:
    """Refuse a list of too many nodes or links at once, since making a table of it takes long."""
    lines = text.count("\n")
    if lines <= MAX_NODES // 2 or options.format == "adjacency-list":
        return
    stop = max((line.end() for line in islice(_CONTENT.finditer(text), _SAMPLE)), default=0)
    try:
        start = parse_table(text[:stop])
    except TopologyError:  # The sample may end within a quoted cell.
        return
    above, rows = start.split(_is_header)
    header = above[-1].cells if above else start.comment
    if excess := _excess(text, start, end_columns(header) or (0, 1), lines):
        sign = (
            options.format is None and not end_columns(header) and other_format_sign(header, rows)
        )
        raise TopologyError(sign or f"there are more {excess}. Use a part.")


def _excess(text: str, start: Table, ends: tuple[int, int], lines: int) -> str | None:
    """The limit that the rows exceed, if any. Some of them may be headings."""
    if lines > MAX_LINES:
        return f"lines than the limit of {MAX_LINES:,}"
    names: set[str] = set()
    count = 0
    one, other = (start.margin + end for end in ends)
    for line in _CONTENT.finditer(text):
        cells = first_cells(line[0], start.delimiter, max(one, other) + 1)
        if len(cells) > max(one, other) and cells[one]:
            count += 1
            names.add(cells[one])
            names.add(cells[other])
        if len(names) > MAX_NODES + 2 * MOST_HEADINGS:
            return f"nodes than the limit of {MAX_NODES:,}"
    headings, _ = start.split(_is_header)
    return f"links than the limit of {MAX_LINKS:,}" if count - len(headings) > MAX_LINKS else None


def draft_table(table: Table, options: NetworkOptions) -> Draft:
    if options.format == "adjacency-list":
        return draft_adjacency_list(table)
    counts, table = split_counts(table)
    draft = _draft_rows(table, options)
    if counts:
        apply_counts(counts, draft)
    return draft


def _draft_rows(table: Table, options: NetworkOptions) -> Draft:
    square = Square(table)
    match options.format or _recognise(table, square, options):
        case "positions":
            return draft_positions(table)
        case "edge-list":
            return draft_edge_list(table, as_they_are=options.format is not None)
    if not square.rows:
        raise TopologyError(_not_square(table))
    return square.draft(options)


def _recognise(table: Table, square: Square, options: NetworkOptions) -> Format:
    if square.has_row_labels:
        return "matrix"
    above, rows = table.split(_is_header)
    for header in (above[-1].cells if above else [], table.comment):
        if end_columns(header):
            return "edge-list"
        if has_coordinates(header) and len(header) >= len(table.usual):
            return "positions"
    if options.radius is not None and len(table.usual) <= _WIDEST_LIST:
        return "positions"
    if square.rows and (len(square.rows) >= _WIDEST_LIST or not _could_be_links(square.rows)):
        return "matrix"
    if square.rows and _could_be_matrix(square.rows):
        raise TopologyError(
            f"these {len(square.rows)} rows may be links, or a matrix. "
            'Set topology.format to "edge-list" or "matrix".'
        )
    if _is_broken_matrix(rows) or (above and _names_the_rows(above[-1], rows)):
        raise TopologyError(_not_square(table))
    if resembles_positions(rows):
        raise TopologyError(
            "these rows look like positions (id x y). Set topology.radius to the distance within "
            'which nodes are linked; or topology.format to "edge-list" if they are links, or to '
            '"contact-times" if they are `time a b`.'
        )
    return "edge-list"


def _is_header(cells: list[str]) -> bool:
    return end_columns(cells) is not None or has_coordinates(cells)


def _could_be_links(rows: list[Row]) -> bool:
    """Whether the first two columns are whole numbers that give no loop and no pair twice."""
    pairs = [frozenset(map(whole_number, row.cells[:2])) for row in rows]
    distinct = len(set(pairs)) == len(pairs)
    return distinct and all(len(pair) == 2 and None not in pair for pair in pairs)


def _could_be_matrix(rows: list[Row]) -> bool:
    diagonal = (row.cells[index] for index, row in enumerate(rows) if index < len(row.cells))
    return all(number_and_unit(cell) == (0, "") for cell in diagonal)


def _is_broken_matrix(rows: list[Row]) -> bool:
    """Too many columns of numbers for a list, or rows of numbers that name no third node."""
    numbers = min(sum(map(is_number, row.cells)) for row in rows[-2:])
    ends = {whole_number(cell) for row in rows for cell in row.cells[:2] if is_number(cell)}
    last = {whole_number(row.cells[-1]) for row in rows if is_number(row.cells[-1])}
    return numbers > _WIDEST_LIST or (numbers > 2 and len(rows) > 1 and ends | last <= {0, 1})


def _names_the_rows(header: Row, rows: list[Row]) -> bool:
    return len({row.cells[0] for row in rows}.intersection(filter(None, header.cells))) > 1


def _not_square(table: Table) -> str:
    width = len(table.usual)
    odd = [row for row in table.rows if len(row.cells) != width]
    detail = f"; {odd[-1]} has {len(odd[-1].cells)}" if odd else ""
    return (
        f"there are {len(table.rows)} rows of {width} columns{detail}. A matrix is square, and "
        "has the same names above and beside it or none. For a list of links, set "
        'topology.format = "edge-list"; for a node and its neighbours on each row, '
        '"adjacency-list".'
    )
