"""Movement traces, read as the paths of the users."""

import math
from collections.abc import Sequence
from pathlib import Path

from ...errors import TopologyError
from ...movement import Paths, Waypoint
from ..networks.formats import ns2
from ..options import NetworkOptions
from ..text.decoding import opened
from ..text.text_file import TextFile
from .window import Window


def read_movement(path: Path, encoding: str | None, window: Window) -> tuple[list[str], Paths]:
    """Return the names of the nodes, and their paths in the plane from the start of the window."""
    with opened(path) as stream:
        file = TextFile(stream, NetworkOptions(encoding=encoding))
        if not ns2.matches(file):
            raise TopologyError(
                "this is no ns-2 movement file, with lines such as `$node_(0) set X_ 10.0`."
            )
        places = {name: node["pos"] for name, node in ns2.read_draft(file).nodes.items()}
        window.notes += file.notes
        moves: dict[str, list[ns2.Coordinate | ns2.Destination]] = {name: [] for name in places}
        for record in ns2.movements(file):
            moves[record.node].append(record)
        walks = [_walk(places[name][:2], own) for name, own in moves.items()]
        start, _ = window.settle(0.0, max(walk[-1][0] for walk in walks))
    heights = {getattr(move, "z", None) for own in moves.values() for move in own} - {None}
    if len(heights | {place[2] for place in places.values()}) > 1:
        window.notes.append("Heights in the movement file are ignored: users move in a plane.")
    return list(places), Paths.through([_since(walk, start) for walk in walks])


def _walk(place: Sequence[float], moves: list[ns2.Coordinate | ns2.Destination]) -> list[Waypoint]:
    """Turn one node's ns-2 statements into waypoints, starting at `place`.

    A new destination interrupts the move that is under way. Setting X_ or Y_ makes the node jump
    and stop.
    """
    walk: list[Waypoint] = [(0.0, place[0], place[1])]
    for move in sorted(moves, key=lambda move: move.time):
        time = max(move.time, 0.0)
        if isinstance(move, ns2.Coordinate) and (move.axis == "z" or not time):
            continue
        _, x, y = here = _place_at(walk, time)
        if walk[-1][0] > time:
            walk.pop()
        walk.append(here)
        if isinstance(move, ns2.Coordinate):
            walk.append((time, move.value, y) if move.axis == "x" else (time, x, move.value))
        elif move.speed:
            walk.append((time + math.dist((x, y), (move.x, move.y)) / move.speed, move.x, move.y))
    return walk


def _place_at(walk: Sequence[Waypoint], time: float) -> Waypoint:
    """Return the waypoint at `time`, which must lie on the last leg of the walk or after it."""
    end, x, y = walk[-1]
    if end <= time:
        return time, x, y
    begin, from_x, from_y = walk[-2]
    left = (end - time) / (end - begin)
    return time, x + left * (from_x - x), y + left * (from_y - y)


def _since(walk: list[Waypoint], start: float) -> list[Waypoint]:
    """Return the part of a walk from `start` on, with times counted from `start`."""
    passed = sum(time <= start for time, _, _ in walk)
    rest = [_place_at(walk[: passed + 1], start), *walk[passed:]]
    return [(time - start, x, y) for time, x, y in rest]
