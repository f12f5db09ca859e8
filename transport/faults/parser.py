"""The parser that turns netem's syntax, such as `"delay 20ms 5ms loss 10%"`, into a `Netem`.

It accepts a line as people type it, and as `tc qdisc show` prints it.
"""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

from .netem import (
    QUANTILES,
    FourState,
    GilbertElliott,
    Netem,
    correlated_chances,
    percents,
    random_faults,
    scaled,
)

T = TypeVar("T")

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
    """A description of link faults is invalid. The message names the cause and the cure."""


def options_in(text: str) -> tuple[list[str], bool]:
    """Return the words of the options, and True if the line was printed by `tc qdisc show`.

    Each unit is joined to its number, so "20 ms" becomes one word.
    """
    text = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("−", "-")
    if re.search(r"\d,\d", text):
        raise NetemError("write decimals with a point, as in loss 0.5%.")
    pieces = re.sub(r"#.*|\\\s", " ", text).split()
    if "netem" not in pieces:
        if "qdisc" in pieces:
            raise NetemError("this tc line sets up no netem qdisc, and only netem is supported.")
        return _joined(pieces), False
    pieces = pieces[pieces.index("netem") + 1 :]
    if "qdisc" in pieces:
        raise NetemError("there are several qdiscs. Give the line of one netem qdisc alone.")
    if place := _PLACE.match(line := " ".join(pieces)):
        pieces = _STATISTICS.sub("", line[place.end() :]).split()
    return _joined(pieces or ["none"]), place is not None


def _joined(pieces: list[str]) -> list[str]:
    words: list[str] = []
    for piece in pieces:
        if piece in _UNITS and words and words[-1][-1].isdigit():
            words[-1] += piece
        else:
            words.append(piece)
    return words


@lru_cache(maxsize=256)
def parse_netem(text: str) -> Netem:
    """Parse netem's options, a whole `tc qdisc … netem …` line, or "none". Raises NetemError."""
    return _Parser(text).parse()


@lru_cache(maxsize=256)
def netem_warnings(text: str) -> tuple[str, ...]:
    """Return warnings where the text probably differs from its writer's intent, or from tc."""
    parser = _Parser(text)
    link = parser.parse()
    # tc passes the correlation of `duplicate` to the kernel only if another one is given too.
    is_dropped = parser.correlated == {"duplicate"} and not parser.printed
    return (
        *parser.warnings,
        *_correlation_warnings(link, is_dropped),
        *_jitter_warnings(link, parser.printed and "distribution" not in parser.fields),
    )


def _correlation_warnings(link: Netem, tc_drops_it: bool) -> Iterator[str]:
    for name, chance, correlation in random_faults(link):
        actual = correlated_chances(chance, correlation)[0]
        effect = f"{name} {percents(chance, correlation)} hits about {actual:.2%} of messages"
        if tc_drops_it and correlation:
            yield (
                f"{effect} here. tc ignores a correlation that is given for duplicate alone, and "
                f"duplicates {percents(chance)}; leave it out for the same."
            )
        elif abs(actual - chance) > 0.1 * chance:
            cure = " For bursts at a known rate, use loss gemodel." if name == "loss" else ""
            yield f"as in netem, the correlation changes the rate: {effect}.{cure}"


def _jitter_warnings(link: Netem, lacks_distribution: bool) -> Iterator[str]:
    if link.jitter > _KERNELS_MOST_JITTER:
        yield f"a jitter of {scaled(link.jitter, 0)}s applies here; the kernel caps it at 2.147s."
    if link.jitter and lacks_distribution:
        yield "tc never prints the jitter's distribution, so it is uniform. Add it if it was set."


_KERNELS_MOST_JITTER = (2**31 - 1) / 1e9
_PRINTING_ERROR = 1e-6  # tc prints chances to six digits
_SYNONYMS = {"latency": "delay", "drop": "loss"}
_RATE_SIZES = {
    "packetoverhead": "packet_overhead",
    "cellsize": "cell_size",
    "celloverhead": "cell_overhead",
}
_UNSUPPORTED = {
    "slot": "use delay and rate",
    "ecn": "messages have no congestion mark; leave it out",
    "jitter": "write it after the delay, as in delay 20ms 5ms",
}


