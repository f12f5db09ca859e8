"""`crswarm reproduce`."""

import textwrap
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ...portability.shell import join_command
from .. import options
from ..output import ExitStatus, Output, short_path
from ..progress import status_line

if TYPE_CHECKING:
    from ...experiments.paper.reproduce import Reproduction

_STYLES = {"holds": "green", "fails": "bold red", "open": "yellow"}
_INDENT = " " * 7


class Choice(StrEnum):
    """The paper's examples that can be reproduced."""

    ONE, TWO, THREE, FOUR, ALL = "1", "2", "3", "4", "all"


def command(
    which: Annotated[Choice, options.argument("EXAMPLE", "1, 2, 3, 4 or all.")],
    assignments: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Reproduce the paper's examples, and test its claims."""
    from ...experiments.paper import reproduce as paper
    from ...experiments.paper.folder import save
    from ...experiments.results.folder import NEW_FOLDER, claim_folder, release_folder
    from ...experiments.system.interrupts import interruptible

    output, overrides = Output(as_json), options.overrides_of(assignments)
    examples = list(paper.EXAMPLES) if which is Choice.ALL else [int(which)]
    for example in examples:
        paper.require_reproducible(example, overrides)
    settings = [word for assignment in assignments or () for word in ("--set", assignment)]
    repeat = join_command(["crswarm", "reproduce", which, *settings])
    done: list[Reproduction] = []
    folder = claim_folder(out or NEW_FOLDER, f"reproduce-{which}")
    with interruptible() as interrupted:
        try:
            for example in examples:
                with status_line(output, f"Example {example}") as show:
                    done.append(paper.reproduce(example, overrides, show, interrupted))
                _show_claims(output, done[-1])
        except KeyboardInterrupt:
            interrupted.set()
        finally:
            # Whatever ends the work, the examples that were finished are kept.
            whole = len(done) == len(examples)
            try:
                report = save(done, repeat, whole, folder) if done else None
            finally:
                release_folder(folder)

    claims = [claim for each in done for claim in each.claims()]
    unconverged = [f"Example {each.example}: {run}" for each in done for run in each.unconverged]
    output.notes(f"not converged: {run}" for run in unconverged)
    if report is not None:
        output.facts({"Result": paper.score(claims), "Report": short_path(report)})
    output.document(
        {"claims": claims, "not_converged": unconverged, "complete": whole, "report": report}
    )
    if not whole:
        raise KeyboardInterrupt
    raise typer.Exit(ExitStatus.NOT_CERTIFIED if unconverged else ExitStatus.DONE)


def _show_claims(output: Output, reproduction: "Reproduction") -> None:
    width = max(output.console.width - len(_INDENT), 40)
    output.say(reproduction.title, "bold")
    for claim in reproduction.findings.claims:
        first, *rest = textwrap.wrap(claim.claim, width)
        output.say(claim.verdict.ljust(len(_INDENT)) + first, _STYLES[claim.verdict])
        for line in rest:
            output.say(_INDENT + line, _STYLES[claim.verdict])
        for line in textwrap.wrap(claim.measured, width):
            output.say(_INDENT + line)
    output.say()
