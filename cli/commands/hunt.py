"""`crswarm hunt`."""

import dataclasses
from typing import Annotated

import typer

from ...experiments.studies.options import HUNT_RUNS
from .. import options
from ..output import ExitStatus, Output, short_path
from ..progress import status_line

_HEADLINES = {
    "exception": "an exception",
    "goal": "a goal that is not met",
    "limit": "a broken limit",
    "check": "a check that fails",
}


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    algorithm: options.Algorithm = None,
    deviants: options.Deviants = None,
    protocol: options.Protocol = None,
    runs: Annotated[
        int, options.option("--runs K", "How many random sequences of faults to try.", min=1)
    ] = HUNT_RUNS,
    out: options.Out = None,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Search for faults that break an algorithm, and reduce them to a small example.

    Without a SCENARIO it uses 5 users on 4 carriers. If a run fails, the exit status is 1, and the
    smallest failing case is saved as a scenario with its report.
    """
    from ...experiments.results.folder import NEW_FOLDER
    from ...experiments.scenario.players.deviants import parse_deviants
    from ...experiments.studies.hunt.answer import SMALLEST
    from ...experiments.studies.hunt.search import Hunt
    from ...experiments.system.interrupts import interruptible

    output, overrides = Output(as_json), options.overrides_of(assignments)
    with output.keeping_json_clean():
        hunt = Hunt(
            scenario,
            overrides,
            parse_deviants(deviants or ()),
            algorithm=algorithm,
            protocol=protocol,
        )
        output.notes(first_notes := list(hunt.result.notes))
        with interruptible() as interrupted, status_line(output, "Starting the hunt") as hunt.show:
            result = hunt.play(runs, jobs, out or NEW_FOLDER, interrupted)
    output.notes(result.notes[len(first_notes) :])
    if interrupted.is_set():
        output.status("Interrupted." + " This is the smallest case so far." * result.found)
    lines = result.reason.splitlines()
    if result.failure is None:
        output.say(lines.pop(0), "bold green")
    else:
        output.say(f"Run {result.runs:,} found {_HEADLINES[result.failure]}.", "bold red")
    for line in lines:
        output.say(line)
    if result.folder is not None:
        files = {"Scenario": result.folder / SMALLEST, "Report": result.folder / "report.html"}
        facts = {name: short_path(file) for name, file in files.items() if file.exists()}
        output.facts(facts | {"Repeat it": result.command})
    output.document(dataclasses.asdict(result))
    if interrupted.is_set() or result.found:
        raise typer.Exit(
            ExitStatus.INTERRUPTED if interrupted.is_set() else ExitStatus.NOT_CERTIFIED
        )
