"""Deciding whether a table is an edge list, a matrix or a list of positions, and reading it."""

import re
from dataclasses import replace
from itertools import islice

from ....errors import TopologyError, quoted
from ....limits import MAX_LINES, MAX_LINKS, MAX_NODES, require_nodes
from ...options import Format, NetworkOptions
from ...text.cells import counts_up, is_number, is_word, number_and_unit, plain_name, whole_number
from ...text.table import MOST_HEADINGS, Row, Table, first_cells, parse_table
from ...text.text_file import TextFile
from ..draft import Draft
from .columns import EMPTY_TABLE, end_columns, time_columns
from .edge_list import (
    NETWORKX_LINE,
    draft_adjacency_list,
    draft_edge_list,
    draft_networkx_list,
    other_format_sign,
)
from .matrices import MatrixBlock
from .positions import draft_positions, has_coordinates, resembles_positions

_WIDEST_LIST = 4
_MOST_TITLES = 5
_SAMPLE = 2000
_CONTENT = re.compile(r"^(?![ \t]*+(?:[#%]|//|$)).+", re.MULTILINE)


def draft_text_table(file: TextFile) -> Draft:
    """Read a text file as a table of links, neighbours, matrix entries or positions."""
    if file.options.format in (None, "edge-list") and NETWORKX_LINE.search(file.start):
        return draft_networkx_list(file.read())
    text = file.read()
    _require_short_list(text, file.options)
    return draft_table(parse_table(text), file.options)


def _require_short_list(text: str, options: NetworkOptions) -> None:
    """Refuse a list with too many nodes or links early, because parsing all of it is slow."""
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
    if excess := _exceeded_limit(text, start, end_columns(header) or (0, 1), lines):
        sign = (
            options.format is None and not end_columns(header) and other_format_sign(header, rows)
        )
        raise TopologyError(sign or f"there are more {excess}. Use a part.")


def _exceeded_limit(text: str, start: Table, ends: tuple[int, int], lines: int) -> str | None:
    """Name the limit that the rows exceed, or return None. Headings are allowed for."""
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
    """Read a table in the format that the options name, or else in the one that it looks like."""
    if options.format == "adjacency-list":
        return draft_adjacency_list(table)
    if options.format is None:
        _require_rows(table)
    counts, table = _split_counts(table)
    notes: list[str] = []
    if options.format != "matrix" and not MatrixBlock(table).has_row_labels:
        table = _without_frame_labels(table, notes)
    draft = _draft_rows(table, options)
    draft.notes[:0] = notes
    if counts:
        _apply_counts(counts, draft)
    return draft


def _require_rows(table: Table) -> None:
    """Refuse a header without rows, which would otherwise pass for a link between two names."""
    *titles, last = (list(filter(None, row.cells)) for row in table.rows)
    last = re.split("[,;|]", last[0]) if len(last) == 1 else last  # A title hides the delimiter.
    names = [plain_name(cell[:50]) for cell in last]
    is_header = len(last) > 2 and (not titles or "weight" in names or bool(time_columns(names)))
    is_header |= _is_header(last)
    is_alone = all(
        is_word(title[0]) and set(title).isdisjoint(last) for title in titles[:_MOST_TITLES]
    )
    if is_header and is_alone and len(titles) <= _MOST_TITLES and all(map(is_word, last)):
        raise TopologyError(EMPTY_TABLE)


def _without_frame_labels(table: Table, notes: list[str]) -> Table:
    """Remove what pandas and R add to a table: an unnamed index, and the header 0, 1, 2, ..."""
    width = len(table.usual)
    for at, (line, cells) in enumerate(table.rows[:_MOST_TITLES]):
        body = table.rows[at + 1 :]
        is_unnamed = len(cells) == width and plain_name(cells[0]) in ("", "unnamed_0", "index")
        names = cells[is_unnamed:]
        is_numbered = list(map(whole_number, names)) == list(range(len(names)))
        if len(names) < 2 or not all(names) or _is_header(names) or not body:
            continue
        if is_numbered and len(cells) == width and all(is_word(row.cells[0]) for row in body):
            notes.append(f"Took {table.rows[at]} for the numbers of the columns.")
            return replace(table, rows=table.rows[:at] + body)
        if len(names) != width - 1 or not (is_numbered or all(map(is_word, names))):
            continue
        index = [whole_number(row.cells[0]) for row in body]
        is_index = None not in index and len(set(index)) == len(index)
        if is_index and (is_unnamed or (is_numbered and counts_up(index))):
            notes.append("Took the first column for the index of a data frame.")
            ends = [] if is_numbered else [Row(line, ["source", "target", *names[2:]])]
            notes += [f"Took {quoted(names[:2])} for the ends of each link."] * len(ends)
            rows = [Row(row.line, row.cells[1:] or [""]) for row in body]
            return replace(table, rows=[*table.rows[:at], *ends, *rows])
    return table


