"""The table of metrics, and the types of the summary's sections that hold them.

The terminal, the reports, results.csv, summary.csv and the manual's list of columns take their
labels, units and formats from `METRICS`. To add a metric, compute it in the runtime, add its key
to its section's type here, and add a row at the end of the table.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypedDict

from ...game.goals.builtin import terms_of
from .wording import capitalized, duration, energy, excess_share, number, percent, upper_bound

_WRITE_THEIR_UNIT = (duration, energy)


class Tracking(TypedDict):
    """How well the users followed their goal, measured at evenly spaced moments.

    nash_gap: The mean Nash gap over time, in nats. Only the goal `equilibrium` has it.
    goal_gap: The mean gap to the goal over time, in the goal's unit.
    throughput_ratio: The mean ratio of the sum throughput to that of the moment's equilibrium.
    time_over_limit: The share of the time for which a primary's limit was exceeded, from 0 to 1.
    samples: The number of moments.
    without_gap: The moments that have no gap, because a user had not transmitted yet.
    without_equilibrium: The moments at which no equilibrium was found to compare with.
    split: The moments at which the signaling network was split into parts.
    """

    nash_gap: float | None
    goal_gap: float | None
    throughput_ratio: float | None
    time_over_limit: float | None
    samples: int
    without_gap: int
    without_equilibrium: int
    split: int


class Excess(TypedDict):
    """How far the interference rose above a limit, as a share of it: 0.5 means 50% too much.

    worst: The highest excess over an interference limit during the run, as a share of that limit.
    final: The excess over an interference limit at the end, as a share of that limit.
    duration_s, iterations: The emulated seconds and the iterations for which a limit was exceeded
        by more than the tolerance. Under `game.protection = "always"` any real excess counts.
    limit: The name of the limit at which the excess was highest.
    true_worst: The highest excess through the true channels. It differs from the worst excess if
        users only assume their gains to the primaries (`radio.weights`).
    honest_worst: The highest excess, without the interference that deviants cause.
    """

    worst: float
    final: float | None
    duration_s: float | None
    iterations: int
    limit: str | None
    true_worst: float | None
    honest_worst: float | None


class Waiting(TypedDict):
    """What the users spent after they had settled, only because an event was still to come.

    duration_s: The emulated seconds spent waiting for events. The run's totals include them.
    iterations: The iterations that were played while waiting for events.
    averages: The consensus runs that were made while waiting for events.
    messages, broadcasts, bytes: What users sent to each other while waiting for events.
    """

    duration_s: float
    iterations: int
    averages: int
    messages: int
    broadcasts: int
    bytes: int


class Disagreement(TypedDict):
    """How well the users agreed.

    price: The range of the users' copies of a price at the end, divided by their mean.
    sum: The largest relative error of a sum that consensus gave to a user. Under the algorithm
        `average` it is the relative error of the final estimates.
    """

    price: float | None
    sum: float | None


class Membership(TypedDict):
    """How well the users noticed that a neighbour was gone.

    suspicions: How often a user took a silent neighbour to be gone.
    false_suspicions: How often a user took a working neighbour on a working link to be gone.
    detection_s: The mean seconds from a crash until the first neighbour noticed it.
    """

    suspicions: int | None
    false_suspicions: int | None
    detection_s: float | None


class Recovery(TypedDict):
    """How the users recovered from the last event. A time is null if they never got that far.

    consensus_s: The seconds from the last event until a whole group had finished a consensus run.
    equilibrium_s: The seconds from the last event until the run came to rest at its goal.
    before: The messages `per_iteration` and `per_average` (consensus run) before the first event.
    after: The messages `per_iteration` and `per_average` after the recovery from the last event.
    """

    consensus_s: float | None
    equilibrium_s: float | None
    before: dict[str, float | None]
    after: dict[str, float | None]


class Medium(TypedDict):
    """The load on a shared radio channel, and the energy that signaling took. Shares are 0 to 1.

    radio, access: The names of the radio and of its access scheme.
    frames, slots: The number of frames sent, and the number of slots in a cycle of `tdma`.
    busiest_user: The user that sent or heard frames for the longest time.
    channel_use: The share of the time for which the busiest user sent or heard a frame.
    offered_load: The most airtime that a user and its neighbours asked for, divided by the run's
        time. Above 1, the channel cannot carry it.
    duty_cycle, offered_duty: The share of the time that one radio may send, and the most asked for.
    collision_rate, drop_rate: The shares of the messages that collided, and that the medium lost.
    needed_per_iteration_s, needed_per_average_s: The seconds that the channel needs to carry the
        messages of one iteration, and of one consensus run.
    energy_per_user_j: The mean joules that a user spent to send and to receive.
    idle_energy_per_user_j: The mean joules that a user spent listening to an idle channel.
    """

    radio: str
    access: str
    frames: int
    slots: int | None
    busiest_user: int
    channel_use: float
    offered_load: float
    duty_cycle: float
    offered_duty: float | None
    collision_rate: float | None
    drop_rate: float | None
    needed_per_iteration_s: float | None
    needed_per_average_s: float | None
    energy_per_user_j: float
    idle_energy_per_user_j: float


class Access(TypedDict):
    """What users and primaries really got, where primaries switch. `stop.warm_up` is left out.

    occupancy: The share of the time for which a primary is on, averaged over the carriers.
    collision_probability: The share of the primaries' time in which a user sent on their carrier.
    miss: The share of honest users' decisions on a busy carrier that were to send. Frames in which
        a primary switched during the sensing are left out.
    false_alarm: The share of honest users' decisions on a free carrier that were not to send.
    throughput: The sum throughput on the carriers that were really free, in bit/s/Hz.
    honest_throughput: The sum throughput on free carriers, without the deviants', in bit/s/Hz.
    frames: The number of frames that count.
    reports: The sensing reports that arrived in time to be used.
    late_reports: The sensing reports that arrived after `fusion.wait`.
    """

    occupancy: float | None
    collision_probability: float | None
    miss: float | None
    false_alarm: float | None
    throughput: float | None
    honest_throughput: float | None
    frames: int
    reports: int
    late_reports: int


class KeyFigure(NamedTuple):
    """A number at the head of a report, already written as text, with a remark below it."""

    label: str
    value: str
    detail: str = ""


class Metric(NamedTuple):
    """One quantity that a run reports.

    key: the name of its column in results.csv.
    source: its path in the summary, such as "timing.run_s"; by default the key. A path that
        starts with "derived" names a value that `columns.py` computes from the whole Result.
    unit: that of the stored value. format: writes a value for a reader.
    averaged: whether summary.csv gives its mean and confidence interval.
    signed, share: whether it can be negative, and whether it is at most 1. Intervals keep to that.
    """

    key: str
    label: str
    source: str = ""
    unit: str = ""
    format: Callable[[Any], str] = number
    averaged: bool = True
    signed: bool = False
    share: bool = False

    @property
    def heading(self) -> str:
        """The label with the unit, for an axis or a column of plain numbers."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def value(self, summary: Mapping[str, object]) -> Any:
        """Look the metric up in a summary. Return None if the run has no such section."""
        found: object = summary
        for name in (self.source or self.key).split("."):
            found = found.get(name) if isinstance(found, Mapping) else None
        return found

    def text(self, summary: Mapping[str, object]) -> str:
        """Write the value in a summary for a reader, with its unit, as in "2.4e-8 nats"."""
        value = self.value(summary)
        needs_unit = value is not None and self.format not in _WRITE_THEIR_UNIT
        return f"{self.format(value)} {self.unit * needs_unit}".rstrip()

    def figure(self, summary: Mapping[str, object], detail: str = "") -> KeyFigure:
        """Make a key figure of the value in a summary."""
        label = self.label if self.format in _WRITE_THEIR_UNIT else self.heading
        return KeyFigure(label, self.format(self.value(summary)), detail)


