"""The settings of a moving world."""

from typing import Annotated, Any

from msgspec import Meta

from .fields import About, Duration, Section
from .units import DURATION, FREQUENCY, LENGTH, SPEED

DEFAULT_DURATION = 20.0  # seconds


class WorldSettings(Section, frozen=True):
    """Channels that fade, users that move, and links that come and go."""

    doppler: Annotated[
        Annotated[float, Meta(ge=0, le=1e4)],
        About("The greatest Doppler shift, with which all channels fade in time.", FREQUENCY),
    ] = 0.0
    speed: Annotated[
        Annotated[float, Meta(ge=0, le=1e4)],
        About("Users walk to random waypoints at this speed.", SPEED),
    ] = 0.0
    movement: Annotated[
        Any,
        About(
            "A file of movement: ns-2's, BonnMotion's, the ONE's, SUMO's, or a GPS log. It sets "
            "the users.",
            unset="none",
            path=True,
        ),
    ] = None
    presence: Annotated[
        bool | None,
        About(
            "A user is on the air only from its first record in world.movement to its last; auto "
            "is true for SUMO's data."
        ),
    ] = None
    link_length: Annotated[
        Annotated[float, Meta(ge=1e-3, le=1e6)],
        About("From a moving user's transmitter to its receiver: the layout's scale.", LENGTH),
    ] = 20.0
    contacts: Annotated[bool, About("Replay the times of the contact file in topology.file.")] = (
        False
    )
    start: Annotated[
        Annotated[float, Meta(ge=-1e12, le=1e12)] | None,
        About(
            "Where a file of movement or contacts starts to play, on its own clock; auto is its "
            "first record, or 0 for ns-2's movement and the ONE's events.",
            DURATION,
        ),
    ] = None
    frame: Annotated[
        Duration | None,
        About(
            "The world holds still for this long; auto is the radio's frame, or less where "
            "channels change fast.",
            DURATION,
        ),
    ] = None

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
