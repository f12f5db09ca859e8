"""A run that fails becomes a row, the others go on, and the end of the command says why."""

from functools import partial

import pytest
from planning import measure, plan_signaling, plan_stress, plan_sweep, reported

import crswarm
from crswarm.agents.algorithms.gradient import Gradient
from crswarm.experiments.results.tables import read_table
from crswarm.experiments.runtime.session import Session
from crswarm.experiments.studies.compare.plan import plan_compare
from crswarm.experiments.studies.compare.report import compare_findings
from crswarm.experiments.studies.options import SignalingChoices, StressChoices
from crswarm.experiments.studies.reports.sweep import sweep_findings
from crswarm.experiments.studies.signaling.report import signaling_findings
from crswarm.experiments.studies.stress.report import stress_findings
from crswarm.experiments.studies.sweep import trial
from crswarm.experiments.studies.sweep.grid import Grid
from crswarm.experiments.studies.sweep.user_classes import OwnClasses

SMALL = {"radio.users": 3, "radio.carriers": 2}
BAD = """
import crswarm
class Bad(crswarm.Algorithm):
    def respond(self, seen):
        return seen.herd
"""


def plan_comparison():
    return plan_compare(None, SMALL, Grid({}, 2, ["best-response", "gradient"]), OwnClasses())


STUDIES = [
    (partial(plan_sweep, None, SMALL, ["radio.snr=0dB,3dB"], 2), sweep_findings),
    (plan_comparison, compare_findings),
    (partial(plan_stress, None, SMALL, StressChoices(2, "tree", "0")), stress_findings),
    (partial(plan_signaling, None, SMALL, SignalingChoices(2, "tree", "3")), signaling_findings),
]


@pytest.fixture(scope="module")
def good_row(tmp_path_factory):
    job = trial.Trial(SMALL | {"engine": "sim"}, {}, keeps_course=True)
    return trial.measure(job, tmp_path_factory.mktemp("inputs"), trial.threading.Event())


@pytest.mark.parametrize(("planner", "findings"), STUDIES)
def test_each_study_reports_the_others_and_says_what_failed(tmp_path, good_row, planner, findings):
    plan = planner()
    rows = [trial.failure("ZeroDivisionError: float division"), *[good_row] * (plan.runs - 1)]
    found = reported(plan, tmp_path, rows, findings)
    assert found.page.notes[-1].startswith(f"1 of {plan.runs} runs failed, at ")
    assert found.page.notes[-1].endswith("seed = 0: ZeroDivisionError: float division")
    assert (found.summary[0]["failed"], found.summary[0]["runs"]) == (1, 2)
    assert found.summary[0]["all_sum_throughput"] == good_row["sum_throughput"]


def test_costs_still_pair_up_by_seed_after_a_failure(tmp_path, good_row):
    def costing(factor):
        course = good_row["course"]
        return good_row | {"course": course | {"broadcasts": [factor] * len(course["time"])}}

    rows = [trial.failure("Its process died."), costing(10), costing(500), costing(30)]
    reported(plan_comparison(), tmp_path, rows, compare_findings)
    first, second = read_table(tmp_path / "costs.csv")[-2:]
    assert (first["reached"], first["runs"], second["broadcast_ratio"]) == (1, 2, 3)


def test_a_failing_built_in_is_not_the_users_mistake(tmp_path, monkeypatch):
    monkeypatch.setattr(Gradient, "respond", lambda *_: 1 / 0)
    row = measure(SMALL | {"engine": "sim", "algorithm.name": "gradient"}, tmp_path)
    assert (row["status"], "in_own_code" in row) == ("failed", False)
    assert "ZeroDivisionError" in row["reason"]


def test_a_pilot_run_that_fails_does_not_end_a_stress_study(monkeypatch):
    def session(scenario, **classes):
        return Session(scenario, **classes) if scenario.seed else 1 / 0

    monkeypatch.setattr("crswarm.experiments.studies.stress.plan.Session", session)
    plan = plan_stress(None, SMALL, StressChoices(2, "tree", "0"))
    assert any("without loss at seed 1" in note for note in plan.notes)


@pytest.mark.slow
def test_the_others_go_on_after_a_mistake_in_ones_own_code(cli, tmp_path):
    (tmp_path / "bad.py").write_text(BAD)
    status, rows, said = cli(
        "sweep --set radio.users=3 --set radio.carriers=2 --algorithm bad.py:Bad "
        "--algorithm best-response --seeds 2 --jobs 1 --out out"
    )
    assert (status, [row["status"] for row in rows]) == (2, ["failed"] * 2 + ["converged"] * 2)
    assert "(bad.py, line 5). Mistakes in your own code ended 2 of 4 runs" in said.splitlines()[-1]
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.slow
def test_a_class_that_never_works_does_not_use_up_a_long_sweep():
    class Bad(crswarm.Algorithm):
        def respond(self, seen):
            return seen.herd

    with pytest.raises(crswarm.InputError, match="ended 20 of 20 runs"):
        crswarm.sweep(None, SMALL, seeds=5000, algorithm=Bad)
