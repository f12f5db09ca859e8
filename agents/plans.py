"""All that each node is told before it starts. Times are in seconds."""

from typing import Any, Literal

import msgspec

from ..game.model.arrays import Array
from ..game.model.gains import Gains
from ..game.model.radio import Radio
from ..game.model.rules import Rules
from ..topology.world import WorldPlan
from ..transport.medium.radios import AnyTransceiver


class Pacing(msgspec.Struct, frozen=True, kw_only=True):
    """What a user knows of a medium: its own radio, and how that gets on the air.

    takes_turns: whether its neighbours' frames keep it waiting. contends: whether they can collide.
    """

    radio: AnyTransceiver
    takes_turns: bool
    contends: bool
    seed: int


class ConsensusPlan(msgspec.Struct, frozen=True, kw_only=True):
    """senders, receivers: the neighbours that the user hears, and those that hear it.

    protocol: `finite-time`, `tree`, `ratio`, `metropolis`, or the name that a class of one's own
        goes by.
    round_trip: the first guess of a link's; measurements replace it.
    patience: silent heartbeats before a neighbour is given up, at least.
    discovers: whether links come and go, so that these are only the first neighbours.
    exact: whether all get the same sums. timeout: real seconds for a call of one's own code.
    bits: the resolution of a summed value, if not the protocol's own.
    """

    user: int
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
    """round_trip: the first guess for the links between a user and the channel."""

    kind: Literal["async", "jacobi", "sequential"]
    period: float
    compute_time: float
    round_trip: float


class AlgorithmPlan(msgspec.Struct, frozen=True):
    """name: that of one built in, or the name that a class of one's own goes by."""

    name: str
    parameters: dict[str, Any]
    timeout: float


class Plan(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    pass


class UserPlan(Plan, frozen=True, kw_only=True):
    """`users` is the size of the swarm, and also the channel's address.

    neighbour_memory: where links come and go, how long a silent neighbour still counts as one.
    persists: whether it plays on when its stopping test has passed.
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
    slowness: float
    seed: int
    pacing: Pacing | None = None


class Limiter(msgspec.Struct, frozen=True, kw_only=True):
    """What transmitters need to keep to their permits, shaped as in an Instance."""

    weight: Array
    limit: Array
    detection_snr: Array
    sample_rate: Array
    rules: Rules


class ChannelPlan(Plan, frozen=True, kw_only=True):
    """interval: between two measurements of a user under `async`.

    noise_db: the log-normal spread of each measurement of interference.
    """

    gains: Gains
    world: WorldPlan | None
    limiter: Limiter | None
    noise: Array
    schedule: Schedule
    interval: float
    noise_db: float
    seed: int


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
