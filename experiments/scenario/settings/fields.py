"""The building blocks of the settings: descriptions, number ranges and the base of each table."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta, Struct

from .units import Unit


@dataclass(frozen=True)
class About:
    """The description of a setting, and the rules for how its value is written."""

    text: str
    unit: Unit | None = None
    unset: str = "auto"  # the word that stands for None in a file
    unlimited: bool = False  # whether "none" means infinity
    path: bool = False  # whether it is a path, relative to the scenario file
    array: bool = False  # whether an array may be given instead of a file
    choices: tuple[str, ...] = ()  # the built-in values of a setting that also takes other text
    share: bool = False  # whether "10%" is accepted although the value may exceed 1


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
