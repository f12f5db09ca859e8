"""BonnMotion's own movement: a line for each node, with `time x y` for each of its waypoints.

Below a first line `#3D`, each waypoint is `time x y z`.
"""

import re
from collections.abc import Iterator
from itertools import dropwhile, groupby

from ...text.cells import whole_number
from ...text.text_file import (
    FIRST_CHARACTERS,
    Line,
    TextFile,
    bad_line_error,
    finite_number,
    is_heading,
    split_fields,
)
from ..records import Fix, Movement

_LAYOUT = "BonnMotion's movement, whose lines repeat `time x y` with rising times"


def matches(file: TextFile) -> bool:
    """Return True if every line holds whole waypoints, whose times rise."""
    size, rows = _waypoint_size(file), list(dropwhile(is_heading, file.first_fields))
    is_cut = any(len(line.text) >= FIRST_CHARACTERS for line in file.first_numbered)
    try:
        times = [[finite_number(cell) for cell in row[: -size + 1 : size]] for row in rows]
    except ValueError:
        return False
    if not rows or not all(own == sorted(own) and len(set(own)) > (len(own) > 1) for own in times):
        return False
    if not is_cut and any(len(row) % size for row in rows):
        return False
    start_together = len({own[0] for own in times}) == 1
    has_fractions = any(whole_number(cell) is None for row in rows for cell in row[1:2])
    if max(map(len, times)) == 1:  # The static model has one waypoint on each line.
        has_diagonal = len(rows) == size and whole_number(rows[-1][-1]) == 0  # as a matrix has
        return start_together and not times[0][0] and has_fractions and not has_diagonal
    # Lists of links or of contacts start with two whole numbers, which are nodes.
    is_no_list = "." in rows[0][0] or file.options.radius is not None
    return has_fractions or (start_together and (is_no_list or max(map(len, times)) > 2))


def read_movement(file: TextFile) -> Movement:
    """Return the waypoints. The nodes are numbered from 0, in the order of the lines."""
    return Movement("BonnMotion's movement", _fixes(file))


def _waypoint_size(file: TextFile) -> int:
    return 4 if re.search(r"^#3D\b", file.start, re.MULTILINE | re.IGNORECASE) else 3


def _fixes(file: TextFile) -> Iterator[Fix]:
    size, node = _waypoint_size(file), 0
    for number, parts in groupby(file.lines(in_parts=True), key=lambda part: part.number):
        fields: list[str] = []
        start, time = "", None
        try:
            for part in parts:
                start = start or part.text[:80]
                fields += split_fields(part.text)
                if not node and time is None and fields and is_heading(fields):
                    file.notes.append(f"Took {part} for a heading.")
                    fields.clear()
                whole = len(fields) - len(fields) % size
                for index in range(0, whole, size):
                    at, x, y, *z = map(finite_number, fields[index : index + size])
                    if time is not None and at < time:
                        raise ValueError(at)
                    yield Fix(str(node), time := at, x, y, sum(z))
                del fields[:whole]
            if fields:
                raise ValueError(fields)
        except ValueError:
            raise bad_line_error(Line(number, start), _LAYOUT) from None
        node += time is not None
