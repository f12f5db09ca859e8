"""Every setting: its type, range, unit, default and description, stated once.

Values are held in seconds, hertz and watts; attributes ending in `_db` hold decibels.
None stands for "auto" or "none" in a file. The defaults are the `default` preset.
"""

from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta
from msgspec.structs import asdict

from ....agents.algorithms.builtin import BUILT_IN
from ....agents.consensus import protocols
from ....game.model.rules import Constraints, Pricing, Protection, Rules, Sensing, Signal, Silent
from ....topology.options import Kind
from ....topology.readers.options import Format, Weight
from .faults import FaultSettings
from .fields import (
    About,
    Count,
    Decibels,
    Duration,
    File,
    Fraction,
    Moment,
    NonNegative,
    Positive,
    Section,
    Spread,
)
from .medium import MediumSettings
from .primaries import FusionSettings, PrimarySettings
from .radio import RadioSettings
from .units import DURATION, RATIO
from .world import WorldSettings

FORMAT = 1

PROTOCOLS = tuple(protocols.PROTOCOLS)
ALGORITHMS = tuple(BUILT_IN)
OWN = "own:"  # then the name of a class that was passed in


class EngineTraits(NamedTuple):
    """What an engine can do. Code asks for these traits, and never compares an engine's name.

    has_network: whether users exchange messages over links, on an emulated clock.
    has_processes: whether users live in worker processes, which run in real time.
    """

    has_network: bool
    has_processes: bool

    @property
    def has_virtual_time(self) -> bool:
        """Whether the clock is simulated, so that a seed repeats a run exactly."""
        return self.has_network and not self.has_processes


ENGINES = {
    "zmq": EngineTraits(has_network=True, has_processes=True),
    "sim": EngineTraits(has_network=True, has_processes=False),
    "direct": EngineTraits(has_network=False, has_processes=False),
}


class GameSettings(Section, frozen=True):
    """Which game the users play.

    goal: What the run must reach to count as converged. "auto" is the algorithm's own goal.
    constraints: Which interference limits apply: one for each user (`local`), one for the sum over
        all users (`global`), or `both`.
    sensing: How sensing times are chosen. Under `free` each user chooses its own, and under
        `penalty` it also pays for differing from the mean. Under `common` all agree on one time,
        under `fixed` that time is given, and under `none` nobody senses.
    sensing_time: The sensing time of all users under `fixed` sensing.
    penalty: The weight c of the penalty (c/2)(√τ − mean √τ)² on a sensing time τ, in nats/s.
    price: The fixed price that users pay for interference under `local` constraints, in nats/W.
    pricing: The rule that updates the prices of a global limit. `proximal` is the paper's.
    proximal_gain: The gain κ of `proximal` pricing. A larger one moves the prices more slowly.
        "auto" adapts it to each price.
    relaxation: The relaxation ε of `proximal` pricing: how far the proximal centre moves towards
        each inner equilibrium.
    damping: Whether users whose responses oscillate respond to a running mean of their
        measurements. It applies to the schedules `jacobi` and `sequential`.
    silent: When a user falls silent, the others either keep its equal share of a global limit free
        (`reserve`), or use that share (`reclaim`).
    protection: Whether the interference limits must hold only at the `equilibrium`, or `always`.
    signal: The kind of signal that the primaries send, which the detector must find.
    noise_uncertainty: By how much the true noise at the detector may lie above or below its nominal
        value.
    """

    goal: Literal["equilibrium", "sum-rate", "sinr-targets"] | None = None
    constraints: Constraints = "local"
    sensing: Sensing = "penalty"
    sensing_time: Annotated[Duration | None, About(DURATION, unset="none")] = None
    penalty: NonNegative = 100.0
    price: NonNegative = 0.0
    pricing: Pricing = "scaled"
    proximal_gain: Positive | None = None
    relaxation: Annotated[float, Meta(gt=0, le=1)] = 1.0
    damping: bool = True
    silent: Silent = "reserve"
    protection: Protection = "equilibrium"
    signal: Signal = "gaussian"
    noise_uncertainty_db: Annotated[Spread, About(RATIO)] = 0.0


class AlgorithmSettings(Section, frozen=True):
    """How users decide. An algorithm's own parameters are further settings of this table.

    name: The algorithm that the users run. `best-response` is the paper's, and `average` runs only
        consensus. For a class of your own, use --algorithm.
    timeout: The longest real time that one call of your own code may take.
    """

    name: Annotated[
        str, Meta(pattern=f"^({'|'.join(ALGORITHMS)}|{OWN}.+)$"), About(choices=ALGORITHMS)
    ] = "best-response"
    timeout: Annotated[Duration, About(DURATION)] = 60.0
    parameters: tuple[tuple[str, Any], ...] = ()  # sorted by name; each is a key of its own


