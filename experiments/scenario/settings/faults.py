"""The settings of what goes wrong: link faults, slow users and dropouts."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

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
    """An entry of `faults.events`: an action that happens at a given `iteration` or `time`.

    A user that does a `crash` falls silent, while one that does a `leave` says goodbye first.
    `restart` starts it afresh. After `pause` it transmits unchanged and sends no message, until
    `resume`. `partition` cuts `users` off from the others, `cut` cuts the link from the first of
    two `users` to the second, and `heal` undoes both. `faults` gives the links the new faults in
    `control` or `measurement`. Only `Session.inject` sets `injected`.
    """

    action: Action
    users: Users = ()
    iteration: Index | None = None
    time: Annotated[Moment | None, About(DURATION)] = None
    control: str | None = None
    measurement: str | None = None
    injected: bool | None = None  # True if Session.inject added it during the run


class ChurnSettings(Section, frozen=True):
    """Users that crash and restart at random, after exponentially distributed times.

    mean_up: The mean time for which a user runs until it crashes.
    mean_down: The mean time from a user's crash to its restart.
    until: No user crashes after this time.
    """

    mean_up: Annotated[Duration | None, About(DURATION, unset="none")] = None
    mean_down: Annotated[Duration | None, About(DURATION, unset="none")] = None
    until: Annotated[Duration, About(DURATION)] = 10.0


class FaultSettings(Section, frozen=True):
    """What goes wrong. Link faults are written as for Linux netem, and "none" means no fault.

    control: The faults of each signaling link between two users, such as "delay 20ms loss 10%".
    measurement: The faults of the links on which users announce their transmissions to the channel
        emulator, and get their interference measurements from it.
    links: Other faults for single links, such as [{sender = 0, receiver = 1, netem = "loss 50%",
        both_ways = false}]. Either end may be "channel".
    measured: Whether the losses and delays in topology.file replace those of `control`.
    noise: The error of each interference measurement: its standard deviation in dB.
    slow: Users that need longer for each response, such as [{users = [3], factor = 10}].
    events: What happens at a given moment, such as [{iteration = 5, action = "crash", users =
        [3]}]. Write time = "2s" in place of iteration for a moment on the clock. The actions are
        crash, leave, restart, pause, resume, partition, cut, heal and faults. The last one changes
        the links, as in control = "loss 60%".
    deviants: Users that play another algorithm than the rest, who are not told. An example is
        [{users = [0, 3], algorithm = "jammer"}]. --deviant sets this.
    """

    control: str = DEFAULT_LINK
    measurement: str = DEFAULT_LINK
    links: tuple[LinkFault, ...] = ()
    measured: bool = True
    noise_db: Annotated[Spread, About(RATIO)] = 0.0
    slow: tuple[SlowUsers, ...] = ()
    events: tuple[Event, ...] = ()
    deviants: tuple[Deviants, ...] = ()
    churn: ChurnSettings = ChurnSettings()
