"""`crswarm sweep`, and the steps from a plan to its report that all studies share."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...experiments.errors import InputError
from ...experiments.results.wording import counted, number, time_left
from ...experiments.system.standby import Standby
from .. import options
from ..options import option
from ..output import ExitStatus, Output, short_path
from ..progress import Show, status_line

if TYPE_CHECKING:
    from ...experiments.studies.reports.page import Findings
    from ...experiments.studies.sweep.plan import Plan, Values
    from ...experiments.studies.sweep.runner import Progress
    from ...experiments.studies.sweep.store import Store
    from ...experiments.studies.sweep.user_classes import OwnClasses

_Vary = Annotated[
    list[str] | None,
    option("--vary KEY=A,B,…", "A setting and its values. Repeat it to play all combinations."),
]
_Samples = Annotated[
    str | None,
    option("--samples K|all", "In place of --seeds: play K samples of radio.gains, one per run."),
]

_STYLES = {"good": "bold green", "warning": "bold yellow", "bad": "bold red"}


def grid_command(kind: str, default_seeds: int, help: str) -> Callable[..., None]:
    """Return the command `sweep` or `compare`. They differ only in how they plan their runs."""

    def command(
        context: typer.Context,
        scenario: options.Source = None,
        varied: _Vary = None,
        seeds: options.Seeds = default_seeds,
        samples: _Samples = None,
        assignments: options.Set = None,
        algorithms: options.Algorithms = None,
        deviants: options.Deviants = None,
        protocols: options.OwnProtocols = None,
        out: options.Out = None,
        jobs: options.Jobs = None,
        scheduler: options.Scheduler = None,
        as_json: options.Json = False,
    ) -> None:
        from ...experiments.studies.compare.plan import plan_compare
        from ...experiments.studies.sweep.grid import Grid, parse_samples, parse_varied, plan_sweep

        output, overrides = Output(as_json), options.overrides_of(assignments)
        choices = algorithms or (), protocols or (), parse_samples(samples, "--samples")
        source = context.get_parameter_source("seeds")
        if samples and source is not None and source.name != "DEFAULT":
            raise InputError("--samples chooses each run's sample and seed. Leave --seeds out.")
        grid = Grid(parse_varied(varied or ()), 1 if samples else seeds, *choices)
        overrides, own = with_deviants(overrides, deviants, output)
        planner = plan_compare if kind == "compare" else plan_sweep
        with output.keeping_json_clean():
            plan = planner(scenario, overrides, grid, own)
        carry_out(plan, own, output, out, jobs, scheduler, context.obj)

    command.__doc__ = help
    return command


command = grid_command(
    "sweep",
    1,
    """Play every combination of some settings, each with one or more seeds.

    Each combination is a case. The engine is `sim`, unless the scenario names another. If the sweep
    is interrupted, the same command resumes it.
    """,
)


def with_deviants(
    overrides: "Values", deviants: list[str] | None, output: Output
) -> tuple["Values", "OwnClasses"]:
    """Return the overrides with those of --deviant added, and the classes that it names."""
    from ...experiments.scenario.players.deviants import parse_deviants
    from ...experiments.studies.sweep.user_classes import OwnClasses

    own = OwnClasses()
    with output.keeping_json_clean():
        return own.with_deviants(overrides, parse_deviants(deviants or ())), own


def carry_out(
    plan: "Plan",
    own: "OwnClasses",
    output: Output,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    standby: Standby | None = None,
) -> None:
    """Play the missing runs of the plan, write the report, and show its tables."""
    from ...experiments.studies.reports.notes import version_notes
    from ...experiments.studies.sweep.runner import complete, require_no_mistake, require_reachable
    from ...experiments.studies.sweep.store import claimed
    from ...experiments.system.interrupts import interruptible

    require_reachable(plan, own, scheduler)
    with claimed(plan, out) as store:
        notes = [*store.plan.notes, *version_notes(store, resuming=True)]
        if jobs and scheduler:
            notes.append("No effect, since the cluster's workers play the runs: --jobs.")
        output.notes(notes)
        with interruptible() as interrupted, status_line(output, _opening(store)) as show:
            chosen = {"jobs": jobs, "scheduler": scheduler, "standby": standby}
            complete(store, own, partial(_show_progress, show), interrupted, **chosen)
        if interrupted.is_set():
            done = f"{len(store.finished):,} of {plan.runs:,} runs"
            output.status(f"Interrupted with {done} finished. The same command resumes.")
            output.document(store.rows())
            raise typer.Exit(ExitStatus.INTERRUPTED)
        from ...experiments.studies.write_report import write_findings

        findings = write_findings(store)
    _show(output, findings, store.folder)
    output.notes(note for note in findings.page.notes if note not in notes)
    page = findings.page
    document = {"verdict": page.verdict, "folder": store.folder, "notes": page.notes}
    output.document(store.rows() if plan.is_grid else document | {"summary": findings.summary})
    require_no_mistake(store)


def _opening(store: "Store") -> str:
    folder, runs = short_path(store.folder), counted(store.plan.runs, "run")
    if store.finished:
        return f"Resuming in {folder}, with {len(store.finished):,} of {runs} finished"
    return f"Starting {runs} in {folder}"


def _show_progress(show: Show, progress: "Progress") -> None:
    # matplotlib is slow to import, so that is done while the runs are being played.
    import_module("...experiments.studies.write_report", __package__)
    left = time_left(progress.seconds_left)
    uncertified = f"  {progress.uncertified:,} short of the goal" if progress.uncertified else ""
    show(f"{progress.finished:,} of {progress.runs:,} runs{uncertified}  about {left} left")


def _show(output: Output, findings: "Findings", folder: Path) -> None:
    for table in findings.tables:
        output.say()
        output.say(table.title, "bold")
        output.table(table.columns, [[*map(number, row)] for row in table.rows])
        if table.note:
            output.say(table.note, "dim")
    output.say()
    output.say(findings.page.verdict, _STYLES[findings.page.tone])
    if findings.page.reason:
        output.say(findings.page.reason)
    output.say(findings.page.played)
    files = {"Runs": "results.csv", "Users": "users.csv", "Summary": "summary.csv"}
    files["Report"] = "report.html"
    output.facts({name: short_path(folder / file) for name, file in files.items()})