class ScheduleSettings(Section, frozen=True):
    """When users respond, that is, choose a new power and sensing time.

    kind: Users respond at random times of their own (`async`), all at once (`jacobi`), or one after
        the other (`sequential`).
    period: The mean time between two responses of a user under `async`. "auto" is radio.frame.
    compute_time: The emulated time that a user needs to compute one response.
    """

    kind: Literal["async", "jacobi", "sequential"] = "async"
    period: Annotated[Duration | None, About(DURATION)] = None
    compute_time: Annotated[Moment, About(DURATION)] = 1e-3


class TopologySettings(Section, frozen=True):
    """The signaling network, which says who can send messages to whom.

    kind: The kind of network to generate. `interference` links the users with the highest gains
        between them, and `geometric` the nearest ones.
    degree: The mean number of neighbours under `interference`, `geometric`, `small-world` and
        `random`.
    threshold: The least gain that makes a link: under `interference`, where it replaces `degree`,
        and in a TOSSIM file.
    directed: Whether links are one-way. "auto" follows the file, and is otherwise two-way.
    file: A network file to use in place of `kind`. It sets the number of users.
    component: If the file's network is disconnected, `largest` takes its largest component, and
        `all` refuses it.
    radius: Nodes within this distance are linked. It applies to a file of positions (in the file's
        unit), to `geometric` (in link lengths), and to moving users (in metres).
    format: The format of the file. "auto" recognises it by its content.
    weight: What the numbers of a matrix, or of an edge list's third column, mean.
    variable: The name of the array or the sheet to read, if the file has several.
    encoding: The code page of a file that is not Unicode, such as "cp1252".
    """

    kind: Kind = "interference"
    degree: Positive = 5.0
    threshold_db: Annotated[Decibels | None, About(RATIO, unset="none")] = None
    directed: bool | None = None
    file: File = None
    component: Literal["all", "largest"] = "all"
    radius: Annotated[Positive | None, About(unset="none")] = None
    format: Format | None = None
    weight: Weight | None = None
    variable: str | None = None
    encoding: str | None = None


class ConsensusSettings(Section, frozen=True):
    """How users compute sums over the whole network. Computing one sum is a consensus run.

    protocol: `finite-time` is the paper's exact protocol, and `tree` the exact one with the fewest
        messages. `ratio` is push-sum, and `metropolis` is plain, inexact averaging.
    early_finish: Under `finite-time`, whether a user that knows the sum passes it on at once.
    tolerance: Under `ratio`, a consensus run ends when the estimates differ by less than this.
    rounds: Under `metropolis`, the number of rounds of one consensus run.
    bits: If this is set, summed values are rounded to multiples of 2^-bits, which makes the
        messages shorter.
    values: Under the algorithm `average`, a file with one number for each user. Without it the
        numbers are random, between 0 and 1.
    repeat: Under the algorithm `average`, how many consensus runs the users make.
    round_trip: A user's first guess of a link's round-trip time, which measurements replace. "auto"
        is 10 ms, or more on a slow medium.radio.
    heartbeat: A user that has sent nothing for this long sends a sign of life. "auto" is 1.5 times
        schedule.period, or more with a long frame, a slow medium.radio or hundreds of users.
    patience: How many heartbeats a neighbour may miss before a user takes it to be gone. Users wait
        longer on a link where they have seen loss. "auto" is 20.
    """

    protocol: Annotated[
        str, Meta(pattern=f"^({'|'.join(PROTOCOLS)}|{OWN}.+)$"), About(choices=PROTOCOLS)
    ] = "finite-time"
    early_finish: bool = False
    tolerance: Fraction = 1e-9
    rounds: Count = 30
    bits: Annotated[Annotated[int, Meta(ge=4, le=36)] | None, About(unset="none")] = None
    values: Annotated[str | None, About(unset="none", path=True)] = None
    repeat: Count = 1
    round_trip: Annotated[Duration | None, About(DURATION)] = None
    heartbeat: Annotated[Duration | None, About(DURATION)] = None
    patience: Count | None = None

    @property
    def traits(self) -> protocols.ProtocolTraits:
        """What the chosen protocol needs and gives."""
        return protocols.protocol_traits(self.protocol)


