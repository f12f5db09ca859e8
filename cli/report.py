"""`crswarm report`: rebuild a report from the files in its folder."""

import os
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import Output


def command(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="The folder of a run, a sweep, a study or `reproduce`."),
    ],
    as_json: options.Json = False,
) -> None:
    """Rebuild report.html and its figures from a folder's files."""
    from ..experiments.paper.folder import is_reproduction, rebuild_reproduction
    from ..experiments.results.folder import SUMMARY_FILE, load
    from ..experiments.results.reports.run import write_run_report
    from ..experiments.studies.rebuild import is_study, rebuild_study

    folder = Path(os.path.expanduser(folder))  # noqa: PTH111 (Path.expanduser raises on ~nobody)
    if is_reproduction(folder) and not os.path.lexists(folder / SUMMARY_FILE):
        report = rebuild_reproduction(folder.absolute())
    elif is_study(folder):
        report = rebuild_study(folder)
    else:
        result = load(folder)
        report = write_run_report(result, result.folder or folder)
    output = Output(as_json)
    output.facts({"Report": report})
    output.document({"report": report})
