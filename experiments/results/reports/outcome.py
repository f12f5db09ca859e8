"""How a run ended and what it cost, in the words that the terminal and the reports share."""

from collections.abc import Mapping
from typing import Any

from ...scenario.settings.scenario import Scenario
from ..wording import LEAST_EXCESS, counted, duration, excess_share, number, percent

Summary = Mapping[str, Any]

_STOPPED_BY = {
    "users": "the users, who agreed that they were at rest",
    "observer": "the observer, which saw the users at rest or at an equilibrium",
    "max_iterations": "stop.max_iterations, before the users had stopped by themselves",
    "timeout": "the timeout, before the users had stopped by themselves",
    "duration": "stop.duration",
    "interrupt": "an interruption",
    "failure": "a failure of the emulator",
}


def stopped_text(summary: Summary) -> str:
    if summary.get("in_own_code"):
        return "a mistake in your own code"
    stopped_by = summary.get("stopped_by") or "not recorded"
    return _STOPPED_BY.get(stopped_by, stopped_by)


def excess_text(excess: Summary) -> str:
    """The worst on the way, beside the final one."""
    if excess["worst"] < LEAST_EXCESS:
        return "none: no primary's limit was broken on the way"
    final = f", {excess_share(excess['final'])} at the end" if excess["final"] is not None else ""
    lasted = "" if excess["duration_s"] is None else f"{duration(excess['duration_s'])}, "
    return (
        f"{percent(excess['worst'])} over a primary's limit on the way{final}; over it for "
        f"{lasted}{counted(excess['iterations'], 'iteration')}"
    )


def period_text(scenario: Scenario) -> str:
    if scenario.schedule.kind == "async":
        return f"at a period of {duration(scenario.schedule.period)}"
    return f"under {scenario.schedule.kind}"


def before_and_after(recovery: Summary, span: str) -> str:
    """The messages before the first event, and after the recovery from the last."""
    return f"{number(recovery['before'][span])} before and {number(recovery['after'][span])} after"


def recovery_text(recovery: Summary) -> str:
    consensus, equilibrium = recovery["consensus_s"], recovery["equilibrium_s"]
    resumed = "" if consensus is None else f"; consensus resumed after {duration(consensus)}"
    if equilibrium is None:
        return f"no stop at an equilibrium after the last event{resumed}"
    return f"{duration(equilibrium)} from the last event to the equilibrium{resumed}"


def tracking_text(tracking: Summary) -> str:
    text = (
        f"mean Nash gap {number(tracking['nash_gap'])} nats, throughput "
        f"{percent(tracking['throughput_ratio'])} of the equilibrium's, over a limit "
        f"{percent(tracking['time_over_limit'])} of the time"
    )
    words = {
        "without_gap": "without a gap, as a user was silent",
        "without_equilibrium": "without a known equilibrium",
        "split": "in a split network",
    }
    odd = "".join(f", {tracking[name]:,} {what}" for name, what in words.items() if tracking[name])
    return f"{text}; {counted(tracking['samples'], 'moment')} judged{odd}"
