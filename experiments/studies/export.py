"""`crswarm export`: the arrays and tables of a run or a study as one MATLAB file."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from scipy.io import whosmat

from ..errors import InputError
from ..results.folder import load, stored_scenario
from ..results.matlab import is_number, write_variables
from ..results.result import Row
from ..results.tables import read_table
from ..scenario.write import written_values
from ..system.atomic import replacing
from ..system.version import VERSION
from .sweep.plan import DEFAULTS
from .sweep.store import COSTS_FILE, SUMMARY_FILE, Store, is_study

_MARK = "crswarm_version"  # This variable tells an earlier export from the user's own file.


def export(folder: Path, file: Path, notes: list[str]) -> list[str]:
    """Write the folder's data to `file`, add to `notes`, and return the variables' names.

    A table becomes a struct of columns. Raises InputError.
    """
    if file.suffix.lower() != ".mat":
        raise InputError(f"{file}: crswarm exports MATLAB files. Give a name that ends in .mat.")
    try:
        if file.exists() and not _is_export(file):
            raise InputError(f"{file} exists, and is not an earlier export. Choose another name.")
        content = _of_study(Store(folder), notes) if is_study(folder) else _of_run(folder)
        variables = content | {_MARK: VERSION}
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as draft, draft.open("wb") as stream:
            write_variables(stream, variables)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another place.") from None
    except OverflowError:
        raise InputError(
            f"An array of {folder} is too large for a MATLAB file. Read its .npz and .csv files."
        ) from None
    return list(variables)


def _is_export(file: Path) -> bool:
    with contextlib.suppress(Exception):  # Any other file may fail in any way.
        return any(name == _MARK for name, *_ in whosmat(str(file)))
    return False


def _of_run(folder: Path) -> dict[str, object]:
    result = load(folder)
    tables = {
        name: _columns(getattr(result, name))
        for name in ("iterations", "users", "links", "journal")
    }
    return {
        **result.solution,
        **tables,
        "summary": result.summary,
        "history": result.history,
        "instance": result.setup.instance.to_arrays(),
        "settings": written_values(stored_scenario(result.setup.scenario)),
    }


def _of_study(store: Store, notes: list[str]) -> dict[str, object]:
    done = len(store.finished)
    if done < store.plan.runs:
        notes.append(f"The {store.plan.kind} is unfinished: {done:,} of {store.plan.runs:,} runs.")
    paths = [store.folder / name for name in (SUMMARY_FILE, COSTS_FILE)]
    derived = {path.stem: read_table(path) for path in paths if path.exists()}
    if sum(case.get("runs") or 0 for case in derived.get("summary", ())) != done:
        derived = {}
        notes.append(
            "The summary is left out, because it lacks some runs. Run `crswarm report` to update "
            "it."
        )
    tables = {"results": store.rows(), "users": store.user_rows(), **derived}
    varied = store.plan.cases[0].changes
    shared = {
        name: it for name, it in (DEFAULTS | store.plan.settings).items() if name not in varied
    }
    return {**{name: _columns(rows) for name, rows in tables.items()}, "settings": shared}


def _columns(rows: Iterable[Row]) -> dict[str, list[object]]:
    """Return a table's columns. Each holds numbers, with None for an empty cell, or else text."""
    rows, columns = list(rows), {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name) for row in rows]
        is_text = not all(map(is_number, cells))
        columns[name] = ["" if it is None else str(it) for it in cells] if is_text else cells
    return columns
