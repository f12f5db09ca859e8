"""`crswarm report`: rebuild a report from the files in its folder."""

import os
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import Output


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run, a sweep or a study.")
    ],
    as_json: options.Json = False,
) -> None:
    """Rebuild report.html and its figures from a folder's files."""
    from ..experiments.errors import InputError
    from ..experiments.paper.reproduce import CLAIMS_FILE
    from ..experiments.results.folder import SUMMARY_FILE, load
    from ..experiments.results.reports.run import write_run_report
    from ..experiments.studies.rebuild import is_study, rebuild_study

    if os.path.lexists(folder / CLAIMS_FILE) and not os.path.lexists(folder / SUMMARY_FILE):
        raise InputError(
            f"{folder} holds the paper's examples, whose runs are not kept. "
            "Run crswarm reproduce again for a new report."
        )
    if is_study(folder):
        report = rebuild_study(folder)
    else:
        result = load(folder)
        report = write_run_report(result, result.folder or folder)
    output = Output(as_json)
    output.facts({"Report": report})
    output.document({"report": report})
