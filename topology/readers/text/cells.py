"""What one cell of text holds: a number with its unit, a name, or a mark for a missing value."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Any

MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d++(?:\.\d*+)?|\.\d+)(?:e[-+]?\d+)?|inf)\s*(%|[mun]?s)?")


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """`Delay (µs)` as `delay_us`."""
    return "_".join(re.findall(r"[^\W_]+", _plain(name).replace("%", " percent ")))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("μ", "u").lower().strip()


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in MISSING
    return value is None or (isinstance(value, float) and math.isnan(value))


def number_and_unit(value: Any) -> tuple[float, str] | None:
    """`"5 ms"` as (5.0, "ms"). None if it is no number."""
    match = _NUMBER_AND_UNIT.fullmatch(_plain(str(value)))
    return (float(match[1]), match[2] or "") if match else None


def is_number(cell: str) -> bool:
    return cell.isdecimal() or number_and_unit(cell) is not None


def is_word(cell: str) -> bool:
    """Text that is neither a number, nor a mistyped one, nor a mark for a missing one."""
    starts_as_number = re.match(r"[-+−.]*\d", cell) is not None
    return not (starts_as_number or is_number(cell) or is_missing(cell) or cell.startswith("#"))


def whole_number(cell: str) -> int | None:
    """7 for `7`, `007` and numpy.savetxt's `7.000e+00`."""
    if cell.isdecimal() and len(cell) < 100:
        return int(cell)
    number, unit = number_and_unit(cell) or (0.5, "")
    return int(number) if number.is_integer() and not unit else None


def tidy_name(name: str) -> str:
    """A node's name, in its shortest spelling if it is a whole number."""
    number = whole_number(name)
    return name if number is None else str(number)
