"""From the folder of a sweep or a study to its summary and its report."""

from pathlib import Path

from ..results.reports.page import REPORT_FILE, write_page
from ..results.tables import write_table
from .compare_report import compare_findings
from .findings import Findings
from .signaling_report import signaling_findings
from .store import Store
from .stress_report import stress_findings
from .sweep_report import sweep_findings

SUMMARY_FILE = "summary.csv"
_FINDINGS = {
    "sweep": sweep_findings,
    "stress": stress_findings,
    "signaling": signaling_findings,
    "compare": compare_findings,
}


def rebuild_study(folder: Path) -> Path:
    """The path of the new report, on the runs finished so far. Raises InputError."""
    store = Store(folder.expanduser())
    write_findings(store)
    return store.folder / REPORT_FILE


def write_findings(store: Store) -> Findings:
    findings = _FINDINGS[store.plan.kind](store)
    write_page(findings.page, store.folder)
    write_table(store.folder / SUMMARY_FILE, findings.summary)
    return findings
