"""The loss and the delay of links, as read from their attributes."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from ...errors import TopologyError, quoted
from ..options import Weight
from ..text.cells import is_missing, number_and_unit
from .attributes import Attributes, first_value

Faults = dict[str, float]
_WEIGHTS = ("weight", "cost", "value")
_QUANTITIES = {
    "loss": r"(packet_?)?loss(_?(rate|ratio|prob|probability))?|plr",
    "delivery": r"(packet_?)?delivery(_?(rate|ratio|prob|probability))?|pdr|prr",
    "delay": r"delay|latency",
    "etx": r"etx",
}
# Mesh routing daemons report a delivery ratio each way: batman-adv as TQ, and OLSR as the
# quality at which the neighbour hears (NLQ) and is heard (LQ).
_FORWARD = ("source_tq", "nlq", "neighbor_link_quality")
_BACKWARD = ("target_tq", "lq")
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_PERCENT = ("%", "percent", "pct")


def measures_backward(link: Attributes) -> bool:
    """Return True if the link has a separate measurement from its target to its source."""
    is_olsr = "link_quality" in link and "neighbor_link_quality" in link
    return not is_missing(link["link_quality"] if is_olsr else first_value(link, _BACKWARD))


class MeasurementError(TopologyError):
    """A link's loss or delay cannot be used.

    `is_unit_unclear` is True if the error suggests that the numbers of all links have an unknown
    unit.
    """

    cure = 'With topology.weight = "ignore", no number on a link is used.'

    def __init__(self, problem: str, is_unit_unclear: bool) -> None:
        super().__init__(problem)
        self.is_unit_unclear = is_unit_unclear


class LinkFaultReader:
    """Reads the loss and the delay of links, and records which attributes it used and ignored.

    `weight` says what an attribute such as `weight` or `cost` means. `delay_unit` is the unit of
    delays that state none.
    """

    def __init__(self, weight: Weight | None, delay_unit: str = "") -> None:
        self.used: set[str] = set()
        self.ignored: set[str] = set()
        self._weight = weight
        self._quantity, _, self._unit = (weight or "").partition("-")
        self._units = {"delay": delay_unit, self._quantity: self._unit}

    def notes(self) -> list[str]:
        """Return notes on the attributes that were used and ignored so far."""
        notes = [f"Link faults come from {_name_list(self.used)}."] if self.used else []
        if ignored := self.ignored - {"id", "key"}:
            has_bare_weights = self._weight is None and not ignored.isdisjoint(_WEIGHTS)
            cure = " topology.weight says what a weight means." if has_bare_weights else ""
            notes.append(f"Ignored on links: {_name_list(ignored)}.{cure}")
        if self._weight not in (None, "ignore") and not self.used:
            notes.append("topology.weight has no effect, since the links have no weights.")
        return notes

    def faults_of(self, link: Attributes) -> tuple[Faults, Faults]:
        """Return a link's faults from source to target, and from target to source."""
        forward: Faults = {}
        backward: Faults = {}
        for name in sorted(link, key=_precedence):
            value, meaning = link[name], self._meaning(name, link)
            if meaning is None:
                self.ignored.add(name)
            elif not is_missing(value):
                self.used.add(name)
                fault = self._fault(name, value, *meaning)
                if name not in (*_BACKWARD, "link_quality"):
                    forward |= fault
                if name not in _FORWARD:
                    backward |= fault
        return forward, backward

    def _meaning(self, name: str, link: Attributes) -> tuple[str, str] | None:
        """Return the quantity that an attribute holds and its unit, or None if it is ignored."""
        if self._weight == "ignore":
            return None
        if name in _WEIGHTS:
            return (self._quantity, self._unit) if self._weight else None
        # Without OLSR's "neighbor_link_quality", the scale of "link_quality" is unknown.
        is_olsr = name == "link_quality" and "neighbor_link_quality" in link
        return ("delivery", "") if is_olsr or name in _FORWARD + _BACKWARD else _named(name)

    def _fault(self, name: str, value: object, quantity: str, unit: str) -> Faults:
        number, written_unit = number_and_unit(value) or (math.nan, "")
        unit = written_unit or unit or self._units.get(quantity, "")
        try:
            if quantity == "delay":
                return {"delay": _seconds(number, unit)}
            return {"loss": _loss(number, quantity, unit)}
        except ValueError as error:
            is_unclear = not unit and (number > 0 if quantity == "delay" else 1 < number <= 100)
            raise MeasurementError(
                f"{name} is {quoted(value)}, but {error}",
                is_unit_unclear=is_unclear and quantity in ("delay", "loss"),
            ) from None


def _precedence(name: str) -> int:
    """Rank an attribute. More specific attributes are applied later, and so override others."""
    if name in _WEIGHTS or name == "etx":
        return 0
    return 2 if name in (*_FORWARD, *_BACKWARD, "link_quality") else 1


@lru_cache(maxsize=1024)
def _named(name: str) -> tuple[str, str] | None:
    for quantity, pattern in _QUANTITIES.items():
        units = "|".join(_PER_SECOND if quantity == "delay" else _PERCENT)
        if match := re.fullmatch(f"(?:{pattern})(?:_?(?P<unit>{units}))?", name):
            return quantity, match["unit"] or ""
    return None


def _seconds(number: float, unit: str) -> float:
    if not 0 <= number < math.inf or unit not in ("", *_PER_SECOND):
        raise ValueError('a delay is a time of at least 0, such as "5 ms"')
    if not unit and number:
        raise ValueError('it has no unit. Set topology.weight to "delay-ms" or "delay-s"')
    return number / _PER_SECOND[unit or "s"]


def _loss(number: float, quantity: str, unit: str) -> float:
    if quantity == "etx":
        if not number >= 1 or unit:
            raise ValueError("an ETX counts transmissions, and is at least 1")
        # ETX = 1 / (forward delivery × backward delivery), and the two are taken to be equal.
        return 1 - number**-0.5
    share = number / 100 if unit in _PERCENT else number
    if not 0 <= share <= 1 or unit not in ("", *_PERCENT):
        raise ValueError(
            "a probability lies between 0 and 1. For percentages, write 5% or set "
            f'topology.weight = "{quantity}-percent"'
        )
    return share if quantity == "loss" else 1 - share


def _name_list(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(name[:40] for name in ordered[:8]) + (", ..." if len(ordered) > 8 else "")
