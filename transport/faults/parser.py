"""Reading netem's own words: `"delay 20ms 5ms loss 10%"` in, a `Netem` out."""

import difflib
import re
import unicodedata
from decimal import Decimal
from typing import Any

from .netem import (
    QUANTILES,
    GilbertElliott,
    Netem,
    correlated_chances,
    percents,
    random_faults,
    scaled,
)


class NetemError(ValueError):
    """A description of link faults that cannot be used."""


def parse_netem(text: str) -> Netem:
    """Reads netem's options, a whole `tc qdisc … netem …` line, or "none". Raises NetemError."""
    return _Parser(text).parse()


def netem_warnings(text: str) -> list[str]:
    """Where netem's reading of the text is probably not what its writer meant."""
    parser = _Parser(text)
    link = parser.parse()
    for name, chance, correlation in random_faults(link):
        actual = correlated_chances(chance, correlation)[0]
        if abs(actual - chance) > 0.1 * chance:
            cure = " For bursts at a known rate, use loss gemodel." if name == "loss" else ""
            parser.warnings.append(
                f"as in netem, the correlation changes the rate: {name} "
                f"{percents(chance, correlation)} hits about {actual:.2%} of messages.{cure}"
            )
    return parser.warnings


_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)(.*)", re.ASCII)
_SECONDS = {
    prefix + second: Decimal(10) ** exponent
    for prefix, exponent in (("", 0), ("m", -3), ("u", -6), ("n", -9))
    for second in ("s", "sec", "secs")
} | {"": Decimal("1e-6")}
_PREFIXES = {"": 1} | {
    letter + binary: base**power
    for power, letter in enumerate("kmgt", start=1)
    for binary, base in (("", 1000), ("i", 1024))
}
_BITS_PER_SECOND = {
    prefix + unit: Decimal(factor * bits)
    for prefix, factor in _PREFIXES.items()
    for unit, bits in (("bit", 1), ("bps", 8))
} | {"": Decimal(1)}
_PERCENT = {"": Decimal("0.01"), "%": Decimal("0.01")}
_UNITS = {*_SECONDS, *_BITS_PER_SECOND, *_PERCENT}
_SYNONYMS = {"latency": "delay", "drop": "loss"}
_UNSUPPORTED = {
    "slot": "use delay and rate",
    "ecn": "messages have no congestion mark; leave it out",
    "seed": "the scenario's seed fixes every link's faults; leave it out",
    "state": "use loss gemodel for bursts",
    "jitter": "write it after the delay, as in delay 20ms 5ms",
}


def _words(text: str) -> list[str]:
    """The options alone, with each unit joined to its number."""
    text = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("−", "-")
    if re.search(r"\d,\d", text):
        raise NetemError("write decimals with a point, as in loss 0.5%.")
    pieces = re.sub(r"#.*|\\\s", " ", text).split()
    if "netem" in pieces:
        pieces = pieces[pieces.index("netem") + 1 :] or ["none"]
    elif "qdisc" in pieces:
        raise NetemError("this tc line sets up no netem qdisc, and only netem is supported.")
    words: list[str] = []
    for piece in pieces:
        if piece in _UNITS and words and words[-1][-1].isdigit():
            words[-1] += piece
        else:
            words.append(piece)
    return words


