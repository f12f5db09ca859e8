"""`crswarm sweep`, and the steps from a plan to its report that all studies share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..experiments.errors import InputError
from ..experiments.results.wording import counted, number, time_left
from . import options
from .output import ExitStatus, Output
from .progress import status_line
from .run import short_path

if TYPE_CHECKING:
    from ..experiments.studies.reports.page import Findings
    from ..experiments.studies.sweep.plan import Plan, Values
    from ..experiments.studies.sweep.runner import Progress
    from ..experiments.studies.sweep.store import Store
    from ..experiments.studies.sweep.user_classes import OwnClasses

# A planner makes a plan from the overrides, and loads the user-defined classes that it names.
Planner = Callable[["Values", "OwnClasses"], "Plan"]

Samples = Annotated[
    str | None,
    typer.Option(
        "--samples",
        metavar="K|all",
        help="In place of --seeds: run i plays sample i of radio.gains, with a seed of its own.",
    ),
]

_STYLES = {"good": "bold green", "warning": "bold yellow", "bad": "bold red"}


def command(
    context: typer.Context,
    scenario: options.Source = None,
    varied: options.Vary = None,
    seeds: options.Seeds = 1,
    samples: Samples = None,
    assignments: options.Set = None,
    algorithms: options.Algorithms = None,
    deviants: options.Deviants = None,
    protocols: options.OwnProtocols = None,
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Run a grid of settings × seeds. The same command resumes it."""
    from ..experiments.scenario.load import parse_assignments
    from ..experiments.studies.sweep.grid import Grid, parse_samples, parse_varied, plan_sweep

    output, overrides = Output(as_json), parse_assignments(assignments or ())
    choices = algorithms or (), protocols or (), parse_samples(samples, "--samples")
    grid = Grid(parse_varied(varied or ()), seeds_beside(samples, seeds, context), *choices)
    carry_out(
        lambda given, own: plan_sweep(scenario, given, grid, own),
        overrides,
        deviants,
        output,
        out,
        jobs,
        scheduler,
    )


def seeds_beside(samples: str | None, seeds: int, context: typer.Context) -> int:
    """Return the number of seeds, or 1 under --samples. Raises InputError if both are given."""
    source = context.get_parameter_source("seeds")
    if samples and source is not None and source.name != "DEFAULT":
        raise InputError("--samples chooses each run's sample and seed. Leave --seeds out.")
    return 1 if samples else seeds


def carry_out(
    planner: Planner,
    overrides: "Values",
    deviants: list[str] | None,
    output: Output,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Play the missing runs of the plan, write the report, and show its tables."""
    from ..experiments.scenario.players.deviants import parse_deviants
    from ..experiments.studies.reports.notes import version_notes
    from ..experiments.studies.sweep.runner import complete, require_no_mistake, require_reachable
    from ..experiments.studies.sweep.store import claimed
    from ..experiments.studies.sweep.user_classes import OwnClasses
    from ..experiments.system.interrupts import interruptible

    with output.keeping_json_clean():
        own = OwnClasses()
        plan = planner(own.with_deviants(overrides, parse_deviants(deviants or ())), own)
    require_reachable(plan, own, scheduler)
    with claimed(plan, out) as store:
        notes = [*store.plan.notes, *version_notes(store, resuming=True)]
        if jobs and scheduler:
            notes.append("No effect, since the cluster's workers play the runs: --jobs.")
        output.notes(notes)
        with interruptible() as interrupted, status_line(output, _opening(store)) as show:
            chosen = {"jobs": jobs, "scheduler": scheduler}
            complete(store, own, lambda progress: show(_line(progress)), interrupted, **chosen)
        if interrupted.is_set():
            done = f"{len(store.finished):,} of {plan.runs:,} runs"
            output.status(f"Interrupted with {done} finished. The same command resumes.")
            output.document(store.rows())
            raise typer.Exit(ExitStatus.INTERRUPTED)
        from ..experiments.studies.write_report import (
            write_findings,  # matplotlib is slow to import
        )

        findings = write_findings(store)
    _show(output, findings, store.folder)
    output.notes(note for note in findings.page.notes if note not in notes)
    document = {
        "verdict": findings.page.verdict,
        "folder": store.folder,
        "notes": findings.page.notes,
    }
    output.document(store.rows() if plan.is_grid else document | {"summary": findings.summary})
    require_no_mistake(store)


def _opening(store: "Store") -> str:
    folder, runs = short_path(store.folder), counted(store.plan.runs, "run")
    if store.finished:
        return f"Resuming in {folder}, with {len(store.finished):,} of {runs} finished"
    return f"Starting {runs} in {folder}"


def _line(progress: "Progress") -> str:
    left = time_left(progress.seconds_left)
    uncertified = f"  {progress.uncertified:,} short of the goal" if progress.uncertified else ""
    return f"{progress.finished:,} of {progress.runs:,} runs{uncertified}  about {left} left"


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
