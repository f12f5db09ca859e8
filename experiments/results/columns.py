"""A run as one row of results.csv, with the metrics that are derived from its Result."""

import math
from collections.abc import Sequence

from ...game.goals.builtin import terms_of
from ...topology.graphs import arcs
from ..system.version import UNRECORDED
from .metrics import COUNTS, METRICS
from .result import Result, Row


def row_of(result: Result) -> Row:
    """Return every metric but the `command`, which the sweep adds. `no_effect` is a list.

    The manual takes a column's meaning from its key in the summary. These have none of their own:

    status: As in summary.json, or `refused` if the run's settings could not be played.
    command: The command that repeats this run.
    users: The number of secondary users, Q.
    arcs: The signaling links, with each direction counted separately.
    data: The messages that carry new values of the protocol or of the algorithm.
    retransmission: The messages that repeat an earlier one.
    ack: The messages that confirm the receipt of another.
    membership: The heartbeats and other messages that tell who is still there.
    sensing: The messages that carry sensing reports.
    collisions: The messages that were lost in a collision on the shared medium.
    setup_messages, setup_broadcasts, setup_bytes: The part of the totals that the protocol's set-up
        took, before its first consensus run and after each change of the network.
    messages_per_iteration, broadcasts_per_iteration, bytes_per_iteration, airtime_per_iteration_s:
        The total without the set-up, divided by the number of iterations.
    messages_per_average, broadcasts_per_average, bytes_per_average: The total without the set-up,
        divided by the number of consensus runs.
    inr_db: The active users' mean ratio of interference to noise at the end, if gains are fixed.
    period_s: The value of `schedule.period`, the mean time between a user's responses.
    round_trip_s: The value of `consensus.round_trip`, the first guess of a round trip.
    heartbeat_s: The value of `consensus.heartbeat`, the time between a user's signs of life.
    patience: The value of `consensus.patience`, the heartbeats that a neighbour may miss.
    timeout_s: The value of `stop.timeout`, the emulated time after which the run gives up.
    iteration_s: On a medium, the mean time of an iteration, or the airtime it needs if longer.
    frame_s: On a medium, the shortest `radio.frame`, to compare with the time of an iteration.
    """
    values = {**result.summary, "derived": derived_metrics(result)}
    row = {key: metric.value(values) for key, metric in METRICS.items() if key != "command"}
    if not result.summary["medium"]:
        row["collisions"] = None  # The summary counts 0, but nothing was measured.
    alarms = {"in_own_code": result.summary["in_own_code"], "audit": result.summary["audit"]}
    return row | {name: alarm for name, alarm in alarms.items() if alarm}


def upgraded(row: Row) -> Row:
    """Complete a row of an earlier release with the metrics that follow from those it has."""
    added: Row = {"version": UNRECORDED}
    if "nash_gap" in row:
        added |= {"goal": "equilibrium", "goal_gap": row["nash_gap"]}
        added["tracking_goal_gap"] = row.get("tracking_nash_gap")
    for name in COUNTS:
        if row.get("averages") and (setup := row.get(f"setup_{name}")) is not None:
            added[f"{name}_per_average"] = (row[name] - setup) / row["averages"]
    return added | row


def derived_metrics(result: Result) -> dict[str, float | None]:
    """Compute the metrics that are not in the summary. Their source is "derived.NAME"."""
    summary, graph, counts = result.summary, result.setup.graph, result.summary["signaling"]
    derived = {"users": len(graph), "arcs": len(arcs(graph)), "inr_db": _inr_db(result)}
    for name, entry in COUNTS.items():
        if (each := counts["per_iteration"][entry]) is not None:
            derived[f"setup_{name}"] = counts[entry] - round(each * summary["iterations"])
    if medium := summary["medium"]:
        derived["iteration_s"] = _iteration_s(result.iterations, medium["needed_per_iteration_s"])
        if terms_of(summary["goal"]).has_game:
            derived["frame_s"] = float(result.setup.instance.frame.min())
    return derived


def _iteration_s(rows: Sequence[Row], needed: float | None) -> float | None:
    """Return the mean time of an iteration, or the airtime that one needs if that is longer.

    The first two iterations are left out, because they contain the set-up.
    """
    if len(rows) < 3:
        return None
    return max((rows[-1]["time"] - rows[1]["time"]) / (len(rows) - 2), needed or 0.0)


def _inr_db(result: Result) -> float | None:
    """Return the active users' mean interference-to-noise ratio at the end, in dB.

    It is None where the gains change, since the Result holds only the first ones.
    """
    if result.setup.scenario.world.gains_change:
        return None
    instance, active = result.setup.instance, result.solution["active"]
    ratios = (instance.gains.interference(result.solution["power"]) / instance.noise)[active]
    return 10 * math.log10(ratios.mean()) if ratios.any() else None
