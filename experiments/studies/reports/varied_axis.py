"""The x-axis of a figure that shows results against the values of a varied setting."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from msgspec.structs import asdict

from ....transport.faults.parser import parse_netem
from ...results.reports.labels import Labels, labels_for
from ...scenario.players.user_code import SETTINGS
from ...scenario.settings.keys import KEYS
from ...scenario.write import bare_value
from ..sweep.plan import SAMPLE

CHOICES = ("algorithm", *SETTINGS.values())  # the keys that name an algorithm or a protocol
# What papers call the settings that they vary most. Any other axis shows the setting's key.
_NAMES = {
    "radio.snr": "SNR",
    "radio.users": "Users",
    "radio.carriers": "Carriers",
    "radio.budget": "Power budget",
    "radio.sinr_target": "SINR target",
    "world.doppler": "Doppler frequency",
    "world.speed": "Speed",
    SETTINGS["algorithm"]: "Algorithm",
    "algorithm": "Algorithm",
}
_LINKS = {"faults.control": "Message", "faults.measurement": "Measurement"}
# The faults of a link that can make an axis: their word, their unit, and its factor.
_FAULTS = {
    "loss": ("loss", "%", 100),
    "duplicate": ("duplication", "%", 100),
    "corrupt": ("corruption", "%", 100),
    "delay": ("delay", "ms", 1000),
    "jitter": ("jitter", "ms", 1000),
}
_WITH_UNIT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(\D*)")
_LETTERS_PER_INCH = 15
_WIDE_RANGE = 16  # Unevenly spaced values that span this factor get a logarithmic axis.


@dataclass(frozen=True)
class VariedAxis:
    """Where each value of a setting lies on an axis, and how it is named there.

    is_scale: whether the values are numbers. Only then does anything lie between them, so that
        lines may join them.
    """

    title: str
    places: list[float]
    ticks: Labels
    is_scale: bool

    @classmethod
    def of(cls, key: str, written: Sequence[object]) -> "VariedAxis":
        """Make the axis for these values of a setting, as the user wrote them."""
        title, texts = _NAMES.get(key, key), [bare_value(value) for value in written]
        if key in _LINKS and (fault := _varied_fault(key, written)):
            word, unit, places = fault
            ticks = Labels([f"{place:g}" for place in places])
            return cls(f"{_LINKS[key]} {word} ({unit})", places, ticks, True)
        if (places := _numbers(key, written)) is None:
            return cls(title, list(range(len(texts))), labels_for(texts, length=26), False)
        parts = [match.groups() for text in texts if (match := _WITH_UNIT.fullmatch(text))]
        if len(parts) == len(texts) and len({unit for _, unit in parts}) == 1 and parts[0][1]:
            title, texts = f"{title} ({parts[0][1]})", [number for number, _ in parts]
            places = [float(text) for text in texts]  # in that unit, which may be dB
        return cls(title, places, labels_for([re.sub("^-", "−", text) for text in texts]), True)

    @property
    def merit(self) -> tuple[bool, bool, bool, int]:
        """Ranks the axes of a sweep: numbers first, algorithms last, and then the most values."""
        count = len(self.places)
        return count > 1, self.is_scale, self.title != _NAMES["algorithm"], count

    @property
    def headings(self) -> list[str]:
        """The title of a panel for each value, such as "SNR = 10 dB"."""
        name, _, unit = self.title.removesuffix(")").partition(" (")
        return [f"{name} = {text} {unit}".replace(" %", "%").strip() for text in self.ticks.texts]

    @property
    def positions(self) -> np.ndarray:
        """Where each value lies, from 0 to 1. A wide range of values is spread logarithmically."""
        places = np.array(self.places, float)
        steps = np.diff(np.sort(places))
        is_wide = 0 < _WIDE_RANGE * places.min() <= places.max() and "dB" not in self.title
        places = np.log(places) if is_wide and not np.allclose(steps, steps[0], atol=0) else places
        return (places - places.min()) / (np.ptp(places) or 1)

    def label(self, axes: Axes, inches: float) -> None:
        """Put ticks at the values, and name as many as fit on an axis of that length."""
        positions, texts = self.positions, self.ticks.texts
        room = (max(map(len, texts)) + 1) / _LETTERS_PER_INCH / inches
        margin = 0.05 if self.is_scale else 0.5 / max(len(texts) - 1, 1)
        is_slanted = not self.is_scale and room * len(texts) > 1
        room = (0.16 / inches if is_slanted else room) * (1 + 2 * margin)
        named, last = [], -math.inf
        for index in np.argsort(positions).tolist():
            if positions[index] - last >= room or not (self.is_scale or is_slanted):
                named.append(index)
                last = positions[index]
        slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
        axes.set_xticks(positions[named], [texts[index] for index in named], **slant)
        axes.set_xlim(-margin, positions.max() + margin)


def _numbers(key: str, written: Sequence[object]) -> list[float] | None:
    """Return the values as numbers, or None if they are no quantities."""
    if key in (*CHOICES, SAMPLE):
        return None
    values: list[Any] = [KEYS[key].parse(value) for value in written]
    are_numbers = all(type(value) in (int, float) and math.isfinite(value) for value in values)
    return values if are_numbers else None


def _varied_fault(key: str, written: Sequence[object]) -> tuple[str, str, list[float]] | None:
    """If the links differ in one fault alone, return its word, its unit and its amounts."""
    links = [asdict(parse_netem(str(KEYS[key].parse(value)))) for value in written]
    differing = [name for name in links[0] if any(link[name] != links[0][name] for link in links)]
    if len(differing) != 1 or differing[0] not in _FAULTS:
        return None
    word, unit, factor = _FAULTS[differing[0]]
    return word, unit, [factor * link[differing[0]] for link in links]
