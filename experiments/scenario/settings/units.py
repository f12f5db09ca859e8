"""Quantities with units: reads `"5 ms"` as 0.005, and writes values back without rounding."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,3})?)\s*+(\D*)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\d,\d")
_BITS_PER_SECOND = re.compile(r"b(?:its?)? ?(?:ps|/ ?s(?:ec)?)$|bits?$", re.IGNORECASE)
_BYTES_PER_SECOND = re.compile(r"B(?:ps|/[sS])")


@dataclass(frozen=True)
class Unit:
    """A physical dimension, with the unit suffixes in which it may be written.

    Attributes:
        noun, example: How error messages describe it, such as "a duration" and "5 ms".
        scales: Each suffix with its power of ten.
        levels: Each logarithmic suffix with its offset in dB, such as ("dBm", -30).
        divisors: Each other suffix with how many of it make the base unit, such as ("km/h", 3.6).
    """

    noun: str
    example: str
    scales: tuple[tuple[str, int], ...]
    levels: tuple[tuple[str, int], ...] = ()
    divisors: tuple[tuple[str, float], ...] = ()

    def parse(self, value: object) -> float:
        """Return the value in the base unit. Raise ValueError that says how to write it."""
        # NFKC normalises the micro sign, and the no-break spaces that word processors insert.
        text = unicodedata.normalize("NFKC", str(value)).replace("−", "-").replace("μ", "u").strip()
        if _DECIMAL_COMMA.search(text):
            raise ValueError(f'write decimals with a point, as in "{self.example}"')
        match = _QUANTITY.fullmatch(text)
        if match is None:
            raise ValueError(f'expected {self.noun}, such as "{self.example}"')
        number, suffix = Decimal(match[1]), match[2]
        if not suffix and number == 0 and self is not RATIO:
            return 0.0
        if self is BIT_RATE:
            if _BYTES_PER_SECOND.search(suffix):
                raise ValueError(f'a capital B means bytes; write bits, as in "{self.example}"')
            suffix = _BITS_PER_SECOND.sub("bit/s", suffix)
        return self._convert(number, suffix)

    def _convert(self, number: Decimal, suffix: str) -> float:
        for name, exponent in self.scales:
            if _same_unit(suffix, name):
                return float(number.scaleb(exponent))
        for name, offset in self.levels:
            if _same_unit(suffix, name):
                return from_decibels(float(number + offset))
        for name, divisor in self.divisors:
            if _same_unit(suffix, name):
                return float(number) / divisor
        known = ", ".join(name for name, _ in self.scales + self.levels + self.divisors)
        raise ValueError(f'{self.noun} needs a unit ({known}), as in "{self.example}"')

    def format(self, value: float) -> str:
        """Return readable text that `parse` turns back into exactly this value."""
        if self.levels and value > 0:
            name, offset = self.levels[0]
            level = f"{round(10 * math.log10(value) - offset, 6) + 0.0:.10g} {name}"
            if self.parse(level) == value:
                return level
        fitting = [scale for scale in self.scales if abs(value) >= 10.0 ** scale[1]]
        name, exponent = fitting[0] if fitting else self.scales[-1]
        if value == 0:
            name, exponent = next(scale for scale in self.scales if scale[1] == 0)
        return f"{Decimal(repr(float(value))).scaleb(-exponent).normalize():f} {name}"


def _same_unit(written: str, name: str) -> bool:
    """Compare suffixes ignoring letter case, except where case tells milli from mega."""
    if name in ("mW", "MHz") and written[:1] != name[0]:
        return written == "mhz" and name == "MHz"
    return written.lower() == name.lower()


def from_percent(text: str) -> float | str:
    """Return exactly 0.1 for "10%". Return text that is not a percentage unchanged."""
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).strip())
    return float(Decimal(match[1]).scaleb(-2)) if match and match[2] == "%" else text


def from_decibels(level: float) -> float:
    """Return 10^(level/10), or infinity if that would overflow."""
    return 10.0 ** (level / 10) if level < 3000 else math.inf


DURATION = Unit("a duration", "5 ms", (("s", 0), ("ms", -3), ("us", -6), ("ns", -9)))
FREQUENCY = Unit("a frequency", "6 MHz", (("GHz", 9), ("MHz", 6), ("kHz", 3), ("Hz", 0)))
LENGTH = Unit("a length", "20 m", (("km", 3), ("m", 0)))
SPEED = Unit("a speed", "1.5 m/s", (("m/s", 0),), divisors=(("km/h", 3.6),))
POWER = Unit(
    "a power", "20 dBm", (("W", 0), ("mW", -3), ("uW", -6), ("nW", -9)), (("dBm", -30), ("dBW", 0))
)
BIT_RATE = Unit(
    "a bit rate", "6 Mbit/s", (("Gbit/s", 9), ("Mbit/s", 6), ("kbit/s", 3), ("bit/s", 0))
)
CURRENT = Unit("a current", "17.4 mA", (("A", 0), ("mA", -3), ("uA", -6)))
VOLTAGE = Unit("a voltage", "3 V", (("V", 0),))
RATIO = Unit("a ratio", "-15 dB", (("dB", 0),))  # kept in decibels
