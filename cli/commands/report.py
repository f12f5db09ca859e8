"""`crswarm report`: rebuild a report from the files in its folder."""

import os
from pathlib import Path
from typing import Annotated

from .. import options
from ..options import argument, option
from ..output import Output


def command(
    folders: Annotated[
        list[Path], argument("DIR", "The folder of a run, a sweep, a study or `reproduce`.")
    ],
    out: Annotated[
        Path | None, option("--out DIR", "The folder for several runs. By default one under runs/.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a folder's report.html again, or show the folders of several runs side by side."""
    folders = [options.expanded(folder) for folder in folders]
    report = _rebuilt(folders[0]) if len(folders) == 1 and not out else _side_by_side(folders, out)
    output = Output(as_json)
    output.facts({"Report": report})
    output.document({"report": report})


def _rebuilt(folder: Path) -> Path:
    from ...experiments.paper.folder import is_reproduction, rebuild_reproduction
    from ...experiments.results.folder import SUMMARY_FILE, load
    from ...experiments.results.reports.run import write_run_report
    from ...experiments.studies.sweep.store import is_study
    from ...experiments.studies.write_report import rebuild_study

    if is_reproduction(folder) and not os.path.lexists(folder / SUMMARY_FILE):
        return rebuild_reproduction(folder.absolute())
    if is_study(folder):
        return rebuild_study(folder)
    result = load(folder)
    return write_run_report(result, result.folder or folder)


def _side_by_side(folders: list[Path], out: Path | None) -> Path:
    from ...experiments.errors import InputError
    from ...experiments.results.folder import NEW_FOLDER, claim_folder, load, release_folder
    from ...experiments.results.reports.side_by_side import write_side_by_side
    from ...experiments.studies.sweep.store import is_study

    for folder in filter(is_study, folders):
        raise InputError(f"{folder} holds a study, not a run. Give it alone and without --out.")
    results = [load(folder) for folder in folders]
    claimed = claim_folder(out or NEW_FOLDER, "report")
    try:
        return write_side_by_side(results, claimed)
    finally:
        release_folder(claimed)
