"""The summary of a run: the types of summary.json, and the completion of older summaries.

The types describe plain dicts, so a summary is JSON as it stands. None means unknown or not
applicable. The sections that hold only metrics are typed in `metrics.py`, beside their rows.
"""

from collections.abc import Mapping
from typing import Literal, NotRequired, TypedDict, cast

from ..scenario.idle_settings import idle_settings
from ..scenario.settings.keys import KEYS
from ..scenario.settings.scenario import Scenario
from ..system.version import UNRECORDED
from .metrics import Access, Disagreement, Excess, Medium, Membership, Recovery, Tracking, Waiting

Span = Literal["per_iteration", "per_average"]

# The values of `stopped_by` for a run that came to rest, and for one that a limit ended.
AT_REST = ("users", "observer")
CUT_OFF = ("max_iterations", "timeout")
# The keys of `timers`, with the setting behind each.
TIMERS = {
    "period_s": "schedule.period",
    "round_trip_s": "consensus.round_trip",
    "heartbeat_s": "consensus.heartbeat",
    "patience": "consensus.patience",
    "timeout_s": "stop.timeout",
}


class Counts(TypedDict):
    """The message counts of some links: sent + duplicated = delivered + dropped + in_flight.

    broadcasts: radio transmissions. Each of them is one message to each neighbour.
    by_kind, dropped_by: the sent messages by their kind, and the dropped ones by the cause.
    rejected: messages that arrived and could not be decoded.
    complete: False if counters were lost with a process or a host.
    airtime_s, energy_j, payload_bytes: the cost on a medium, or None. Only `signaling` has them.
    per_iteration, per_average: `sent`, `broadcasts`, `bytes` and the cost on a medium, for one
        iteration and for one consensus run. They leave out the set-up.
    """

    sent: int
    delivered: int
    dropped: int
    in_flight: int
    duplicated: int
    broadcasts: int
    bytes: int
    by_kind: dict[str, int]
    dropped_by: dict[str, int]
    per_iteration: dict[str, float | None]
    per_average: dict[str, float | None]
    rejected: int
    complete: bool
    airtime_s: NotRequired[float | None]
    energy_j: NotRequired[float | None]
    payload_bytes: NotRequired[float | None]


class FaultsFired(TypedDict):
    """What the link faults did. `configured` holds their netem words, and the counts are messages.

    loss_rate: the share that was lost. mean_delay_s: the mean delay that was added, in seconds.
    """

    configured: str
    loss_rate: float | None
    lost: int
    duplicated: int
    corrupted: int
    reordered: int
    over_limit: int
    mean_delay_s: float | None


class FiredEvent(TypedDict):
    """An event that took place, with the users that it changed.

    control, measurement: the new netem words, for the action `faults` only.
    """

    time_s: float
    iteration: int
    action: str
    users: list[int]
    control: NotRequired[str | None]
    measurement: NotRequired[str | None]


class Phase(TypedDict):
    """A part of a run between events, and its cost.

    state: `start`, `recovering` or `steady`. events: the actions that began the phase.
    averages: consensus runs. setup: how many of the `messages` were for the set-up.
    per_iteration, per_average: the other messages, for one iteration and for one consensus run.
    """

    state: str
    events: list[str]
    start_s: float
    duration_s: float
    iterations: int
    averages: int
    messages: int
    setup: int
    per_iteration: float | None
    per_average: float | None


class Timing(TypedDict):
    """How long the run took, in seconds.

    run_s: emulated time, or real time without a clock. startup_s, wall_s: real time.
    cpu_busy: the share of the cores that was in use.
    time_scale: real seconds per emulated second, on sockets.
    lateness: by how much each process (`pid`) missed its timers (`mean_s`, `max_s`).
    setup_s, setup_wall_s: the emulated and the real time of the set-up, for consensus alone.
    """

    startup_s: float
    run_s: float
    wall_s: float
    cpu_busy: float | None
    time_scale: float | None
    lateness: list[dict[str, float]]
    setup_s: NotRequired[float | None]
    setup_wall_s: NotRequired[float | None]


class Process(TypedDict):
    """A process of the run. Its `role` is `worker` or `channel`; release 1 named no `host`."""

    role: str
    pid: int
    host: NotRequired[str]
    users: NotRequired[list[int]]


class RealSensing(TypedDict):
    """Frames that were played at the equilibrium with the detector's exact law.

    activity: the chance that a primary is on in a frame. idle_frames: the frames with none on.
    fewest_samples, most_samples: the range of the samples that the detectors take.
    rows: for each `quantity`, its `unit`, its `realised` mean with the interval from `low` to
        `high` at the level `confidence`, and its values by the `exact` and the `gaussian` law.
    """

    frames: int
    idle_frames: int
    activity: float
    confidence: float
    fewest_samples: int | None
    most_samples: int | None
    rows: list[dict[str, str | float | None]]


