"""Numbers and lists as text for a reader. An unknown value is shown as a dash."""

import math
from decimal import ROUND_CEILING, Context
from numbers import Integral, Real

from ...topology.errors import counted as counted

UNKNOWN = "–"


def number(value: object) -> str:
    """Write a whole number in full, any other number to four digits, and text as it is."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if not isinstance(value, Real):
        return UNKNOWN if value is None else str(value)
    real = float(value)
    if math.isnan(real):
        return UNKNOWN
    if 1e3 <= abs(real) < 1e9:
        return f"{real:,.0f}"
    if real == 0 or 1e-3 <= abs(real) < 1e3 or math.isinf(real):
        return f"{real:.4g}"
    return scientific(real)


def scientific(value: float) -> str:
    """Write a number to two digits with an exponent, as in 2.4e-8."""
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent)}"


def upper_bound(value: float | None) -> str:
    """Write an upper bound to two digits. It is rounded up, so that it remains a bound."""
    if value is None:
        return UNKNOWN
    return scientific(float(Context(2, ROUND_CEILING).create_decimal(repr(value))))


def percent(share: float | None) -> str:
    """Write a share as a percentage, to three digits."""
    return UNKNOWN if share is None or math.isnan(share) else f"{number(_rounded(100 * share))}%"


def excess_share(share: float | None) -> str:
    """Write the share by which a limit was exceeded, or "none" if that is only rounding."""
    from ...game.analysis.violations import ROUNDING  # It loads numpy, which --help must not.

    return "none" if share is not None and share <= ROUNDING else percent(share)


def duration(seconds: float | None) -> str:
    """Write a time in s, ms or µs, to three digits."""
    return _prefixed(seconds, "s")


def time_left(seconds: float) -> str:
    """Write the time that a long command still needs, as in "3 min 20 s" or "1 h 5 min"."""
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    short = f"{minutes} min " * bool(minutes) + f"{seconds} s"
    return f"{hours} h {minutes} min" if hours else short


def energy(joules: float | None) -> str:
    """Write an energy in J, mJ or µJ, to three digits."""
    return _prefixed(joules, "J")


def _prefixed(value: float | None, unit: str) -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    for prefix, size in (("", 1.0), ("m", 1e-3)):
        if value >= size or value == 0:
            return f"{number(_rounded(value / size))} {prefix}{unit}"
    return f"{number(_rounded(value * 1e6))} µ{unit}"


def listed(names: list[str], most: int) -> str:
    """Join the first `most` names with commas, and count the rest."""
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def capitalized(words: str) -> str:
    """Raise the first letter. Unlike `str.capitalize`, it keeps the case of the others."""
    return words[:1].upper() + words[1:]


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
