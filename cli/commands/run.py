"""`crswarm run`."""

import contextlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...experiments.system.interrupts import interruptible
from ...experiments.system.standby import Standby
from .. import options
from ..options import option
from ..output import ExitStatus, Output, short_path
from ..page import live_page
from ..progress import iteration_reporter, reading_bar, status_line

if TYPE_CHECKING:
    from ...experiments.results.result import Result

# With more gains than this, a second process for the report would take too much memory.
_SMALL_INSTANCE = 2**19

VERDICTS = {
    "converged": (ExitStatus.DONE, "Converged: a {target}", "bold green"),
    "not_converged": (ExitStatus.NOT_CERTIFIED, "Not converged", "bold red"),
    "completed": (ExitStatus.DONE, "Completed its duration", "bold green"),
    "interrupted": (ExitStatus.INTERRUPTED, "Interrupted", "bold yellow"),
    "failed": (ExitStatus.FAILED, "Failed", "bold red"),
}


def command(
    context: typer.Context,
    scenario: options.Source = None,
    assignments: options.Set = None,
    algorithm: options.Algorithm = None,
    deviants: options.Deviants = None,
    protocol: options.Protocol = None,
    out: options.Out = None,
    scheduler: options.Scheduler = None,
    no_report: Annotated[
        bool, option("--no-report", "Save only the data. `crswarm report DIR` adds the report.")
    ] = False,
    live: Annotated[
        bool, option("--live", "Watch the run in a browser, and cause faults by hand.")
    ] = False,
    port: options.Port = None,
    no_browser: options.NoBrowser = False,
    as_json: options.Json = False,
) -> None:
    """Play a scenario once, and save its results with a report."""
    from ...experiments.results.folder import NEW_FOLDER
    from ...experiments.results.reports.outcome import size_text
    from ...experiments.runtime.session import Session
    from ...experiments.scenario.players.deviants import parse_deviants

    output, overrides, reporter = Output(as_json), options.overrides_of(assignments), context.obj
    chosen: dict[str, Any] = {"algorithm": algorithm, "protocol": protocol, "scheduler": scheduler}
    chosen["deviants"] = parse_deviants(deviants or ())
    with (
        output.keeping_json_clean(),
        reading_bar(output),
        live_page(output, live, port, no_browser, (scenario, overrides)) as finish,
        Session(scenario, overrides, out=out or NEW_FOLDER, report=False, **chosen) as session,
    ):
        setup = session.setup
        if setup.instance.noise.size + setup.instance.gains.cross.size > _SMALL_INSTANCE:
            reporter.dismiss()
        output.notes(setup.notes)
        starting = f"Starting {size_text(setup)} ({setup.scenario.engine})"
        with interruptible() as interrupted, status_line(output, starting, threaded=False) as show:
            result = finish(session, progress=iteration_reporter(show), interrupted=interrupted)
    with interruptible() as interrupted_late:  # The report is finished even then.
        status = print_result(output, result, not no_report, reporter)
    output.document(result.summary)
    raise typer.Exit(
        ExitStatus.INTERRUPTED if interrupted.is_set() or interrupted_late.is_set() else status
    )


def _write_report(result: "Result", folder: Path, reporter: Standby | None) -> None:
    """Have the process that stands by write the report, or else write it here."""
    if reporter and (process := reporter.take()):
        assert process.stdin is not None
        with contextlib.suppress(OSError), process:  # It may have died.
            try:
                process.stdin.write(json.dumps(str(folder)).encode() + b"\n")
                process.stdin.close()
                if process.wait() == 0:
                    return
            finally:
                process.kill()
    from ...experiments.results.reports.run import write_run_report  # This is slow.

    write_run_report(result, folder)


def print_result(
    output: Output, result: "Result", report: bool = False, reporter: Standby | None = None
) -> ExitStatus:
    """Print the verdict and the facts of a run, and return the exit status that it deserves.

    report: whether to write the report into the run's folder, once the verdict has been shown.
    reporter: a process that stands by to write it.
    """
    from ...experiments.results.reports.terminal import facts_of
    from ...experiments.results.summary import is_cut_off
    from ...experiments.results.wording import counted
    from ...game.goals.builtin import terms_of

    summary, terms = result.summary, terms_of(result.summary["goal"])
    output.notes(summary["notes"][len(result.setup.notes) :])
    status, headline, style = VERDICTS[result.status]
    played = counted(summary["iterations"], "iteration" if terms.has_game else "consensus run")
    headline = f"{headline.format(target=terms.target)} after {played}"
    if result.converged and is_cut_off(summary):
        headline, style = f"{headline}, but cut off before the users stopped", "bold yellow"
    output.say(headline, style)
    is_plain = result.status in ("interrupted", "completed") or summary["proven"]
    if not (is_plain or summary["in_own_code"]):
        output.say(summary["reason"])
    facts = facts_of(result)
    output.facts(facts)
    if result.folder is not None:
        name, path = "Folder", result.folder
        if report:
            _write_report(result, path, reporter)
            name, path = "Report", path / "report.html"
        output.facts({name.ljust(max(map(len, facts))): short_path(path)})
    if sensing := summary["real_sensing"]:
        frames, confidence = sensing["frames"], sensing["confidence"]
        output.say()
        output.say(f"Real sensing: {frames:,} frames, {confidence:.0%} intervals")
        columns = ("quantity", "unit", "realised", "low", "high", "exact", "gaussian")
        output.table(columns, ([row[name] for name in columns] for row in sensing["rows"]))
    if summary["in_own_code"]:
        output.error(summary["reason"])
        return ExitStatus.BAD_INPUT
    return status
