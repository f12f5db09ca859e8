"""Tables with an id, a time and a position on each row: GPS logs, and BonnMotion's or SUMO's CSV.

With a header the columns may stand in any order. Without one they are `id time x y`, as BonnMotion
and T-Drive write them, or `time id x y`.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ....errors import TopologyError, counted, quoted
from ....limits import MAX_NODES
from ...text.cells import counts_up, is_missing, is_number, tidy_name
from ...text.long_table import LongTable
from ...text.text_file import TextFile
from ...text.times import CLOCK, is_date, time_reader
from ..records import Fix, Movement, look_like_degrees
from ..tables.columns import coordinate_columns, end_columns, id_columns, time_columns
from .sumo_fcd import SUMO_DEGREES

_LAYOUT = "a table of movement, with an id, a time and a position on each row"


class _Columns(NamedTuple):
    """The indices of the columns. A time may have two, a date and a time of day."""

    node: int
    time: tuple[int, ...]
    place: tuple[int, ...]
    in_degrees: bool = False


def matches(file: TextFile) -> bool:
    """Return True if there are times and positions, and some node has more than one row."""
    table = LongTable(file)
    if coordinate_columns(table.names) or "timestep_time" in table.names:
        return bool(_named_columns(table, []))
    return not end_columns(table.header) and bool(_layouts(table))


def read_movement(file: TextFile) -> Movement:
    """Return the positions. Rows without one, as for a lost GPS signal, are skipped with a note."""
    table = LongTable(file)
    layouts = _named_columns(table, file.notes) or [_unnamed_columns(table)]
    is_from_sumo = "timestep_time" in table.names or {"lane", "slope"} <= set(table.names)
    places = (row[i] for row in table.sample for i in layouts[0].place[:2] if i < len(row))
    cells = list(filter(None, places))
    if not layouts[0].in_degrees and look_like_degrees(zip(cells[::2], cells[1::2], strict=False)):
        if is_from_sumo:
            layouts = [columns._replace(in_degrees=True) for columns in layouts]
        doubt = "x and y were read as metres. If they are degrees, head them lon and lat."
        file.notes.append(SUMO_DEGREES if is_from_sumo else doubt)
    kind = "SUMO's floating car data" if is_from_sumo else "a table of movement"
    return Movement(kind, _fixes(table, layouts), layouts[0].in_degrees, is_from_sumo)


def _fixes(table: LongTable, layouts: list[_Columns]) -> Iterator[Fix]:
    """Yield a fix for each row, from the first of the layouts in which the row has a position."""
    if not table.sample:
        return
    when, notes, number = layouts[0].time, table.file.notes, table.number
    times = (" ".join(row.cells[i] for i in when if i < len(row.cells)) for row in table.rows())
    name = table.header[when[-1]] if when[-1] < len(table.header) else ""
    readers = []

    def parse(cells: list[str]) -> Fix | None:
        time = " ".join([cells[index] for index in when])
        for node, _, place, in_degrees in layouts:
            if is_missing(cells[place[0]]) or is_missing(cells[place[1]]):
                continue
            if not readers:
                readers.append(time_reader(name, time, times, notes))
            x, y, *z = (number(cells[index] or "0") for index in place)
            if not cells[node] or (in_degrees and (abs(y) > 90 or abs(x) > 360)):
                raise ValueError(cells)
            if x or y or not in_degrees:  # A GPS receiver without a signal reports 0, 0.
                return Fix(tidy_name(cells[node]), readers[0](time), x, y, sum(z))
        return None

    skipped = 0
    limits = ", and latitudes within ±90" * layouts[0].in_degrees
    for fix in table.records(parse, _LAYOUT + limits):
        if fix is None:
            skipped += 1
        else:
            yield fix
    notes += [f"Ignored {counted(skipped, 'row')} without a position."] * bool(skipped)


def _named_columns(table: LongTable, notes: list[str]) -> list[_Columns]:
    """Return the columns that the header names, or []. SUMO has some for vehicles and persons."""
    names, header = table.names, table.header
    if "timestep_time" in names:
        at = {name: index for index, name in enumerate(names)}
        return [
            _Columns(
                at[f"{kind}_id"],
                (at["timestep_time"],),
                tuple(at[name] for axis in "xyz" if (name := f"{kind}_{axis}") in at),
            )
            for kind in ("vehicle", "person")
            if {f"{kind}_id", f"{kind}_x", f"{kind}_y"} <= at.keys()
        ]
    times, found = time_columns(names), coordinate_columns(names)
    first = dict(enumerate(table.sample[0] if table.sample else ()))
    times += [index for index, cell in first.items() if ":" in cell and is_date(cell)]
    times = [index for index in dict.fromkeys(times) if index < len(names)]
    if not (times and found):
        return []
    place, in_degrees = found
    # A date in one column needs the time of day in another.
    days = [i for i in times if is_date(first.get(i, "")) or names[i] == "date"]
    dates = [index for index in days if ":" not in first.get(index, "")]
    clocks = [i for i in times if CLOCK.fullmatch(first.get(i, ""))]
    best = min(times, key=lambda index: index in dates + clocks)
    time = (dates[0], clocks[0]) if dates and clocks and best in dates + clocks else (best,)
    others = [index for index in range(len(names)) if index not in (*times, *place)]
    ids = [index for index in id_columns(names) if index in others]
    guesses = ids or [index for index in others if "." not in first.get(index, "")]
    if (node := _recurring(table, guesses, time)) is None:
        return []
    said = " and ".join(quoted(header[index]) for index in time)
    notes.append(f"Each {quoted(header[node])} is a node, and the time is {said}.")
    if unused := [header[index] for index in (*guesses, *times) if index not in (node, *time)]:
        notes[-1] += f" To use {' or '.join(map(quoted, unused))} instead, head it node or time."
    return [_Columns(node, time, place, in_degrees)]


def _recurring(table: LongTable, candidates: list[int], time: tuple[int, ...]) -> int | None:
    """Return the first of the columns in which a value recurs at another time, or None.

    A column of distinct numbers only counts the rows. One of distinct words names each node once.
    """
    for index in candidates:
        seen: dict[str, list[str]] = {}
        for _, cells in islice(table.rows(), MAX_NODES + 1):
            node, *when = ("".join(cells[column : column + 1]) for column in (index, *time))
            if node and seen.setdefault(node, when) != when:
                return index
        if not all(map(is_number, seen)):
            break
    return None


def _unnamed_columns(table: LongTable) -> _Columns:
    """Return the layout of a table whose header does not name it, and note that assumption."""
    if coordinate_columns(table.names):
        raise TopologyError(
            f"the header {quoted(table.header)} needs a time, and an id that recurs from row to "
            "row. Head those columns time and node."
        )
    columns = min(_layouts(table) or [(0, _Columns(0, (1,), (2, 3)))])[1]
    order = "time, id" if columns.node else "id, time"
    axes = "x, y"
    row = table.sample[0] if table.sample and len(table.sample[0]) > 3 else ["0"] * 4
    places = [cells[2:4] for cells in table.sample if len(cells) > 3]
    if _is_absolute(row[columns.time[0]]) and look_like_degrees(places, span=360):
        is_longitude = [any(abs(table.number(at[i])) > 90 for at in places) for i in (0, 1)]
        if is_longitude[0] == is_longitude[1]:
            raise TopologyError(
                "these rows seem to be GPS fixes, and nothing tells the latitude from the "
                f"longitude. Add a header, such as {order}, lat, lon; or with x, y for metres."
            )
        place, axes = ((2, 3), "lon, lat") if is_longitude[0] else ((3, 2), "lat, lon")
        columns = columns._replace(place=place, in_degrees=True)
    table.file.notes.append(
        f"Read the columns as {order}, {axes}; a header can name them otherwise."
    )
    return columns


def _is_absolute(time: str) -> bool:
    return is_date(time) or (is_number(time) and len(time.partition(".")[0]) > 8)


def _layouts(table: LongTable) -> list[tuple[float, _Columns]]:
    """Return the layouts that fit rows without a header, each with the distance that nodes travel.

    A wrong layout makes the nodes jump about, so the shortest distance shows the right one.
    """
    rows, fitting = table.sample, []
    for node, time in ((0, 1), (1, 0)) if rows and all(4 <= len(row) <= 5 for row in rows) else ():
        try:
            seconds = time_reader("", rows[0][time], (row[time] for row in rows), [])
            fixes = [(row[node], seconds(row[time]), *map(table.number, row[2:4])) for row in rows]
        except ValueError:
            continue
        last: dict[str, list[float]] = {}
        distance = 0.0
        for name, *now in fixes:
            before, last[name] = last.get(name, now), now
            distance += math.dist(before[1:], now[1:]) if now[0] >= before[0] else math.inf
        # Two columns of whole numbers are links, unless a radius says that rows hold positions.
        is_timed = not rows[0][time].isdecimal() or _is_absolute(rows[0][time])
        is_timed &= not any(is_number(name) and not name.isdecimal() for name in last)
        # A first column that counts the rows holds the ids of positions, and no times.
        is_counted = len(last) > 1 and node == 1 and counts_up([fix[1] for fix in fixes])
        is_shared = node == 0 or len({fix[1] for fix in fixes}) < len(fixes) or is_timed
        is_movement = is_timed or table.file.options.radius is not None
        is_movement &= is_shared and not is_counted
        if is_movement and len(last) < len(fixes) and distance < math.inf:
            fitting.append((distance, _Columns(node, (time,), (2, 3))))
    return fitting
