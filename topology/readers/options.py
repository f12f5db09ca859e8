"""The settings that decide how a network file is read."""

from dataclasses import dataclass
from typing import Literal

Format = Literal[
    "graphml",
    "gml",
    "json",
    "k7",
    "edge-list",
    "adjacency-list",
    "matrix",
    "positions",
    "tossim",
    "contact-events",
    "contact-times",
    "ns2",
    "inet",
    "ndnsim",
    "rocketfuel",
]
Weight = Literal[
    "ignore", "loss", "loss-percent", "delivery", "delivery-percent", "etx", "delay-s", "delay-ms"
]


@dataclass(frozen=True)
class NetworkOptions:
    """The `topology` settings of these names. None leaves the matter to the file."""

    format: Format | None = None
    directed: bool | None = None
    radius: float | None = None
    encoding: str | None = None
    weight: Weight | None = None
    variable: str | None = None
    threshold_db: float | None = None


GainUnit = Literal["linear", "dB", "loss-dB"]


@dataclass(frozen=True)
class GainOptions:
    """The settings radio.axes, radio.sample, radio.variable and radio.gains_unit."""

    axes: str | None = None
    sample: int = 0
    variable: str | None = None
    unit: GainUnit = "linear"
