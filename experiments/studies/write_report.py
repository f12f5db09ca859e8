"""Writes summary.csv and the report of a sweep or a study, from the runs in its folder."""

from pathlib import Path

from ..results.reports.page import REPORT_FILE, write_page
from ..results.tables import write_table
from .compare.report import compare_findings
from .reports.page import Findings
from .reports.sweep import sweep_findings
from .signaling.report import signaling_findings
from .stress.report import stress_findings
from .sweep.store import SUMMARY_FILE, Store

_FINDINGS = {
    "sweep": sweep_findings,
    "stress": stress_findings,
    "signaling": signaling_findings,
    "compare": compare_findings,
}


def rebuild_study(folder: Path) -> Path:
    """Write the report on the runs finished so far, and return its path. Raises InputError."""
    store = Store(folder.expanduser())
    write_findings(store)
    return store.folder / REPORT_FILE


def write_findings(store: Store) -> Findings:
    """Write report.html, its figures, summary.csv and users.csv, and return their content."""
    findings = _FINDINGS[store.plan.kind](store)
    write_page(findings.page, store.folder)
    write_table(store.folder / SUMMARY_FILE, findings.summary)
    store.write_users()
    return findings
