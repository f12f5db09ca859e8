"""Files of the Inet generator: `nodes links`, then `id x y` per node, and `a b weight` per link."""

from itertools import dropwhile, islice

from ....errors import TopologyError
from ....limits import require_network_size
from ...text.cells import tidy_name, whole_number
from ...text.text_file import TextFile, is_heading, node_number
from ..attributes import Attributes
from ..draft import Draft

_LAYOUT = "Inet: a line `nodes links`, then `id x y` for each node and `a b weight` for each link"


def matches(file: TextFile) -> bool:
    """Return True if a line of two counts is followed by nodes that are numbered from 0."""
    counts, *rows = list(dropwhile(is_heading, file.first_fields)) or [[]]
    if len(counts) != 2 or not all(count.isdecimal() and len(count) < 10 for count in counts):
        return False
    nodes = rows[: int(counts[0])]
    ids = [whole_number(row[0]) if len(row) == 3 else None for row in nodes]
    if len(ids) < 2 or ids != list(range(len(ids))):
        return False
    # The edge list of a weighted path or ring also counts up, but no further lines follow it.
    return next(islice(file.lines(in_parts=True), int(counts[0]) + 1, None), None) is not None


def read_draft(file: TextFile) -> Draft:
    """Read the nodes and the two-way links, and check them against the counts on the first line."""
    rows = file.records(_parse, _LAYOUT)
    counts = next(rows, [])
    if len(counts) != 2:
        raise TopologyError(f"the first line must count the nodes and links. Expected {_LAYOUT}.")
    size, link_count = map(int, counts)
    require_network_size(size, link_count, "the file")
    nodes: dict[str, Attributes] = {row[0]: {"pos": row[1:]} for row in islice(rows, size)}
    links = [_link(row) for row in islice(rows, link_count)]
    found = len(links) + sum(1 for _ in rows)
    if (len(nodes), found) != (size, link_count):
        raise TopologyError(
            f"the first line of this Inet file counts {size:,} nodes and {link_count:,} links, "
            f"but {len(nodes):,} and {found:,} follow. Correct it, or copy the file again."
        )
    return Draft("inet", nodes, links, directed=False)


def _parse(fields: list[str]) -> list[str]:
    if len(fields) == 2:
        return [node_number(field) for field in fields]
    if len(fields) != 3:
        raise ValueError(fields)
    return [node_number(fields[0]), *fields[1:]]


def _link(row: list[str]) -> tuple[str, str, Attributes]:
    return row[0], tidy_name(row[1]), {"weight": row[2]} if len(row) > 2 else {}
