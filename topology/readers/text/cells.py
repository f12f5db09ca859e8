"""What one cell of text holds: a number with its unit, a name, or a mark for a missing value."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d++(?:\.\d*+)?|\.\d+)(?:e[-+]?\d+)?|inf)\s*(%|[mun]?s)?")


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """Return a name in lower case with underscores, such as `delay_us` for `Delay (µs)`."""
    return "_".join(re.findall(r"[^\W_]+", _plain(name).replace("%", " percent ")))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("μ", "u").lower().strip()


def is_missing(value: object) -> bool:
    """Return True for None, NaN, an empty cell, or a mark such as `n/a`."""
    if isinstance(value, str):
        return value.strip().lower() in MISSING
    return value is None or (isinstance(value, float) and math.isnan(value))


def number_and_unit(value: object) -> tuple[float, str] | None:
    """Split a value such as "5 ms" into (5.0, "ms"). Return None if it is not a number."""
    match = _NUMBER_AND_UNIT.fullmatch(_plain(str(value)))
    return (float(match[1]), match[2] or "") if match else None


def is_number(cell: str) -> bool:
    """Return True for a number, which may have a percent sign or a unit of time."""
    return cell.isdecimal() or number_and_unit(cell) is not None


def is_word(cell: str) -> bool:
    """Return True for text that is not a number, a mistyped number, or a missing value."""
    starts_as_number = re.match(r"[-+−.]*\d", cell) is not None
    return not (starts_as_number or is_number(cell) or is_missing(cell) or cell.startswith("#"))


def whole_number(cell: str) -> int | None:
    """Return the whole number in a cell, such as 7 for `007` or `7.000e+00`, or else None."""
    if cell.isdecimal() and len(cell) < 100:
        return int(cell)
    number, unit = number_and_unit(cell) or (0.5, "")
    return int(number) if number.is_integer() and not unit else None


def tidy_name(name: str) -> str:
    """Return a node's name, in its shortest spelling if it is a whole number."""
    number = whole_number(name)
    return name if number is None else str(number)


def counts_up(numbers: Sequence[complex | None]) -> bool:
    """Return True if the numbers are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(numbers == list(range(start, start + len(numbers))) for start in (0, 1))