def _draft_rows(table: Table, options: NetworkOptions) -> Draft:
    square = MatrixBlock(table)
    match options.format or _recognise(table, square, options):
        case "positions":
            return draft_positions(table)
        case "edge-list":
            return draft_edge_list(table, as_they_are=options.format is not None)
    if not square.rows:
        raise TopologyError(_not_square(table))
    return square.draft(options)


def _recognise(table: Table, square: MatrixBlock, options: NetworkOptions) -> Format:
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
            '"contact-times" if they are `time a b`, or "contact-intervals" for `a b start end`.'
        )
    return "edge-list"


def _is_header(cells: list[str]) -> bool:
    return end_columns(cells) is not None or has_coordinates(cells)


def _could_be_links(rows: list[Row]) -> bool:
    """Return True if the first two columns are whole numbers, with no loop or repeated pair."""
    pairs = [frozenset(map(whole_number, row.cells[:2])) for row in rows]
    distinct = len(set(pairs)) == len(pairs)
    return distinct and all(len(pair) == 2 and None not in pair for pair in pairs)


def _could_be_matrix(rows: list[Row]) -> bool:
    diagonal = (row.cells[index] for index, row in enumerate(rows) if index < len(row.cells))
    return all(number_and_unit(cell) == (0, "") for cell in diagonal)


def _is_broken_matrix(rows: list[Row]) -> bool:
    """Return True if the rows have too many numbers for a list, or name only the nodes 0 and 1."""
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
        f"there are {len(table.rows)} rows of {width} columns{detail}, which fit no format. A "
        "matrix is square, and has the same names above and beside it or none. For a list of "
        'links, set topology.format = "edge-list"; for a node and its neighbours on each row, '
        '"adjacency-list". For a trace, set it to "bonnmotion", "contact-intervals" or '
        '"movement-table", and the line that does not fit is named.'
    )


def _split_counts(table: Table) -> tuple[list[Row], Table]:
    """Separate the rows that count the nodes or links from the rest of the table.

    These are one or two rows with a single whole number each, above wider rows.
    """
    rows = table.rows
    start = next((i for i, row in enumerate(rows[:_MOST_TITLES]) if not is_word(row.cells[0])), 0)
    stop = start
    while stop < min(start + 2, len(rows)) and _is_count(rows[stop]):
        stop += 1
    if start == stop or stop == len(rows) or sum(map(bool, rows[stop].cells)) < 2:
        return [], table
    return rows[start:stop], replace(table, rows=rows[:start] + rows[stop:])


def _apply_counts(counts: list[Row], draft: Draft) -> None:
    """Check a draft against the counts, and add the nodes that are counted but have no link."""
    numbers = [int(row.cells[0]) for row in counts]
    if len(numbers) == 1 and len(draft.nodes) != numbers[0] == len(draft.links):
        draft.notes.append(f"Took {counts[0]} for the number of links.")
        return
    if draft.format == "edge-list" and numbers[0] > len(draft.nodes):
        _add_unlinked(draft, numbers[0])
    if numbers != [len(draft.nodes), len(draft.links)][: len(numbers)]:
        raise TopologyError(
            f"{' and '.join(map(str, counts))} may count the nodes or links, but there are "
            f"{len(draft.nodes):,} and {len(draft.links):,}. Correct the count, or delete it."
        )
    for row, noun in zip(counts, ("nodes", "links"), strict=False):
        draft.notes.append(f"Took {row} for the number of {noun}.")


def _is_count(row: Row) -> bool:
    first, *others = row.cells
    return first.isdecimal() and bool(whole_number(first)) and len(first) < 20 and not any(others)


def _add_unlinked(draft: Draft, size: int) -> None:
    """Fill the draft up to `size` nodes, numbered from 0 if it has a node 0, and else from 1."""
    require_nodes(size, "by its first line, the file")
    lowest = 0 if "0" in draft.nodes else 1
    nodes = {str(number): {} for number in range(lowest, lowest + size)}
    if draft.nodes.keys() <= nodes.keys():
        draft.nodes = nodes
