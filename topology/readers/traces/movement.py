"""Movement traces, read as the paths of the users.

A trace is streamed. Of each node only the fixes in the window are kept, and one on either side.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import TopologyError, counted
from ...limits import MAX_TRACE_BYTES, require_nodes
from ...movement import MOST_WAYPOINTS, Paths
from ..networks.attributes import projected
from ..networks.draft import in_node_order
from ..networks.network import format_module, formats_with, recognise, text_of
from ..networks.records import Fix, Movement, between, no_fixes_error
from ..options import NetworkOptions
from ..text.decoding import opened
from ..text.text_file import TextFile
from .window import Window

# Up to this many nodes all are users, so that each has the same number in every window.
_FEW_NODES = 100


class Trace(NamedTuple):
    """The part of a movement file that a run plays, with times from the start of the window.

    names: those of the Q users. paths: in metres.
    presence: (Q, 2), when each user enters and leaves in seconds, or None if all always play.
    """

    names: list[str]
    paths: Paths
    presence: np.ndarray | None


@dataclass(slots=True)
class _Track:
    """One node's fixes in and beside the window, and the times of its first and last record."""

    before: Fix | None = None
    after: Fix | None = None
    inside: list[Fix] = field(default_factory=list)
    first: float = math.inf
    last: float = -math.inf

    def fixes(self) -> list[Fix]:
        inside = sorted(self.inside, key=lambda fix: fix.time)
        return [fix for fix in (self.before, *inside, self.after) if fix is not None]


def read_movement(
    path: Path, options: NetworkOptions, window: Window, presence: bool | None = None
) -> Trace:
    """Read the window of a movement file. `presence` is the setting `world.presence`."""
    with opened(path, MAX_TRACE_BYTES) as stream:
        # A radius tells the formats that bare rows of numbers hold positions, and not links.
        file = text_of(stream, replace(options, radius=math.inf))
        format = _format(file, options)
        assert file is not None
        start = window.start
        while True:  # If the earliest record is not the first, a second pass starts there.
            movement: Movement = format_module(format).read_movement(file)
            start = movement.origin if start is None else start
            tracks, start, end = _collect(movement, start, window.longest)
            first = min(track.first for track in tracks.values())
            if window.start is not None or movement.origin is not None or first >= start:
                break
            start = first
        if presence is None and movement.is_from_sumo:
            presence = True
            file.notes.append(
                "SUMO seems to have written the file, so each user is on the air only from its "
                "first record to its last. world.presence = false keeps all on the air."
            )
        last = max(track.last for track in tracks.values())
        window.notes += dict.fromkeys(file.notes)
        if presence and last > start:
            # The run should not go on after the last user has left.
            window.duration, end = min(window.duration or last - start, window.longest), last
        start, duration = window.settle(start, end)
        names = _users(tracks, start, start + duration, presence, window.notes)
    walks = [_cut(tracks[name].fixes(), start, duration) for name in names]
    if len({fix.z for walk in walks for fix in walk}) > 1:
        window.notes.append("Heights in the movement file are ignored: users move in a plane.")
    if movement.in_degrees:
        window.notes.append("Latitudes and longitudes were projected to metres.")
    times = np.array([_time_on_air(tracks[name]) for name in names]) - start
    return Trace(names, _paths(walks, start, movement.in_degrees), times if presence else None)


def _format(file: TextFile | None, options: NetworkOptions) -> str:
    formats = formats_with("read_movement")
    format = file and (options.format or recognise(file, formats))
    if format in formats:
        return format
    if options.format:
        raise TopologyError(f'topology.format = "{options.format}" is no movement. Leave it out.')
    raise TopologyError(
        "this is no movement that is known. It may be ns-2's, BonnMotion's, the ONE's or SUMO's, "
        "or a table with several rows for a node, under a header such as node,time,x,y or "
        f"node,time,lat,lon. Add such a header, or set topology.format to one of "
        f"{', '.join(formats)}."
    )


def _collect(
    movement: Movement, start: float | None, duration: float
) -> tuple[dict[str, _Track], float, float]:
    """Return the nodes' tracks, the start that was used, and the time of the last fix.

    Without a `start`, the window begins at the first record in the file.
    """
    tracks: dict[str, _Track] = {}
    kept, end, early = 0, -math.inf, []
    for fix in movement.fixes if start is None else ():
        early.append(fix)
        if fix.is_record:
            start = fix.time
            break
    start = start or 0.0
    for fix in chain(early, movement.fixes):
        if (track := tracks.get(fix.node)) is None:
            track = tracks[fix.node] = _Track()
        time = fix.time
        end = max(end, time)
        if fix.is_record:
            track.first, track.last = min(track.first, time), max(track.last, time)
        if time <= start:
            if track.before is None or time >= track.before.time:
                track.before = fix
        elif time > start + duration:
            if track.after is None or time < track.after.time:
                track.after = fix
        elif (kept := kept + 1) <= MOST_WAYPOINTS:
            track.inside.append(fix)
        else:
            raise TopologyError(
                f"the run would pass {MOST_WAYPOINTS:,} positions. Lower stop.duration."
            )
    if not tracks:
        raise no_fixes_error(movement)
    return tracks, start, end


def _time_on_air(track: _Track) -> tuple[float, float]:
    """Return the times of a node's first and last record. One without any is always there."""
    return (track.first, track.last) if track.first <= track.last else (-math.inf, math.inf)


def _users(
    tracks: dict[str, _Track], start: float, end: float, presence: bool | None, notes: list[str]
) -> list[str]:
    """Return the names of the nodes that become users, in a run from `start` to `end` (s)."""
    names = in_node_order(tracks)
    times = {name: _time_on_air(track) for name, track in tracks.items()}
    present = [name for name in names if times[name][0] < end and times[name][1] > start]
    if presence and not present:
        raise TopologyError(
            f"no node is on the air between {start:.12g} s and {end:.12g} s. Change world.start, "
            "or set world.presence = false."
        )
    if presence and len(names) > max(_FEW_NODES, len(present)):
        notes.append(f"Left out {counted(len(names) - len(present), 'node')} never on the air.")
        names = present
    elif presence is None and len(present) < len(names):
        notes.append(
            f"The records of {counted(len(names) - len(present), 'user')} all lie before or after "
            "the run. world.presence = true takes a user off the air outside its records."
        )
    require_nodes(len(names), "the file")
    return names


def _cut(fixes: list[Fix], start: float, duration: float) -> list[Fix]:
    """Return a node's fixes from `start` on, up to the first one after the window."""
    passed = sum(fix.time <= start for fix in fixes)
    played = sum(fix.time <= start + duration for fix in fixes)
    here = between(fixes[max(passed - 1, 0)], fixes[min(passed, len(fixes) - 1)], start)
    return [here, *fixes[passed : played + 1]]


def _paths(walks: list[list[Fix]], start: float, in_degrees: bool) -> Paths:
    paths = Paths.through([[(fix.time - start, fix.x, fix.y) for fix in walk] for walk in walks])
    return (
        Paths(paths.first, paths.times, projected(paths.points[:, ::-1])) if in_degrees else paths
    )
