import json
import subprocess
import threading

import numpy as np
import pytest
from commands import OWN_TERMINAL, command_line, press_ctrl_c
from efficiency import POWER_CONTROL, optimum, rayleigh_gains, sum_rate, wmmse
from planner import Planner
from scipy.special import ndtri
from small_games import REFERENCE, REFERENCE_FOLDER, small_arrays

import crswarm
from crswarm.cli.main import main
from crswarm.experiments.studies import optimum as study
from crswarm.topology.memory import Room

SMALL = ("--set", "radio.users=3", "--set", "radio.carriers=4", "--starts", "1")


def command(capsys, *words):
    with pytest.raises(SystemExit) as ended:
        main(["optimum", "--json", *map(str, words)])
    printed = capsys.readouterr()
    return ended.value.code, json.loads(printed.out or "null"), printed.err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning:planner", "ignore::RuntimeWarning:scipy")
@pytest.mark.parametrize(
    ("constraints", "sensing", "changes"),
    [
        ("local", "penalty", {"max_miss": 0.1}),
        ("global", "common", {"global_carrier_limit": 0.015}),
        ("both", "fixed", {"local_carrier_limit": 0.007}),
        ("global", "free", {"cross": 2.0}),
    ],
)
def test_it_keeps_every_constraint_and_matches_a_general_solver(
    constraints, sensing, changes, tmp_path
):
    snr = np.random.default_rng(0).uniform(0.03, 0.3, (3, 4))
    arrays = small_arrays(**{"cross": 0.5, "detection_snr": snr} | changes)
    rules = {"game.constraints": constraints, "game.sensing": sensing, "game.sensing_time": "30ms"}
    with study.Optimum(None, rules | {"radio.instance": arrays}, tmp_path) as search:
        summary = search.find(8, lambda _: None, threading.Event())
    planner = Planner(dict(np.load(tmp_path / "instance.npz")), constraints, sensing, 0.03)
    found = np.load(tmp_path / "solution.npz")
    power, time, false_alarm = found["power"], found["sensing_time"], found["false_alarm"]
    assert planner.loads(power, time, -ndtri(false_alarm)).max() <= 1 + 1e-9
    assert (np.ptp(time) == 0) == (sensing in ("common", "fixed"))
    assert summary["sum_throughput"] == pytest.approx(planner.throughput(power, time, false_alarm))
    assert summary["sum_throughput"] >= planner.best_by_slsqp(4) * (1 - 1e-6)
    assert summary["sum_throughput"] > summary["equilibrium_throughput"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one-user", "one-user-two-peaks-1", "local-si-units", "global"])
def test_it_is_never_below_the_equilibrium_and_a_lone_user_is_efficient(name):
    instance = {"radio.instance": REFERENCE_FOLDER / f"{name}.json"}
    found = optimum(None, REFERENCE[name]["settings"] | instance, starts=0)
    assert found["efficiency"] == found["equilibrium_throughput"] / found["sum_throughput"] <= 1
    assert (found["efficiency"] > 1 - 1e-6) == name.startswith("one-user")


@pytest.mark.slow
@pytest.mark.parametrize("users", [10, 30])
def test_it_reaches_wmmse_on_one_rayleigh_carrier(users):
    gains = [rayleigh_gains(users, seed) for seed in range(4)]
    found = [optimum(None, POWER_CONTROL | {"radio.gains": gain}) for gain in gains]
    theirs = np.mean([sum_rate(gain, wmmse(gain)) for gain in gains])
    assert np.mean([each["sum_throughput"] for each in found]) >= 0.995 * theirs
    full_power = [sum_rate(gain, np.ones(users)) for gain in gains]
    assert [each["equilibrium_throughput"] for each in found] == pytest.approx(full_power, rel=2e-4)


def test_of_two_users_that_drown_each_other_the_weaker_is_silenced():
    found = optimum(None, POWER_CONTROL | {"radio.gains": np.array([[3.0, 9.0], [9.0, 7.0]])})
    assert found["sum_throughput"] == pytest.approx(np.log2(1 + 7), rel=2e-4)
    assert found["silent_users"] == [0]


@pytest.mark.slow
def test_the_command_saves_a_solution_like_that_of_the_run_it_was_given(capsys, tmp_path):
    settings = {"engine": "sim", "radio.users": 3, "radio.carriers": 4, "faults.control": "none"}
    run = crswarm.run("crowded", settings, out=tmp_path / "run")
    status, summary, said = command(capsys, run.folder, "--starts", 1, "--out", tmp_path / "best")
    assert (status, summary["starts"]) == (0, 1)
    assert summary["equilibrium_throughput"] == pytest.approx(run.summary["sum_throughput"], 1e-3)
    assert [note.partition(": ")[2] for note in summary["notes"]] == ["engine, faults.control."]
    assert f"{summary['efficiency']:.2%}" in said
    assert json.loads((tmp_path / "best" / "optimum.json").read_text()) == summary
    saved = np.load(tmp_path / "best" / "solution.npz")
    assert {n: a.shape for n, a in saved.items()} == {n: a.shape for n, a in run.solution.items()}
    assert command(capsys, tmp_path / "best", "--starts", 1)[1] == summary | {"notes": []}
    status, _, said = command(capsys, *SMALL, "--out", tmp_path / "best")
    assert (status, "never overwritten" in said) == (2, True)


def test_without_an_equilibrium_there_is_an_optimum_but_no_efficiency(capsys, tmp_path):
    words = ("crowded", *SMALL, "--set", "stop.max_iterations=1", "--out", tmp_path)
    status, summary, said = command(capsys, *words)
    assert (status, summary["efficiency"], summary["equilibrium_throughput"]) == (1, None, None)
    assert summary["violation"] < 1e-9 < summary["sum_throughput"]
    assert "none was certified" in said
    assert not (tmp_path / "equilibrium.npz").exists()


def test_a_search_that_would_not_fit_is_refused_before_it_starts(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(study, "rooms", lambda: [Room(10**6, "this machine")])
    status, _, said = command(capsys, "--out", tmp_path / "best")
    assert (status, "would need about" in said, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.slow
def test_ctrl_c_saves_the_best_so_far(tmp_path):
    line = command_line("optimum", "crowded", "--starts", 10**6, "--out", tmp_path)
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, **OWN_TERMINAL) as search:
        try:
            assert any(said.startswith("Optimum") for said in search.stderr)
            press_ctrl_c(search)
            assert search.wait(60) == 130
        finally:
            search.kill()
    summary = json.loads((tmp_path / "optimum.json").read_text())
    assert summary["interrupted"]
    assert summary["efficiency"] < 0.95
