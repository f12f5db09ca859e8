"""ns-2 movement, as setdest, BonnMotion, SUMO and CORE write it.

$node_(0) set X_ 10.0
$ns_ at 2.0 "$node_(0) setdest 210.0 10.0 1.5"
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from ....errors import TopologyError, counted, quoted
from ....limits import require_nodes
from ...text.text_file import TextFile, bad_line_error, finite_number
from ..draft import Draft, in_node_order
from ..records import Fix, Movement, between

_KIND = "ns-2 movement"
_LAYOUT = (
    'ns-2 movement, whose lines are `$node_(0) set X_ 1.5` and `$ns_ at 2 "$node_(0) setdest x y '
    'speed"`, with plain numbers: Tcl is not run'
)
_MOVEMENT = re.compile(r"\$\S{1,200}\s+(set\s+[xyz]_|setdest)(?!\w)", re.IGNORECASE)
_STATEMENT = re.compile(
    r"""(?:\$ns_?\s+at\s+(?P<time>\S+)\s++["{]?\s*)?
    \\?\$(?P<array>\w+)(?:\((?P<index>[0-9]{1,18})\))?\s+
    (?:set\s+(?P<axis>[xyz])_|setdest)\s(?P<numbers>[^"};\#]*+)["}]?[\s;]*(?:\#.*)?""",
    re.IGNORECASE | re.VERBOSE,
)


class Coordinate(NamedTuple):
    """At `time` (s), a node's coordinate on the `axis` x, y or z is set to `value` (m).

    The time is 0 for an initial position.
    """

    time: float
    node: str
    axis: str
    value: float


class Destination(NamedTuple):
    """At `time` (s), a node starts to move in a straight line to (x, y), at `speed` (m/s).

    `z` is None if the node keeps its height, as it always does in ns-2 itself.
    """

    time: float
    node: str
    x: float
    y: float
    z: float | None
    speed: float


def matches(file: TextFile) -> bool:
    """Return True if one of the first lines sets a coordinate or a destination."""
    return any(map(_MOVEMENT.search, file.first_lines))


def movements(file: TextFile) -> Iterator[Coordinate | Destination]:
    """Yield the statements in the file's order, which is often by node and not by time."""
    others = 0
    for line in file.lines():
        try:
            if statement := _STATEMENT.fullmatch(line.text.strip()):
                yield _parse(statement)
            elif _MOVEMENT.search(line.text):
                raise ValueError(line)
            else:
                others += 1
        except ValueError:
            raise bad_line_error(line, _LAYOUT) from None
    if others:
        file.notes.append(f"Ignored {counted(others, 'line')} with no position or destination.")


def read_draft(file: TextFile) -> Draft:
    """Place each node at its earliest coordinates. Of two lines with one time, the later wins."""
    survey = _Survey(file)
    nodes = {node: {"pos": place} for node, place in survey.places.items()}
    note = f"Nodes stand at their first positions; ignored {counted(survey.moves, 'later move')}."
    return Draft("ns2", nodes, [], directed=False, notes=[note], positions_from=_KIND)


def read_movement(file: TextFile) -> Movement:
    """Return the corners of the nodes' paths."""
    survey = _Survey(file)
    statements = movements(file)
    if not survey.is_in_order:
        statements = iter(sorted(statements, key=lambda move: move.time))
    fixes, is_from_sumo = _fixes(survey.places, statements), survey.is_from_sumo
    return Movement(_KIND, fixes, is_from_sumo=is_from_sumo, origin=None if is_from_sumo else 0.0)


class _Survey:
    """A first pass through the file.

    places: each node's first position. moves: the number of other statements.
    is_in_order: whether each node's moves are sorted by time, so that they can be streamed.
    is_from_sumo: whether every node's first `setdest` goes to where it stands, as SUMO's do.
    """

    def __init__(self, file: TextFile) -> None:
        starts: dict[str, dict[str, Coordinate]] = {}
        latest: dict[str, float] = {}
        goals: dict[str, list[float]] = {}
        self.moves, self.is_in_order = 0, True
        for move in movements(file):
            start = starts.setdefault(move.node, {})
            require_nodes(len(starts), "the part read so far")
            if isinstance(move, Coordinate) and move.time <= start.get(move.axis, move).time:
                start[move.axis] = move
            else:
                self.moves += 1
            if isinstance(move, Destination):
                goals.setdefault(move.node, [move.x, move.y])
            if isinstance(move, Destination) or move.time:
                self.is_in_order &= move.time >= latest.get(move.node, move.time)
                latest[move.node] = move.time
        self.places = {node: _position(node, starts[node]) for node in in_node_order(starts)}
        self.is_from_sumo = all(goals.get(node) == at[:2] for node, at in self.places.items())


def _fixes(
    places: dict[str, list[float]], statements: Iterator[Coordinate | Destination]
) -> Iterator[Fix]:
    """Turn the statements into fixes.

    A new destination interrupts the move that is under way. Setting X_ or Y_ makes the node jump
    and stop.
    """
    starts = [Fix(node, 0.0, x, y, z, is_record=False) for node, (x, y, z) in places.items()]
    yield from starts
    legs = {start.node: (start, start) for start in starts}
    for move in statements:
        time = max(move.time, 0.0)
        if isinstance(move, Coordinate) and not time:
            continue
        origin, goal = legs[move.node]
        if origin.time < goal.time < time:
            yield goal
        here = between(origin, goal, time)._replace(is_record=True)
        yield here
        if isinstance(move, Coordinate):
            here = here._replace(**{move.axis: move.value})  # pyright: ignore[reportArgumentType]
            yield here
            legs[move.node] = (origin, goal) if move.axis == "z" else (here, here)
        else:
            seconds = math.dist((here.x, here.y), (move.x, move.y)) / (move.speed or math.inf)
            z = here.z if move.z is None else move.z
            goal = Fix(move.node, time + seconds, move.x, move.y, z, is_record=False)
            legs[move.node] = here, goal if seconds else here
    yield from (goal for origin, goal in legs.values() if origin.time < goal.time)


def _parse(statement: re.Match[str]) -> Coordinate | Destination:
    time = finite_number(statement["time"] or "0")
    node = _node(statement["array"], statement["index"])
    numbers = [finite_number(word) for word in statement["numbers"].split()]
    if statement["axis"]:
        [value] = numbers
        return Coordinate(time, node, statement["axis"].lower(), value)
    x, y, *height, speed = numbers
    if len(height) > 1 or speed < 0:
        raise ValueError(numbers)
    return Destination(time, node, x, y, height[0] if height else None, speed)


def _node(array: str, index: str | None) -> str:
    if index is None:
        return array
    return str(int(index)) if array.lower() in ("node_", "node") else f"{array}({index})"


def _position(node: str, start: dict[str, Coordinate]) -> list[float]:
    for axis in "xy":
        if axis not in start:
            raise TopologyError(
                f"node {quoted(node)} has no first position. Add its line `set {axis.upper()}_`."
            )
    return [start[axis].value if axis in start else 0.0 for axis in "xyz"]
