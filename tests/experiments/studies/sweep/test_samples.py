"""Studies over channel samples, and the tables in which every run and every user counts."""

import shlex

import numpy as np
import pytest
from planning import plan_sweep, reported
from scipy import stats

import crswarm
from crswarm.experiments.results.tables import read_table

GAME = "--set radio.gains=gains.npy --set game.sensing=free"


@pytest.fixture
def gains(tmp_path):
    array = np.random.default_rng(0).exponential(size=(4, 3, 3)) * (0.05 + np.eye(3))
    np.save(tmp_path / "gains.npy", array)
    return array


@pytest.mark.slow
def test_run_i_plays_sample_i_with_its_own_seed(cli, tmp_path, gains):
    line = f"sweep {GAME} --set seed=7 --vary radio.snr=0dB,10dB --jobs 1 --out out"
    status, rows, _ = cli(f"{line} --samples all")
    assert status == 0
    assert [(row["radio.sample"], row["seed"]) for row in rows] == [
        (i, 7 + i) for i in range(4)
    ] * 2
    settings = {"engine": "sim", "game.sensing": "free", "radio.snr": "10 dB", "seed": 9}
    alone = crswarm.run(None, settings | {"radio.gains": gains[2]})
    assert rows[6]["sum_throughput"] == alone.summary["sum_throughput"]
    assert {"radio.sample=2", "seed=9"} <= set(shlex.split(rows[6]["command"]))
    summary = read_table(tmp_path / "out/summary.csv")
    assert [case["runs"] for case in summary] == [4, 4]

    users = read_table(tmp_path / "out/users.csv")[18:21]
    assert [(it["radio.snr"], it["algorithm"], it["seed"], it["user"]) for it in users] == [
        ("10dB", "best-response", 9, user) for user in range(3)
    ]
    power = alone.solution["power"][:, 0]
    signal = np.diag(gains[2]) * power
    sinr = signal / (alone.setup.instance.noise[:, 0] + gains[2] @ power - signal)
    assert [it["power"] for it in users] == pytest.approx(power)
    assert [it["sinr_db"] for it in users] == pytest.approx(10 * np.log10(sinr))
    assert sum(it["throughput"] for it in users) == pytest.approx(rows[6]["sum_throughput"])

    assert "--samples 4" in (tmp_path / "out/report.html").read_text()
    status, _, said = cli(f"{line} --seeds 4")
    assert (status, "it was begun with --samples" in said) == (2, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--samples all", "needs a file of channel samples in radio.gains"),
        ("--samples 0", 'at least 1, or "all"'),
        ("--samples 2 --seeds 5", "Leave --seeds out"),
        ("--samples 2 --vary seed=1,2", "Leave --vary seed out"),
        (f"{GAME} --samples 2 --vary radio.sample=1,2", "Leave --vary radio.sample out"),
        (f"{GAME} --samples 2 --set radio.sample=1", "Leave radio.sample out"),
        (f"{GAME} --samples 5", "radio.gains holds only 4"),
    ],
)
@pytest.mark.parametrize("command", ["sweep", "compare"])
def test_samples_that_cannot_be_played_are_refused(cli, gains, command, options, message):
    status, _, said = cli(f"{command} {options}")
    assert (status, message in said) == (2, True)


@pytest.mark.slow
def test_without_gains_samples_are_seeds():
    small = {"radio.users": 2, "radio.carriers": 2}
    by_samples = crswarm.sweep(None, small, samples=2, jobs=1).rows
    assert [(row["seed"], "radio.sample" in row) for row in by_samples] == [(0, False), (1, False)]


def test_varying_the_sample_points_to_samples(tmp_path, gains):
    plan = plan_sweep(None, {"radio.gains": tmp_path / "gains.npy"}, ["radio.sample=0,1"], 1)
    assert any("--samples K" in note for note in plan.notes)


def test_the_throughput_of_all_runs_counts_those_that_missed_their_goal(tmp_path):
    rows = [{"sum_throughput": 4.0}, {"sum_throughput": 5.0}]
    rows += [{"sum_throughput": 6.0, "status": "not_converged"}, {"status": "refused"}]
    found = reported(plan_sweep(None, {"radio.carriers": 2}, [], 4), tmp_path, rows)
    case = found.summary[0]
    assert (case["sum_throughput"], case["all_sum_throughput"], case["share"]) == (4.5, 5, 0.5)
    interval = case["all_sum_throughput_low"], case["all_sum_throughput_high"]
    assert interval == pytest.approx(stats.t.interval(0.95, 2, 5, stats.sem([4, 5, 6])))
    assert "5.0 ± 2.5" in found.tables[0].rows[0]
