"""Edge lists: a row for each link."""

from __future__ import annotations

import ast
import re
import unicodedata
from collections import Counter

from ..errors import TopologyError
from ..limits import require_links
from .attributes import (
    SOURCES,
    TARGETS,
    flattened,
    plain_name,
)
from .columns import find_header, require_named_columns, require_rectangular
from .draft import Draft, Link, draft_links
from .table import Row, Table, whole_number
from .text import quoted

NETWORKX_LINE = re.compile(r"^(\S+)[ \t]+(\S+)[ \t]+(\{.*\})[ \t]*$", re.MULTILINE)
_END_NAMES = (
    *zip(SOURCES, TARGETS, strict=True),
    *(("source", "destination"), ("src", "dest"), ("sender", "receiver"), ("tx", "rx")),
    *(("transmitter", "receiver"), ("node1", "node2"), ("nodea", "nodeb"), ("start", "end")),
)


def end_columns(header: list[str]) -> tuple[int, int] | None:
    """The columns that a header names as the two ends of a link."""
    names = [re.sub(r"_|(?<=\w)_?(node)?_?(id)?$", "", plain_name(cell[:50])) for cell in header]
    found = (pair for pair in _END_NAMES if set(pair) <= set(names))
    return next(((names.index(one), names.index(other)) for one, other in found), None)


def draft_edge_list(table: Table) -> Draft:
    above, rows = table.split(lambda cells: end_columns(cells) is not None)
    header, notes = find_header(table, above, rows, known=end_columns)
    source, target = end_columns(header) or (0, 1)
    names = [plain_name(cell) or f"column_{index + 1}" for index, cell in enumerate(header)]
    if not header:
        require_rectangular(rows)
        names = ["", "", "weight", *(f"column_{i + 1}" for i in range(3, len(rows[0].cells)))]
    elif len(names) == 3 and end_columns(header) is None:
        notes.append(f"The first two columns, {quoted(header[:2])}, are the ends of each link.")
    links = [_link(row, names, source, target) for row in rows]
    return draft_links("edge-list", links, notes)


def _link(row: Row, names: list[str], source: int, target: int) -> Link:
    cells = row.cells
    if len(cells) <= max(source, target) or not (cells[source] and cells[target]):
        raise TopologyError(f"{row} does not name the two ends of a link.")
    require_named_columns(row, names)
    others = enumerate(zip(names, cells, strict=False))
    attributes = {name: cell for i, (name, cell) in others if cell and i not in (source, target)}
    return cells[source], cells[target], attributes


def draft_networkx_list(text: str) -> Draft:
    """What `networkx.write_edgelist` writes by default: `a b {'loss': 0.1}`."""
    require_links(text.count("{"), "the file")
    links = []
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        try:
            [(source, target, data)] = NETWORKX_LINE.findall(line.strip())
            # NumPy 2 prints a number as np.float64(0.1).
            attributes = ast.literal_eval(re.sub(r"\bnp\.\w+\(", "(", data))
            links.append((source, target, flattened(attributes)))
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            raise TopologyError(
                f"line {number} ({quoted(line)}) is not two nodes and a dict of plain values."
            ) from None
    return draft_links("edge-list", links, [])


def likely_slip(links: list[Link]) -> str | None:
    """What in the names of the nodes looks like a mistake, if anything does."""
    uses = Counter(end for source, target, _ in links for end in (source, target))
    others = {end for source, target, _ in links[1:] for end in (source, target)}
    if links[0][:2] == (str(len(others)), str(len(links) - 1)):
        return "the first row may count the nodes and links, rather than be a link"
    spelled: dict[str, str] = {}
    for name in uses:
        twin = spelled.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            return f"{quoted(twin)} and {quoted(name)} differ only in letter case or punctuation"
    words = [name for name in uses if whole_number(name) is None]
    if 0 < len(words) <= 2 < len(uses) - len(words) and min(uses[word] for word in words) == 1:
        return f"among numbered nodes there is {' and '.join(map(quoted, words))}"
    return None
