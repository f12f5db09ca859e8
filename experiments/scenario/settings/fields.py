"""What the tables of settings are made of."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta, Struct

from .units import Unit


@dataclass(frozen=True)
class About:
    """What a setting means, and how it is written."""

    text: str
    unit: Unit | None = None
    unset: str = "auto"  # the word for None
    unlimited: bool = False  # "none" means no limit
    path: bool = False  # a file, relative to the scenario that names it
    array: bool = False  # an array may stand in place of the file
    choices: tuple[str, ...] = ()  # for text that is not confined to them


Positive = Annotated[float, Meta(gt=0)]
NonNegative = Annotated[float, Meta(ge=0)]
Count = Annotated[int, Meta(ge=1)]
Index = Annotated[int, Meta(ge=0)]
Fraction = Annotated[float, Meta(gt=0, lt=1)]
UpToHalf = Annotated[float, Meta(gt=0, le=0.5)]
Decibels = Annotated[float, Meta(ge=-200, le=200)]
Ceiling = Annotated[float, Meta(ge=-200)]
Spread = Annotated[float, Meta(ge=0, le=100)]
Duration = Annotated[float, Meta(ge=1e-9, le=1e9)]
Moment = Annotated[float, Meta(ge=0, le=1e9)]


class Section(Struct, frozen=True):
    """A table of the scenario file."""
