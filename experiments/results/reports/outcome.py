"""How a run ended and what it cost, in the words that the terminal and the reports share."""

from ....game.analysis.violations import ROUNDING
from ....game.goals.builtin import terms_of
from ...scenario.settings.scenario import Scenario
from ...scenario.setup import Setup
from ..metrics import Excess, Recovery, Tracking, Waiting, metrics_for
from ..result import Result
from ..summary import Summary
from ..wording import counted, duration, excess_share, listed, number, percent

_STOPPED_BY = {
    "users": "the users, who agreed that they were at rest",
    "observer": "the observer, which saw the users at rest or at their goal",
    "max_iterations": "stop.max_iterations, before the users had stopped by themselves",
    "timeout": "the timeout, before the users had stopped by themselves",
    "check": "the check of your goal, which found an invariant broken",
    "duration": "stop.duration",
    "interrupt": "an interruption",
    "failure": "a failure of the emulator",
}
_ODD_MOMENTS = {
    "without_gap": "without a gap, as a user was silent",
    "without_equilibrium": "without a known equilibrium",
    "split": "in a split network",
}


def label_of(result: Result, user: int) -> str:
    """Return the name that a user has in the network file, or else its number."""
    return str(result.setup.graph.nodes[user].get("label", user))


def size_text(setup: Setup) -> str:
    """Count the users, and the carriers and primaries if a game is played."""
    instance = setup.instance
    users, carriers = counted(instance.users, "user"), counted(instance.carriers, "carrier")
    primaries = counted(instance.primaries, "primary", "primaries")
    return f"{users}, {carriers}, {primaries}" if terms_of(setup.goal_name).has_game else users


def stopped_text(summary: Summary) -> str:
    """Say what ended the run, in words that follow "Stopped by"."""
    if summary["in_own_code"]:
        return "a mistake in your own code"
    stopped_by = summary["stopped_by"] or "something that its version did not record"
    return _STOPPED_BY.get(stopped_by, stopped_by)


def excess_text(excess: Excess) -> str:
    """Say how far and for how long a limit was exceeded, and what the true channels carried."""
    worst, true = excess["worst"], excess["true_worst"]
    if true is None or true == worst:
        return _excess_text(excess)
    really = "none" if true <= ROUNDING else f"{percent(true)} over a limit"
    assumed = "none" if worst <= ROUNDING else _excess_text(excess)
    return f"through the true channels {really}; by the gains that users assume {assumed}"


def _excess_text(excess: Excess) -> str:
    if excess["worst"] <= ROUNDING:
        return "none: no primary's limit was broken on the way"
    limit = excess["limit"] or "a primary's limit"
    text = f"{percent(excess['worst'])} over {limit} on the way"
    if excess["final"] is not None:
        text += f", {excess_share(excess['final'])} at the end"
    if not (excess["duration_s"] or excess["iterations"]):
        return text
    lasted = "" if excess["duration_s"] is None else f"{duration(excess['duration_s'])}, "
    return f"{text}; over a limit for {lasted}{counted(excess['iterations'], 'iteration')}"


def deviants_text(result: Result) -> str | None:
    """Say who deviated, and what that has cost the other users."""
    summary = result.summary
    if not summary["deviants"]:
        return None
    who = "; ".join(
        f"{entry.algorithm.rpartition(':')[2]} at user{'s' * (len(entry.users) > 1)} "
        + listed([label_of(result, user) for user in entry.users], 8)
        for entry in result.setup.scenario.faults.deviants
    )
    got, possible = summary["honest_throughput"], summary["honest_throughput_at_goal"]
    text = f"{who}. The others get {number(got)} bit/s/Hz"
    if got is None or not possible:
        return text
    change = f"{percent(abs(got / possible - 1))} {'less' if got <= possible else 'more'}"
    target = terms_of(summary["goal"]).target
    return f"{text}, {change} than their {number(possible)} at a {target} of all users"


def waiting_text(waiting: Waiting) -> str:
    """Say what part of the run's cost came only from waiting for an event."""
    runs, messages = counted(waiting["averages"], "consensus run"), waiting["messages"]
    return (
        f"{duration(waiting['duration_s'])}, {runs} and {counted(messages, 'message')} of the "
        "totals were spent after the users had settled, while an event was still to come"
    )


def period_text(scenario: Scenario) -> str:
    """Say what sets the pace of iterations, since their cost depends on it."""
    if scenario.schedule.kind == "async":
        return f"at a period of {duration(scenario.schedule.period)}"
    return f"under {scenario.schedule.kind}"


def before_and_after(recovery: Recovery, span: str) -> str:
    """Give the messages per `span` before the first event, and after the last recovery."""
    return f"{number(recovery['before'][span])} before and {number(recovery['after'][span])} after"


def recovery_text(recovery: Recovery, goal: str) -> str:
    """Say how long the swarm took to reach its goal again after the last event."""
    consensus, reached = recovery["consensus_s"], recovery["equilibrium_s"]
    resumed = "" if consensus is None else f"; consensus resumed after {duration(consensus)}"
    if reached is None:
        return f"the run did not come to rest at its goal after the last event{resumed}"
    return f"{duration(reached)} from the last event to a {terms_of(goal).target}{resumed}"


def has_reference(tracking: Tracking) -> bool:
    """Return True if the run's goal has an equilibrium to compare the throughput with."""
    return tracking["throughput_ratio"] is not None or tracking["nash_gap"] is not None


def tracking_text(tracking: Tracking, goal: str) -> str:
    """Give the means over time, and count the moments that lack one of them."""
    gap = metrics_for(goal)["tracking_goal_gap"].text({"tracking": tracking})
    means, odd = [f"mean {terms_of(goal).gap} {gap}"], dict(_ODD_MOMENTS)
    if has_reference(tracking):
        means.append(f"throughput {percent(tracking['throughput_ratio'])} of the equilibrium's")
    else:
        del odd["without_equilibrium"]
    if tracking["time_over_limit"] is not None:
        means.append(f"over a limit {percent(tracking['time_over_limit'])} of the time")
    counts = "".join(f", {tracking[key]:,} {what}" for key, what in odd.items() if tracking[key])
    return f"{', '.join(means)}; {counted(tracking['samples'], 'moment')} judged{counts}"
