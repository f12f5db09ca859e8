"""A proof covers every game, refutes a lower peak, and says so when it falls short."""

import json
import math

import numpy as np
import pytest
from games import solve
from msgspec.structs import replace
from proof import OneUser, rugged_game
from small_games import REFERENCE, REFERENCE_FOLDER, reference_case, small_game

import crswarm
from crswarm.cli.main import main
from crswarm.game.analysis import proof
from crswarm.game.analysis.certificate import certify
from crswarm.game.analysis.proof import CommonTimes, surroundings_of
from crswarm.game.model.instance import Instance
from crswarm.game.model.profile import Profile, throughputs
from crswarm.game.model.rules import Rules
from crswarm.game.solver import best_response as solver
from crswarm.game.solver.best_response import best_response
from crswarm.game.solver.problem import Problem, UserModel

pytestmark = pytest.mark.filterwarnings("error")

TWO_PEAKS = [name for name in REFERENCE if "two-peaks" in name]
SMALL = {"engine": "sim", "radio.users": 4, "radio.carriers": 8}
GAMES = {
    "both limits": ({}, {"constraints": "both"}),
    "global per-carrier limits": ({"global_carrier_limit": 2e-3}, {"constraints": "global"}),
    "local per-carrier limits": ({"local_carrier_limit": 2e-3}, {}),
    "fixed price": ({}, {"price": 30.0}),
    "fixed time": ({}, {"sensing": "fixed", "sensing_time": 0.01}),
    "penalty": ({}, {"sensing": "penalty"}),
    "common time": ({}, {"sensing": "common", "constraints": "global"}),
    "common time at its bound": ({"max_time": 2e-3}, {"sensing": "common"}),
    "psk under uncertainty": ({}, {"signal": "psk", "noise_uncertainty_db": 0.05}),
    "masks without a budget": ({"mask": np.array([0.4, 0, 0.4, 0.1]), "budget": np.inf}, {}),
    "tight α and β": ({"max_miss": 0.01, "max_false_alarm": 1e-2}, {}),
    "no primaries, and no least time": ({"primaries": 0, "min_time": 0.0}, {}),
    "an SNR of 1e-12": ({"noise": 1e12}, {}),
}


def profile_of(instance, power, sensing_time, false_alarm, price):
    fields = map(np.array, (power, sensing_time, false_alarm, price))
    return Profile(*fields, None, np.ones(instance.users, dtype=bool))


def reference_profile(name):
    instance, rules, expected = reference_case(name)
    del (fields := dict(expected))["settings"]
    return instance, rules, profile_of(instance, **fields)


def run_of(name, **settings):
    return crswarm.run(None, {"radio.instance": REFERENCE_FOLDER / f"{name}.json"} | settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_equilibria_are_proven(name):
    certificate = certify(*reference_profile(name))
    assert certificate.proven
    assert certificate.nash_gap < certificate.nash_gap_bound <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("snr", [0.15, np.array([0.1, 0.35, 0.15, 0.3])], ids=["alike", "uneven"])
@pytest.mark.parametrize("game", GAMES)
def test_every_game_is_proven(game, snr):
    changes, settings = GAMES[game]
    instance, rules = small_game(users=2, detection_snr=snr, **changes), Rules(**settings)
    assert certify(instance, rules, solve(instance, rules).profile).proven


@pytest.mark.parametrize("name", TWO_PEAKS)
def test_the_lower_peak_is_refuted(name):
    instance, rules, higher = reference_profile(name)
    problem = Problem(UserModel(instance.radio(0), rules), instance.noise[0], 0 * instance.noise[0])
    local = best_response(problem).strategy
    lower = profile_of(
        instance, [local.power], [local.sensing_time], [local.false_alarm], higher.price
    )
    assert certify(instance, rules, lower, proof=False).holds
    certificate = certify(instance, rules, lower)
    gain = math.log(throughputs(instance, higher)[0] / throughputs(instance, lower)[0])
    assert not certificate.holds and not certificate.proven
    assert certificate.nash_gap == pytest.approx(gain, abs=2e-6)
    assert certificate.nash_gap < certificate.nash_gap_bound < certificate.nash_gap + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["direct", "sim"])
@pytest.mark.parametrize("name", TWO_PEAKS)
def test_a_user_that_is_told_to_go_on_finds_the_higher_peak(name, engine, monkeypatch):
    monkeypatch.setattr(solver, "may_have_other_optima", lambda *_: False)
    result = run_of(name, engine=engine, **REFERENCE[name]["settings"])
    assert result.summary["proven"]
    assert result.solution["sensing_time"] == pytest.approx(REFERENCE[name]["sensing_time"], 1e-4)
    assert result.summary["early_stops"] == 1


def test_a_run_that_stays_on_the_lower_peak_is_not_converged(monkeypatch):
    monkeypatch.setattr(solver, "global_response", lambda problem, response, slack: response)
    settings = {"engine": "direct", "stop.max_iterations": 6, "game.sensing": "free"}
    summary = run_of(TWO_PEAKS[0], **settings).summary
    assert (summary["status"], summary["proven"]) == ("not_converged", False)
    assert summary["nash_gap"] > 1e-3


