"""Plans of studies without classes of one's own, from the words of a command line."""

import re
import threading

from crswarm.experiments.studies.reports.sweep import sweep_findings
from crswarm.experiments.studies.signaling import plan as signaling
from crswarm.experiments.studies.stress import plan as stress
from crswarm.experiments.studies.sweep import grid, runner, trial
from crswarm.experiments.studies.sweep.store import claimed
from crswarm.experiments.studies.sweep.user_classes import OwnClasses
from crswarm.experiments.system.version import VERSION

AT_REST = {"status": "converged", "stopped_by": "users", "version": VERSION}


def plan_sweep(source, settings, varied, seeds):
    return grid.plan_sweep(
        source, settings, grid.Grid(grid.parse_varied(varied), seeds), OwnClasses()
    )


def plan_stress(source, settings, choices, **options):
    return stress.plan_stress(source, settings, choices, OwnClasses(), **options)


def plan_signaling(source, settings, choices):
    return signaling.plan_signaling(source, settings, choices, OwnClasses())


def complete(store, progress, interrupted, **options):
    runner.complete(store, OwnClasses(), progress, interrupted, **options)


def measure(values, inputs):
    return trial.measure(trial.Trial(values, {}, False), inputs, threading.Event())


def assert_published(folder, verdict, *figures):
    page = (folder / "report.html").read_text()
    assert f"<h1>{verdict}</h1>" in page
    assert not re.search(r"(src|href)=\"https?:", page)
    files = {f"{name}.{suffix}" for name in figures for suffix in ("pdf", "png", "csv")}
    assert {path.name for path in (folder / "figures").iterdir()} == files


def reported(plan, folder, rows, findings=sweep_findings):
    with claimed(plan, folder) as store:
        for number, row in enumerate(rows):
            store.add(number, AT_REST | row)
    return findings(store)
