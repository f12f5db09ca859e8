"""What the formats of traces give: the movement of nodes, or their contacts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import TopologyError, counted
from ...limits import require_nodes
from .draft import Draft, in_node_order

Span = tuple[float, float, str, str]  # a contact's start and end (s), and its two nodes

_DECIMALS_OF_DEGREES = 4


class Fix(NamedTuple):
    """A node is at (x, y, z) at `time` (s), and moves in a straight line to its next fix.

    `is_record` is False for a fix that was worked out, where the file has no line with that time.
    """

    node: str
    time: float
    x: float
    y: float
    z: float = 0.0
    is_record: bool = True


@dataclass(frozen=True)
class Movement:
    """One pass through a file of movement.

    kind: the format in words, for messages.
    fixes: in any order. Two of one node at one time make a jump.
    in_degrees: whether x is a longitude and y a latitude. Otherwise they are in metres.
    is_from_sumo: whether SUMO wrote the file, whose vehicles exist only while they have records.
    origin: the time at which a run starts by default, or None for that of the earliest record.
    """

    kind: str
    fixes: Iterator[Fix]
    in_degrees: bool = False
    is_from_sumo: bool = False
    origin: float | None = None


class Contacts(NamedTuple):
    """One pass through a file of contacts, whose clock runs from `first` to `last` (s)."""

    first: float
    last: float
    spans: Iterator[Span]


def between(earlier: Fix, later: Fix, time: float) -> Fix:
    """Return the fix at `time` on the way between two. Before and after, the node stands still."""
    if not earlier.time < time < later.time:
        return (later if time >= later.time else earlier)._replace(time=time)
    left = (later.time - time) / (later.time - earlier.time)
    x, y = later.x + left * (earlier.x - later.x), later.y + left * (earlier.y - later.y)
    return later._replace(time=time, x=x, y=y)


def draft_movement(format: str, movement: Movement) -> Draft:
    """Make a draft in which each node stands at its earliest fix."""
    first: dict[str, Fix] = {}
    count = 0
    for fix in movement.fixes:
        count += 1
        if fix.node not in first or fix.time < first[fix.node].time:
            first[fix.node] = fix
            require_nodes(len(first), "the part read so far")
    if not first:
        raise no_fixes_error(movement)
    axes: list[str] = ["lon", "lat"] if movement.in_degrees else ["x", "y", "z"]
    nodes = {name: dict(zip(axes, first[name][2:], strict=False)) for name in in_node_order(first)}
    note = (
        f"Nodes stand at their first positions; ignored {counted(count - len(first), 'later one')}"
        ". world.movement plays them all."
    )
    return Draft(format, nodes, [], directed=False, notes=[note], positions_from=movement.kind)


def no_fixes_error(movement: Movement) -> TopologyError:
    """Return the error for a file of movement that places no node."""
    return TopologyError(f"this is {movement.kind}, but it is empty: no node has a position.")


def look_like_degrees(points: Iterable[Sequence[str]], span: float = 2) -> bool:
    """Return True if pairs of cells, headed x and y, seem to be longitudes and latitudes.

    Degrees have many decimals, and those of one trace lie within `span` of each other.
    """
    columns = [[cell.replace(",", ".") for cell in column] for column in zip(*points, strict=True)]
    try:
        numbers = [list(map(float, column)) for column in columns]
    except ValueError:
        return False
    decimals = max((len(cell.partition(".")[2]) for own in columns for cell in own), default=0)
    is_local = all(max(own) - min(own) < span and max(map(abs, own)) <= 180 for own in numbers)
    return (
        decimals >= _DECIMALS_OF_DEGREES and is_local and max(map(abs, numbers[0] + numbers[1])) > 2
    )
