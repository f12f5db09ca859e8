"""`crswarm optimum`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from ...experiments.results.wording import counted
from .. import options
from ..output import ExitStatus, Output, short_path
from ..progress import status_line

if TYPE_CHECKING:
    from ...experiments.results.result import Row

_Starts = Annotated[
    int | None,
    options.option(
        "--starts K", "Search from K random points. By default 32, or fewer in a large game.", min=0
    ),
]


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    starts: _Starts = None,
    out: options.OptionalOut = None,
    as_json: options.Json = False,
) -> None:
    """Search for the centralised optimum, and compare the equilibrium with it.

    The efficiency is the sum throughput at the equilibrium, divided by the best one that is found.
    """
    from ...experiments.studies.optimum import Optimum
    from ...experiments.system.interrupts import interruptible

    output = Output(as_json)
    with Optimum(scenario, options.overrides_of(assignments), out) as optimum:
        output.notes(optimum.notes)
        instance = optimum.setup.instance
        size = f"{counted(instance.users, 'user')} on {counted(instance.carriers, 'carrier')}"
        with interruptible() as interrupted, status_line(output, f"Solving {size}") as show:
            summary = optimum.find(starts, show, interrupted)
    output.notes(summary["notes"][len(optimum.notes) :])
    status = ExitStatus.NOT_CERTIFIED if summary["efficiency"] is None else ExitStatus.DONE
    if summary["interrupted"]:
        output.say("Interrupted: this is the best allocation so far", "bold yellow")
        status = ExitStatus.INTERRUPTED
    saved = {} if optimum.folder is None else {"Folder": short_path(optimum.folder)}
    output.facts(dict(_facts(summary, instance.users)) | saved)
    output.document(summary)
    raise typer.Exit(status)


def _facts(summary: "Row", users: int) -> Iterator[tuple[str, str]]:
    starts = counted(summary["starts"], "random start")
    yield "Best found", f"{summary['sum_throughput']:.6g} bit/s/Hz in sum, after {starts}"
    if silent := summary["silent_users"]:
        yield "Silent users", f"{len(silent):,} of {users:,} get no throughput there"
    equilibrium = summary["equilibrium"]
    if summary["efficiency"] is None:
        yield "Equilibrium", f"none was certified. {equilibrium['reason']}"
        yield "Efficiency", "unknown; try schedule.kind=sequential, or more stop.max_iterations"
        return
    verdict = "proven" if equilibrium["proven"] else "certified"
    yield "Equilibrium", f"{summary['equilibrium_throughput']:.6g} bit/s/Hz in sum, {verdict}"
    yield "Efficiency", f"{summary['efficiency']:.2%}, or less if a better allocation exists"
