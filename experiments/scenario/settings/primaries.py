"""The settings of primaries that switch on and off, and of the sensing that users share."""

from typing import Annotated, Any, Literal

from msgspec import Meta, field

from ....game.model.fusion import FusionRule
from .fields import About, Count, Decibels, Duration, Moment, Section
from .units import DURATION, RATIO


class PrimarySettings(Section, frozen=True):
    """Primaries that switch on and off, at random or as in a recording."""

    mean_on: Annotated[
        Duration | tuple[Duration, ...] | None,
        About("The mean time for which a primary stays on; or one each.", DURATION, unset="none"),
    ] = None
    mean_off: Annotated[
        Duration | tuple[Duration, ...] | None,
        About("The mean time for which a primary stays off; or one each.", DURATION, unset="none"),
    ] = None
    bands: Annotated[
        Literal["all", "split"],
        About("Each primary covers every carrier, or a block of adjacent carriers of its own."),
    ] = "all"
    file: Annotated[
        Any,
        About(
            "A recording by rtl_power, hackrf_sweep or soapy_power, or a table of 0 and 1, in "
            "place of random times. It sets the carriers.",
            unset="none",
            path=True,
        ),
    ] = None
    pool: Annotated[Count, About("How many adjacent bins of the file make one carrier.")] = 1
    threshold_db: Annotated[
        Decibels | None,
        About("A bin above this level is busy; auto follows the file's noise floor.", RATIO),
    ] = field(name="threshold", default=None)
    busy: Annotated[
        Annotated[int, Meta(ge=0, le=1)], About("Which of 1 and 0 means busy in a table.")
    ] = 1
    slot: Annotated[
        Duration | None,
        About("How long a row of the file lasts; auto goes by its times, or is a frame.", DURATION),
    ] = None

    @property
    def switch(self) -> bool:
        """Whether primaries switch during the run, so that users sense in every frame."""
        return self.mean_on is not None or self.file is not None


class FusionSettings(Section, frozen=True):
    """How users share what they sense of primaries that switch."""

    rule: Annotated[
        FusionRule, About("How a user joins its own sensing with the reports that it has heard.")
    ] = "none"
    wait: Annotated[
        Moment | None,
        About(
            "How long a user waits for reports after sensing; auto is a twentieth of the frame.",
            DURATION,
        ),
    ] = None
