"""Signs that the first two columns of a table are not the ends of links.

A table without a telling header is an edge list only if it shows none. In an edge list the same
names come up in the first two columns; where they come up in two others, those are the ends.
"""

import math
import re
from collections import Counter
from itertools import compress, pairwise

import networkx as nx

from ....errors import quoted
from ...text.cells import is_number, number_and_unit, plain_name, tidy_name, whole_number
from ...text.table import Row
from ..attributes import TIMES

_SHARED = 0.3
_MOST_KEYWORDS = 4
_FEW_ROWS = 10
_SHORTEST_STEP = 20
_UNIX_TIME_DIGITS = 9
_DATE_OR_CLOCK = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?|\d\d?:\d\d:\d\d(\.\d+)?|\d\d?/\d\d?/\d{4}.*")
_AS_THEY_ARE = 'topology.format = "edge-list" takes the first two columns as they are.'
_NAME_THE_ENDS = f"Name the columns of the two ends source and target in a header; {_AS_THEY_ARE}"
_CONTACTS = f'If rows are `time a b`, set topology.format = "contact-times"; {_AS_THEY_ARE}'

Column = list[str]


def other_format_sign(header: list[str], rows: list[Row]) -> str | None:
    """What was seen, and the setting that decides; None if the rows look like links."""
    if not header and _has_numbers_under_a_word(rows):
        header = rows[0].cells  # Above names, a header looks like a link.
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
    """In the first column. `t` alone may well be a node, as the sink of a flow."""
    is_word = len(rows) > 1 and len(rows[0].cells[0]) > 1
    return is_word and all(is_number(row.cells[0]) for row in rows[1:])


def _keyword_sign(columns: list[Column]) -> str | None:
    """`link a b`, `a -> b`, or `12 UP a b`."""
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
    """A contact list that has lost a column. Long node numbers can rise too, but not in steps."""
    is_unix_time = len(first[0]) >= _UNIX_TIME_DIGITS and len(set(first)) > 3
    if is_unix_time and _rises(first) and _is_stepped(first):
        return (
            f"the first column rises in steps from {first[0]} to {first[-1]}, as times do. A "
            f"contact list needs `time a b` on every line; {_AS_THEY_ARE}"
        )
    return None


def _label_sign(first: Column, second: Column, third: Column) -> str | None:
    """Times in no order, or names of the links."""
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
    """Whether a rising column holds times. A sorted edge list's first column rises too."""
    strangers = len(set(first).difference(second, third)) / len(set(first))
    is_unix_time = len(first[0]) >= _UNIX_TIME_DIGITS and len(first[0]) != len(second[0])
    if (strangers == 1 and is_unix_time) or not _are_nodes(first):
        return True
    if len(set(first)) < 3 or _loops(second, third):
        return False
    if strangers >= 0.8 and (_are_ends(second, third) or _parts(first, second) > 2):
        return _overlap(second, third) > 0 or _is_stepped(first)
    # Times that count from 0 overlap with the nodes, and as links they loop or fall apart.
    if len(first) < _FEW_ROWS or _overlap(second, third) < 0.5:
        return False
    return strangers >= 0.5 or _loops(first, second) > 0 or _parts(first, second) > 2


def _is_stepped(column: Column) -> bool:
    """Whether these are whole numbers at multiples of a sampling interval, such as 20 s."""
    numbers = [whole_number(cell) or 0 for cell in set(column)]
    return math.gcd(*(number - numbers[0] for number in numbers)) >= _SHORTEST_STEP


def _are_keywords(column: Column, beside: Column) -> bool:
    words = set(column)
    is_few = len(words) <= min(_MOST_KEYWORDS, len(column) / 2)
    return is_few and words.isdisjoint(beside) and not any(map(str.isdigit, "".join(words)))


def _under_commonest(keywords: Column, *columns: Column) -> list[Column]:
    """The columns, in the rows of the commonest keyword. The others may be records of nodes."""
    [(commonest, _)] = Counter(keywords).most_common(1)
    return [list(compress(column, (word == commonest for word in keywords))) for column in columns]


def _are_ends(one: Column, other: Column) -> bool:
    """Weights that are whole numbers overlap with numbered nodes too, but also equal them."""
    if 100 * _loops(one, other) >= len(one) or not (_are_nodes(one) and _are_nodes(other)):
        return False
    shared = set(one).intersection(other)
    return _overlap(one, other) >= _SHARED or not all(map(is_number, shared))


def _are_nodes(column: Column) -> bool:
    """Names, or whole numbers that are not negative."""
    return all(cell.isdecimal() or (cell and not is_number(cell)) for cell in set(column))


def _loops(one: Column, other: Column) -> int:
    return sum(a == b for a, b in zip(one, other, strict=True))


def _parts(one: Column, other: Column) -> int:
    return nx.number_connected_components(nx.Graph(list(zip(one, other, strict=True))))


def _overlap(one: Column, other: Column) -> float:
    return len(set(one).intersection(other)) / len(set(one).union(other))


def _lists_neighbours(columns: list[Column]) -> bool:
    """Each node has one row, and each node that it names names it back."""
    if len(set(columns[0])) < len(columns[0]) or len(columns[0]) <= len(columns):
        return False
    named = {node: others for node, *others in zip(*columns, strict=True)}
    return all(
        other != node and node in named.get(other, ()) for node in named for other in named[node]
    )
