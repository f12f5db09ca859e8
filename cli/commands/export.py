"""`crswarm export`."""

from pathlib import Path
from typing import Annotated

import typer

from ...experiments.errors import InputError
from .. import options
from ..options import argument
from ..output import Output


def command(
    folder: Annotated[Path, argument("DIR", "The folder of a run, a sweep or a study.")],
    file: Annotated[Path, argument("FILE.mat", "The file to write.")],
    assignments: Annotated[list[str] | None, typer.Option("--set", hidden=True)] = None,
    as_json: options.Json = False,
) -> None:
    """Write a folder's arrays and tables as one file for MATLAB or GNU Octave."""
    from ...experiments.studies.export import export

    if assignments:
        raise InputError("export copies finished results, which --set cannot change. Leave it out.")
    folder, file = options.expanded(folder), options.expanded(file)
    output, notes = Output(as_json), []
    variables = export(folder, file, notes)
    output.notes(notes)
    output.facts({"File": file, "Variables": ", ".join(variables)})
    output.document({"file": file, "variables": variables, "notes": notes})