class _Parser:
    """Takes words off the front, an option at a time, as tc does."""

    def __init__(self, text: str) -> None:
        self.words = _words(text)[::-1]
        self.option = ""
        self.fields: dict[str, Any] = {}
        self.warnings: list[str] = []

    def parse(self) -> Netem:
        if self.words == ["none"]:
            return Netem()
        if not self.words:
            raise NetemError('write "none" for a perfect link, or faults such as "loss 10%".')
        options = {
            "delay": self.delay,
            "distribution": self.distribution,
            "loss": self.loss,
            "duplicate": self.random_fault,
            "corrupt": self.random_fault,
            "reorder": self.random_fault,
            "gap": self.count,
            "rate": self.rate,
            "limit": self.count,
        }
        while self.words:
            word = self.words.pop()
            self.option = _SYNONYMS.get(word, word)
            if self.option not in options:
                raise _refusal(word, list(options))
            if self.option in self.fields:
                raise NetemError(f"{self.option} is given twice; keep one.")
            options[self.option]()
        return self.finish()

    def finish(self) -> Netem:
        link = Netem(**self.fields)
        if link.reorder and not link.delay:
            raise NetemError("reorder needs a delay to jump, as in delay 10ms reorder 25%.")
        if "gap" in self.fields and not link.reorder:
            raise NetemError("gap needs reorder, as in delay 10ms reorder 25% gap 5.")
        if "distribution" in self.fields and not link.jitter:
            raise NetemError("distribution needs a delay with jitter, as in delay 20ms 5ms.")
        return link

    def delay(self) -> None:
        self.fields["delay"] = self.time()
        if self.at_number():
            self.fields["jitter"] = self.time()
        if self.at_number():
            correlation = self.percent()
            self.fields["delay_correlation"] = correlation if self.fields["jitter"] else 0.0

    def distribution(self) -> None:
        name = self.words.pop() if self.words else ""
        if name not in QUANTILES:
            known = ", ".join(QUANTILES)
            raise NetemError(f"distribution {name[:40]!r} is not supported; use one of {known}.")
        self.fields["distribution"] = name

    def loss(self) -> None:
        model = self.words.pop() if self.words and self.words[-1].isalpha() else "random"
        if model == "random":
            self.random_fault()
        elif model == "gemodel":
            chances = [self.percent()]
            while len(chances) < 4 and self.at_number():
                chances.append(self.percent())
            if len(chances) == 1:
                chances.append(1 - chances[0])
            self.fields |= {"loss": 0.0, "gemodel": GilbertElliott(*chances)}
        else:
            cure = _UNSUPPORTED.get(model, "write loss 10% or loss gemodel 5% 20%")
            raise NetemError(f"loss {model[:40]} is not supported: {cure}.")

    def random_fault(self) -> None:
        chance = self.percent()
        correlation = self.percent() if self.at_number() else 0.0
        self.fields[self.option] = chance
        self.fields[f"{self.option}_correlation"] = correlation if chance else 0.0

    def count(self) -> None:
        self.fields[self.option] = self.whole(1)

    def rate(self) -> None:
        rate, unit = self.quantity(_BITS_PER_SECOND, "a rate such as 250kbit", 0, 1e15)
        if 0 < rate < 8:
            raise NetemError("rate must be at least 8bit, a byte a second.")
        if not unit.endswith("bit") and rate:
            self.warnings.append(
                f"as in netem, bps means bytes and a bare rate bits a second: this rate is "
                f"{scaled(rate, -3)}kbit."
            )
        self.fields["rate"] = rate
        for name, least in (("packet_overhead", -1e9), ("cell_size", 0), ("cell_overhead", -1e9)):
            size = self.whole(least) if self.at_number() else 0
            self.fields[name] = size if rate else 0

    def time(self) -> float:
        seconds, unit = self.quantity(_SECONDS, "a time from 0 to 86400s, such as 20ms", 0, 86400)
        if not unit and seconds:
            number = scaled(seconds, 6)
            self.warnings.append(
                f"as in netem, a bare time is in microseconds. Write {number}us or {number}ms."
            )
        return seconds

    def percent(self) -> float:
        chance, unit = self.quantity(_PERCENT, "a percentage from 0% to 100%", 0, 1)
        if not unit and 0 < chance <= 0.01:
            self.warnings.append(
                f"as in netem, a bare number is a percentage: {self.option} {scaled(chance, 2)} "
                f"means {percents(chance)}. Write that, or {scaled(chance, 4)}% if you meant it."
            )
        return chance

    def whole(self, least: float) -> int:
        wanted = "a whole number" + (f" from {least}" if least >= 0 else "") + " up to 1e9"
        number, _ = self.quantity({"": Decimal(1)}, wanted, least, 1e9)
        if not number.is_integer():
            raise NetemError(f"{self.option} needs {wanted}, not {number}.")
        return int(number)

    def quantity(
        self, units: dict[str, Decimal], wanted: str, least: float, most: float
    ) -> tuple[float, str]:
        """The next word's value, and the unit that it was written in."""
        if not self.words:
            raise NetemError(f"{self.option} needs {wanted}.")
        word = self.words.pop()
        match = _NUMBER.fullmatch(word)
        if match and match[2] in units:
            value = float(Decimal(match[1]) * units[match[2]]) + 0.0  # no negative zero
            if least <= value <= most:
                return value, match[2]
        raise NetemError(f"{self.option} needs {wanted}, not {word[:40]!r}.")

    def at_number(self) -> bool:
        return bool(self.words and _NUMBER.fullmatch(self.words[-1]))


def _refusal(word: str, options: list[str]) -> NetemError:
    if word in _UNSUPPORTED:
        return NetemError(f"{word} is not supported: {_UNSUPPORTED[word]}.")
    nearest = difflib.get_close_matches(word[:40], options, n=1)
    cure = f"Did you mean {nearest[0]}?" if nearest else f"The options are {', '.join(options)}."
    return NetemError(f"{word[:40]!r} is no netem option. {cure}")
