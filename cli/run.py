"""`crswarm run`."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options
from .output import ExitStatus, Output
from .page import live_page
from .progress import iteration_reporter, status_line

if TYPE_CHECKING:
    from ..experiments.results.result import Result

VERDICTS = {
    "converged": (ExitStatus.DONE, "Converged: a certified equilibrium", "bold green"),
    "not_converged": (ExitStatus.NOT_CERTIFIED, "Not converged", "bold red"),
    "completed": (ExitStatus.DONE, "Completed its duration", "bold green"),
    "interrupted": (ExitStatus.INTERRUPTED, "Interrupted", "bold yellow"),
    "failed": (ExitStatus.FAILED, "Failed", "bold red"),
}
_LISTED_PROCESSES = 6
_SPANS = ("per_average", "per_iteration")


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    algorithm: options.Algorithm = None,
    protocol: options.Protocol = None,
    out: options.Out = None,
    scheduler: options.Scheduler = None,
    live: Annotated[
        bool, typer.Option("--live", help="Watch the run in a browser, and cause faults by hand.")
    ] = False,
    port: options.Port = None,
    no_browser: options.NoBrowser = False,
    as_json: options.Json = False,
) -> None:
    """Play the game, and write a run folder with a report."""
    from ..experiments.results.folder import NEW_FOLDER
    from ..experiments.results.summary import is_cut_off
    from ..experiments.results.wording import counted
    from ..experiments.runtime.session import Session
    from ..experiments.scenario.load import parse_assignments
    from ..experiments.system.interrupts import interruptible

    output, overrides = Output(as_json), parse_assignments(assignments or ())
    chosen = {"algorithm": algorithm, "protocol": protocol, "scheduler": scheduler}
    with (
        output.keeping_json_clean(),
        live_page(output, live, port, no_browser, (scenario, overrides)) as finish,
        Session(scenario, overrides, out=out or NEW_FOLDER, **chosen) as session,
    ):
        setup, instance = session.setup, session.setup.instance
        output.notes(setup.notes)
        size = f"{counted(instance.users, 'user')} on {counted(instance.carriers, 'carrier')}"
        with (
            interruptible() as interrupted,
            status_line(
                output, f"Starting {size} ({setup.scenario.engine})", threaded=False
            ) as show,
        ):
            result = finish(session, progress=iteration_reporter(show), interrupted=interrupted)
    summary = result.summary
    output.notes(summary["notes"][len(setup.notes) :])
    status, headline, style = VERDICTS[result.status]
    headline += f" after {summary['iterations']:,} iterations"
    if result.converged and is_cut_off(summary):
        headline, style = f"{headline}, but cut off before the users stopped", "bold yellow"
    output.say(headline, style)
    is_plain = result.status in ("interrupted", "completed") or summary["proven"]
    if not (is_plain or summary["in_own_code"]):
        output.say(summary["reason"])
    output.facts(dict(_facts(result)))
    if summary["in_own_code"]:
        output.error(summary["reason"])
        status = ExitStatus.BAD_INPUT
    if sensing := summary["real_sensing"]:
        _show_real_sensing(output, sensing)
    output.document(summary)
    raise typer.Exit(ExitStatus.INTERRUPTED if interrupted.is_set() else status)


def _facts(result: "Result") -> Iterator[tuple[str, str]]:
    from ..experiments.results.reports import outcome
    from ..experiments.results.wording import counted

    summary, solution = result.summary, result.solution
    yield "Stopped by", outcome.stopped_text(summary)
    if tracking := summary["tracking"]:
        yield "Tracking", outcome.tracking_text(tracking)
    if summary["nash_gap"] is not None:
        yield (
            "Final gap" if tracking else "Nash gap",
            f"{summary['nash_gap']:.1e} nats, violation {summary['violation']:.1e}",
        )
    if result.converged:
        yield "Proof", _proof(summary)
    if (active := solution["active"]).any():
        times = 1e3 * solution["sensing_time"][active]
        rate, users = summary["sum_throughput"], counted(int(active.sum()), "user")
        digits = ".4f" if rate >= 0.1 else ".4g"
        yield "Throughput", f"{rate:{digits}} bit/s/Hz, the sum over {users}"
        yield "Sensing times", f"{times.min():.4g} to {times.max():.4g} ms, mean {times.mean():.4g}"
    if excess := summary["excess"]:
        yield "Prices", ", ".join(f"{price:.4g}" for price in solution["price"]) + " nats/W"
        yield "Worst excess", outcome.excess_text(excess)
    if summary["engine"] != "direct":
        yield from _signaling(summary["signaling"], outcome.period_text(result.setup.scenario))
    if summary["medium"]:
        from ..experiments.results.reports.airtime import medium_facts

        yield from medium_facts(result)
    if recovery := summary["recovery"]:
        if summary["signaling"]["sent"]:
            each, iteration = (outcome.before_and_after(recovery, span) for span in _SPANS)
            yield "Around events", f"messages per consensus run {each}; per iteration {iteration}"
        yield "Recovery", outcome.recovery_text(recovery)
    timing, virtual = summary["timing"], " of virtual time" * (summary["engine"] == "sim")
    yield "Time", f"{timing['run_s']:.3g} s{virtual}, after {timing['startup_s']:.2f} s of start-up"
    if summary["processes"]:
        yield "Processes", _processes(summary["processes"])
    if result.folder is not None:
        yield "Report", short_path(result.folder / "report.html")


def _proof(summary: Mapping[str, Any]) -> str:
    from ..experiments.results.wording import upper_bound

    finding = "proven" if summary["proven"] else "none: no better response found"
    if (bound := summary["nash_gap_bound"]) is None:
        return finding
    return f"{finding}; the true gap is at most {upper_bound(bound)} nats"


def _signaling(counts: Mapping[str, Any], period: str) -> Iterator[tuple[str, str]]:
    if not counts["sent"]:
        yield "Signaling", "no message between users"
        return
    yield "Signaling", f"{_cost(counts)} in all, with the set-up"
    if counts["per_average"]["sent"] is not None:
        yield "Consensus run", f"{_cost(counts['per_average'])} each"
    if counts["per_iteration"]["sent"] is not None:
        yield "Iteration", f"{_cost(counts['per_iteration'])} per iteration, {period}"


def _cost(counts: Mapping[str, float]) -> str:
    return "{sent:,.0f} messages, {broadcasts:,.0f} broadcasts, {bytes:,.0f} bytes".format(**counts)


def _processes(processes: list[dict[str, Any]]) -> str:
    channel = [str(process["pid"]) for process in processes if process["role"] == "channel"]
    workers = [str(process["pid"]) for process in processes if process["role"] == "worker"]
    more = len(workers) - _LISTED_PROCESSES
    listed = ", ".join(workers[:_LISTED_PROCESSES]) + (f" and {more} more" if more > 0 else "")
    return f"channel {', '.join(channel)}; workers {listed}"


def _show_real_sensing(output: Output, sensing: Mapping[str, Any]) -> None:
    output.say()
    output.say(f"Real sensing: {sensing['frames']:,} frames, {sensing['confidence']:.0%} intervals")
    columns = ("quantity", "unit", "realised", "low", "high", "exact", "gaussian")
    output.table(columns, ([row[name] for name in columns] for row in sensing["rows"]))


def short_path(path: Path) -> str:
    inside = path.is_relative_to(Path.cwd())
    return os.fspath(path.relative_to(Path.cwd()) if inside else path)
