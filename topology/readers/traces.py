"""What happens over time in a file of movement or of contacts, within a window of its clock."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from ..errors import TopologyError
from ..link_changes import LinkChange
from ..movement import Paths, Waypoint
from .contact_events import contact_events
from .contact_times import STEP, contact_times
from .ns2 import Coordinate, Destination, draft_ns2, is_ns2, movements
from .text import opened
from .text_file import TextFile

CONTACT_FORMATS = ("contact-events", "contact-times")

_DEFAULT_DURATIONS = 20.0, 120.0  # the least and the most


@dataclass
class Window:
    """In seconds, on the file's clock. None is worked out by `settle`."""

    start: float | None
    duration: float | None
    notes: list[str] = field(default_factory=list)

    def settle(self, first: float, last: float) -> tuple[float, float]:
        """The start and the duration, for a file that runs from `first` to `last`."""
        start = self.start = first if self.start is None else self.start
        if start > last:
            raise TopologyError(
                f"nothing happens after {last:.12g} s, and world.start is {start:.12g} s. Start "
                "earlier."
            )
        least, most = _DEFAULT_DURATIONS
        duration = self.duration = self.duration or min(max(last - start, least), most)
        if start or start + duration < last:
            self.notes.append(
                f"The run plays the file from {start:.12g} s to {start + duration:.12g} s of its "
                f"clock, which ends at {last:.12g} s. world.start and stop.duration choose that."
            )
        return start, duration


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


def read_contacts(
    path: Path, format: str, encoding: str | None, names: Sequence[str], window: Window
) -> Iterator[LinkChange]:
    """Between the named nodes, by their places in that list. Times count from the start."""
    number = {name: index for index, name in enumerate(names)}
    with opened(path) as stream:
        file = TextFile(stream, encoding)
        spans = _event_spans if format == "contact-events" else _listed_spans
        by_pair: dict[tuple[int, int], list[tuple[float, float]]] = {}
        for begin, end, *ends in spans(file, window):
            if ends[0] != ends[1] and all(name in number for name in ends):
                one, other = sorted(number[name] for name in ends)
                by_pair.setdefault((one, other), []).append((max(begin, 0.0), end))
    for pair, own in sorted(by_pair.items()):
        for begin, end in _joined(own):
            yield LinkChange(begin, *pair, True)
            if end < (window.duration or 0):
                yield LinkChange(end, *pair, False)


Span = tuple[float, float, str, str]  # from, to, and the two nodes


def _event_spans(file: TextFile, window: Window) -> Iterator[Span]:
    """The simulator's clock starts at 0. A contact that never ends lasts."""
    start, duration = window.settle(0.0, max(event.time for event in contact_events(file)))
    events = [event for event in contact_events(file) if event.time < start + duration]
    since: dict[tuple[str, str], float] = {}
    for time, one, other, is_up in sorted(events, key=lambda event: event.time):
        pair = min(one, other), max(one, other)
        if is_up:
            since.setdefault(pair, time - start)
        elif (begin := since.pop(pair, math.inf)) < time - start > 0:
            yield begin, time - start, *pair
    yield from ((begin, math.inf, *pair) for pair, begin in since.items())


def _listed_spans(file: TextFile, window: Window) -> Iterator[Span]:
    """A line stands for the step that ends at its time."""
    times = sorted({contact.time for contact in contact_times(file)})
    gaps = [later - earlier for earlier, later in pairwise(times)]
    step = STEP if all(gap % STEP == 0 for gap in gaps) else min(gaps)
    window.notes.append(f"Each line of the contact list stands for the {step:g} s up to its time.")
    start, duration = window.settle(times[0] - step, times[-1])
    for time, one, other in contact_times(file):
        if 0 < time - start < duration + step:
            yield time - start - step, time - start, one, other


def _joined(spans: list[tuple[float, float]]) -> list[list[float]]:
    joined: list[list[float]] = []
    for begin, end in sorted(spans):
        if joined and begin <= joined[-1][1] + 1e-6:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([begin, end])
    return joined
