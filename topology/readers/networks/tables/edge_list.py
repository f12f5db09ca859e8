"""Edge lists, which have a row for each link, and adjacency lists, which have one for each node.

Almost any table could be misread as an edge list. Unless its header names the ends of the links, it
must therefore pass the checks of `other_format_sign`. Their main clue is that the two columns of
ends share the names of nodes. If two other columns share names, those are probably the ends.
"""

import ast
import math
import re
import unicodedata
from collections import Counter
from itertools import compress, pairwise

import networkx as nx

from ....errors import TopologyError, quoted
from ....limits import MAX_NODES, require_links, require_nodes
from ...text.cells import is_number, number_and_unit, plain_name, tidy_name, whole_number
from ...text.table import Row, Table
from ..attributes import TIMES, flattened
from ..draft import Draft, Link, draft_links
from .columns import (
    bare_unit,
    end_columns,
    find_header,
    require_named_columns,
    require_rectangular,
    time_columns,
    unused_column_notes,
)

NETWORKX_LINE = re.compile(r"^(\S+)[ \t]+(\S+)[ \t]+(\{.*\})[ \t]*$", re.MULTILINE)
_RAGGED_CURE = (
    ' If each row is a node and its neighbours, set topology.format = "adjacency-list"; with '
    '"edge-list", the first two columns of every row are a link.'
)
_FEW_LINKS = 8
_SHARED = 0.3
_MOST_KEYWORDS = 4
_FEW_ROWS = 10
_SHORTEST_STEP = 20
_UNIX_TIME_DIGITS = 9
_DATE_OR_CLOCK = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?|\d\d?:\d\d:\d\d(\.\d+)?|\d\d?/\d\d?/\d{4}.*")
_AS_THEY_ARE = 'topology.format = "edge-list" takes the first two columns as they are.'
_NAME_THE_ENDS = f"Name the columns of the two ends source and target in a header; {_AS_THEY_ARE}"
_CONTACTS = f'If rows are `time a b`, set topology.format = "contact-times"; {_AS_THEY_ARE}'

_TIMELESS = (
    'Links hold throughout. To replay contacts, set topology.format to "contact-times" or '
    '"contact-intervals".'
)
_IS_ONE_WAY = {"directed": True, "undirected": False, "mutual": False}

Column = list[str]


def draft_edge_list(table: Table, *, as_they_are: bool) -> Draft:
    """Read a table that has a link on each row.

    Rows that look like another format or like a typing error are refused, unless `as_they_are` is
    True.
    """
    header, units, rows, notes = find_header(table, known=end_columns)
    source, target = end_columns(header) or (0, 1)
    if not as_they_are and end_columns(header) is None:
        if not header:
            require_rectangular(rows, _RAGGED_CURE)
        if sign := other_format_sign(header, rows):
            raise TopologyError(sign)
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
    _take_directions(draft)
    times = {*time_columns(names), *(i for i, name in enumerate(names) if name in ("start", "end"))}
    filled = [
        i for i in sorted(times - {source, target}) if any(names[i] in at for *_, at in draft.links)
    ]
    draft.notes += unused_column_notes(header, filled, _TIMELESS)
    if not as_they_are and (slip := _likely_typing_error(draft.links)):
        raise TopologyError(
            f'{slip}. Correct it, or set topology.format = "edge-list" to take the rows as '
            "they are."
        )
    return draft


def _take_directions(draft: Draft) -> None:
    """Apply Gephi's column `Type`. As in Gephi, a link is one-way if its cell there is empty."""
    kinds = {attributes.get("type", "").lower() for *_, attributes in draft.links} - {""}
    if kinds.isdisjoint(_IS_ONE_WAY):
        return
    if odd := kinds - _IS_ONE_WAY.keys():
        raise TopologyError(
            f"the column Type has {quoted(min(odd))}. Write Directed or Undirected."
        )
    back = [
        (target, source, attributes)
        for source, target, attributes in draft.links
        if not _IS_ONE_WAY[attributes.pop("type", "directed").lower()]
    ]
    draft.directed = len(back) < len(draft.links)
    draft.links += back if draft.directed else []
    draft.notes.append("The column Type gives the directions; topology.directed overrules it.")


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
    """Read lines such as `a b {'loss': 0.1}`, which `networkx.write_edgelist` writes by default."""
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


