"""Valid input never crashes a built-in algorithm."""

import json
from pathlib import Path

import numpy as np
import pytest
from extreme_games import SETTINGS
from hypothesis import given, reject, settings
from proof import OneUser
from scipy.special import ndtri

import crswarm
from crswarm.agents.algorithms.builtin import BUILT_IN

pytestmark = pytest.mark.filterwarnings("error")

PLAYERS = [name for name, kind in BUILT_IN.items() if kind.goal != "average"]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", PLAYERS)
@settings(max_examples=20)
@given(SETTINGS)
def test_a_run_is_refused_or_ends_with_finite_numbers(algorithm, changes):
    short = {"engine": "sim", "stop.max_iterations": 6, "stop.proof": False}
    if BUILT_IN[algorithm].goal != "equilibrium":
        short |= {"game.sensing": "none", "game.constraints": "local"}
    try:
        result = crswarm.run(None, changes | short, algorithm=algorithm)
    except crswarm.InputError:
        reject()
    assert result.summary["status"] != "failed", result.summary["reason"]
    for name in ("power", "sensing_time", "false_alarm", "price", "throughput"):
        assert np.isfinite(result.solution[name]).all(), name


@pytest.mark.slow
def test_gradient_finds_the_equilibrium_under_a_very_tight_limit():
    tight = {"engine": "sim", "radio.global_limit": "-46 dB", "stop.tolerance": 1e-4}
    runs = [crswarm.run("crowded", tight, algorithm=name) for name in ("gradient", "best-response")]
    assert all(run.converged for run in runs)
    found, wanted = (run.summary["sum_throughput"] for run in runs)
    assert found == pytest.approx(wanted, rel=1e-2)


def test_a_user_with_no_least_sensing_time_reaches_its_best_payoff():
    path, game = Path(__file__).with_name("no-min-time.json"), {"price": 3431.3}
    settings = {"engine": "direct", "game.sensing": "free", "game.price": game["price"]}
    result = crswarm.run(None, settings | {"radio.instance": str(path)})
    assert result.converged
    assert result.summary["proven"]

    arrays = {name: np.array(value) for name, value in json.loads(path.read_text()).items()}
    arrays |= {name: array.flat[0] for name, array in arrays.items() if np.ptp(array) == 0}
    user = OneUser(arrays | {"mask": np.full((1, 8), 0.5), "min_time": 1e-9}, game)
    t = np.sqrt(result.solution["sensing_time"] * user.rate)
    earned = user.payoff(t, -ndtri(result.solution["false_alarm"]), result.solution["power"])
    assert earned[0] == pytest.approx(user.best_payoff(), abs=1e-6)
