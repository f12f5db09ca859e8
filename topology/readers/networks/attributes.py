"""What the attributes of nodes and links mean: names, places, losses and delays."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ...errors import TopologyError, quoted
from ..options import Weight
from ..text.cells import is_missing, number_and_unit, plain_name

Attributes = dict[str, Any]
Faults = dict[str, float]

LATITUDES = ("latitude", "lat")
LONGITUDES = ("longitude", "lon", "lng", "long")
SOURCES = ("source", "from", "src")
TARGETS = ("target", "to", "dst")
TIMES = ("t", "time", "timestamp", "time_s", "contact_time", "datetime")
LABELS = ("label", "name", "hostname")

_NESTED = ("properties", "location", "graphics", "data", "attributes", "position")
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


def flattened(attributes: Mapping[Any, Any]) -> Attributes:
    """The attributes that have a value, by plain name, with nested ones brought to the top."""
    inner: Attributes = {}
    outer: Attributes = {}
    for name, value in attributes.items():
        name = plain_name(str(name))
        if name in _NESTED and isinstance(value, Mapping):
            inner |= flattened(value)
        elif value is not None:
            outer[name] = value
    return inner | outer


def first(attributes: Attributes, names: tuple[str, ...]) -> Any:
    return next((attributes[name] for name in names if name in attributes), None)


def measures_backward(link: Attributes) -> bool:
    """Whether a link's record has a measurement of its own from target to source."""
    is_olsr = "link_quality" in link and "neighbor_link_quality" in link
    return not is_missing(link["link_quality"] if is_olsr else first(link, _BACKWARD))


class MeasurementError(TopologyError):
    """A loss or delay that cannot be used.

    is_unit_unclear: whether it casts doubt on the unit of the other links' numbers too.
    """

    cure = 'With topology.weight = "ignore", no number on a link is used.'

    def __init__(self, problem: str, is_unit_unclear: bool) -> None:
        super().__init__(problem)
        self.is_unit_unclear = is_unit_unclear


class Measures:
    """Finds the loss and delay of links, and remembers which attributes gave them."""

    def __init__(self, weight: Weight | None, delay_unit: str = "") -> None:
        self.used: set[str] = set()
        self.ignored: set[str] = set()
        self._weight = weight
        self._quantity, _, self._unit = (weight or "").partition("-")
        self._units = {"delay": delay_unit, self._quantity: self._unit}

    @property
    def ignored_weights(self) -> bool:
        """Whether there were weights, and nothing said what they mean."""
        return self._weight is None and not self.ignored.isdisjoint(_WEIGHTS)

    def of(self, link: Attributes) -> tuple[Faults, Faults]:
        """The faults from source to target, and back."""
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
        """The quantity that an attribute holds, and the unit that its name states."""
        if self._weight == "ignore":
            return None
        if name in _WEIGHTS:
            return (self._quantity, self._unit) if self._weight else None
        # On its own, "link_quality" could be on any scale.
        is_olsr = name == "link_quality" and "neighbor_link_quality" in link
        return ("delivery", "") if is_olsr or name in _FORWARD + _BACKWARD else _named(name)

    def _fault(self, name: str, value: Any, quantity: str, unit: str) -> Faults:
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
    """The more specific attribute is applied later, and wins."""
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