def _likely_typing_error(links: list[Link]) -> str | None:
    """Describe the first name of a node that looks like a mistake, or return None."""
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
    """Return True if the cell may be the number of nodes, including some that have no link."""
    count, numbers = whole_number(cell), [whole_number(node) for node in nodes]
    exceeds = count is not None and all(number is not None and number < count for number in numbers)
    return count == len(nodes) or (exceeds and links > _FEW_LINKS)


def draft_adjacency_list(table: Table) -> Draft:
    """Read a table whose rows each hold a node and then its neighbours.

    No row is taken for a title, because a title looks just like a node with neighbours.
    """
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


def other_format_sign(header: list[str], rows: list[Row]) -> str | None:
    """Return a message if the first two columns do not look like links, and else None.

    The message says what was seen, and which setting decides the format.
    """
    if not header and _has_numbers_under_a_word(rows):
        header = rows[0].cells  # This header was not recognised, as it looks like a link.
    if header and plain_name(header[0]) in TIMES:
        return f"the first column is called {quoted(header[0])}, which is no node. {_CONTACTS}"
    width = min((len(row.cells) for row in rows), default=0)
    if width < 2 or len(rows) < 2:
        return None
    if width == 2:
        return _clock_sign(_column(rows, 0))
    columns = [_column(rows, index) for index in range(min(width, 4))]
    if _lists_neighbours(columns):
        return (
            "each row seems to hold a node and all its neighbours. Set topology.format = "
            f'"adjacency-list"; {_AS_THEY_ARE}'
        )
    return _keyword_sign(columns) or _time_sign(*columns[:3]) or _label_sign(*columns[:3])


def _column(rows: list[Row], index: int) -> Column:
    cells = [row.cells[index] for row in rows]
    tidy = {cell: tidy_name(cell) for cell in set(cells)}
    return [tidy[cell] for cell in cells]


def _has_numbers_under_a_word(rows: list[Row]) -> bool:
    """Return True if the first column is a word above numbers.

    A single letter does not count: `t` may well be a node, such as the sink of a flow.
    """
    is_word = len(rows) > 1 and len(rows[0].cells[0]) > 1
    return is_word and all(is_number(row.cells[0]) for row in rows[1:])


def _keyword_sign(columns: list[Column]) -> str | None:
    """Detect a column of keywords, as in `link a b`, `a -> b` or `12 UP a b`."""
    first, second, third, *rest = columns
    if _are_keywords(first, second) and _are_ends(*_under_commonest(first, second, third)):
        place, words = "first", first
    elif _are_keywords(second, first) and (
        _are_ends(first, third)
        or (rest and is_number(first[0]) and _are_ends(third, rest[0]))
        or not any(map(str.isalnum, "".join(set(second))))
    ):
        place, words = "second", second
    else:
        return None
    seen = ", ".join(map(quoted, sorted(set(words))))
    return f"the {place} column holds only {seen}, like keywords and not nodes. {_NAME_THE_ENDS}"


def _time_sign(first: Column, second: Column, third: Column) -> str | None:
    """Detect dates or rising times in the first column."""
    if all(map(_DATE_OR_CLOCK.fullmatch, set(first))):
        return f"the first column holds dates, such as {quoted(first[0])}. {_NAME_THE_ENDS}"
    if (
        _rises(first)
        and _are_nodes(second)
        and _are_nodes(third)
        and _are_times(first, second, third)
    ):
        return (
            f"the first column only rises, from {first[0]} to {first[-1]}, as times do. {_CONTACTS}"
        )
    return None


def _clock_sign(first: Column) -> str | None:
    """Detect Unix times in a table of two columns, which is a contact list that lacks a column.

    Long node numbers can rise too, but not in regular steps.
    """
    is_unix_time = len(first[0]) >= _UNIX_TIME_DIGITS and len(set(first)) > 3
    if is_unix_time and _rises(first) and _is_stepped(first):
        return (
            f"the first column rises in steps from {first[0]} to {first[-1]}, as times do. A "
            f"contact list needs `time a b` on every line; {_AS_THEY_ARE}"
        )
    return None


