"""Each study works with consensus alone and with a goal of one's own, or refuses it by name."""

import re
from itertools import pairwise

import pytest

from crswarm.experiments.results.tables import read_table
from crswarm.experiments.scenario.load import parse_assignments
from crswarm.experiments.studies.compare.plan import plan_compare
from crswarm.experiments.studies.reports.page import sweep_command
from crswarm.experiments.studies.sweep.grid import Grid
from crswarm.experiments.studies.sweep.store import claimed
from crswarm.experiments.studies.sweep.user_classes import OwnClasses
from crswarm.portability.shell import split_command

SIZE = "--set radio.users=3 --set radio.carriers=2"
OWN = """
import numpy as np, crswarm

class Quiet(crswarm.Goal):
    def gap(self, state):
        return float(state["power"].max())

class Fading(crswarm.Algorithm):
    goal = Quiet
    share = 1.0

    def respond(self, seen):
        best, self.share = self.best_response(seen.heard), self.share / 10
        return crswarm.Strategy(self.share * best.power, best.sensing_time, best.false_alarm)
"""
STUDIES = {
    "sweep": "--vary 'faults.control=none,loss 30%'",
    "compare": "",
    "stress": "--losses 30 --protocols tree",
    "signaling": "--users 3 --protocols tree",
}
GOALS = {"average": ("average", "error of the mean"), "own.py:Fading": ("own:own:Quiet", "gap")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "algorithm"),
    [(s, a) for s in STUDIES for a in GOALS if (s, a) != ("signaling", "average")],
)
def test_a_study_speaks_of_the_goals_own_gap(cli, tmp_path, study, algorithm):
    (tmp_path / "own.py").write_text(OWN)
    line = f"{study} {SIZE} {STUDIES[study]} --algorithm {algorithm} --seeds 1 --jobs 1 --out out"
    status, _, said = cli(line)
    goal, gap = GOALS[algorithm]
    rows = read_table(tmp_path / "out/results.csv")
    assert status == 0
    assert {(row["status"], row["goal"], row["nash_gap"]) for row in rows} == {
        ("converged", goal, None)
    }
    assert all(0 <= row["goal_gap"] <= 1e-6 for row in rows)
    page = re.sub(r'base64,[^"]*', "", (tmp_path / "out/report.html").read_text())
    assert not re.findall("Nash|equilibrium|[Cc]ertified|Proven", said + page)
    assert study == "signaling" or gap in said.lower()
    if study == "stress":
        by_itself = {row["stopped_by"] for row in rows} == {"users"}
        assert by_itself == (algorithm == "average") == ("stopped by themselves" in said)
        assert by_itself != ("runs that the observer stopped" in said)


@pytest.mark.parametrize("command", ["signaling", "check", "optimum"])
def test_studies_of_a_game_refuse_consensus_alone(cli, command):
    status, _, said = cli(f"{command} {SIZE} --set algorithm.name=average")
    assert status == 2
    assert f'`{command}` studies a game, and the algorithm "average" plays none' in said


@pytest.mark.parametrize("command", ["check --local", "optimum --starts 0"])
def test_check_and_optimum_set_an_own_algorithm_aside_and_say_so(cli, tmp_path, command):
    (tmp_path / "own.py").write_text(OWN)
    cli(f"run {SIZE} --set engine=sim --algorithm own.py:Fading --no-report --out played")
    status, found, said = cli(f"{command} played")
    assert status == 0
    assert re.search("No effect, since .*algorithm.name", said)
    plain, key = cli(f"{command} {SIZE}")[1], "sum_throughput" if "optimum" in command else "local"
    assert found[key] == plain[key]


def test_check_keeps_the_goal_of_a_built_in_algorithm(cli):
    status, found, _ = cli("check power-control --set algorithm.name=foschini-miljanic")
    assert (status, "spectral radius" in found["reason"]) == (2, True)


def test_the_command_that_repeats_a_comparison_plays_the_same_game(tmp_path):
    plan = plan_compare("power-control", {}, Grid({}, 1), OwnClasses())
    with claimed(plan, tmp_path) as store:
        words = split_command(sweep_command(store))
    settings = [value for flag, value in pairwise(words) if flag == "--set"]
    source = next((word for word in words if word == "default"), None)
    again = plan_compare(source, parse_assignments(settings), Grid({}, 1), OwnClasses())
    assert [case.labels["algorithm"] for case in plan.cases] == [
        "best-response",
        "pricing",
        "wmmse",
    ]
    assert again.fingerprint() == plan.fingerprint()
