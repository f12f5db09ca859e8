"""The cost of waiting for a late event stands apart from the algorithm's own."""

import pytest
from planning import measure, plan_stress, reported

from crswarm.experiments.studies.compare.plan import plan_compare
from crswarm.experiments.studies.compare.report import compare_findings
from crswarm.experiments.studies.options import StressChoices
from crswarm.experiments.studies.stress.report import stress_findings
from crswarm.experiments.studies.sweep.grid import Grid
from crswarm.experiments.studies.sweep.user_classes import OwnClasses

SMALL = {"radio.users": 3, "radio.carriers": 2, "stop.timeout": "60 s"}


def late(seconds):
    return SMALL | {"faults.events": [{"time": f"{seconds} s", "action": "leave", "users": [0]}]}


def stress(settings):
    return plan_stress(None, settings, StressChoices(1, "tree", "0")), stress_findings


def compare(settings):
    grid = Grid({}, 1, ["best-response"])
    return plan_compare("default", settings, grid, OwnClasses()), compare_findings


@pytest.mark.slow
@pytest.mark.parametrize("study", [stress, compare])
def test_a_later_event_adds_to_the_wait_and_not_to_the_algorithms_cost(tmp_path, study):
    cells = []
    for seconds in (4, 12):
        plan, findings = study(late(seconds))
        row = measure(plan.values(0), tmp_path)
        found = reported(plan, tmp_path / str(seconds), [row], findings)
        [table] = [table for table in found.tables if "waiting" in table.title]
        cells.append(dict(zip(table.columns, table.rows[0], strict=True)))
        assert cells[-1]["Messages"] + cells[-1]["Messages while waiting"] == row["messages"]
    sooner, later = cells
    waited = "Time waiting for events (s)"
    assert later[waited] - sooner[waited] == pytest.approx(8, abs=0.3)
    assert later["Time (s)"] == pytest.approx(sooner["Time (s)"], abs=0.5)
