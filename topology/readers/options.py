"""The settings that decide how a file is read. This module imports nothing slow."""

from dataclasses import dataclass
from typing import Literal

# Each name has a module in networks/formats/, with `_` for `-`. A file is given to the first format
# in this list that matches it, and is read as a table if none does.
FileFormat = Literal[
    "sumo-fcd",
    "graphml",
    "k7",
    "json",
    "gml",
    "matrix",
    "ns2",
    "tossim",
    "contact-events",
    "rocketfuel",
    "ndnsim",
    "inet",
    "lgl",
    "one-movement",
    "movement-table",
    "contact-times",
    "bonnmotion",
    "contact-intervals",
]
Format = Literal[FileFormat, "edge-list", "adjacency-list", "positions"]
Weight = Literal[
    "ignore", "loss", "loss-percent", "delivery", "delivery-percent", "etx", "delay-s", "delay-ms"
]
GainUnit = Literal["linear", "dB", "loss-dB", "amplitude"]


@dataclass(frozen=True)
class NetworkOptions:
    """The `topology` settings for reading a network. Where one is None, the file decides."""

    format: Format | None = None
    directed: bool | None = None
    radius: float | None = None
    encoding: str | None = None
    weight: Weight | None = None
    variable: str | None = None
    threshold_db: float | None = None


@dataclass(frozen=True)
class GainOptions:
    """The settings radio.axes, radio.sample, radio.variable and radio.gains_unit."""

    axes: str | None = None
    sample: int = 0
    variable: str | None = None
    unit: GainUnit = "linear"
