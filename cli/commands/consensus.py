"""`crswarm consensus`."""

from pathlib import Path
from typing import Annotated

import typer

from .. import options
from ..options import option
from ..output import Output
from .run import print_result


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    values: Annotated[
        Path | None,
        option("--values FILE", "One number for each user, on a line each. By default random."),
    ] = None,
    repeat: Annotated[int, option("--repeat K", "How often to compute the average.", min=1)] = 1,
    protocol: options.Protocol = None,
    out: options.OptionalOut = None,
    as_json: options.Json = False,
) -> None:
    """Run consensus alone: the users average one number each, and play no game."""
    from ...experiments.runtime.session import Session
    from ...experiments.system.interrupts import interruptible

    output = Output(as_json)
    given = {"consensus.values": values, "consensus.repeat": repeat if repeat > 1 else None}
    overrides = {"stop.accept_inexact": True} | options.overrides_of(assignments)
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
