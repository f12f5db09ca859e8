"""The external movement of the ONE simulator: `time id x y`, below a line with the ranges.

That line is `minTime maxTime minX maxX minY maxY`, perhaps followed by `minZ maxZ`.
"""

from itertools import dropwhile

from ...text.cells import is_number, tidy_name
from ...text.text_file import TextFile, finite_number, is_heading
from ..records import Fix, Movement

_LAYOUT = "the ONE's external movement, whose lines are `time id x y` below one with the ranges"
_RANGE_FIELDS = (6, 8)


def matches(file: TextFile) -> bool:
    """Return True if a line of six or eight numbers is followed by lines of four or five fields."""
    ranges, *rows = list(dropwhile(is_heading, file.first_fields)) or [[]]
    records = [row for row in rows if len(row) in (4, 5) and is_number(row[0])]
    has_ranges = len(ranges) in _RANGE_FIELDS and all(map(is_number, ranges))
    # The lines of an adjacency list differ in length too, but each starts with another node.
    is_timed = any(len({row[column] for row in records}) < len(records) for column in (0, 1))
    return has_ranges and is_timed and 2 * len(records) > len(rows)


def read_movement(file: TextFile) -> Movement:
    """Return the positions as they are written. The simulator would shift them by the minima."""
    has_begun = False

    def parse(fields: list[str]) -> Fix | None:
        nonlocal has_begun
        if len(fields) in _RANGE_FIELDS and not has_begun and all(map(is_number, fields)):
            return None
        time, node, x, y, *_ = fields
        fix = Fix(tidy_name(node), finite_number(time), finite_number(x), finite_number(y))
        has_begun = True
        return fix

    return Movement("the ONE's external movement", filter(None, file.records(parse, _LAYOUT)))
