"""What nodes report to the launcher, and its few instructions. None of it counts as signaling."""

import msgspec

from ..game.model.arrays import Array, Flags
from ..game.model.rules import Rules
from ..game.model.strategy import Strategy


class Group(msgspec.Struct, frozen=True, array_like=True):
    """Users that sum together. `left` counts the others that they know to have left for good."""

    name: int
    members: int
    left: int

    def share(self, users: int, rules: Rules) -> float:
        """Return the part of each global limit that the group may use, in a swarm of `users`."""
        return self.members / (users - self.left) if rules.silent == "reserve" else 1.0


class Observation(msgspec.Struct, frozen=True, array_like=True, tag=True):
    """A report about one incarnation of a user, at an emulated time in seconds."""

    user: int
    incarnation: int
    time: float


class Aired(Observation, frozen=True):
    """The channel reports that the user now transmits this strategy, its powers times `scale`."""

    strategy: Strategy
    responses: int
    scale: float


class Moved(Observation, frozen=True):
    """The channel reports that a frame of the world begins. `scale` (Q,) scales the powers."""

    frame: int
    scale: Array


class Responded(Observation, frozen=True):
    """The user has responded. The ages, in seconds, are those of the information that it used."""

    residual: float
    settled: bool
    damped: bool
    measurement_age: float
    average_age: float | None
    price: Array
    carrier_price: Array | None
    knows_group_time: bool


class RunFinished(Observation, frozen=True):
    """The user has finished the `index`-th consensus run of its group, in that many rounds.

    resting: whether its stopping test has passed, so that it begins no further run.
    """

    group: Group
    index: int
    rounds: int
    resting: bool


class Averaged(RunFinished, frozen=True):
    """A user that plays the game has finished a consensus run.

    responses: how many it has made so far. A resting user keeps the last of them on the air.
    values, sums: what its algorithm contributed, and what it was handed.
    """

    responses: int
    price: Array
    carrier_price: Array | None
    values: Array
    sums: Array


class Contributed(Observation, frozen=True):
    """An `algorithm` has given `length` numbers to the `index`-th consensus run of its group.

    It is reported only in runs with a researcher's own algorithm, to check the lengths.
    """

    algorithm: str
    group: Group
    index: int
    length: int


class Woke(Observation, frozen=True):
    """A user that had stopped plays again."""


class Suspicion(Observation, frozen=True):
    """The user gives up a neighbour that has been silent since `last_heard`.

    If `last_heard` is None, the user has heard that neighbour again.
    """

    neighbour: int
    last_heard: float | None


class Grouped(Observation, frozen=True):
    """A user of the algorithm `average` has joined a group, which ends its set-up."""


class Estimated(RunFinished, frozen=True):
    """A user of the algorithm `average` has finished a consensus run, which gave it this `mean`.

    users: how many users the report stands for.
    """

    mean: float
    users: int


class Accessed(Observation, frozen=True):
    """The user has decided where to send in this frame of switching primaries.

    sensing_time, start: when its sensing ended and its sending begins, in seconds into the frame.
    sends: (N,), True where it sends. reports: how many reports it had in time.
    """

    frame: int
    sensing_time: float
    start: float
    sends: Flags
    reports: int


class LateReport(Observation, frozen=True):
    """A neighbour's report has come after the user had decided."""


AnyObservation = (Aired | Moved | Responded | Averaged | Woke | Suspicion | Grouped | Estimated) | (
    Accessed | LateReport | Contributed
)


class Instruction(msgspec.Struct, frozen=True, tag=True):
    """The base class of what the launcher can ask of a node."""


class GoOn(Instruction, frozen=True):
    """Play on, because the goal is not met. With `tighten`, make the stopping test stricter."""

    tighten: bool


class Persist(Instruction, frozen=True):
    """Start or stop playing on after the stopping test has passed."""

    on: bool


class Leave(Instruction, frozen=True):
    """Say goodbye to the neighbours, and play no more."""


class Presence(Instruction, frozen=True):
    """Tells the channel, which stands for physics, whether a user's radio is on."""

    user: int
    incarnation: int
    transmitting: bool
    listening: bool


AnyInstruction = GoOn | Persist | Leave | Presence
