"""Every setting: its type, range, unit, default and description, stated once.

Values are held in seconds, hertz and watts; attributes ending in `_db` hold decibels.
None stands for "auto" or "none" in a file. The defaults are the `default` preset.
"""

from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, field
from msgspec.structs import asdict

from ....agents.algorithms.builtin import BUILT_IN
from ....agents.consensus import protocols
from ....game.model.rules import Constraints, Pricing, Protection, Rules, Sensing, Signal, Silent
from ....topology.readers.options import Format, Weight
from .faults import FaultSettings
from .fields import (
    About,
    Count,
    Decibels,
    Duration,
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


# Spelled out here, since the module that draws graphs is slow to import.
Kind = Literal[
    "interference", "geometric", "ring", "path", "star", "grid", "complete", "small-world", "random"
]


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
    """Which game the users play."""

    goal: Annotated[
        Literal["equilibrium", "sum-rate", "sinr-targets"] | None,
        About("What the run is judged by; auto is the goal of the algorithm."),
    ] = None
    constraints: Annotated[Constraints, About("Which interference limits apply.")] = "local"
    sensing: Annotated[
        Sensing,
        About("Sensing times: each its own, fixed, drawn together, equal and optimal, or none."),
    ] = "penalty"
    sensing_time: Annotated[
        Duration | None, About("The sensing time under `fixed`.", DURATION, unset="none")
    ] = None
    penalty: Annotated[NonNegative, About("The weight c under `penalty`, in 1/s.")] = 100.0
    price: Annotated[
        NonNegative, About("The fixed price of interference under `local`, in nats/W.")
    ] = 0.0
    pricing: Annotated[
        Pricing, About("How prices move under a global limit; `proximal` is the paper's rule.")
    ] = "scaled"
    proximal_gain: Annotated[Positive | None, About("The gain κ under `proximal`.")] = None
    relaxation: Annotated[
        Annotated[float, Meta(gt=0, le=1)], About("The relaxation ε under `proximal`.")
    ] = 1.0
    damping: Annotated[
        bool,
        About(
            "Under `jacobi` and `sequential`, users that keep oscillating smooth what they hear."
        ),
    ] = True
    silent: Annotated[
        Silent, About("What becomes of a silent user's equal share of a global limit.")
    ] = "reserve"
    protection: Annotated[
        Protection, About("The limits hold at the equilibrium, or at every moment.")
    ] = "equilibrium"
    signal: Annotated[Signal, About("The primaries' signal.")] = "gaussian"
    noise_uncertainty_db: Annotated[
        Spread, About("How far the noise at the detector may be off, either way.", RATIO)
    ] = field(name="noise_uncertainty", default=0.0)


class AlgorithmSettings(Section, frozen=True):
    """How users decide. An algorithm's own parameters are further settings of this table."""

    name: Annotated[
        Annotated[str, Meta(pattern=f"^({'|'.join(ALGORITHMS)}|{OWN}.+)$")],
        About("The paper's, or another that is built in.", choices=ALGORITHMS),
    ] = "best-response"
    timeout: Annotated[
        Duration, About("The real time that one call of your own code may take.", DURATION)
    ] = 60.0
    parameters: tuple[tuple[str, Any], ...] = ()  # sorted by name; each is a key of its own


class ScheduleSettings(Section, frozen=True):
    """When users respond."""

    kind: Annotated[
        Literal["async", "jacobi", "sequential"],
        About("Each on its own random clock, all at once, or in turn."),
    ] = "async"
    period: Annotated[
        Duration | None,
        About(
            "Mean time between one user's responses under `async`; auto is the radio's frame.",
            DURATION,
        ),
    ] = None
    compute_time: Annotated[Moment, About("The time that a best response takes.", DURATION)] = 1e-3


class TopologySettings(Section, frozen=True):
    """Who can talk to whom."""

    kind: Annotated[Kind, About("The generated network.")] = "interference"
    degree: Annotated[
        Positive,
        About("Mean neighbours under `interference`, `geometric`, `small-world`, `random`."),
    ] = 5.0
    threshold_db: Annotated[
        Decibels | None,
        About(
            "The gain that makes an `interference` link, in place of `degree`, or a TOSSIM arc.",
            RATIO,
            unset="none",
        ),
    ] = field(name="threshold", default=None)
    directed: Annotated[
        bool | None, About("Whether links are one-way; auto is two-way, or what a file says.")
    ] = None
    file: Annotated[
        Any,
        About(
            "A network file, in place of `kind`. It sets the number of users.",
            unset="none",
            path=True,
        ),
    ] = None
    component: Annotated[
        Literal["all", "largest"], About("What to take of a file's network if it is disconnected.")
    ] = "all"
    radius: Annotated[
        Positive | None,
        About(
            "Nodes this close are linked: in a file of positions, under `geometric`, and in "
            "metres where users move.",
            unset="none",
        ),
    ] = None
    format: Annotated[Format | None, About("How to read the file; auto goes by its content.")] = (
        None
    )
    weight: Annotated[
        Weight | None, About("What the numbers of a matrix, or an edge list's third column, mean.")
    ] = None
    variable: Annotated[str | None, About("Which array of a .mat or .npz file to read.")] = None
    encoding: Annotated[
        str | None, About('The code page of a file that is not Unicode, such as "cp1252".')
    ] = None


class ConsensusSettings(Section, frozen=True):
    """How users average."""

    protocol: Annotated[
        Annotated[str, Meta(pattern=f"^({'|'.join(PROTOCOLS)}|{OWN}.+)$")],
        About(
            "The paper's exact one, the cheapest exact one, push-sum, or plain inexact averaging.",
            choices=PROTOCOLS,
        ),
    ] = "finite-time"
    early_finish: Annotated[
        bool, About("Under `finite-time`, a user that has the sum passes it on at once.")
    ] = False
    tolerance: Annotated[Fraction, About("The spread at which `ratio` ends a consensus run.")] = (
        1e-9
    )
    rounds: Annotated[Count, About("The rounds of one run of `metropolis`.")] = 30
    bits: Annotated[
        Annotated[int, Meta(ge=4, le=36)] | None,
        About(
            "Summed values travel as multiples of 2^-bits, in as few bytes as that takes.",
            unset="none",
        ),
    ] = None
    values: Annotated[
        str | None,
        About(
            "Under the algorithm `average`, a file with one number for each user; none draws them.",
            unset="none",
            path=True,
        ),
    ] = None
    repeat: Annotated[
        Count, About("Under the algorithm `average`, how many consensus runs each group makes.")
    ] = 1
    round_trip: Annotated[
        Duration | None, About("The first guess of a link's round trip.", DURATION)
    ] = None
    heartbeat: Annotated[
        Duration | None, About("How often an otherwise silent user shows itself.", DURATION)
    ] = None
    patience: Annotated[
        Count | None,
        About("Silent heartbeats before a neighbour is given up; more on a link seen to lose."),
    ] = None

    @property
    def traits(self) -> protocols.ProtocolTraits:
        """What the chosen protocol needs and gives."""
        return protocols.protocol_traits(self.protocol)


class StopSettings(Section, frozen=True):
    """When a run ends."""

    tolerance: Annotated[
        Fraction, About("The largest gap at which the goal is met; a Nash gap is in nats.")
    ] = 1e-6
    accept_inexact: Annotated[
        bool,
        About(
            "Under the algorithm `average`, an inexact protocol converges once every user has an "
            "estimate, whatever its error. `crswarm consensus` sets this."
        ),
    ] = False
    check_spacing: Annotated[
        NonNegative | None,
        About(
            "The observer measures the goal's gap again after this share more iterations, so 0 is "
            "every one; auto keeps that to a small part of the work.",
            unlimited=True,
            share=True,
        ),
    ] = None
    max_iterations: Annotated[Count, About("Give up after this many iterations.")] = 2000
    timeout: Annotated[
        Duration | None, About("Give up after this many emulated seconds.", DURATION)
    ] = None
    after_events: Annotated[
        Moment,
        About(
            "Play on for at least this long after the last event, or after the start if there is "
            "none. If it is set, `max_iterations` counts from the end of that time.",
            DURATION,
        ),
    ] = 0.0
    duration: Annotated[
        Duration | None,
        About(
            "Run this long, whether or not the users come to rest. A moving world has a default.",
            DURATION,
            unset="none",
        ),
    ] = None
    samples: Annotated[
        Annotated[int, Meta(ge=1, le=10_000)],
        About("The moments of `duration` at which the observer judges the tracking."),
    ] = 30
    warm_up: Annotated[
        Moment, About("The start of `duration` that the tracking leaves out.", DURATION)
    ] = 0.0
    proof: Annotated[
        bool | None,
        About("Prove the equilibrium: auto within a budget of work, true whatever it takes."),
    ] = None


class JournalSettings(Section, frozen=True):
    """The record of single messages."""

    enabled: Annotated[bool, About("Record every message, not only a short window.")] = False
    limit: Annotated[Count, About("The most messages to record.")] = 100_000


class RealSensingSettings(Section, frozen=True):
    """Frames played at the equilibrium, with the energy detector's exact law."""

    frames: Annotated[
        Annotated[int, Meta(ge=0, le=1_000_000)], About("How many frames to play; 0 plays none.")
    ] = 0
    activity: Annotated[Fraction, About("The chance that a primary is on in a frame.")] = 0.5


class Scenario(Section, frozen=True):
    """One experiment."""

    name: Annotated[str, About("Names the folder under runs/; a file's own name if unset.")] = (
        "default"
    )
    seed: Annotated[
        Annotated[int, Meta(ge=0, le=2**63 - 1)],
        About("Fixes the instance, and under `sim` the whole run."),
    ] = 0
    engine: Annotated[
        Literal["zmq", "sim", "direct"],
        About("Processes and sockets, the same agents in virtual time, or no network at all."),
    ] = "zmq"
    workers: Annotated[
        Count | None, About("Processes that host the users; as many as users gives each its own.")
    ] = None
    time_scale: Annotated[
        Annotated[float, Meta(ge=1e-6, le=1e6)] | None,
        About(
            "Real seconds per emulated second under `zmq`; auto is 1, more where the machine would "
            "fall behind, and less for long frames."
        ),
    ] = None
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
        game = {name: value for name, value in asdict(self.game).items() if name != "goal"}
        return Rules(**game, tolerance=self.stop.tolerance)


class ScenarioOfEmptyFile(Scenario, frozen=True):
    """One whose file set nothing, which deserves a note wherever it is played."""
