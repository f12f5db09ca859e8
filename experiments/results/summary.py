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

    sent: The messages sent, including the protocol's set-up. A broadcast to three neighbours counts
        as three messages.
    delivered: The messages that reached their receivers.
    dropped: The messages that never arrived, for any cause.
    in_flight: The messages that were still on their way at the end.
    duplicated: The extra copies that link faults made.
    broadcasts: The radio transmissions. One transmission can reach several neighbours.
    bytes: The size of all messages sent, in bytes.
    by_kind: The messages sent, by their kind, such as `data`, `ack` and `setup`.
    dropped_by: The dropped messages by their cause, such as `loss` and `collision`.
    per_iteration: `sent`, `broadcasts`, `bytes` and the costs on a medium, divided by the number of
        iterations. The set-up is left out.
    per_average: The same, divided by the number of consensus runs.
    rejected: The messages that arrived but could not be decoded.
    complete: False if some counts were lost with a process or a host.
    airtime_s: The seconds for which the users' radios sent, summed over all users. Like the next
        two keys, it needs a `medium.radio`, and only `signaling` has it.
    energy_j: The joules that all radios spent to send and to receive, without idle listening.
    payload_bytes: The bytes that held summed values or an algorithm's own messages.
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
    """What the link faults did on one kind of link.

    configured: The faults that the links had at the start, in netem's words.
    loss_rate: The share of the messages that was lost, from 0 to 1.
    lost, duplicated, corrupted, reordered: The number of messages that each fault struck.
    over_limit: The messages that were dropped because the link's queue was full.
    mean_delay_s: The mean delay that the faults added, in seconds.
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
    """An event that took place. `events` is a list of them.

    time_s, iteration: When it happened: in emulated seconds, and after how many iterations.
    action: What happened, such as `crash`.
    users: The users that it changed.
    control, measurement: The new link faults in netem's words, for the action `faults` only.
    """

    time_s: float
    iteration: int
    action: str
    users: list[int]
    control: NotRequired[str | None]
    measurement: NotRequired[str | None]


class Phase(TypedDict):
    """A part of a run between two events, and its cost. `phases` is a list of them.

    state: `start` before the first event. After an event it is `recovering` until a whole group of
        users has finished a consensus run, and then `steady`.
    events: The actions that began the phase.
    start_s, duration_s: When the phase began and how long it lasted, in emulated seconds.
    iterations, averages: The iterations and the consensus runs in the phase.
    messages, setup: The messages between users, and how many of them were for the set-up.
    per_iteration, per_average: The other messages, per iteration and per consensus run.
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
    """How long the run took.

    startup_s: The real seconds that starting the users took.
    run_s: The length of the run in emulated seconds, or in real ones under the engine `direct`.
    wall_s: The real seconds that playing took.
    cpu_busy: The share of the machine's cores that was in use, under `zmq`.
    time_scale: The real seconds per emulated second, under `zmq`.
    lateness: For each process (`pid`), the mean and the worst delay of its timers in emulated
        seconds (`mean_s`, `max_s`).
    setup_s, setup_wall_s: The emulated and the real seconds of the protocol's set-up. Only the
        algorithm `average` has them.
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
    """A process of a run under `zmq`. `processes` is a list of them.

    role: `worker` if it hosts users, or `channel` for the channel emulator.
    pid, host: Its process id and its machine. Folders of version 0.1 name no host.
    users: The users that it hosted.
    """

    role: str
    pid: int
    host: NotRequired[str]
    users: NotRequired[list[int]]


class RealSensing(TypedDict):
    """A simulation of the energy detectors at the equilibrium, with their exact distribution.

    frames: The number of frames that were simulated.
    idle_frames: The frames in which no primary was on.
    activity: The probability that a primary is on in a frame.
    confidence: The level of the confidence intervals, from 0 to 1.
    fewest_samples, most_samples: The least and the most samples that a detector takes in a frame.
    rows: For each `quantity`: its `unit`, its simulated mean (`realised`) with the interval from
        `low` to `high`, and what the `exact` distribution and the `gaussian` approximation give.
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

    format: The version of the folder's format.
    version: The version of crswarm that played the run.
    status: `converged` if the run met its goal, and `not_converged` if it did not. Otherwise
        `completed` (it lasted its `stop.duration`), `interrupted` or `failed`.
    reason: Why the run has that status, in words.
    stopped_by: What ended the run. It came to rest if that is `users` (they agreed to stop) or
        `observer` (the emulator saw them at rest or at the goal). It was cut off if that is
        `max_iterations` or `timeout`. The rest are `duration`, `check`, `interrupt` and `failure`.
    in_own_code: Whether a mistake in one of your own classes ended the run.
    engine: The engine that played the run.
    algorithm: The algorithm that the users ran.
    code: The `class`, `file` and `sha256` of each of your own classes, by its role.
    iterations: The number of iterations. One is as many responses as there are active users.
    goal: The goal that the run was judged by.
    goal_gap: How far the final state is from that goal, in the goal's unit.
    nash_gap: The most that a user or a price could still gain at the end, in nats, as far as the
        search found. Only the goal `equilibrium` has it.
    nash_gap_bound: A proven upper bound on the true Nash gap, in nats.
    proven: Whether the run converged, with the proven bound within `stop.tolerance`.
    violation: The largest share of its bound by which a constraint is broken at the end.
    violated: The constraint that is broken most at the end.
    sum_throughput: The sum of the users' throughputs at the end, in bit/s/Hz.
    deviants: The users that played another algorithm. The others are called honest.
    honest_throughput: The sum throughput of the users that are not deviants, in bit/s/Hz.
    honest_throughput_at_goal: What the honest users would get if there were no deviants and all met
        the goal, in bit/s/Hz. It is computed centrally, and only for runs with deviants.
    tracking: Means over time, for a run with a `stop.duration`.
    early_stops: How often the users stopped before the goal was met, and were told to go on.
    averages: The number of consensus runs. Each computes one set of sums over the network.
    rounds: The rounds of messages in the last consensus run.
    signaling: The messages between users.
    channel_traffic: The messages between the users and the channel emulator.
    faults: What the faults did, between users (`control`) and to the channel (`measurement`).
    disagreement: How well the users agreed.
    audit: A sentence if an exact protocol gave a wrong sum, or the message counts do not add up.
    membership: How well the users noticed that a neighbour was gone.
    events: The crashes, partitions and other events that took place.
    phases: The cost of each part of the run between events.
    recovery: The recovery from the last event.
    waiting: The cost of waiting for events after the users had settled.
    damped_after: The iteration after which users began to damp their oscillating responses.
    excess: How far the interference rose above a limit.
    information_age: How old the `measurement` and the consensus result (`average`) were that the
        responses used: `mean_s` and `max_s`, in seconds.
    timers: The values that the run used for `schedule.period`, `consensus.round_trip`,
        `consensus.heartbeat`, `consensus.patience` and `stop.timeout`.
    journal: How many `messages` journal.csv holds, and whether it was `cut` short.
    real_sensing: The test of the detectors that `real_sensing.frames` asks for.
    timing: How long the run took.
    processes: The processes that the run started.
    no_effect: Notes on the faults and events that had no effect.
    notes: All notes that the terminal and the report show.
    medium: The load on the shared radio channel, if there is a `medium.radio`.
    access: Collisions and real throughput, if primaries switch on and off.
    estimates: Under the algorithm `average`, each user's last estimate, unless it is gone.
    true_mean: Under the algorithm `average`, the true mean of the remaining users' values.
    protocol: Under the algorithm `average`, the consensus protocol.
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
