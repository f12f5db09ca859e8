"""`compare`, several runs side by side, and studies of one's own classes."""

from pathlib import Path

import numpy as np
import pytest

import crswarm
from crswarm.experiments.results.cost_curves import cost_to_reach
from crswarm.experiments.results.tables import read_table

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[4] / "examples"
SMOOTHED, FLOODING = f"{EXAMPLES}/smoothed.py:Smoothed", f"{EXAMPLES}/flooding.py:Flooding"
SIZE = "--set radio.users=4 --set radio.carriers=8"
SMALL = {"radio.users": 4, "radio.carriers": 8, "game.sensing": "free"}


def test_compare_pairs_the_runs_draws_them_and_resumes(cli, tmp_path):
    line = (
        f"compare {SIZE} --set game.constraints=local --algorithm gradient --algorithm {SMOOTHED}"
    )
    status, rows, _ = cli(f"{line} --set algorithm.weight=0.9 --seeds 2 --jobs 1 --out out")
    assert status == 0
    assert [(row["algorithm"], row["seed"]) for row in rows] == [
        (name, seed) for name in ("gradient", "Smoothed") for seed in (0, 1)
    ]
    rates = np.reshape([row["sum_throughput"] for row in rows], (2, 2))
    np.testing.assert_allclose(rates[0], rates[1], rtol=1e-3)
    figures = tmp_path / "out" / "figures"
    assert all((figures / f"nash_gap.{kind}").stat().st_size for kind in ("pdf", "svg", "png"))
    drawn = read_table(figures / "nash_gap.csv")
    last = [row for row in drawn if (row["curve"], row["against"]) == ("Smoothed", "iteration")][-1]
    assert last["most"] == pytest.approx(max(row["nash_gap"] for row in rows[2:]))

    _, repeated, _ = cli(rows[3]["command"])
    assert repeated["nash_gap"] == rows[3]["nash_gap"]
    played = (tmp_path / "out" / "finished.jsonl").read_bytes()
    assert cli(f"{line} --set algorithm.weight=0.9 --seeds 2 --out out")[1] == rows
    assert (tmp_path / "out" / "finished.jsonl").read_bytes() == played
    assert crswarm.load(tmp_path / "out").rows == rows


def test_a_gap_counts_as_reached_only_once_it_stays_there():
    gaps = [1, 1e-3, 0.5, None, 1e-3, 1e-4]
    course = {"nash_gap": gaps, "violation": [0] * 6}
    course |= dict.fromkeys(("iteration", "time", "messages", "broadcasts", "bytes"), range(6))
    assert cost_to_reach(course, 1e-2)["iteration"] == 4
    assert cost_to_reach(course, 1e-5) is None
    assert cost_to_reach(course | {"violation": [0] * 5 + [1]}, 1e-2) is None


def test_runs_side_by_side_name_what_differs(cli, tmp_path):
    for name in ("gossip", "gradient"):
        crswarm.run("crowded", SMALL | {"engine": "sim"}, algorithm=name, out=tmp_path / name)
    assert cli("report gossip gradient --out both")[0] == 0
    assert "algorithm.name" in (tmp_path / "both" / "report.html").read_text()
    drawn = read_table(tmp_path / "both" / "figures" / "nash_gap.csv")
    assert {row["curve"] for row in drawn} == {"gossip", "gradient"}


def test_a_sweep_from_python_varies_a_field_of_a_class_in_a_function(tmp_path, monkeypatch):
    class Lazy(crswarm.Algorithm):
        idle: int = 0

        def respond(self, seen):
            self.idle -= 1
            return self.best_response(seen.heard * (1 + 9 * (self.idle >= 0)))

    monkeypatch.chdir(tmp_path)
    study = crswarm.sweep(None, SMALL, vary={"algorithm.idle": [0, 20]}, seeds=2, algorithm=Lazy)
    assert [row["algorithm.idle"] for row in study.rows] == [0, 0, 20, 20]
    assert [row["iterations"] > 20 for row in study.rows] == [False, False, True, True]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("study", ["stress --losses 20", "signaling --users 4"])
def test_an_own_protocol_enters_the_studies(cli, study):
    status, found, _ = cli(
        f"{study} {SIZE} --protocol {FLOODING} --protocols tree --seeds 1 --jobs 1"
    )
    assert status == 0
    assert {case["protocol"] for case in found["summary"]} == {"tree", "Flooding"}
    assert all(case["certified"] == 1 for case in found["summary"])


def test_a_mistake_in_ones_own_code_ends_a_study_with_exit_2(cli, tmp_path):
    source = "import crswarm\nclass Bad(crswarm.Algorithm):\n  def respond(self, seen): seen.herd\n"
    (tmp_path / "bad.py").write_text(source)
    status, _, said = cli(f"sweep {SIZE} --algorithm bad.py:Bad --seeds 3 --jobs 1 --out out")
    assert status == 2
    assert "(bad.py, line 3)" in " ".join(said.split())
