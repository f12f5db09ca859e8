"""`crswarm export`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ..experiments.errors import InputError
from . import options
from .output import Output


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run, a sweep or a study.")
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE.mat", help="The file to write.")],
    assignments: Annotated[list[str] | None, typer.Option("--set", hidden=True)] = None,
    as_json: options.Json = False,
) -> None:
    """Write a folder's arrays and tables as one file for MATLAB or GNU Octave."""
    from ..experiments.studies.export import export

    if assignments:
        raise InputError("export copies finished results, which --set cannot change. Leave it out.")
    # Path.expanduser raises on ~nobody.
    folder, file = (Path(os.path.expanduser(path)) for path in (folder, file))  # noqa: PTH111
    output, notes = Output(as_json), []
    variables = export(folder, file, notes)
    output.notes(notes)
    output.facts({"File": file, "Variables": ", ".join(variables)})
    output.document({"file": file, "variables": variables, "notes": notes})
