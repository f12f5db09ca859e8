"""`crswarm consensus`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import Output
from .run import print_result


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    values: Annotated[
        Path | None,
        typer.Option("--values", metavar="FILE", help="One number a line; random without it."),
    ] = None,
    repeat: Annotated[
        int, typer.Option("--repeat", metavar="K", min=1, help="How many consensus runs.")
    ] = 1,
    protocol: options.Protocol = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Also write a run folder with a report."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Average numbers over the scenario's network, with no game."""
    from ..experiments.runtime.session import Session
    from ..experiments.scenario.load import parse_assignments
    from ..experiments.system.interrupts import interruptible

    output = Output(as_json)
    given = {"consensus.values": values, "consensus.repeat": repeat if repeat > 1 else None}
    overrides = {"stop.accept_inexact": True} | parse_assignments(assignments or ())
    overrides |= {name: value for name, value in given.items() if value is not None}
    with output.keeping_json_clean(), interruptible() as interrupted:
        session = Session(
            scenario, overrides, out=out, report=False, protocol=protocol, algorithm="average"
        )
        output.notes(session.setup.notes)
        result = session.finish(interrupted=interrupted)
    status = print_result(output, result, report=True)
    # This command has always given the faults of the links between users at the top level.
    output.document({**result.summary, "faults": result.summary["faults"]["control"]})
    raise typer.Exit(status)