class Summary(TypedDict):
    """The verdict and the totals of a run, as in summary.json.

    format, version: the format of the folder, and the version of crswarm that made it.
    status, reason: `converged`, `not_converged`, `completed`, `interrupted` or `failed`, and why.
    stopped_by: what ended the run; None in release 1.
    in_own_code: whether a mistake in one of the user's classes ended it.
    code: the `class`, `file` and `sha256` of each of those classes, by its role.
    goal, goal_gap: the goal that judged the run, and the final gap in that goal's unit.
    nash_gap, nash_gap_bound: that gap and a proven bound on it, in nats, under `equilibrium`.
    proven: whether the run converged with that bound within the tolerance.
    violation, violated: the largest share by which a constraint is broken, and which one it is.
    sum_throughput: at the end, in bit/s/Hz. It is None where no game is played.
    deviants, honest_throughput: the users that play another algorithm, and the others' sum.
    honest_throughput_at_goal: what those others would get if all users met the goal together. It
        is computed centrally, and is None without deviants or if the goal has no known solution.
    early_stops: how often the users stopped too soon and were told to go on.
    averages, rounds: the number of consensus runs, and the rounds of one.
    signaling, channel_traffic: the messages between users, and those with the channel emulator.
    faults: what the faults did on those two kinds of link, as `control` and `measurement`.
    audit: None, or a sentence if an exact protocol gave a wrong sum or the counts do not add up.
    damped_after: the iteration after which users damped their responses.
    information_age: `mean_s` and `max_s` of the `measurement` and the `average` that were used.
    timers: the values of the `TIMERS` that the run used.
    journal: how many `messages` journal.csv holds, and whether it was `cut` short.
    no_effect: the `notes` on faults and events that did nothing.
    estimates, true_mean, protocol: only for consensus alone. A user that is gone has no estimate.
    """

    format: int
    version: str
    status: str
    reason: str
    stopped_by: str | None
    in_own_code: bool
    engine: str
    algorithm: str
    code: dict[str, dict[str, str | None]]
    iterations: int
    goal: str
    goal_gap: float | None
    nash_gap: float | None
    nash_gap_bound: float | None
    proven: bool
    violation: float | None
    violated: str | None
    sum_throughput: float | None
    deviants: list[int]
    honest_throughput: float | None
    honest_throughput_at_goal: float | None
    tracking: Tracking | None
    early_stops: int
    averages: int
    rounds: int | None
    signaling: Counts
    channel_traffic: Counts
    faults: dict[str, FaultsFired]
    disagreement: Disagreement
    audit: str | None
    membership: Membership
    events: list[FiredEvent]
    phases: list[Phase]
    recovery: Recovery | None
    waiting: Waiting | None
    damped_after: int | None
    excess: Excess | None
    information_age: dict[str, dict[str, float | None]]
    timers: dict[str, float | None]
    journal: dict[str, int | bool]
    real_sensing: RealSensing | None
    timing: Timing
    processes: list[Process]
    no_effect: list[str]
    notes: list[str]
    medium: Medium | None
    access: Access | None
    estimates: NotRequired[list[float | None]]
    true_mean: NotRequired[float | None]
    protocol: NotRequired[str]


def completed(stored: Mapping[str, object]) -> Summary:
    """Return a stored summary with every key that its release did not write yet."""
    no_medium = dict.fromkeys(("airtime_s", "energy_j", "payload_bytes"))
    added = {
        **dict.fromkeys(("stopped_by", "nash_gap_bound", "violated", "recovery", "medium")),
        "access": None,
        **{"version": UNRECORDED, "algorithm": "best-response", "code": {}, "in_own_code": False},
        **{"goal": "equilibrium", "goal_gap": stored["nash_gap"], "proven": False, "waiting": None},
        **{"tracking": None, "phases": [], "no_effect": [], "timers": dict.fromkeys(TIMERS)},
        "audit": None,
        **{"deviants": [], "honest_throughput_at_goal": None},
        "honest_throughput": stored["sum_throughput"],
        "disagreement": dict.fromkeys(Disagreement.__annotations__),
        "membership": dict.fromkeys(Membership.__annotations__),
        "signaling": no_medium | {"per_iteration": no_medium, "per_average": no_medium},
        "timing": {"time_scale": None, "lateness": []},
    }
    summary = cast(Summary, _with_defaults(stored, added))
    if excess := summary["excess"]:
        for key in ("final", "limit", "true_worst", "honest_worst"):
            excess.setdefault(key, None)
    if tracking := summary["tracking"]:
        tracking.setdefault("goal_gap", tracking["nash_gap"])
    return summary


def _with_defaults(stored: object, defaults: object) -> object:
    if not (isinstance(stored, dict) and isinstance(defaults, dict)):
        return stored
    return stored | {key: _with_defaults(stored.get(key, it), it) for key, it in defaults.items()}


def is_cut_off(summary: Mapping[str, object]) -> bool:
    """Return True if a limit ended the run. `summary` may also be a row of a sweep."""
    return summary.get("stopped_by") in CUT_OFF


def timers_used(scenario: Scenario) -> dict[str, float | None]:
    """Return the timers of a prepared scenario, with None for each that the run does not use."""
    idle = idle_settings(scenario)
    return {name: None if key in idle else KEYS[key].of(scenario) for name, key in TIMERS.items()}
