"""The goal `sinr-targets`, and the algorithm `foschini-miljanic`."""

import numpy as np
import pytest
from power_games import control, normalised_gains
from swarms import both_links, events

import crswarm
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.studies.check import check_in_theory, prepare_check

FM = "foschini-miljanic"
GAINS = {"radio.gains": np.array([[1.0, 0.2, 0.1], [0.3, 2.0, 0.4], [0.1, 0.3, 0.8]])}


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["async", "jacobi", "sequential"])
def test_it_reaches_the_least_powers_under_delay_and_loss(schedule, tmp_path):
    gains = np.random.default_rng(1).random((3, 3, 2)) * 0.2 + np.eye(3)[:, :, None]
    settings = {"radio.gains": gains, "radio.snr": "20 dB", "schedule.kind": schedule}
    targets = {"radio.sinr_target": ["3 dB", "0 dB", "5 dB"]}
    result = control(
        FM, settings, targets, both_links("delay 150ms 100ms loss 40%"), out=tmp_path / "run"
    )
    target = 10 ** np.array([0.3, 0, 0.5])
    assert result.converged and result.summary["signaling"]["sent"] == 0
    for carrier in range(2):
        coupling, alone = normalised_gains(result.setup.instance, target, carrier)
        least = np.linalg.solve(np.eye(3) - coupling, alone)
        np.testing.assert_allclose(result.solution["power"][:, carrier], least, rtol=1e-5)
    stored = crswarm.load(tmp_path / "run")
    np.testing.assert_allclose(stored.solution["sinr"].T, [target] * 2, rtol=1e-5)
    np.testing.assert_allclose(stored.setup.instance.targets, target)


def test_targets_that_no_powers_meet_are_explained_by_the_spectral_radius():
    result = control(FM, GAINS, {"radio.sinr_target": "6 dB"})
    coupling, _ = normalised_gains(result.setup.instance, 10**0.6)
    radius = max(abs(np.linalg.eigvals(coupling)))
    assert result.status == "not_converged" and radius > 1
    assert (
        f"spectral radius of the normalised gain matrix is {radius:.4g}" in result.summary["reason"]
    )


def test_targets_beyond_a_budget_name_the_user():
    result = control(FM, GAINS)
    coupling, alone = normalised_gains(result.setup.instance, 1.0)
    least = np.linalg.solve(np.eye(3) - coupling, alone)
    expected = f"{least.max():.4g} times the power budget of user {least.argmax()}"
    assert result.status == "not_converged" and expected in result.summary["reason"]


def test_a_crash_can_make_the_targets_feasible():
    settings = {"radio.sinr_target": "6 dB", "radio.snr": "30 dB"}
    result = control(FM, GAINS, settings, events((10, "crash", [1])))
    assert result.converged
    np.testing.assert_allclose(result.solution["sinr"].ravel(), [10**0.6, 0, 10**0.6], rtol=1e-5)


@pytest.mark.parametrize(("target", "feasible"), [("-6 dB", True), ("6 dB", False)])
def test_check_judges_the_targets_without_a_run(target, feasible):
    settings = GAINS | {"algorithm.name": FM, "radio.sinr_target": target}
    found = check_in_theory(prepare_check(load_scenario("power-control", settings)))
    assert found["feasible"] == feasible and (feasible or "spectral radius" in found["reason"])