class _Parser:
    """Consumes the words from the front, one option at a time, as tc does."""

    def __init__(self, text: str) -> None:
        words, self.printed = options_in(text)
        self.words = words[::-1]
        self.option = ""
        self.fields: dict[str, Any] = {}
        self.correlated: set[str] = set()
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
            "seed": self.seed,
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
            correlation = self.correlation()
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
            self.gemodel()
        elif model == "state":
            self.four_state()
        else:
            cure = _UNSUPPORTED.get(model, "write loss 10%, loss gemodel 5% 20% or loss state 5%")
            raise NetemError(f"loss {model[:40]} is not supported: {cure}.")

    def gemodel(self) -> None:
        given = self.chances("p", "r", "1-h", "1-k")
        chances = {"p": 0.0, "r": 1 - given["p"], "1-h": 1.0, "1-k": 0.0} | given
        self.fields |= {"loss": 0.0, "gemodel": GilbertElliott(*chances.values())}

    def four_state(self) -> None:
        given = self.chances("p13", "p31", "p32", "p23", "p14")
        model = FourState(**{"p31": 1 - given["p13"]} | given)
        leaving = {"p13 and p14": model.p13 + model.p14, "p31 and p32": model.p31 + model.p32}
        for names, total in leaving.items():
            if total > 1 + _PRINTING_ERROR:
                raise NetemError(
                    f"loss state: {names} leave the same state, so they may add up to 100% at "
                    f"most, not {100 * total:g}%."
                )
        self.fields |= {"loss": 0.0, "states": model}

    def chances(self, *names: str) -> dict[str, float]:
        """Read the probabilities of a loss model. Only the first one is required."""
        given = self.parameters(names, lambda _: self.percent())
        if names[0] not in given:
            raise NetemError(f"loss needs a percentage for {names[0]}, the first of the model's.")
        return given

    def parameters(self, names: tuple[str, ...], read: Callable[[str], T]) -> dict[str, T]:
        """Read values in order, as tc takes them, or each after its name, as tc prints them."""
        given, following = {}, names
        while self.words:
            if self.words[-1] in names:
                name = self.words.pop()
            elif following and self.at_number():
                name = following[0]
            else:
                break
            if name in given:
                raise NetemError(f"{name} is given twice; keep one.")
            given[name], following = read(name), names[names.index(name) + 1 :]
        return given

    def random_fault(self) -> None:
        chance = self.percent()
        correlation = self.correlation() if self.at_number() else 0.0
        self.fields[self.option] = chance
        self.fields[f"{self.option}_correlation"] = correlation if chance else 0.0

    def correlation(self) -> float:
        self.correlated.add(self.option)
        return self.percent()

    def seed(self) -> None:
        if not (self.words and self.words.pop().isdecimal()):
            raise NetemError("seed needs a whole number.")
        self.warnings.append("netem's seed is ignored: the scenario's fixes every link's faults.")

    def count(self) -> None:
        self.fields[self.option] = self.whole(1)

    def rate(self) -> None:
        rate, unit = self.quantity(BITS_PER_SECOND, "a rate such as 250kbit", 0, 1e15)
        if 0 < rate < 8:
            raise NetemError("rate must be at least 8bit, a byte a second.")
        if not unit.endswith("bit") and rate:
            self.warnings.append(
                f"as in netem, bps means bytes and a bare rate bits a second: this rate is "
                f"{scaled(rate, -3)}kbit."
            )
        self.fields["rate"] = rate
        sizes = self.parameters(
            tuple(_RATE_SIZES), lambda name: self.whole(0 if name == "cellsize" else -1e9)
        )
        self.fields |= {_RATE_SIZES[name]: size for name, size in sizes.items() if rate}

    def time(self) -> float:
        seconds, unit = self.quantity(SECONDS, "a time from 0 to 86400s, such as 20ms", 0, 86400)
        if not unit and seconds:
            number = scaled(seconds, 6)
            self.warnings.append(
                "a bare time is in microseconds, as in tc up to iproute2 6.8; later versions read "
                f"nanoseconds. Write {number}us or {number}ms."
            )
        return seconds

    def percent(self) -> float:
        chance, unit = self.quantity(PERCENT, "a percentage from 0% to 100%", 0, 1)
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
        """Read the next word, and return its value and the unit in which it was written."""
        if not self.words:
            raise NetemError(f"{self.option} needs {wanted}.")
        word = self.words.pop()
        match = NUMBER.fullmatch(word)
        if match and match[2] in units:
            value = float(Decimal(match[1]) * units[match[2]]) + 0.0  # no negative zero
            if least <= value <= most:
                return value, match[2]
        raise NetemError(f"{self.option} needs {wanted}, not {word[:40]!r}.")

    def at_number(self) -> bool:
        return bool(self.words and NUMBER.fullmatch(self.words[-1]))


def _refusal(word: str, options: list[str]) -> NetemError:
    if word in _UNSUPPORTED:
        return NetemError(f"{word} is not supported: {_UNSUPPORTED[word]}.")
    nearest = difflib.get_close_matches(word[:40], options, n=1)
    cure = f"Did you mean {nearest[0]}?" if nearest else f"The options are {', '.join(options)}."
    return NetemError(f"{word[:40]!r} is no netem option. {cure}")
