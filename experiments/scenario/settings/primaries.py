"""The settings of primaries that switch on and off, and of the sensing that users share."""

from typing import Annotated, Literal

from msgspec import Meta

from ....game.model.fusion import FusionRule
from .fields import About, Count, Decibels, Duration, File, Moment, Section
from .units import DURATION, RATIO


class PrimarySettings(Section, frozen=True):
    """Primary users that switch on and off, at random or as in a recording.

    mean_on: The mean time for which a primary stays on. A list gives one for each primary.
    mean_off: The mean time for which a primary stays off. A list gives one for each primary.
    bands: Whether each primary covers `all` carriers, or the carriers are `split` into a block for
        each primary.
    file: A recording to play in place of random times: the CSV of rtl_power, hackrf_sweep or
        soapy_power, or a table of 0 and 1. It sets the number of carriers.
    pool: How many adjacent frequency bins of the file make one carrier.
    threshold: A carrier in the file is busy above this level. "auto" is 6 to 10 dB above the file's
        noise floor.
    busy: The value, 1 or 0, that means busy in a table.
    slot: How long a sweep or a row of the file lasts. "auto" takes the file's time stamps, or else
        one frame.
    """

    mean_on: Annotated[Duration | tuple[Duration, ...] | None, About(DURATION, unset="none")] = None
    mean_off: Annotated[Duration | tuple[Duration, ...] | None, About(DURATION, unset="none")] = (
        None
    )
    bands: Literal["all", "split"] = "all"
    file: File = None
    pool: Count = 1
    threshold_db: Annotated[Decibels | None, About(RATIO)] = None
    busy: Annotated[int, Meta(ge=0, le=1)] = 1
    slot: Annotated[Duration | None, About(DURATION)] = None

    @property
    def switch(self) -> bool:
        """Whether primaries switch during the run, so that users sense in every frame."""
        return self.mean_on is not None or self.file is not None


class FusionSettings(Section, frozen=True):
    """Cooperative sensing: how users share what they sense of primaries that switch.

    rule: How a user combines its own sensing with its neighbours' reports. A carrier is busy if any
        of them says so (`or`), if all do (`and`), or by `majority`. Under `soft` the measured
        energies are combined. Under `none` users send no reports.
    wait: How long a user waits for reports after sensing. "auto" is a twentieth of the frame.
    """

    rule: FusionRule = "none"
    wait: Annotated[Moment | None, About(DURATION)] = None