@pytest.mark.slow
def test_the_bound_on_the_common_time_covers_all_times():
    arrays, game = rugged_game(0)
    both = arrays | {"gain": np.eye(2)[..., None] * arrays["gain"]}
    both["weight"] = np.concatenate([arrays["weight"], 30 * arrays["weight"]], axis=1)
    instance, rules = Instance.from_arrays(both), Rules(sensing="common")
    profile = profile_of(instance, 0 * instance.noise, [1e-4] * 2, [0.5] * 2, [])
    users = surroundings_of(instance, rules, profile, profile.active)
    common = CommonTimes(users, profile.sensing_time, 1e-5, 0.05)
    gap = common.proven_gap(proof.Prover(1e-6, 2, True))

    def mean_payoff(time):
        each = [arrays | {"weight": factor * arrays["weight"]} for factor in (1, 30)]
        return np.mean([OneUser(own, game | {"sensing_time": time}).best_payoff() for own in each])

    scanned = max(map(mean_payoff, np.geomspace(1e-5, 0.05, 15))) - mean_payoff(1e-4)
    assert 0.01 < scanned <= gap.bound <= gap.found + 1e-6
    assert gap.found < scanned + 0.1


def test_the_bound_holds_the_price_of_a_market_that_does_not_quite_clear():
    instance, rules, profile = reference_profile("global")
    roomier = replace(instance, global_limit=instance.global_limit + 3.2e-6)
    certificate = certify(roomier, rules, profile)
    assert certificate.nash_gap_bound > profile.price[0] * 3.1e-6 / 4


def test_no_proof_is_spent_on_a_profile_that_fails_without_one(monkeypatch):
    monkeypatch.delattr(proof.Prover, "search")
    instance, rules, profile = reference_profile("local")
    profile.power[1] *= 0.9
    certificate = certify(instance, rules, profile, proof=True)
    assert (certificate.holds, certificate.nash_gap_bound) == (False, None)


def test_auto_keeps_to_its_budget_and_true_does_not(monkeypatch):
    monkeypatch.setattr(proof, "BASE_CELLS", 0)
    monkeypatch.setattr(proof, "CELLS_PER_USER", 10)
    settings = {"engine": "direct", "game.sensing": "free"}
    summary = run_of(TWO_PEAKS[0], **settings).summary
    assert (summary["status"], summary["proven"]) == ("converged", False)
    assert summary["nash_gap_bound"] > 1e-6
    assert "10 cells; stop.proof = true" in summary["reason"]
    assert run_of(TWO_PEAKS[0], **settings, **{"stop.proof": True}).summary["proven"]


def test_a_tolerance_within_rounding_is_not_proven():
    summary = crswarm.run(None, SMALL | {"engine": "direct", "stop.tolerance": 1e-11}).summary
    assert (summary["status"], summary["proven"]) == ("converged", False)
    assert "rounding" in summary["reason"]
    assert summary["nash_gap_bound"] <= 1e-9


def test_each_group_of_a_split_network_is_bounded_but_the_run_is_not_proven():
    split = {"iteration": 1, "action": "partition", "users": [0, 1]}
    settings = {"game.constraints": "global", "faults.events": [split]}
    summary = crswarm.run(None, SMALL | settings).summary
    assert (summary["status"], summary["proven"]) == ("not_converged", False)
    assert summary["nash_gap"] < summary["nash_gap_bound"] <= 1e-6


def command(capfd, *words):
    with pytest.raises(SystemExit) as end:
        main(list(map(str, words)))
    assert end.value.code == 0
    return " ".join(capfd.readouterr().out.split())


@pytest.mark.slow
def test_the_terminal_and_the_report_tell_a_proof_from_a_search(tmp_path, capfd):
    said, pages, summaries = {}, {}, {}
    for effort in ("auto", "false"):
        settings = [f"--set={k}={v}" for k, v in (SMALL | {"stop.proof": effort}).items()]
        said[effort] = command(capfd, "run", "--out", tmp_path / effort, *settings)
        pages[effort] = (tmp_path / effort / "report.html").read_text("utf-8")
        summaries[effort] = json.loads((tmp_path / effort / "summary.json").read_text())
    assert "proven; the true gap is at most" in said["auto"]
    assert "<h1>Certified equilibrium, proven" in pages["auto"]
    for text in (said["false"], pages["false"]):
        assert "no better response found" in text and "stop.proof is false" in text
    assert (summaries["false"]["proven"], summaries["false"]["nash_gap_bound"]) == (False, None)
    for name in ("nash_gap", "sum_throughput", "signaling"):
        assert summaries["auto"][name] == summaries["false"][name]

    del summaries["auto"]["proven"], summaries["auto"]["nash_gap_bound"]
    (tmp_path / "auto/summary.json").write_text(json.dumps(summaries["auto"]))
    command(capfd, "report", tmp_path / "auto")
    assert "no better response found" in (tmp_path / "auto/report.html").read_text("utf-8")
