"""The plans: all that each node is told before it starts. Times are in seconds."""

import math
from typing import Any, Literal

import msgspec

from ..game.model.arrays import Array
from ..game.model.fusion import FusionRule
from ..game.model.gains import Gains
from ..game.model.radio import Radio
from ..game.model.rules import Rules
from ..topology.world import WorldPlan
from ..transport.medium.radios import AnyTransceiver

# In a swarm of more users than this, one consensus run usually lasts several periods.
LARGE_SWARM = 100


class Pacing(msgspec.Struct, frozen=True, kw_only=True):
    """What a user knows of a shared medium: its own radio, and its access scheme.

    takes_turns: whether the user must wait while its neighbours send.
    contends: whether its frames can collide with theirs.
    """

    radio: AnyTransceiver
    takes_turns: bool
    contends: bool
    seed: int


class ConsensusPlan(msgspec.Struct, frozen=True, kw_only=True):
    """What a user needs to run its consensus protocol.

    users: the size of the swarm.
    senders, receivers: the neighbours that the user hears, and those that hear it.
    protocol: the name of a built-in protocol, or of a researcher's own class.
    round_trip: a first guess of a link's round-trip time. Measurements replace it.
    patience: the least number of silent heartbeats after which a neighbour is given up.
    discovers: whether links come and go, so that these are only the first neighbours.
    exact: whether all members get the same sums.
    timeout: the real seconds that one call of a researcher's own code may take.
    bits: the resolution of a summed value, if it is not the protocol's own.
    """

    user: int
    users: int
    senders: tuple[int, ...]
    receivers: tuple[int, ...]
    protocol: str
    round_trip: float
    heartbeat: float
    patience: int
    tolerance: float = 1e-9
    early_finish: bool = False
    rounds: int = 0
    discovers: bool = False
    exact: bool = True
    timeout: float = 60.0
    bits: int | None = None
    pacing: Pacing | None = None


class Schedule(msgspec.Struct, frozen=True, kw_only=True):
    """When users respond.

    round_trip: a first guess of the round-trip time between a user and the channel.
    """

    kind: Literal["async", "jacobi", "sequential"]
    period: float
    compute_time: float
    round_trip: float


class Fusion(msgspec.Struct, frozen=True):
    """How a user joins its sensing with its neighbours' reports, and how long it waits for them."""

    rule: FusionRule = "none"
    wait: float = 0.0


class AlgorithmPlan(msgspec.Struct, frozen=True):
    """The name of an algorithm, its parameters, and the real seconds that one call may take."""

    name: str
    parameters: dict[str, Any]
    timeout: float


class OutgoingPlan(msgspec.Struct, frozen=True):
    """The start of `self.radio.outgoing`.

    senders: the users that can be heard at time 0.
    gains: (N,) by receiver. The algorithm sees each only once it has heard that user.
    """

    senders: tuple[int, ...]
    gains: dict[int, Array]


class Plan(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    """The base class of the plans of all kinds of node."""


class UserPlan(Plan, frozen=True, kw_only=True):
    """The plan of a secondary user.

    users: the size of the swarm, which is also the address of the channel.
    neighbour_memory: where links come and go, for how long a silent neighbour still counts as one.
    persists: whether the user plays on after its stopping test has passed.
    deviates: whether it has an algorithm of its own, which need not sense.
    """

    users: int
    radio: Radio
    rules: Rules
    schedule: Schedule
    algorithm: AlgorithmPlan
    neighbours: tuple[int, ...]
    consensus: ConsensusPlan | None
    neighbour_memory: float | None
    persists: bool
    deviates: bool = False
    slowness: float
    seed: int
    outgoing: OutgoingPlan | None = None
    pacing: Pacing | None = None
    fusion: Fusion = Fusion()


class Limiter(msgspec.Struct, frozen=True, kw_only=True):
    """What transmitters need to know to stay within their limits, shaped as in an Instance."""

    weight: Array
    limit: Array
    local_limit: Array
    local_carrier_limit: Array | None
    detection_snr: Array
    sample_rate: Array
    rules: Rules


class ChannelPlan(Plan, frozen=True, kw_only=True):
    """The plan of the channel emulator.

    interval: the time between two measurements of one user under the `async` schedule.
    noise_db: the standard deviation of the log-normal error of each measurement.
    audiences: those whom each user may come to hear, if the algorithm reads its gains to them.
    """

    gains: Gains
    world: WorldPlan | None
    limiter: Limiter | None
    noise: Array
    schedule: Schedule
    interval: float
    noise_db: float
    seed: int
    audiences: list[tuple[int, ...]] | None = None


class AveragerPlan(Plan, frozen=True, kw_only=True):
    """The plan of a user that averages `value` with its group, `repeat` times.

    unit: a power of two that all users divide their values by, to fit the protocol's range.
    """

    users: int
    value: float
    unit: float
    repeat: int
    consensus: ConsensusPlan


AnyPlan = UserPlan | ChannelPlan | AveragerPlan


def crossing_time(users: int, round_trip: float) -> float:
    """Guess the seconds that news takes to cross a swarm, from its size alone.

    Users that are spread over a plane are about √Q hops across, and a hop is half a round trip.
    """
    return math.sqrt(users) * round_trip / 2
