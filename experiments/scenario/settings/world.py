"""The settings of a moving world."""

from typing import Annotated

from msgspec import Meta

from .fields import About, Duration, File, Section
from .units import DURATION, FREQUENCY, LENGTH, SPEED

DEFAULT_DURATION = 20.0  # seconds


class WorldSettings(Section, frozen=True):
    """A moving world: channels that fade over time, users that move, and links that come and go.

    doppler: The maximum Doppler shift. Above 0 Hz, all channels fade over time.
    speed: The speed at which users move between random waypoints.
    movement: A movement file of ns-2, BonnMotion, the ONE simulator or SUMO, or a GPS log. It sets
        the number of users.
    presence: Whether a user transmits only between its first and its last record in `movement`.
        "auto" is true for files from SUMO.
    link_length: The distance from a moving user's transmitter to its own receiver.
    contacts: Whether links come and go at the times of the contact trace in topology.file.
    start: The time in a movement or contact file at which the run starts. "auto" is its first
        record, or 0 for ns-2's movement and the ONE's events.
    frame: The time between two updates of positions and gains. "auto" is radio.frame, or less if
        the channels change fast.
    """

    doppler: Annotated[float, Meta(ge=0, le=1e4), About(FREQUENCY)] = 0.0
    speed: Annotated[float, Meta(ge=0, le=1e4), About(SPEED)] = 0.0
    movement: File = None
    presence: bool | None = None
    link_length: Annotated[float, Meta(ge=1e-3, le=1e6), About(LENGTH)] = 20.0
    contacts: bool = False
    start: Annotated[Annotated[float, Meta(ge=-1e12, le=1e12)] | None, About(DURATION)] = None
    frame: Annotated[Duration | None, About(DURATION)] = None

    @property
    def users_move(self) -> bool:
        """Whether users change position, by random waypoints or by a movement file."""
        return bool(self.speed) or self.movement is not None

    @property
    def gains_change(self) -> bool:
        """Whether channel gains change over time, by fading or by movement."""
        return bool(self.doppler) or self.users_move

    @property
    def links_change(self) -> bool:
        """Whether signaling links come and go, by replayed contacts or by movement."""
        return self.contacts or self.users_move

    @property
    def moves(self) -> bool:
        """Whether any gain or link changes over time."""
        return self.gains_change or self.contacts
