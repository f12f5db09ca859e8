"""`crswarm run`."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from . import options
from .output import ExitStatus, Output
from .progress import iteration_reporter, status_line

if TYPE_CHECKING:
    from ..experiments.results.result import Result

VERDICTS = {
    "converged": (ExitStatus.DONE, "Converged: a certified equilibrium", "bold green"),
    "not_converged": (ExitStatus.NOT_CERTIFIED, "Not converged", "bold red"),
    "interrupted": (ExitStatus.INTERRUPTED, "Interrupted", "bold yellow"),
    "failed": (ExitStatus.FAILED, "Failed", "bold red"),
}
_LISTED_PROCESSES = 6


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    out: options.Out = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Play the game, and write a run folder with a report."""
    from ..experiments.results.folder import NEW_FOLDER
    from ..experiments.runtime.session import Session
    from ..experiments.system.interrupts import interruptible

    output, settings = Output(as_json), options.read_scenario(scenario, assignments)
    with Session(settings, out=out or NEW_FOLDER, scheduler=scheduler) as session:
        setup = session.setup
        output.notes(setup.notes)
        size = f"{setup.instance.users:,} users on {setup.instance.carriers:,} carriers"
        with (
            interruptible() as interrupted,
            status_line(output, f"Starting {size} ({settings.engine})") as show,
        ):
            result = session.finish(progress=iteration_reporter(show), interrupted=interrupted)
    output.notes(result.summary["notes"][len(setup.notes) :])
    status, headline, style = VERDICTS[result.status]
    output.say(f"{headline} after {result.summary['iterations']:,} iterations", style)
    if status in (ExitStatus.NOT_CERTIFIED, ExitStatus.FAILED):
        output.say(result.summary["reason"])
    output.facts(dict(_facts(result)))
    if sensing := result.summary["real_sensing"]:
        _show_real_sensing(output, sensing)
    output.document(result.summary)
    raise typer.Exit(ExitStatus.INTERRUPTED if interrupted.is_set() else status)


def _facts(result: "Result") -> Iterator[tuple[str, str]]:
    summary, solution = result.summary, result.solution
    if summary["nash_gap"] is not None:
        yield "Nash gap", f"{summary['nash_gap']:.1e} nats, violation {summary['violation']:.1e}"
    if (active := solution["active"]).any():
        times = 1e3 * solution["sensing_time"][active]
        users = f"{active.sum():,} user{'s' * int(active.sum() > 1)}"
        yield "Throughput", f"{summary['sum_throughput']:.4f} bit/s/Hz, the sum over {users}"
        yield "Sensing times", f"{times.min():.4g} to {times.max():.4g} ms, mean {times.mean():.4g}"
    if excess := summary["excess"]:
        yield "Prices", ", ".join(f"{price:.4g}" for price in solution["price"]) + " nats/W"
        yield "Worst excess", _excess(excess)
    if summary["engine"] != "direct":
        yield "Signaling", _signaling(summary["signaling"])
    timing, virtual = summary["timing"], " of virtual time" * (summary["engine"] == "sim")
    yield "Time", f"{timing['run_s']:.3g} s{virtual}, after {timing['startup_s']:.2f} s of start-up"
    if summary["processes"]:
        yield "Processes", _processes(summary["processes"])
    if result.folder is not None:
        yield "Report", short_path(result.folder / "report.html")


def _excess(excess: Mapping[str, Any]) -> str:
    if excess["worst"] < 1e-4:
        return "none: no primary's limit was broken on the way"
    lasted = "" if excess["duration_s"] is None else f"{excess['duration_s']:.3g} s, "
    return (
        f"{excess['worst']:,.2%} over a primary's limit; over it for {lasted}"
        f"{excess['iterations']} iterations"
    )


def _signaling(counts: Mapping[str, Any]) -> str:
    each = counts["per_iteration"]
    if not counts["sent"]:
        return "no message between users"
    if each["sent"] is None:
        return f"{counts['sent']:,} messages"
    return (
        f"{each['sent']:,.0f} messages, {each['broadcasts']:,.0f} broadcasts, "
        f"{each['bytes']:,.0f} bytes per iteration"
    )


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
