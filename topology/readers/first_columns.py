"""Signs that the first two columns of a table are not the ends of links.

A table without a telling header is an edge list only if it shows none. In an edge list the same
names come up in the first two columns; where they come up in two others, those are the ends.
"""

from __future__ import annotations

import re
from itertools import pairwise

from .attributes import TIMES, number_and_unit, plain_name
from .table import Row, is_number, tidy_name
from .text import quoted

_SHARED = 0.3
_MOST_KEYWORDS = 4
_FEW_ROWS = 10
_UNIX_TIME = 1e8
_DATE_OR_CLOCK = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?|\d\d?:\d\d:\d\d(\.\d+)?|\d\d?/\d\d?/\d{4}.*")
_AS_THEY_ARE = 'topology.format = "edge-list" takes the first two columns as they are.'
_NAME_THE_ENDS = f"Name the columns of the two ends source and target in a header; {_AS_THEY_ARE}"
_CONTACTS = f'If rows are `time a b`, set topology.format = "contact-times"; {_AS_THEY_ARE}'

Column = list[str]


def other_format_sign(header: list[str], rows: list[Row]) -> str | None:
    """What was seen, and the setting that decides; None if the rows look like links."""
    width = min((len(row.cells) for row in rows), default=0)
    if width < 3 or len(rows) < 2:
        return None
    if header and plain_name(header[0]) in TIMES:
        return f"the first column is called {quoted(header[0])}, which is no node. {_CONTACTS}"
    columns = [[tidy_name(row.cells[index]) for row in rows] for index in range(min(width, 4))]
    if _lists_neighbours(columns):
        return (
            "each row seems to hold a node and all its neighbours. Set topology.format = "
            f'"adjacency-list"; {_AS_THEY_ARE}'
        )
    return _keyword_sign(columns) or _time_sign(*columns[:3]) or _label_sign(*columns[:3])


def _keyword_sign(columns: list[Column]) -> str | None:
    """`link a b`, `a -> b`, or `12 UP a b`."""
    first, second, third, *rest = columns
    if _are_keywords(first, second) and _are_ends(second, third):
        place, words = "first", first
    elif _are_keywords(second, first) and (
        _are_ends(first, third)
        or (rest and _are_ends(third, rest[0]))
        or not any(map(str.isalnum, "".join(set(second))))
    ):
        place, words = "second", second
    else:
        return None
    seen = ", ".join(map(quoted, sorted(set(words))))
    return f"the {place} column holds only {seen}, like keywords and not nodes. {_NAME_THE_ENDS}"


def _time_sign(first: Column, second: Column, third: Column) -> str | None:
    distinct = set(first)
    if all(map(_DATE_OR_CLOCK.fullmatch, distinct)):
        return (
            f"the first column holds dates or times, such as {quoted(first[0])}. {_NAME_THE_ENDS}"
        )
    if len(distinct) < 2 or not all(map(is_number, distinct)):
        return None
    number = {cell: (number_and_unit(cell) or (0.0,))[0] for cell in distinct}
    if any(number[above] > number[below] for above, below in pairwise(first)):
        return None
    if distinct.isdisjoint(second) and _are_nodes(second) and _are_nodes(third):
        longest = max(map(len, (*second, *third)))
        is_unix_time = number[first[0]] > _UNIX_TIME and longest < len(first[0]) - 2
    else:
        is_unix_time = False
    is_fractional = distinct.isdisjoint(second) and not _are_nodes(first)
    if is_unix_time or is_fractional or _ends_follow(first, second, third):
        return (
            f"the first column only rises, from {first[0]} to {first[-1]}, as times do. {_CONTACTS}"
        )
    return None


def _label_sign(first: Column, second: Column, third: Column) -> str | None:
    """Times in no order, or names of the links."""
    if _overlap(first, second) < _SHARED / 10 and _ends_follow(first, second, third):
        return f"the second and third columns share names that the first lacks. {_CONTACTS}"
    return None


def _ends_follow(first: Column, second: Column, third: Column) -> bool:
    """Whether the second and third columns make a better list of links than the first two."""
    if not _are_ends(second, third):
        return False
    strangers = set(first).difference(second, third)
    if len(strangers) >= max(3, 0.8 * len(set(first))):
        return True
    if not any(map(is_number, set(third))):
        return _overlap(first, second) == 0
    # Times that count from 0 overlap with the nodes, and show as links from a node to itself.
    has_loops = any(one == other for one, other in zip(first, second, strict=True))
    is_loop_free = all(one != other for one, other in zip(second, third, strict=True))
    return len(first) >= _FEW_ROWS and has_loops and is_loop_free and _overlap(second, third) >= 0.5


def _are_keywords(column: Column, beside: Column) -> bool:
    words = set(column)
    is_few = len(words) <= min(_MOST_KEYWORDS, len(column) / 2)
    return is_few and words.isdisjoint(beside) and not any(map(is_number, words))


def _are_ends(one: Column, other: Column) -> bool:
    """Weights that are whole numbers overlap with numbered nodes too, but also equal them."""
    loops = sum(a == b for a, b in zip(one, other, strict=True))
    if 100 * loops >= len(one) or not (_are_nodes(one) and _are_nodes(other)):
        return False
    shared = set(one).intersection(other)
    return _overlap(one, other) >= _SHARED or not all(map(is_number, shared))


def _are_nodes(column: Column) -> bool:
    """Names, or whole numbers that are not negative."""
    return all(cell.isdecimal() or (cell and not is_number(cell)) for cell in set(column))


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
