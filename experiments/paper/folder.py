"""Saving the folder of `crswarm reproduce`, and rebuilding its report from that folder."""

import os
from collections.abc import Sequence
from pathlib import Path

import msgspec

from ..errors import EmulatorError, InputError, other_format
from ..results.reports.charts import Chart
from ..results.reports.page import FIGURES_FOLDER, REPORT_FILE
from ..results.tables import read_table, write_table
from ..system.atomic import write_text
from .example import Claim, Findings
from .plots import grouped, has_crosses
from .reproduce import EXAMPLES, Reproduction, write_report

FORMAT = 1
_CLAIMS = "claims.csv"
_RECORD = "reproduction.json"
_DATA = "data"
_ORIGINAL_REPORT = "report-original.html"
_ADVICE = "Restore it, or run `crswarm reproduce` again."


class _Example(msgspec.Struct, frozen=True):
    """One example's description of its set-up, and its runs that did not converge."""

    setting: str = ""
    unconverged: Sequence[str] = ()


class _Record(msgspec.Struct, frozen=True):
    """The contents of reproduction.json: what the report needs beside the CSV tables."""

    format: int
    commands: list[str]
    remarks: list[str]
    examples: dict[int, _Example]


def save(done: Sequence[Reproduction], command: str, is_complete: bool, folder: Path) -> Path:
    """Save the examples' data and claims, write the report, and return the report's path.

    is_complete: False if the command ended before all its examples were done.
    """
    remarks = ["Interrupted: the examples that had not ended are missing."] * (not is_complete)
    examples = {each.example: _Example(each.findings.setting, each.unconverged) for each in done}
    record = msgspec.json.encode(_Record(FORMAT, [command], remarks, examples))
    try:
        (folder / _DATA).mkdir(exist_ok=True)
        for each in done:
            write_table(folder / _DATA / _data_file(each.example), each.findings.chart.data)
        write_text(folder / _RECORD, msgspec.json.format(record).decode() + "\n")
        write_table(folder / _CLAIMS, [claim for each in done for claim in each.claims()])
    except OSError as error:
        raise EmulatorError(f"Cannot save the examples in {folder}: {error.strerror}.") from None
    return write_report(done, [command], remarks, folder)


def is_reproduction(folder: Path) -> bool:
    """Return True if `crswarm reproduce` wrote the folder."""
    return any(os.path.lexists(folder / name) for name in (_CLAIMS, _RECORD))


def rebuild_reproduction(folder: Path) -> Path:
    """Write the report again from the folder's files, and return its path.

    No game is played. Raises InputError if a file is missing or damaged.
    """
    claims = _read_claims(folder / _CLAIMS)
    is_recorded = os.path.lexists(folder / _RECORD) or os.path.lexists(folder / _DATA)
    data = folder / (_DATA if is_recorded else FIGURES_FOLDER)
    charts = {example: _chart(example, data / _data_file(example)) for example in claims}
    record = _read_record(folder / _RECORD) if is_recorded else _release_1_record(folder, charts)
    if record.examples.keys() != claims.keys():
        raise InputError(f"{folder / _CLAIMS} lists other examples than {_RECORD}. {_ADVICE}")
    done = [
        Reproduction(number, Findings(e.setting, charts[number], claims[number]), e.unconverged)
        for number, e in record.examples.items()
    ]
    return write_report(done, record.commands, record.remarks, folder)


def _data_file(example: int) -> str:
    return f"example{example}.csv"


def _read_claims(path: Path) -> dict[int, list[Claim]]:
    examples = grouped(read_table(path, ["example"]), "example")
    try:
        if not examples or not examples.keys() <= EXAMPLES.keys():
            raise ValueError("its examples are not among 1 to 4")
        return msgspec.convert(examples, dict[int, list[Claim]])
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"{path} is damaged: {error}. {_ADVICE}") from None


def _chart(example: int, path: Path) -> Chart:
    if not path.exists():
        raise InputError(f"{path} is missing, and the figure is drawn from it. {_ADVICE}")
    rows = read_table(path, ["converged"])
    try:
        return EXAMPLES[example].chart(rows)
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{path} is damaged ({error!r}). {_ADVICE}") from None


def _read_record(path: Path) -> _Record:
    try:
        document = msgspec.json.decode(path.read_bytes())
        if document["format"] == FORMAT:
            return msgspec.convert(document, _Record, str_keys=True)
    except (OSError, LookupError, TypeError, ValueError, msgspec.MsgspecError) as error:
        raise InputError(f"{path} is missing or damaged: {error}. {_ADVICE}") from None
    raise other_format(path, document["format"], FORMAT)


def _release_1_record(folder: Path, charts: dict[int, Chart]) -> _Record:
    """Return a record for a folder of release 1, which has no reproduction.json.

    Only its report names the command and the set-up, so that report is kept under another name.
    """
    remark = "This folder does not record its command, its set-up or whether it was interrupted."
    report, original = folder / REPORT_FILE, folder / _ORIGINAL_REPORT
    try:
        if report.exists() and not original.exists() and remark.encode() not in report.read_bytes():
            report.rename(original)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Use a copy.") from None
    examples = {
        number: _Example(unconverged=["the crossed points"] * has_crosses(chart.data))
        for number, chart in charts.items()
    }
    remark += f" {_ORIGINAL_REPORT} shows them." * original.exists()
    return _Record(FORMAT, [], [remark], examples)
