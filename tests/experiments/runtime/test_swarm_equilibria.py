import json
from pathlib import Path

import numpy as np
import pytest
from pricing import random_instance
from swarms import PERFECT, PRICED, PROTOCOLS, assert_same_equilibrium, both_links, events, play

import crswarm
from crswarm.experiments.results.folder import claim_folder, save
from crswarm.game.dynamics.player import Player

REFERENCE = Path(__file__).parents[2] / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
SCHEDULES = ("async", "jacobi", "sequential")
CASES = [(name, "scaled") for name in EXPECTED] + [
    (name, "proximal") for name in EXPECTED if name.startswith("global")
]


def assert_matches_reference(name, settings):
    case = EXPECTED[name]
    result = play(case["settings"], {"radio.instance": REFERENCE / f"{name}.json"}, settings)
    assert result.converged, result.summary["reason"]
    assert_same_equilibrium(result.solution, case)
    np.testing.assert_allclose(result.solution["price"], case["price"], rtol=1e-3)
    assert (result.solution["user_price"] == result.solution["price"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(("name", "pricing"), CASES)
def test_the_swarm_finds_the_reference_equilibria(name, pricing, schedule):
    assert_matches_reference(name, {"schedule.kind": schedule, "game.pricing": pricing})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "schedule"),
    [("local-si-units", "async"), ("penalty", "sequential"), ("global-penalty", "jacobi")],
)
def test_so_do_real_processes(name, schedule):
    assert_matches_reference(name, {"schedule.kind": schedule, "engine": "zmq"})


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "netem", ["delay 2ms 1ms loss 50%", "delay 2ms loss gemodel 5% 20% duplicate 5% corrupt 5%"]
)
def test_loss_does_not_move_the_equilibrium(protocol, netem):
    lossy = play(PRICED, both_links(netem), {"consensus.protocol": protocol})
    assert lossy.converged
    assert lossy.summary["faults"]["control"]["loss_rate"] > 0.15
    assert_same_equilibrium(lossy.solution, play(PRICED, {"engine": "direct"}).solution)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    "variant",
    [
        {"game.sensing": "common"},
        {"game.constraints": "both", "game.signal": "psk", "game.noise_uncertainty": "0.1 dB"},
        {"game.constraints": "global", "radio.global_carrier_limit": "-48 dB"},
        {"topology.directed": True, "topology.degree": 2, "consensus.early_finish": True},
        {"faults.slow": [{"users": [1], "factor": 5}]},
    ],
)
def test_variants_end_where_the_direct_engine_does(variant, schedule):
    swarm = play(variant, {"schedule.kind": schedule})
    assert swarm.converged
    assert_same_equilibrium(swarm.solution, play(variant, {"engine": "direct"}).solution)


def test_a_seed_fixes_the_whole_run(tmp_path):
    settings = (PRICED, both_links("delay 2ms 1ms loss 20% duplicate 5%"))
    for name, seed in (("first", 3), ("again", 3), ("other", 4)):
        save(play(*settings, {"seed": seed}), claim_folder(tmp_path / name, name))
    first, again, other = (
        (tmp_path / name / "iterations.csv").read_bytes() for name in ("first", "again", "other")
    )
    assert first == again != other


@pytest.mark.parametrize("sensing", [{"game.sensing": "free"}, {"game.sensing": "fixed"}])
def test_local_limits_alone_need_no_message_between_users(sensing):
    summary = play(sensing, {"game.sensing_time": "5ms"}).summary
    assert summary["status"] == "converged"
    assert summary["signaling"]["sent"] == 0 < summary["channel_traffic"]["sent"]


def test_async_users_respond_to_stale_information_at_their_own_pace():
    result = play(PRICED, {"faults.slow": [{"users": [2], "factor": 4}]})
    responses = [row["responses"] for row in result.users]
    assert 2.5 < responses[0] / responses[2] < 6
    period = result.setup.scenario.schedule.period
    assert result.summary["averages"] <= result.summary["timing"]["run_s"] / period + 1
    assert result.summary["information_age"]["average"]["mean_s"] > period / 2


def test_the_age_of_a_measurement_is_its_delay():
    result = play({"schedule.kind": "jacobi", "game.sensing": "free"}, both_links("delay 7ms"))
    assert result.summary["information_age"]["measurement"]["max_s"] == pytest.approx(0.0071, 1e-4)


def test_the_excess_on_the_way_is_that_of_the_course():
    # Each half of a split network reclaims the whole limit, until they meet again.
    split = events((2, "partition", [0, 1, 2]), (40, "heal", []))
    result = play(PRICED, PERFECT, split, {"schedule.kind": "jacobi", "game.silent": "reclaim"})
    excess, loads = result.summary["excess"], [row["interference"] for row in result.iterations]
    # The two add up the same terms in another order.
    assert excess["worst"] + 1e-14 >= max(loads) - 1 > 0.1
    assert excess["iterations"] == sum(load > 1 + 1e-4 for load in loads)
    spans = np.diff([row["time"] for row in result.iterations])
    over = spans[np.array(loads[:-1]) > 1 + 1e-4].sum()
    assert excess["duration_s"] == pytest.approx(over, rel=1e-6)


def test_noisy_measurements_need_a_looser_tolerance():
    noisy = {"faults.noise": "1 dB", "radio.snr": "15 dB", "stop.max_iterations": 60}
    strict = play(noisy)
    assert not strict.converged
    assert "faults.noise" in strict.summary["reason"]
    assert play(noisy, {"stop.tolerance": 1e-2}).converged


def test_a_stop_that_fails_the_certificate_is_counted_and_undone(monkeypatch):
    honest = Player.settled.fget
    hasty = property(lambda self: self._stopping.strictness == 1 or honest(self))
    monkeypatch.setattr(Player, "settled", hasty)
    result = play({"schedule.kind": "jacobi", "radio.snr": "15 dB"})
    assert result.converged
    assert result.summary["early_stops"] == 1


@pytest.mark.parametrize("sensing", ["penalty", "common"])
def test_a_binding_limit_is_not_taken_for_free_while_sensing_times_lag(sensing):
    result = crswarm.run(
        "example4",
        {"engine": "direct", "radio.carriers": 16, "game.pricing": "scaled"}
        | {"game.sensing": sensing},
    )
    assert result.converged
    assert (result.history["price"] > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["direct", "sim"])
def test_responses_that_oscillate_are_damped_only_if_allowed_and_the_run_says_so(engine):
    oscillating = {
        "engine": engine,
        "radio.instance": random_instance(2, primaries=2).to_arrays(),
        "radio.carriers": 16,
        "game.constraints": "global",
        "game.sensing": "free",
        "schedule.kind": "jacobi",
        "stop.max_iterations": 120,
    }
    plain = play(oscillating, {"game.damping": False})
    assert (plain.status, plain.summary["damped_after"]) == ("not_converged", None)
    damped = play(oscillating)
    assert damped.converged
    assert f"after iteration {damped.summary['damped_after']} " in damped.summary["notes"][-1]
