"""Contacts as intervals, `a b start end`, as in the Haggle traces. Further columns are ignored."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from ....errors import counted
from ...text.long_table import LongTable
from ...text.table import Row
from ...text.text_file import TextFile, node_name
from ...text.times import time_reader
from ..draft import Draft, draft_contacts
from ..records import Contacts, Span
from ..tables.columns import PAIR_NAMES, end_columns, find_column_pair, time_columns
from ..tables.positions import resembles_positions

_LAYOUT = "a list of contacts, whose lines are `a b start end` with the end not before the start"
_START = re.compile(r"(t_?|time_?)?(start|begin|first|init|onset|up)(_?time\w*|_seen|_m?s)?")
_END = re.compile(r"(t_?|time_?)?(end|stop|last|finish|terminus|down)(_?time\w*|_seen|_m?s)?")
_OF_LINKS = re.compile(r"loss|plr|deliver|pdr|prr|etx|delay|latency|\bdirected", re.IGNORECASE)
_SIGHTING = 1.0  # seconds


def matches(file: TextFile) -> bool:
    """Return True if the header names a start and an end, or every row has them after two nodes."""
    table, options = LongTable(file), file.options
    if options.radius is not None or options.weight is not None or options.directed:
        return False
    columns = _named_columns(table)
    is_headed = all(len(row) == len(table.header) for row in table.sample)
    if columns or is_headed or end_columns(table.header):
        # Only an edge list has a use for losses, delays and directions.
        words = " ".join(table.names + [cell for row in table.sample[:9] for cell in row])
        return bool(columns) and not (end_columns(table.header) and _OF_LINKS.search(words))
    spans, parse = [], _parser(table, table.sample, [])
    for row in table.sample:
        with suppress(ValueError, IndexError):
            spans.append(parse(row))
    # Rows of more than four columns are no edge list, so a few bad ones can be named later.
    count, width = len(table.sample), max(map(len, table.sample), default=0)
    if not spans or len(spans) < count * (0.75 if 4 < width != count else 1):
        return False
    if width == 4 and resembles_positions([Row(0, cells) for cells in table.sample]):
        return False
    nodes = {node for span in spans for node in span[2:]}
    times = {f"{time:g}" for span in spans for time in span[:2]}
    # A matrix has zeros on its diagonal, and an adjacency list has nodes in every column.
    diagonal = {"".join(row[index : index + 1]) for index, row in enumerate(table.sample)}
    is_table = diagonal <= {"0", "0.0"} or times <= nodes or max(span[1] for span in spans) <= 1
    return not is_table and 10 * sum(one == other for *_, one, other in spans) < len(spans)


def read_draft(file: TextFile) -> Draft:
    """Link every pair of nodes that is ever in contact."""
    meetings = ((start, one, other) for start, _, one, other in _spans(file))
    return draft_contacts("contact-intervals", meetings, f"the file is empty. Expected {_LAYOUT}.")


def read_contacts(file: TextFile) -> Contacts:
    """Return the contacts. One that ends as it starts is a single sighting, and lasts 1 s."""
    first, last, sightings = math.inf, -math.inf, 0
    for start, end, _, _ in _spans(file):
        first, last, sightings = min(first, start), max(last, end), sightings + (start == end)
    if sightings:
        file.notes.append(f"Gave {_SIGHTING:g} s to {counted(sightings, 'contact')} of no length.")
    spans = ((t, end if end > t else t + _SIGHTING, a, b) for t, end, a, b in _spans(file))
    return Contacts(first, last, spans)


def _spans(file: TextFile) -> Iterator[Span]:
    table = LongTable(file)
    if not _named_columns(table):
        file.notes.append(
            "Read the columns as two nodes, and the start and the end of their contact. If the "
            'rows are plain links, set topology.format = "edge-list".'
        )
    return table.records(_parser(table, (row.cells for row in table.rows()), file.notes), _LAYOUT)


def _parser(
    table: LongTable, rows: Iterable[list[str]], notes: list[str]
) -> Callable[[list[str]], Span]:
    one, other, start, end = _named_columns(table) or (0, 1, 2, 3)
    name, is_duration = "".join(table.names[start : start + 1]), "duration" in table.names[end:][:1]
    readers = []

    def parse(cells: list[str]) -> Span:
        if not readers:
            starts = ("".join(row[start : start + 1]) for row in rows)
            readers.append(time_reader(name, cells[start], starts, notes))
        begin = readers[0](cells[start])
        finish = begin + table.number(cells[end]) if is_duration else readers[0](cells[end])
        if finish < begin:
            raise ValueError(cells)
        return begin, finish, node_name(cells[one]), node_name(cells[other])

    return parse


def _named_columns(table: LongTable) -> tuple[int, int, int, int] | None:
    """Return the columns of the two nodes, the start, and the end or the duration, or None."""
    names = table.names
    starts = [index for index, name in enumerate(names) if _START.fullmatch(name)]
    starts = starts or time_columns(names) * ("duration" in names)
    ends = [i for i, name in enumerate(names) if _END.fullmatch(name) or name == "duration"]
    if not (starts and ends):
        return None
    times = starts[0], min(ends, key=lambda index: names[index] == "duration")
    rest = ["" if index in times else name for index, name in enumerate(names)]
    pair = end_columns(rest) or find_column_pair(rest, PAIR_NAMES)
    if pair is None and times[0] >= 2 and all(before := rest[times[0] - 2 : times[0]]):
        pair = rest.index(before[0]), rest.index(before[1])
    return pair and (*pair, *times)
