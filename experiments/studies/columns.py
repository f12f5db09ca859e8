"""The columns of results.csv, and a run's values for them."""

import math
from collections.abc import Sequence

from ...topology.graphs import arcs
from ..results.ending import TIMERS
from ..results.result import Result, Row
from ..system.version import UNRECORDED

TRACKING = {
    "tracking_nash_gap": "Mean Nash gap (nats)",
    "tracking_throughput_ratio": "Throughput ÷ equilibrium's",
    "tracking_time_over_limit": "Share of time over a limit",
}
# Those that summary.csv averages.
MEASURES = (
    *("iterations", "time_s", "sum_throughput", "nash_gap", "violation", "users", "arcs"),
    *("damped_after", "averages", "rounds", "messages", "broadcasts", "bytes", "dropped"),
    *("data", "retransmission", "ack", "membership"),
    *("setup_messages", "setup_broadcasts", "setup_bytes"),
    *("messages_per_iteration", "broadcasts_per_iteration", "bytes_per_iteration"),
    *("messages_per_average", "broadcasts_per_average", "bytes_per_average"),
    *("worst_excess", "final_excess", "nash_gap_bound", "inr_db", *TIMERS),
    *("recovery_s", "consensus_recovery_s"),
    *("messages_per_iteration_before", "messages_per_iteration_after"),
    *("messages_per_average_before", "messages_per_average_after"),
    *("price_disagreement", "sum_disagreement", "suspicions", "false_suspicions", "detection_s"),
    *(*TRACKING, "tracking_without_gap", "tracking_without_equilibrium", "tracking_split"),
    *("airtime_s", "airtime_per_iteration_s", "energy_j", "energy_per_user_j", "payload_bytes"),
    *("channel_use", "offered_load", "collisions", "iteration_s", "frame_s"),
)
SIGNED = ("inr_db", "gain_percent")  # No other measure can be negative.
SHARES = ("tracking_time_over_limit",)  # These cannot exceed 1.
_ENDING = ("stopped_by", "proven", "version", "no_effect", "algorithm")
_FIRST = MEASURES.index("messages_per_average")
# Release 1's columns keep their places, for scripts that count them.
COLUMNS = ("status", *MEASURES[:_FIRST], "reason", "command", *_ENDING, *MEASURES[_FIRST:])
_COUNTS = {"messages": "sent", "broadcasts": "broadcasts", "bytes": "bytes"}


def row_of(result: Result) -> Row:
    """All but the `command`. `no_effect` is a list of notes."""
    summary, graph = result.summary, result.setup.graph
    excess = summary["excess"] or {}
    facts = summary | summary["timers"] | _signaling(summary) | _recovery(summary["recovery"])
    facts |= summary["membership"] | _medium(result)
    facts |= {f"tracking_{name}": value for name, value in (summary["tracking"] or {}).items()}
    facts |= {f"{name}_disagreement": value for name, value in summary["disagreement"].items()}
    facts |= {
        "time_s": summary["timing"]["run_s"],
        "users": len(graph),
        "arcs": len(arcs(graph)),
        "worst_excess": excess.get("worst"),
        "final_excess": excess.get("final"),
        "inr_db": _interference_over_noise(result),
    }
    row = {name: facts.get(name) for name in COLUMNS if name != "command"}
    return row | ({"in_own_code": True} if summary["in_own_code"] else {})


def upgraded(measured: Row) -> Row:
    """With what follows from the figures that release 1 recorded."""
    derived: Row = {"version": UNRECORDED}
    if averages := measured.get("averages"):
        for name in _COUNTS:
            if (setup := measured.get(f"setup_{name}")) is not None:
                derived[f"{name}_per_average"] = (measured[name] - setup) / averages
    return derived | measured


def _signaling(summary: Row) -> Row:
    counts = summary["signaling"]
    facts = counts["by_kind"] | {"dropped": counts["dropped"]}
    for name, entry in _COUNTS.items():
        each = counts["per_iteration"][entry]
        setup = None if each is None else counts[entry] - round(each * summary["iterations"])
        facts |= {name: counts[entry], f"{name}_per_iteration": each, f"setup_{name}": setup}
        facts[f"{name}_per_average"] = counts["per_average"][entry]
    return facts


def _medium(result: Result) -> Row:
    if (medium := result.summary["medium"]) is None:
        return {}
    counts = result.summary["signaling"]
    return {
        **{name: counts[name] for name in ("airtime_s", "energy_j", "payload_bytes")},
        **{name: medium[name] for name in ("energy_per_user_j", "channel_use", "offered_load")},
        "airtime_per_iteration_s": counts["per_iteration"]["airtime_s"],
        "collisions": counts["dropped_by"]["collision"],
        "iteration_s": _iteration_time(result.iterations, medium["needed_per_iteration_s"]),
        "frame_s": float(result.setup.instance.frame.min()),
    }


def _iteration_time(rows: Sequence[Row], needed: float | None) -> float | None:
    """The mean after the set-up, which ends in the second; or what the channel needs, if more."""
    if len(rows) < 3:
        return None
    return max((rows[-1]["time"] - rows[1]["time"]) / (len(rows) - 2), needed or 0.0)


def _recovery(recovery: Row | None) -> Row:
    if recovery is None:
        return {}
    return {
        "recovery_s": recovery["equilibrium_s"],
        "consensus_recovery_s": recovery["consensus_s"],
        **{
            f"messages_{span}_{when}": cost
            for when in ("before", "after")
            for span, cost in recovery[when].items()
        },
    }


def _interference_over_noise(result: Result) -> float | None:
    """In dB, at the end: how much the users on the air disturb each other, where gains stay."""
    if result.setup.scenario.world.gains_change:
        return None
    instance, active = result.setup.instance, result.solution["active"]
    ratios = (instance.gains.interference(result.solution["power"]) / instance.noise)[active]
    return 10 * math.log10(ratios.mean()) if ratios.any() else None