class StopSettings(Section, frozen=True):
    """When a run ends.

    tolerance: The largest gap at which the goal counts as met. For the goal `equilibrium` this is
        the Nash gap: the most that a user or a price could still gain, in nats.
    accept_inexact: Under the algorithm `average`, whether an inexact protocol counts as converged
        once every user has an estimate, whatever its error. `crswarm consensus` sets this.
    check_spacing: How often the gap is measured during the run. With 0.1 it is measured again after
        10% more iterations, with 0 after each one, and with "none" only at the end. "auto" keeps
        the measurements to a small part of the work.
    max_iterations: The run gives up after this many iterations. An iteration is as many responses
        as there are active users.
    timeout: The run gives up after this much emulated time. "auto" leaves enough time for
        `max_iterations`.
    after_events: The run goes on for at least this long after the last event, or after the start if
        there is none. `max_iterations` then counts from the end of that time.
    duration: If this is set, the run lasts this long, whether or not the users come to rest. A
        moving world and primaries that switch have a default.
    samples: At how many evenly spaced moments of `duration` the gap and the throughput are
        measured.
    warm_up: The first part of `duration`, which the means over time leave out.
    proof: Whether to prove an upper bound on the Nash gap at the end. "auto" tries with limited
        work, and true takes as long as it needs.
    """

    tolerance: Fraction = 1e-6
    accept_inexact: bool = False
    check_spacing: Annotated[NonNegative | None, About(unlimited=True, share=True)] = None
    max_iterations: Count = 2000
    timeout: Annotated[Duration | None, About(DURATION)] = None
    after_events: Annotated[Moment, About(DURATION)] = 0.0
    duration: Annotated[Duration | None, About(DURATION, unset="none")] = None
    samples: Annotated[int, Meta(ge=1, le=10_000)] = 30
    warm_up: Annotated[Moment, About(DURATION)] = 0.0
    proof: bool | None = None


class JournalSettings(Section, frozen=True):
    """The record of single messages, in journal.csv.

    enabled: Whether to record every message. Otherwise only a short window is recorded.
    limit: The most messages to record.
    """

    enabled: bool = False
    limit: Count = 100_000


class RealSensingSettings(Section, frozen=True):
    """A test of the final equilibrium, by simulating the energy detectors frame by frame.

    frames: How many frames to simulate. With 0 there is no test.
    activity: The probability that a primary is on in a frame.
    """

    frames: Annotated[int, Meta(ge=0, le=1_000_000)] = 0
    activity: Fraction = 0.5


class Scenario(Section, frozen=True):
    """One experiment.

    name: The name of the folder under runs/. By default it is that of the scenario file.
    seed: The random seed. It fixes the channels and the network, and under `sim` the whole run.
    engine: `zmq` runs the users in processes that talk over sockets. `sim` simulates the same users
        in virtual time, which is faster and repeats exactly. `direct` only computes the responses,
        with no network.
    workers: Under `zmq`, how many processes host the users. With as many as there are users, each
        has its own. "auto" is at least 2, and otherwise at most one for each core.
    time_scale: Real seconds per emulated second under `zmq`. "auto" is 1, but more if the machine
        would fall behind, and less for long frames.
    """

    name: str = "default"
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    engine: Literal["zmq", "sim", "direct"] = "zmq"
    workers: Count | None = None
    time_scale: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None
    radio: RadioSettings = RadioSettings()
    world: WorldSettings = WorldSettings()
    primaries: PrimarySettings = PrimarySettings()
    fusion: FusionSettings = FusionSettings()
    game: GameSettings = GameSettings()
    algorithm: AlgorithmSettings = AlgorithmSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    topology: TopologySettings = TopologySettings()
    consensus: ConsensusSettings = ConsensusSettings()
    medium: MediumSettings = MediumSettings()
    faults: FaultSettings = FaultSettings()
    stop: StopSettings = StopSettings()
    journal: JournalSettings = JournalSettings()
    real_sensing: RealSensingSettings = RealSensingSettings()

    @property
    def engine_traits(self) -> EngineTraits:
        """What the scenario's engine can do."""
        return ENGINES[self.engine]

    @property
    def has_game(self) -> bool:
        """Whether the users transmit. Under the algorithm `average` they only run consensus."""
        return self.algorithm.name != "average"

    @property
    def has_duration(self) -> bool:
        """Whether a game lasts for `stop.duration`, which some settings give a default."""
        return self.stop.duration is not None or self.world.moves or self.primaries.switch

    @property
    def sends_reports(self) -> bool:
        """Whether users broadcast what they sense of switching primaries."""
        return self.primaries.switch and "none" not in (self.fusion.rule, self.game.sensing)

    @property
    def rules(self) -> Rules:
        """The rules of the game, which every user knows. The goal is not among them."""
        return _rules_of(self.game, self.stop.tolerance)


class ScenarioOfEmptyFile(Scenario, frozen=True):
    """One whose file set nothing, which deserves a note wherever it is played."""


@lru_cache(maxsize=16)
def _rules_of(game: GameSettings, tolerance: float) -> Rules:
    values = {name: value for name, value in asdict(game).items() if name != "goal"}
    return Rules(**values, tolerance=tolerance)
