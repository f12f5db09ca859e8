"""The facts that the terminal shows of a finished run, each as a name and a line of text."""

from collections.abc import Iterator, Mapping

from ....game.goals.builtin import terms_of
from ..metrics import METRICS, metrics_for
from ..result import Result
from ..summary import Process
from ..wording import counted, listed
from . import outcome
from .key_figures import access_details, medium_figures

Facts = Iterator[tuple[str, str]]


def facts_of(result: Result) -> dict[str, str]:
    """Return the facts in the order in which they are printed."""
    subjects = (_access, _goal, _estimates, _game, _signaling, _timing)
    return dict(fact for subject in subjects for fact in subject(result))


def _access(result: Result) -> Facts:
    for key, detail in access_details(result).items():
        yield METRICS[key].label, f"{METRICS[key].text(result.summary)} ({detail})"


def _goal(result: Result) -> Facts:
    summary = result.summary
    yield METRICS["stopped_by"].label, outcome.stopped_text(summary)
    if early := summary["early_stops"]:
        yield "Early stops", f"the algorithm's own test passed too early {counted(early, 'time')}"
    if tracking := summary["tracking"]:
        yield "Tracking", outcome.tracking_text(tracking, summary["goal"])
    if summary["goal_gap"] is not None or summary["violated"]:
        gap = metrics_for(summary["goal"])["goal_gap"]
        text = "infinite" if summary["goal_gap"] is None else gap.text(summary)
        if summary["violation"] is not None or summary["violated"]:
            text += f", violation {METRICS['violation'].text(summary)}"
        if summary["violated"]:
            text += f" of {summary['violated']}"
        yield "Final gap" if tracking else gap.label, text
    if result.converged and summary["nash_gap"] is not None:
        proof = "proven" if summary["proven"] else "none: no better response found"
        if summary["nash_gap_bound"] is not None:
            proof += f"; the true gap is at most {METRICS['nash_gap_bound'].text(summary)}"
        yield "Proof", proof


def _estimates(result: Result) -> Facts:
    summary, counts = result.summary, result.summary["signaling"]
    if "estimates" not in summary:
        return
    known = [estimate for estimate in summary["estimates"] if estimate is not None]
    if known and (mean := summary.get("true_mean")) is not None:
        error = max(abs(estimate - mean) for estimate in known)
        users = counted(len(known), "user")
        yield "Mean", f"{known[0]:.12g} at {users}, off by at most {error:.1e}"
    rounds = METRICS["rounds"].text(summary)
    yield "Protocol", f"{summary.get('protocol')}, {rounds} rounds per consensus run"
    kinds = (f"{count:,} {kind}" for kind, count in counts["by_kind"].items() if count)
    yield METRICS["messages"].label, ", ".join(kinds)
    yield METRICS["dropped"].label, f"{counts['dropped']:,} of {counts['sent']:,}"


def _game(result: Result) -> Facts:
    summary, solution = result.summary, result.solution
    if (rate := summary["sum_throughput"]) is not None and (active := solution["active"]).any():
        times, users = 1e3 * solution["sensing_time"][active], counted(int(active.sum()), "user")
        digits = ".4f" if rate >= 0.1 else ".4g"
        yield (
            "Throughput",
            f"{rate:{digits}} {METRICS['sum_throughput'].unit}, the sum over {users}"
            + ", as the game counts it, with no primary on" * bool(summary["access"]),
        )
        if result.setup.rules.senses:
            spread = f"{times.min():.4g} to {times.max():.4g} ms"
            yield "Sensing times", f"{spread}, mean {times.mean():.4g}"
    if deviants := outcome.deviants_text(result):
        yield "Deviants", deviants
    if result.setup.rules.has_global_limits and solution["price"].size:
        yield "Prices", ", ".join(f"{price:.4g}" for price in solution["price"]) + " nats/W"
    if excess := summary["excess"]:
        yield METRICS["worst_excess"].label, outcome.excess_text(excess)


def _signaling(result: Result) -> Facts:
    summary, scenario, counts = result.summary, result.setup.scenario, result.summary["signaling"]
    has_game = terms_of(summary["goal"]).has_game  # If not, an iteration is a consensus run.
    if scenario.engine_traits.has_network and not counts["sent"]:
        yield "Signaling", "no message between users"
    if counts["sent"]:
        yield "Signaling", f"{_cost(counts)} in all, with the set-up"
        if counts["per_average"]["sent"] is not None:
            yield "Consensus run", f"{_cost(counts['per_average'])} each"
        if has_game and counts["per_iteration"]["sent"] is not None:
            period = outcome.period_text(scenario)
            yield "Iteration", f"{_cost(counts['per_iteration'])} per iteration, {period}"
    yield from ((it.label, f"{it.value} ({it.detail})") for it in medium_figures(result))
    if waiting := summary["waiting"]:
        yield "Waiting", outcome.waiting_text(waiting)
    if recovery := summary["recovery"]:
        spans = {"per_average": "consensus run"} if summary["averages"] else {}
        spans |= {"per_iteration": "iteration"} if has_game else {}
        costs = [f"per {it} {outcome.before_and_after(recovery, key)}" for key, it in spans.items()]
        if counts["sent"] and costs:
            yield "Around events", f"messages {'; '.join(costs)}"
        yield METRICS["recovery_s"].label, outcome.recovery_text(recovery, summary["goal"])


def _cost(counts: Mapping[str, object]) -> str:
    return "{sent:,.0f} messages, {broadcasts:,.0f} broadcasts, {bytes:,.0f} bytes".format(**counts)


def _timing(result: Result) -> Facts:
    timing, time = result.summary["timing"], METRICS["time_s"]
    text = time.text(result.summary)
    text += " of virtual time" * result.setup.scenario.engine_traits.has_virtual_time
    if (setup := timing.get("setup_s")) is not None:
        text += f", of which {time.format(setup)} set-up"
    yield time.label, f"{text}, after {timing['startup_s']:.2f} s of start-up"
    if processes := result.summary["processes"]:
        channel, workers = (_ids(processes, role) for role in ("channel", "worker"))
        yield "Processes", f"channel {channel}; " * bool(channel) + f"workers {workers}"


def _ids(processes: list[Process], role: str) -> str:
    return listed([str(process["pid"]) for process in processes if process["role"] == role], 6)
