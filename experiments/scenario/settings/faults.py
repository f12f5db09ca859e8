"""The settings of what goes wrong: link faults, slow users and dropouts."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from .fields import About, Duration, Index, Moment, Section, Spread
from .units import DURATION, RATIO

DEFAULT_LINK = "delay 2ms 1ms loss 5%"

Users = tuple[Index, ...]
Action = Literal[
    "crash", "leave", "restart", "pause", "resume", "partition", "cut", "heal", "faults"
]


class LinkFault(Struct, frozen=True):
    """An entry of `faults.links`: the netem faults of one link, which replace the common ones."""

    sender: Index | Literal["channel"]
    receiver: Index | Literal["channel"]
    netem: str
    both_ways: bool = True

    def arcs(self, channel: int) -> list[tuple[int, int]]:
        """Return the directed links that it covers. `channel` is the channel's address."""
        ends = self.sender, self.receiver
        sender, receiver = (channel if isinstance(end, str) else end for end in ends)
        return [(sender, receiver), (receiver, sender)][: 1 + self.both_ways]


class SlowUsers(Struct, frozen=True):
    """An entry of `faults.slow`: these users take `factor` times as long for each response."""

    users: Users
    factor: Annotated[float, Meta(ge=1, le=1e6)]


class Deviants(Struct, frozen=True):
    """An entry of `faults.deviants`: these users play another algorithm than the rest."""

    users: Users
    algorithm: str


class Event(Struct, frozen=True):
    """An entry of `faults.events`: an action that happens at a given iteration or time.

    The action `faults` sets new netem faults in `control` or `measurement`. The action `heal` needs
    no users, and all others apply to `users`.
    """

    action: Action
    users: Users = ()
    iteration: Index | None = None
    time: Annotated[Moment | None, About("", DURATION)] = None
    control: str | None = None
    measurement: str | None = None
    injected: bool | None = None  # True if Session.inject added it during the run


class ChurnSettings(Section, frozen=True):
    """Users that crash and restart at random."""

    mean_up: Annotated[
        Duration | None, About("Mean time until a user crashes.", DURATION, unset="none")
    ] = None
    mean_down: Annotated[
        Duration | None, About("Mean time until it restarts.", DURATION, unset="none")
    ] = None
    until: Annotated[Duration, About("No user crashes after this.", DURATION)] = 10.0


class FaultSettings(Section, frozen=True):
    """What goes wrong. Links are described in the words of Linux netem; "none" is perfect."""

    control: Annotated[str, About("Links between users.")] = DEFAULT_LINK
    measurement: Annotated[str, About("Links between a user and the channel.")] = DEFAULT_LINK
    links: Annotated[
        tuple[LinkFault, ...],
        About(
            'Single links, such as [{sender = 0, receiver = 1, netem = "loss 50%", both_ways = '
            'false}]. Either end may be "channel".'
        ),
    ] = ()
    measured: Annotated[bool, About("Use the losses and delays that a network file holds.")] = True
    noise_db: Annotated[
        Spread, About("Log-normal spread of each interference measurement.", RATIO)
    ] = field(name="noise", default=0.0)
    slow: Annotated[
        tuple[SlowUsers, ...], About("Slow users, such as [{users = [3], factor = 10}].")
    ] = ()
    events: Annotated[
        tuple[Event, ...],
        About(
            'Dropouts, such as [{iteration = 5, action = "crash", users = [3]}]; time = "2s" may '
            "replace iteration. Actions: crash, leave, restart, pause, resume, partition, cut, "
            'heal; and faults, with control or measurement = "loss 60%".'
        ),
    ] = ()
    deviants: Annotated[
        tuple[Deviants, ...],
        About(
            'Users that play another algorithm, such as [{users = [0, 3], algorithm = "jammer"}]. '
            "--deviant sets this."
        ),
    ] = ()
    churn: ChurnSettings = ChurnSettings()
