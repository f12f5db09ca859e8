"""The building blocks of the settings: number ranges, units and the base of each table."""

import inspect
import re
from dataclasses import dataclass
from typing import Annotated, Any

from msgspec import Meta, Struct

from .units import Unit


@dataclass(frozen=True)
class About:
    """The rules for how a setting's value is written. Its table's docstring describes it."""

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
File = Annotated[Any, About(unset="none", path=True)]


class Section(Struct, frozen=True, rename=lambda name: name.removesuffix("_db")):
    """A table of the scenario file.

    Its docstring is what `crswarm init` and the manual print: a paragraph on the table, and then
    an entry `name: description` for each setting. The attribute `snr_db` is the setting `snr`.
    """


def descriptions(table: type[Struct]) -> dict[str, str]:
    """Return the description of each of a table's settings. The table's own has the key ""."""
    own, _, entries = inspect.cleandoc(table.__doc__ or "").partition("\n\n")
    found = [("", own), *re.findall(r"^(\w+): (.*(?:\n .*)*)", entries, re.MULTILINE)]
    return {name: " ".join(text.split()) for name, text in found}
