"""Times as logs write them: seconds, Unix times in any unit, or dates with a time of day."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from itertools import islice

from .cells import plain_name
from .text_file import finite_number

CLOCK = re.compile(
    r"(?<![\d:])(?:(?P<days>\d+):(?=\d+:\d\d:))?(?P<hour>\d+):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?\s*"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
_DATE_PARTS = re.compile(r"\d+|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_CLEAR_LAYOUTS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%d %b %y", "%Y %b %d")
_LAYOUTS = {
    "day": (*_CLEAR_LAYOUTS, "%d %m %Y", "%d %m %y"),
    "month": (*_CLEAR_LAYOUTS, "%m %d %Y", "%m %d %y"),
}
_COMPACT = re.compile(r"((?:19|20)\d{6})T?(\d\d)(\d\d)(\d\d)(Z?)")
_SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "min": 60, "minutes": 60, "h": 3600}
# No Unix time in seconds is this large, so its size shows a smaller unit.
_UNIX_UNITS = {"ns": 1e17, "us": 1e14, "ms": 1e11}
_FIRST_DAY, _LAST_DAY = 25569, 73051  # A spreadsheet's numbers for the years 1970 and 2100


def time_reader(
    name: str, first: str, cells: Iterable[str], notes: list[str]
) -> Callable[[str], float]:
    """Return a function that turns a cell of a column of times into seconds, or raises ValueError.

    `name` heads the column, and `first` is its first cell. The other `cells` are read only if the
    first leaves a doubt. Dates count from 1970, in UTC unless they name a zone.
    """
    if not is_date(first):
        size = abs(_number(first))
        if _FIRST_DAY < size < _LAST_DAY and _are_days(list(filter(None, islice(cells, 50)))):
            notes.append(f"Times such as {first} were read as the days of a spreadsheet.")
            return lambda cell: round(86400 * (_number(cell) - _FIRST_DAY), 1)
        by_size = next((unit for unit, least in _UNIX_UNITS.items() if size > least), "")
        stated = plain_name(name).rpartition("_")[2]
        unit = stated if stated in _SECONDS_IN else by_size
        notes += [f"Times such as {first} were read in {unit}."] if unit else []
        scale = _SECONDS_IN.get(unit, 1)
        return lambda cell: scale * _number(cell)
    order = "day"
    if re.match(r"\d\d?[-/]\d\d?[-/]", first):
        order = _order({CLOCK.sub("", cell) for cell in cells}, notes)
    return lambda cell: _seconds(cell, order)


def is_date(cell: str) -> bool:
    """Return True for a date or a time of day, as opposed to a plain number or a name."""
    for order in _LAYOUTS if ":" in cell or _COMPACT.match(cell) or not cell.isdecimal() else ():
        with suppress(ValueError):
            return _seconds(cell, order) is not None
    return False


def _number(cell: str) -> float:
    return finite_number(cell.replace(",", "."))


def _are_days(cells: list[str]) -> bool:
    """Return True if the numbers have many decimals, and as days all come to whole seconds."""
    seconds = [86400 * _number(cell) for cell in cells]
    return max(map(len, cells), default=0) > 10 and all(abs(s - round(s)) < 0.05 for s in seconds)


def _order(dates: set[str], notes: list[str]) -> str:
    """Return "day" or "month", for whichever comes first in dates such as 01/02/2020."""
    days: dict[str, list[float]] = {order: [] for order in _LAYOUTS}
    for date in dates:
        for order, known in days.items():
            with suppress(ValueError):
                known.append(_midnight(date, order))
    # The right order fits all dates. If both do, a log is likelier to span days than months.
    rank = {order: (-len(own), max(own or [0]) - min(own or [0])) for order, own in days.items()}
    order = min(rank, key=lambda order: rank[order])
    if len(days["day"]) == len(days["month"]) and days["day"] != days["month"]:
        notes.append(f"Dates were read with the {order} first. If not, write them as 2020-12-31.")
    return order


@lru_cache(maxsize=1024)
def _seconds(cell: str, order: str) -> float:
    if compact := _COMPACT.fullmatch(cell):
        cell = "{} {}:{}:{}".format(*compact.groups())
    if not (clock := CLOCK.search(cell)):
        return _midnight(cell, order)
    days, hour, minute, second, zone_hour, zone_minute = (
        float((clock[part] or "0").replace(",", "."))
        for part in ("days", "hour", "minute", "second", "zone_hour", "zone_minute")
    )
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    zone = (60 * zone_hour + zone_minute) * (-1 if clock["sign"] == "-" else 1)
    date = (cell[: clock.start()] + cell[clock.end() :]).strip()
    midnight = _midnight(date, order) if date else 0.0
    return midnight + 86400 * days + 3600 * hour + 60 * (minute - zone) + second


@lru_cache(maxsize=1024)
def _midnight(date: str, order: str) -> float:
    parts = _DATE_PARTS.findall(date)
    if len(parts) == 3 or re.fullmatch(r"\d{8}T?", date):
        for layout in _LAYOUTS[order]:
            with suppress(ValueError):
                return datetime.strptime(" ".join(parts), layout).replace(tzinfo=UTC).timestamp()
    raise ValueError(date)
