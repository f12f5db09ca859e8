"""What happens over time in a file of movement or of contacts, within a window of its clock."""

import math
from collections.abc import Sequence
from pathlib import Path

from ...errors import TopologyError
from ...movement import Paths, Waypoint
from ..networks.formats.ns2 import Coordinate, Destination, draft_ns2, is_ns2, movements
from ..text.decoding import opened
from ..text.text_file import TextFile
from .window import Window


def read_movement(path: Path, encoding: str | None, window: Window) -> tuple[list[str], Paths]:
    """The nodes' names, and their paths in the plane from the window's start."""
    with opened(path) as stream:
        file = TextFile(stream, encoding)
        if not is_ns2(file):
            raise TopologyError(
                "this is no ns-2 movement file, with lines such as `$node_(0) set X_ 10.0`."
            )
        places = {name: node["pos"] for name, node in draft_ns2(file).nodes.items()}
        window.notes += file.notes
        moves: dict[str, list[Coordinate | Destination]] = {name: [] for name in places}
        for record in movements(file):
            moves[record.node].append(record)
        walks = [_walk(places[name][:2], own) for name, own in moves.items()]
        start, _ = window.settle(0.0, max(walk[-1][0] for walk in walks))
    heights = {getattr(move, "z", None) for own in moves.values() for move in own} - {None}
    if len(heights | {place[2] for place in places.values()}) > 1:
        window.notes.append("Heights in the movement file are ignored: users move in a plane.")
    return list(places), Paths.through([_since(walk, start) for walk in walks])


def _walk(place: Sequence[float], moves: list[Coordinate | Destination]) -> list[Waypoint]:
    """A new move ends the one that is under way. Setting X_ or Y_ is a jump, and a stop."""
    walk: list[Waypoint] = [(0.0, place[0], place[1])]
    for move in sorted(moves, key=lambda move: move.time):
        time = max(move.time, 0.0)
        if isinstance(move, Coordinate) and (move.axis == "z" or not time):
            continue
        _, x, y = here = _place_at(walk, time)
        if walk[-1][0] > time:
            walk.pop()
        walk.append(here)
        if isinstance(move, Coordinate):
            walk.append((time, move.value, y) if move.axis == "x" else (time, x, move.value))
        elif move.speed:
            walk.append((time + math.dist((x, y), (move.x, move.y)) / move.speed, move.x, move.y))
    return walk


def _place_at(walk: Sequence[Waypoint], time: float) -> Waypoint:
    """On the last leg, or at its end."""
    end, x, y = walk[-1]
    if end <= time:
        return time, x, y
    begin, from_x, from_y = walk[-2]
    left = (end - time) / (end - begin)
    return time, x + left * (from_x - x), y + left * (from_y - y)


def _since(walk: list[Waypoint], start: float) -> list[Waypoint]:
    passed = sum(time <= start for time, _, _ in walk)
    rest = [_place_at(walk[: passed + 1], start), *walk[passed:]]
    return [(time - start, x, y) for time, x, y in rest]
