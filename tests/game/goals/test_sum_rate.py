"""The goal `sum-rate`, and the algorithms `pricing` and `wmmse`."""

from pathlib import Path

import numpy as np
import pytest
from power_games import UNDERLAY, control, sinr_of, sum_rate
from scipy.optimize import minimize
from swarms import both_links, events

import crswarm

EXAMPLE = Path(crswarm.__file__).parent / "examples" / "own_pricing.py"
both = pytest.mark.parametrize("algorithm", ["pricing", "wmmse"])
# Two links that drown each other. The sum rate is highest when the weaker, user 1, is silent.
RIVALS = {"radio.gains": np.array([[4.0, 9.0], [9.0, 1.0]])}


def test_the_gap_is_the_best_gain_on_a_grid_of_one_users_powers():
    result = control("best-response", {"game.goal": "sum-rate", "stop.max_iterations": 3})
    instance, power = result.setup.instance, result.solution["power"]
    grid, gains = np.linspace(0, 1, 20_001), []
    for user in range(5):
        nudged = power.copy()
        nudged[user] += 1e-7
        change = np.log2((1 + sinr_of(instance, nudged)) / (1 + sinr_of(instance, power)))
        harm = -np.delete(change, user).sum() / 1e-7
        net = np.log2(1 + sinr_of(instance, power)[user] * grid) - harm * grid
        gains.append(net.max() - net[-1])
    assert np.allclose(power, 1) and max(gains) > 0.01 and result.status == "not_converged"
    assert result.summary["goal_gap"] == pytest.approx(max(gains), rel=1e-5)
    assert "cannot hear" not in result.summary["reason"]


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    "settings",
    [
        {"faults.control": "loss 50%"},
        UNDERLAY | {"schedule.kind": "jacobi"},
        {"schedule.kind": "sequential", "radio.mask": "3 dB"},
    ],
    ids=["loss", "underlay", "mask"],
)
def test_a_general_solver_cannot_improve_a_converged_run_locally(algorithm, settings):
    result = control(
        algorithm, {"radio.users": 3, "radio.carriers": 4, "stop.tolerance": 1e-8}, settings
    )
    instance, power = result.setup.instance, result.solution["power"]

    def room(flat):
        power = flat.reshape(3, 4)
        caused = (instance.weight * power).sum(axis=2)
        return np.append(instance.budget - power.sum(axis=1), instance.local_limit - caused)

    general = minimize(
        lambda flat: -sum_rate(instance, flat.reshape(3, 4)),
        power.ravel(),
        method="SLSQP",
        bounds=[(0, top) for top in instance.mask.ravel()],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-12},
    )
    assert result.converged and room(power.ravel()).min() > -1e-9
    assert result.summary["sum_throughput"] == pytest.approx(-general.fun, abs=1e-6)
    assert result.summary["signaling"]["by_kind"]["data"] > 0


@both
def test_a_silenced_user_returns_once_the_price_of_its_crashed_rival_expires(algorithm):
    before = control(algorithm, RIVALS)
    after = control(algorithm, RIVALS, events((150, "crash", [0])))
    assert before.converged and after.converged
    np.testing.assert_allclose(before.solution["power"].ravel(), [1, 0], atol=1e-5)
    np.testing.assert_allclose(after.solution["power"].ravel(), [0, 1], atol=1e-5)


@pytest.mark.slow
def test_pricing_takes_shorter_steps_on_old_news():
    late = both_links("delay 300ms 100ms") | {"stop.max_iterations": 300}
    for seed in range(3):
        assert control("pricing", late, {"seed": seed, "radio.users": 8}).converged


def test_a_run_on_a_sparse_network_says_who_cannot_hear_whom():
    result = control("pricing", {"topology.kind": "ring", "radio.users": 8})
    assert result.status == "not_converged"
    assert "cannot hear all those whom they disturb: 40 of 56" in result.summary["reason"]


def test_tracking_compares_with_the_stationary_point():
    tracking = control("pricing", RIVALS, {"stop.duration": "3 s", "stop.warm_up": "2 s"}).summary[
        "tracking"
    ]
    assert tracking["goal_gap"] < 1e-9 and tracking["throughput_ratio"] == pytest.approx(1)


@pytest.mark.parametrize("engine", ["sim", pytest.param("zmq", marks=pytest.mark.slow)])
def test_the_short_example_converges(engine):
    result = control(f"{EXAMPLE}:OwnPricing", {"engine": engine})
    assert result.converged and result.summary["goal"] == "sum-rate"
    assert len(EXAMPLE.read_text(encoding="utf-8").splitlines()) <= 20


@pytest.mark.parametrize(
    ("algorithm", "settings", "cure"),
    [
        ("pricing", {"algorithm.step": 2}, "algorithm.step = 2: expected float <= 1"),
        ("wmmse", {"game.sensing": "free"}, 'wmmse needs game.sensing = "none"'),
        (
            "gossip",
            {"game.sensing": "free", "game.goal": "sinr-targets"},
            "sinr-targets needs game.sensing",
        ),
        ("pricing", UNDERLAY | {"game.constraints": "global"}, 'game.constraints = "local"'),
    ],
)
def test_what_cannot_be_played_or_judged_is_refused(algorithm, settings, cure):
    with pytest.raises(crswarm.InputError, match=cure):
        control(algorithm, settings)