# The columns that count messages, with the key of each in `signaling`.
COUNTS = {"messages": "sent", "broadcasts": "broadcasts", "bytes": "bytes"}
_SPANS = {"per_iteration": "per iteration", "per_average": "per consensus run"}


def _counts_per(span: str) -> list[Metric]:
    return [
        Metric(f"{name}_{span}", f"{name.title()} {_SPANS[span]}", f"signaling.{span}.{entry}")
        for name, entry in COUNTS.items()
    ]


def _seconds(key: str, label: str, source: str) -> Metric:
    return Metric(key, label, source, "s", duration)


def _access_share(name: str, label: str) -> Metric:
    return Metric(f"access_{name}", label, f"access.{name}", format=percent, share=True)


# The rows are in the order of the columns. Scripts count columns, so new rows go at the end.
_TABLE = (
    Metric("status", "Status", averaged=False),
    Metric("iterations", "Iterations"),
    _seconds("time_s", "Time", "timing.run_s"),
    Metric("sum_throughput", "Sum throughput", unit="bit/s/Hz"),
    Metric("nash_gap", "Nash gap", unit="nats"),
    Metric("violation", "Worst violation"),
    Metric("users", "Users", "derived.users"),
    Metric("arcs", "One-way links", "derived.arcs"),
    Metric("damped_after", "Iterations before damping"),
    Metric("averages", "Consensus runs"),
    Metric("rounds", "Rounds per consensus run"),
    *(Metric(name, name.title(), f"signaling.{entry}") for name, entry in COUNTS.items()),
    Metric("dropped", "Messages dropped", "signaling.dropped"),
    Metric("data", "Data messages", "signaling.by_kind.data"),
    Metric("retransmission", "Retransmissions", "signaling.by_kind.retransmission"),
    Metric("ack", "Acknowledgements", "signaling.by_kind.ack"),
    Metric("membership", "Membership messages", "signaling.by_kind.membership"),
    *(Metric(f"setup_{name}", f"Set-up {name}", f"derived.setup_{name}") for name in COUNTS),
    *_counts_per("per_iteration"),
    Metric("reason", "Reason", averaged=False),
    Metric("command", "Command that repeats the run", averaged=False),
    Metric("stopped_by", "Stopped by", averaged=False),
    Metric("proven", "Proven", averaged=False),
    Metric("version", "Version", averaged=False),
    Metric("no_effect", "Faults and events without effect", averaged=False),
    Metric("algorithm", "Algorithm", averaged=False),
    *_counts_per("per_average"),
    Metric("worst_excess", "Worst excess", "excess.worst", format=excess_share),
    Metric("final_excess", "Final excess", "excess.final", format=excess_share),
    Metric("nash_gap_bound", "Bound on the true gap", unit="nats", format=upper_bound),
    Metric("inr_db", "Interference ÷ noise", "derived.inr_db", "dB", signed=True),
    _seconds("period_s", "Period", "timers.period_s"),
    _seconds("round_trip_s", "Round trip", "timers.round_trip_s"),
    _seconds("heartbeat_s", "Heartbeat", "timers.heartbeat_s"),
    Metric("patience", "Patience", "timers.patience"),
    _seconds("timeout_s", "Timeout", "timers.timeout_s"),
    _seconds("recovery_s", "Recovery", "recovery.equilibrium_s"),
    _seconds("consensus_recovery_s", "Recovery of consensus", "recovery.consensus_s"),
    *(
        Metric(f"messages_{span}_{when}", f"Messages {per} {when}", f"recovery.{when}.{span}")
        for span, per in _SPANS.items()
        for when in ("before", "after")
    ),
    Metric("price_disagreement", "Spread of the prices", "disagreement.price"),
    Metric("sum_disagreement", "Error of the sums", "disagreement.sum"),
    Metric("suspicions", "Suspicions", "membership.suspicions"),
    Metric("false_suspicions", "False suspicions", "membership.false_suspicions"),
    _seconds("detection_s", "Time to detect a crash", "membership.detection_s"),
    Metric("tracking_nash_gap", "Mean Nash gap", "tracking.nash_gap", "nats"),
    Metric("tracking_throughput_ratio", "Throughput ÷ equilibrium's", "tracking.throughput_ratio"),
    Metric(
        *("tracking_time_over_limit", "Share of time over a limit", "tracking.time_over_limit"),
        format=percent,
        share=True,
    ),
    Metric("tracking_without_gap", "Moments without a gap", "tracking.without_gap"),
    Metric("tracking_without_equilibrium", "Moments unsolved", "tracking.without_equilibrium"),
    Metric("tracking_split", "Moments in a split network", "tracking.split"),
    _seconds("airtime_s", "Airtime", "signaling.airtime_s"),
    _seconds(
        "airtime_per_iteration_s", "Airtime per iteration", "signaling.per_iteration.airtime_s"
    ),
    Metric("energy_j", "Energy", "signaling.energy_j", "J", energy),
    Metric("energy_per_user_j", "Energy per user", "medium.energy_per_user_j", "J", energy),
    Metric("payload_bytes", "Content", "signaling.payload_bytes", "bytes"),
    Metric("channel_use", "Channel use", "medium.channel_use", format=percent, share=True),
    Metric("offered_load", "Offered load", "medium.offered_load", format=percent),
    Metric("collisions", "Collisions", "signaling.dropped_by.collision"),
    _seconds("iteration_s", "Time per iteration", "derived.iteration_s"),
    _seconds("frame_s", "Shortest frame", "derived.frame_s"),
    Metric("goal", "Goal", averaged=False),
    Metric("goal_gap", "Gap to the goal"),
    Metric("violated", "Constraint that is violated most", averaged=False),
    Metric("tracking_goal_gap", "Mean gap to the goal", "tracking.goal_gap"),
    _access_share("occupancy", "Occupancy"),
    _access_share("collision_probability", "Collision probability"),
    _access_share("miss", "Miss rate"),
    _access_share("false_alarm", "False-alarm rate"),
    Metric("access_throughput", "Real throughput", "access.throughput", "bit/s/Hz"),
    Metric(
        "access_honest_throughput", "Real honest throughput", "access.honest_throughput", "bit/s/Hz"
    ),
    Metric("access_reports", "Reports in time", "access.reports"),
    Metric("access_late_reports", "Late reports", "access.late_reports"),
    Metric("sensing", "Sensing reports", "signaling.by_kind.sensing"),
    Metric("true_worst_excess", "Worst true excess", "excess.true_worst", format=excess_share),
    Metric("early_stops", "Stops that came too early"),
    _seconds("waiting_s", "Time waiting for events", "waiting.duration_s"),
    Metric("waiting_averages", "Consensus runs while waiting", "waiting.averages"),
    Metric("waiting_messages", "Messages while waiting", "waiting.messages"),
    Metric("honest_throughput", "Honest users' throughput", unit="bit/s/Hz"),
    Metric("honest_throughput_at_goal", "Theirs if nobody deviated", unit="bit/s/Hz"),
    Metric("honest_excess", "Honest users' excess", "excess.honest_worst", format=excess_share),
)
METRICS = {metric.key: metric for metric in _TABLE}

COLUMNS = tuple(METRICS)  # of results.csv
MEASURES = tuple(metric.key for metric in _TABLE if metric.averaged)  # of summary.csv


def metrics_for(goal: str) -> dict[str, Metric]:
    """Return the table with the gaps named as that goal names them, such as "Nash gap"."""
    terms = terms_of(goal)
    labels = {
        "goal_gap": capitalized(terms.gap),
        "tracking_goal_gap": f"Mean {terms.gap}",
    }
    named = {key: METRICS[key]._replace(label=it, unit=terms.unit) for key, it in labels.items()}
    return METRICS | named
