"""A line or two above a table that count its nodes or its links."""

from dataclasses import replace

from ..errors import TopologyError
from ..limits import require_nodes
from .draft import Draft
from .table import Row, Table, is_word, whole_number

_MOST_TITLES = 5


def split_counts(table: Table) -> tuple[list[Row], Table]:
    """The one or two rows of a single whole number above wider ones, and the table without them."""
    rows = table.rows
    start = next((i for i, row in enumerate(rows[:_MOST_TITLES]) if not is_word(row.cells[0])), 0)
    stop = start
    while stop < min(start + 2, len(rows)) and _is_count(rows[stop]):
        stop += 1
    if start == stop or stop == len(rows) or sum(map(bool, rows[stop].cells)) < 2:
        return [], table
    return rows[start:stop], replace(table, rows=rows[:start] + rows[stop:])


def apply_counts(counts: list[Row], draft: Draft) -> None:
    """Check the draft against them, and add the nodes that are counted but have no link."""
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
    """Nodes are numbered from 0 if there is a node 0, and otherwise from 1."""
    require_nodes(size, "by its first line, the file")
    lowest = 0 if "0" in draft.nodes else 1
    nodes = {str(number): {} for number in range(lowest, lowest + size)}
    if draft.nodes.keys() <= nodes.keys():
        draft.nodes = nodes