def _label_sign(first: Column, second: Column, third: Column) -> str | None:
    """Detect a first column that holds unsorted times or the names of links."""
    is_apart = len(set(first)) > 2 and _overlap(first, second) < _SHARED / 10
    are_many_numbers = len(first) >= 2 * _FEW_ROWS and all(map(is_number, set(first)))
    is_telling = are_many_numbers or not any(map(is_number, set(third)))
    if is_apart and is_telling and _are_ends(second, third):
        return f"the second and third columns share names that the first lacks. {_CONTACTS}"
    return None


def _rises(column: Column) -> bool:
    distinct = dict.fromkeys(column)
    if len(distinct) < 2 or not all(map(is_number, distinct)):
        return False
    number = {cell: number_and_unit(cell) or (0.0, "") for cell in distinct}
    return all(number[above] <= number[below] for above, below in pairwise(column))


def _are_times(first: Column, second: Column, third: Column) -> bool:
    """Return True if a rising first column holds times, and not the nodes of a sorted edge list."""
    strangers = len(set(first).difference(second, third)) / len(set(first))
    is_unix_time = len(first[0]) >= _UNIX_TIME_DIGITS and len(first[0]) != len(second[0])
    if (strangers == 1 and is_unix_time) or not _are_nodes(first):
        return True
    if len(set(first)) < 3 or _loops(second, third):
        return False
    if strangers >= 0.8 and (_are_ends(second, third) or _parts(first, second) > 2):
        return _overlap(second, third) > 0 or _is_stepped(first)
    # Times that count from 0 resemble node numbers, but give self-loops or a disconnected graph.
    if len(first) < _FEW_ROWS or _overlap(second, third) < 0.5:
        return False
    return strangers >= 0.5 or _loops(first, second) > 0 or _parts(first, second) > 2


def _is_stepped(column: Column) -> bool:
    """Return True if the numbers differ by multiples of one interval, which is at least 20."""
    numbers = [whole_number(cell) or 0 for cell in set(column)]
    return math.gcd(*(number - numbers[0] for number in numbers)) >= _SHORTEST_STEP


def _are_keywords(column: Column, beside: Column) -> bool:
    words = set(column)
    is_few = len(words) <= min(_MOST_KEYWORDS, len(column) / 2)
    return is_few and words.isdisjoint(beside) and not any(map(str.isdigit, "".join(words)))


def _under_commonest(keywords: Column, *columns: Column) -> list[Column]:
    """Return the columns, cut down to the rows that have the commonest keyword.

    Rows with other keywords may describe nodes instead of links.
    """
    [(commonest, _)] = Counter(keywords).most_common(1)
    return [list(compress(column, (word == commonest for word in keywords))) for column in columns]


def _are_ends(one: Column, other: Column) -> bool:
    """Return True if two columns look like the ends of links: shared names, but few self-loops.

    Whole-number weights also share values with numbered nodes, but would often give self-loops.
    """
    if 100 * _loops(one, other) >= len(one) or not (_are_nodes(one) and _are_nodes(other)):
        return False
    shared = set(one).intersection(other)
    return _overlap(one, other) >= _SHARED or not all(map(is_number, shared))


def _are_nodes(column: Column) -> bool:
    """Return True if every cell is a name, or a whole number that is not negative."""
    return all(cell.isdecimal() or (cell and not is_number(cell)) for cell in set(column))


def _loops(one: Column, other: Column) -> int:
    return sum(a == b for a, b in zip(one, other, strict=True))


def _parts(one: Column, other: Column) -> int:
    return nx.number_connected_components(nx.Graph(list(zip(one, other, strict=True))))


def _overlap(one: Column, other: Column) -> float:
    """Return the share of all distinct values that occur in both columns."""
    return len(set(one).intersection(other)) / len(set(one).union(other))


def _lists_neighbours(columns: list[Column]) -> bool:
    """Return True if each node has one row, and every node in that row names it in return."""
    if len(set(columns[0])) < len(columns[0]) or len(columns[0]) <= len(columns):
        return False
    named = {node: others for node, *others in zip(*columns, strict=True)}
    return all(
        other != node and node in named.get(other, ()) for node in named for other in named[node]
    )
