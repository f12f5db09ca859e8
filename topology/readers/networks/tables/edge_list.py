"""Edge lists: a row for each link."""

import ast
import re
import unicodedata
from collections import Counter

from ....errors import TopologyError, quoted
from ....limits import MAX_NODES, require_links, require_nodes
from ...text.cells import number_and_unit, plain_name, whole_number
from ...text.table import Row, Table
from ..attributes import SOURCES, TARGETS, flattened
from ..draft import Draft, Link, draft_links
from .columns import bare_unit, find_header, require_named_columns, require_rectangular, split_units
from .other_formats import other_format_sign

NETWORKX_LINE = re.compile(r"^(\S+)[ \t]+(\S+)[ \t]+(\{.*\})[ \t]*$", re.MULTILINE)
_END_NAMES = (
    *zip(SOURCES, TARGETS, strict=True),
    *(("source", "destination"), ("src", "dest"), ("sender", "receiver"), ("tx", "rx")),
    *(("transmitter", "receiver"), ("node1", "node2"), ("nodea", "nodeb"), ("start", "end")),
    *(("lasthopip", "destip"), ("lasthopip", "destinationip")),
)
_RAGGED_CURE = (
    ' If each row is a node and its neighbours, set topology.format = "adjacency-list"; with '
    '"edge-list", the first two columns of every row are a link.'
)
_FEW_LINKS = 8


def end_columns(header: list[str]) -> tuple[int, int] | None:
    """The columns that a header names as the two ends of a link."""
    names = [re.sub(r"_|(?<=\w)_?(node)?_?(id)?$", "", plain_name(cell[:50])) for cell in header]
    found = (pair for pair in _END_NAMES if set(pair) <= set(names))
    return next(((names.index(one), names.index(other)) for one, other in found), None)


def draft_edge_list(table: Table, *, as_they_are: bool) -> Draft:
    """Without `as_they_are`, rows that look like another format or like a mistake are refused."""
    above, rows = table.split(lambda cells: end_columns(cells) is not None)
    units, rows = split_units(above, rows)
    header, notes = find_header(table, above, rows, known=end_columns)
    source, target = end_columns(header) or (0, 1)
    if not as_they_are and end_columns(header) is None:
        _require_look_of_links(header, rows)
    names = [plain_name(cell) or f"column_{index + 1}" for index, cell in enumerate(header)]
    if not header:
        widths = {len(row.cells) for row in rows}
        names = ["", "", "weight", *(f"column_{i + 1}" for i in range(3, max(widths)))]
        if len(widths) > 1:
            notes.append("Rows differ in length; the first two columns are the ends of each link.")
    elif len(names) == 3 and end_columns(header) is None:
        notes.append(f"The first two columns, {quoted(header[:2])}, are the ends of each link.")
    if units:
        notes.append(f"Took {units} for the units of the columns.")
        rows = [
            _with_units(row, units, (source, target)) for row in rows if row.cells != units.cells
        ]
    draft = draft_links("edge-list", [_link(row, names, source, target) for row in rows], notes)
    if not as_they_are and (slip := _likely_slip(draft.links)):
        raise TopologyError(
            f'{slip}. Correct it, or set topology.format = "edge-list" to take the rows as '
            "they are."
        )
    return draft


def _require_look_of_links(header: list[str], rows: list[Row]) -> None:
    if not header:
        require_rectangular(rows, _RAGGED_CURE)
    if sign := other_format_sign(header, rows):
        raise TopologyError(sign)


def _with_units(row: Row, units: Row, ends: tuple[int, int]) -> Row:
    cells = row.cells.copy()
    for index, (cell, unit) in enumerate(zip(row.cells, units.cells, strict=False)):
        number = number_and_unit(cell)
        if index not in ends and number and not number[1]:
            cells[index] = f"{cell} {bare_unit(unit)}".strip()
    return Row(row.line, cells)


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
    if text.count("{") > MAX_NODES // 2:  # Counting names is far quicker than parsing the dicts.
        ends = {end for line in NETWORKX_LINE.finditer(text) for end in line.group(1, 2)}
        require_nodes(len(ends), "the file")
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


def _likely_slip(links: list[Link]) -> str | None:
    """What in the names of the nodes looks like a mistake, if anything does."""
    uses = Counter(end for source, target, _ in links for end in (source, target))
    others = {end for source, target, _ in links[1:] for end in (source, target)}
    if links[0][1] == str(len(links) - 1) and _may_count(links[0][0], others, len(links)):
        return "the first row may count the nodes and links, rather than be a link"
    spelled: dict[str, str] = {}
    for name in uses:
        twin = spelled.setdefault(
            unicodedata.normalize("NFKC", name).casefold().rstrip(".").replace("\n", " "), name
        )
        if twin != name:
            return f"{quoted(twin)} and {quoted(name)} differ only in letter case or punctuation"
    if share := next((name for name in uses if re.fullmatch(r"-?0\.0*[1-9]\d+", name)), None):
        return f"{quoted(share)} stands where a node belongs"
    words = [name for name in uses if whole_number(name) is None]
    if 0 < len(words) <= 2 < len(uses) - len(words) and min(uses[word] for word in words) == 1:
        return f"among numbered nodes there is {' and '.join(map(quoted, words))}"
    return None


def _may_count(cell: str, nodes: set[str], links: int) -> bool:
    """Whether this is the number of these nodes, perhaps with some that have no link."""
    count, numbers = whole_number(cell), [whole_number(node) for node in nodes]
    exceeds = count is not None and all(number is not None and number < count for number in numbers)
    return count == len(nodes) or (exceeds and links > _FEW_LINKS)


def draft_adjacency_list(table: Table) -> Draft:
    """Every row counts, since a title could not be told from a node with neighbours."""
    require_links(sum(sum(map(bool, row.cells[1:])) for row in table.rows), "the file")
    nodes, links = [], []
    for row in table.rows:
        node, *neighbours = row.cells
        node = node.removesuffix(":")
        if not node:
            raise TopologyError(f"{row} does not start with a node.")
        nodes.append(node)
        links += [(node, other, {}) for other in neighbours if other and other != ":"]
    return draft_links("adjacency-list", links, [], nodes)
