"""The key figures at the head of a run's report. Each function yields those of one subject."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....game.goals.builtin import terms_of
from ..metrics import METRICS, KeyFigure, metrics_for
from ..result import Result
from ..wording import counted, duration, energy, number, percent
from . import outcome


def _figure(result: Result, key: str, detail: str = "") -> KeyFigure:
    return metrics_for(result.summary["goal"])[key].figure(result.summary, detail)


def tracking_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield the means over time of a run with a duration."""
    if not (tracking := result.summary["tracking"]):
        return
    gaps, ratios = (
        f"at {tracking['samples'] - tracking[name]:,} of {counted(tracking['samples'], 'moment')}"
        for name in ("without_gap", "without_equilibrium")
    )
    yield _figure(result, "tracking_goal_gap", gaps)
    if outcome.has_reference(tracking):
        yield _figure(result, "tracking_throughput_ratio", ratios)
    yield _figure(result, "tracking_time_over_limit", "followed throughout")


def access_details(result: Result) -> dict[str, str]:
    """Return the metrics to show of a run with switching primaries, each with its remark."""
    if not (access := result.summary["access"]):
        return {}
    details = {
        "access_collision_probability": "of the primaries' time on the air",
        "access_throughput": "what users got between the primaries",
        "access_miss": "of the decisions on a busy carrier",
        "access_false_alarm": "of the decisions on a free carrier",
        "access_occupancy": f"of the carrier time, in {counted(access['frames'], 'frame')}",
    }
    if result.summary["deviants"]:
        details["access_honest_throughput"] = "without the deviants' own"
    if result.setup.scenario.sends_reports:
        details["access_late_reports"] = f"{access['reports']:,} came in time"
    return details


def access_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield the collisions, the real throughput and the errors of sensing."""
    return (_figure(result, key, detail) for key, detail in access_details(result).items())


def goal_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield the final gap, the proven bound on it if the goal has one, and the run's length."""
    summary, tolerance = result.summary, result.setup.rules.tolerance
    at_end = "at the end; " * (result.status == "completed")
    yield _figure(result, "goal_gap", f"{at_end}tolerance {number(tolerance)}")
    if summary["nash_gap"] is not None and not at_end:
        bound = summary["nash_gap_bound"]
        proof = "no proof was made"
        if bound is not None:
            proof = f"{'within' if bound <= tolerance else 'above'} the tolerance"
        yield _figure(result, "nash_gap_bound", proof)
    scenario, timing = result.setup.scenario, summary["timing"]
    if terms_of(summary["goal"]).has_game:
        pace = f"{scenario.schedule.kind} schedule"
        yield _figure(result, "iterations", pace if scenario.engine_traits.has_network else "")
    if scenario.engine_traits.has_virtual_time:
        yield _figure(result, "time_s", f"virtual; simulated in {duration(timing['wall_s'])}")
    else:
        yield _figure(result, "time_s", f"after {duration(timing['startup_s'])} of start-up")


def estimate_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield the true mean and the length of a consensus run, for consensus alone."""
    if "estimates" in (summary := result.summary):
        users = counted(len(summary["estimates"]), "user")
        known = sum(estimate is not None for estimate in summary["estimates"])
        mean = number(summary.get("true_mean"))
        yield KeyFigure("True mean", mean, f"estimates at {known:,} of {users}")
        yield _figure(result, "rounds", summary.get("protocol", ""))


def limit_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield how far the constraints were broken, at the end and on the way."""
    summary, tolerance = result.summary, number(result.setup.rules.violation_tolerance)
    violated = summary["violated"] or "its bound"
    yield _figure(result, "violation", f"of {violated}; tolerance {tolerance}")
    if excess := summary["excess"]:
        final = METRICS["final_excess"].text(summary)
        yield _figure(result, "worst_excess", f"over a limit on the way; at the end: {final}")
        if excess["true_worst"] not in (None, excess["worst"]):
            yield _figure(
                result, "true_worst_excess", "through the true channels; see radio.weights"
            )


def strategy_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield the throughput and the sensing times at the end."""
    active = result.solution["active"]
    on_air = f"{active.sum():,} of {counted(len(active), 'user')} on the air"
    on_air += "; in the game, with no primary on" * bool(result.summary["access"])
    yield _figure(result, "sum_throughput", on_air)
    times = result.solution["sensing_time"][active]
    if (times := times[np.isfinite(times)]).size and result.setup.rules.senses:
        spread = f"{duration(times.min())} to {duration(times.max())}"
        yield KeyFigure("Mean sensing time", duration(times.mean()), spread)


def signaling_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield the messages between users, and their cost on a medium."""
    summary, scenario = result.summary, result.setup.scenario
    if not scenario.engine_traits.has_network:
        return
    counts = summary["signaling"]
    yield _figure(result, "messages", _size(counts))
    details = {"per_average": _size(counts["per_average"])}
    if terms_of(summary["goal"]).has_game:
        details["per_iteration"] = outcome.period_text(scenario)
    for span, detail in details.items():
        if counts["sent"] and (recovery := summary["recovery"]):
            detail += f"; {outcome.before_and_after(recovery, span)} the events"
        yield _figure(result, f"messages_{span}", detail)
    copies = counts["sent"] + counts["duplicated"]
    share = f"{percent(counts['dropped'] / copies)} of {copies:,}" if copies else ""
    yield _figure(result, "dropped", share)
    yield from medium_figures(result)


def _size(cost: Mapping[str, object]) -> str:
    return f"{number(cost['broadcasts'])} broadcasts, {number(cost['bytes'])} B"


def medium_figures(result: Result) -> Iterator[KeyFigure]:
    """Yield the airtime, the load and the energy of a run on a medium."""
    if not (medium := result.summary["medium"]):
        return
    each = METRICS["airtime_per_iteration_s"].text(result.summary)
    frames = f"in {number(medium['frames'])} frames of {medium['radio']}"
    yield _figure(result, "airtime_s", f"{frames}; {each} per iteration")
    busiest = f"at user {outcome.label_of(result, medium['busiest_user'])}, the busiest"
    load = percent(medium["offered_load"])
    yield _figure(result, "channel_use", f"{busiest}; offered load {load}")
    idle = energy(medium["idle_energy_per_user_j"])
    yield _figure(result, "energy_per_user_j", f"to send and receive; {idle} more to listen")
    collided = percent(medium["collision_rate"])
    yield _figure(result, "collisions", f"{collided} of the messages, under {medium['access']}")
