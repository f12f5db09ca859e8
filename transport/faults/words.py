"""From a line as people type it, or as tc prints it, to netem's options and their units."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)(.*)", re.ASCII)
SECONDS = {
    prefix + second: Decimal(10) ** exponent
    for prefix, exponent in (("", 0), ("m", -3), ("u", -6), ("n", -9))
    for second in ("s", "sec", "secs")
} | {"": Decimal("1e-6")}
_PREFIXES = {"": 1} | {
    letter + binary: base**power
    for power, letter in enumerate("kmgt", start=1)
    for binary, base in (("", 1000), ("i", 1024))
}
BITS_PER_SECOND = {
    prefix + unit: Decimal(factor * bits)
    for prefix, factor in _PREFIXES.items()
    for unit, bits in (("bit", 1), ("bps", 8))
} | {"": Decimal(1)}
PERCENT = {"": Decimal("0.01"), "%": Decimal("0.01")}
_UNITS = {*SECONDS, *BITS_PER_SECOND, *PERCENT}
# What `tc qdisc show` prints between "netem" and the options, and `tc -s` below them.
_PLACE = re.compile(
    r"[0-9a-f]+:(?: dev \S+)?(?: root| parent \S+)?(?: refcnt \d+)?(?: offloaded)?(?: |$)"
)
_STATISTICS = re.compile(r" sent \d+ bytes \d+ pkt .*")


class NetemError(ValueError):
    """A description of link faults that cannot be used."""


class Options(NamedTuple):
    """printed: they are from a line of `tc qdisc show`."""

    words: list[str]
    printed: bool


def options_in(text: str) -> Options:
    """The options alone, with each unit joined to its number."""
    text = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("−", "-")
    if re.search(r"\d,\d", text):
        raise NetemError("write decimals with a point, as in loss 0.5%.")
    pieces = re.sub(r"#.*|\\\s", " ", text).split()
    if "netem" not in pieces:
        if "qdisc" in pieces:
            raise NetemError("this tc line sets up no netem qdisc, and only netem is supported.")
        return Options(_joined(pieces), printed=False)
    pieces = pieces[pieces.index("netem") + 1 :]
    if "qdisc" in pieces:
        raise NetemError("there are several qdiscs. Give the line of one netem qdisc alone.")
    if place := _PLACE.match(line := " ".join(pieces)):
        pieces = _STATISTICS.sub("", line[place.end() :]).split()
    return Options(_joined(pieces or ["none"]), printed=place is not None)


def _joined(pieces: list[str]) -> list[str]:
    words: list[str] = []
    for piece in pieces:
        if piece in _UNITS and words and words[-1][-1].isdigit():
            words[-1] += piece
        else:
            words.append(piece)
    return words
