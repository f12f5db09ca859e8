import numpy as np
import pytest
from pricing import random_instance
from scipy.stats import norm
from small_games import gentle_game, small_arrays

import crswarm
from crswarm.experiments.studies import check

SMALL = {"radio.users": 5, "radio.carriers": 8}


def saved(folder, arrays):
    np.savez(folder / "game.npz", **arrays)
    return {"radio.instance": str(folder / "game.npz")}


def test_a_game_that_fails_the_conditions_still_gets_a_local_figure(ask):
    status, found, told = ask("check", settings=SMALL)
    assert (status, found["feasible"], found["bounds"]["iterations"]) == (0, True, None)
    assert [condition["holds"] for condition in found["conditions"].values()] == [False] * 3
    local = found["local"]
    assert local["contraction"] ** local["iterations"] <= local["accuracy"]
    assert abs(local["solved_in"] - local["iterations"]) <= 3
    assert "local, and no guarantee" in told


@pytest.mark.slow
def test_the_observed_iterations_are_those_of_plain_responses(ask, tmp_path):
    oscillating = saved(tmp_path, random_instance(2, primaries=2).to_arrays())
    _, found, _ = ask("check", settings=oscillating | {"game.constraints": "global"})
    assert found["local"]["schedule"] == "sequential"


def test_a_swarm_stays_within_the_bounds(ask, tmp_path):
    settings = saved(tmp_path, gentle_game(users=5).to_arrays()) | {
        "topology.kind": "path",
        "engine": "sim",
    }
    _, found, told = ask("check", "example3", settings=settings)
    assert all(condition["holds"] for condition in found["conditions"].values())
    assert "In all" in told
    bounds, summary = found["bounds"], crswarm.run("example3", settings).summary
    assert summary["rounds"] == bounds["per_average"]["rounds"]
    assert bounds["per_average"]["messages"] == 8 * summary["rounds"]
    assert summary["iterations"] <= bounds["iterations"]
    assert 0 < summary["signaling"]["by_kind"]["data"] <= bounds["total"]["messages"]


def test_bounds_are_left_out_where_they_do_not_apply(ask, tmp_path):
    settings = saved(tmp_path, gentle_game().to_arrays())
    priced = {"game.constraints": "global", "consensus.protocol": "tree"}
    _, found, _ = ask("check", "--no-local", settings=settings | priced)
    assert found["bounds"]["contraction"] < 1
    assert found["local"] is found["bounds"]["iterations"] is found["bounds"]["per_average"] is None
    _, found, _ = ask("check", "--no-local", settings=settings | {"game.sensing": "free"})
    assert found["bounds"]["total"]["messages"] == 0


def test_a_user_that_is_too_slow_is_named_with_the_time_it_needs(ask):
    snr = {"radio.detection_snr": '["0 dB", "0 dB", "-20 dB", "0 dB", "0 dB"]'}
    status, found, told = ask("check", settings=SMALL | snr | {"radio.max_miss": 0.1})
    needed = (1.01 * norm.isf(0.1) / 0.01) ** 2 / 1e5
    assert (status, found["feasible"], found["feasibility"]["tightest_user"]) == (2, False, 2)
    assert found["feasibility"]["needed_s"] == pytest.approx(needed)
    assert f"user 2 would need to sense for {1e3 * needed:.5g} ms" in told
    assert found["conditions"]["existence"] == {"holds": None, "margin": None}


def test_the_snr_wall_is_named(ask):
    wall = {"radio.detection_snr": "-10 dB", "game.noise_uncertainty": "1 dB"}
    status, found, _ = ask("check", settings=SMALL | wall)
    assert (status, found["feasible"], found["feasibility"]["needed_s"]) == (2, False, None)
    assert found["feasibility"]["snr_wall_db"] == pytest.approx(10 * np.log10(10**0.1 - 10**-0.1))
    assert "SNR wall" in found["reason"]


@pytest.mark.parametrize(("sensing", "status"), [("penalty", 0), ("common", 2)])
def test_only_common_sensing_needs_a_common_time(ask, tmp_path, sensing, status):
    arrays = small_arrays(min_time=[0.02, 1e-4, 1e-4], max_time=[0.05, 0.01, 0.05])
    code, found, _ = ask("check", settings=saved(tmp_path, arrays) | {"game.sensing": sensing})
    times = found["feasibility"]
    assert (code, times["individually"], times["with_common_time"]) == (status, True, False)


@pytest.mark.parametrize("constraints", ["local", "both"])
def test_without_primaries_an_equilibrium_exists(ask, constraints):
    settings = SMALL | {"radio.primaries": 0, "game.constraints": constraints}
    assert ask("check", settings=settings)[1]["conditions"]["existence"]["holds"]


def test_a_large_game_is_solved_only_when_asked(ask, monkeypatch):
    monkeypatch.setattr(check, "_MOST_WORK", 1e4)
    assert "--local" in ask("check", settings=SMALL)[1]["local"]["reason"]
    assert ask("check", "--local", settings=SMALL)[1]["local"]["contraction"] < 1


def test_without_an_equilibrium_there_is_no_factor(ask):
    status, found, told = ask("check", settings=SMALL | {"stop.max_iterations": 1})
    assert (status, found["local"]["contraction"]) == (0, None)
    assert "no equilibrium was certified" in told
