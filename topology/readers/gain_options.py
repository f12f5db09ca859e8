"""What a user can say about an array of gains. Quick to import."""

from dataclasses import dataclass
from typing import Literal

GainUnit = Literal["linear", "dB", "loss-dB"]


@dataclass(frozen=True)
class GainOptions:
    """The settings radio.axes, radio.sample, radio.variable and radio.gains_unit."""

    axes: str | None = None
    sample: int = 0
    variable: str | None = None
    unit: GainUnit = "linear"
