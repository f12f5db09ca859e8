import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from planner import Planner
from scipy.special import ndtr, ndtri
from small_games import small_arrays, small_game

import crswarm

ROOT = Path(__file__).parents[3]
SMALL = {"radio.users": 3, "radio.carriers": 4, "stop.max_iterations": 20}
GAMES = [
    {"game.constraints": "local", "game.sensing": "penalty", "faults.noise": "2 dB"},
    {"radio.global_carrier_limit": "-20 dB", "game.sensing": "fixed", "game.sensing_time": "5ms"},
    {"radio.primaries": 0, "radio.global_carrier_limit": "none"},
]

pytestmark = pytest.mark.filterwarnings("ignore:No effect, since (game.con|there is no primary)")


def random_actions(env, random):
    return {agent: random.random(env.action_space(agent).shape) for agent in env.agents}


def column(infos, name):
    return np.array([info[name] for info in infos.values()])


@pytest.mark.filterwarnings("error:.*[aA]gent")
@pytest.mark.parametrize("game", GAMES)
def test_pettingzoos_own_tests_pass_and_observations_stay_in_their_space(game):
    env = crswarm.parallel_env("crowded", SMALL | game)
    parallel_api_test(env, num_cycles=50)
    parallel_seed_test(lambda: crswarm.parallel_env("crowded", SMALL | game))
    env.reset()
    for level in (0.0, 1.0, -3.0, 7.0):
        seen, rewards, *_ = env.step({agent: np.full(6, level) for agent in env.agents})
        assert all(env.observation_space(agent).contains(seen[agent]) for agent in env.agents)
        assert np.isfinite(list(rewards.values())).all()


def test_a_seed_repeats_an_episode_and_gives_the_channels_of_that_run():
    def episode(seed):
        env.reset(seed=seed)
        random, seen = np.random.default_rng(0), []
        while env.agents:
            seen.append(env.step(random_actions(env, random))[0]["user_1"])
        return np.array(seen)

    env = crswarm.parallel_env("crowded", SMALL | GAMES[0])
    first, other, again, unseeded = episode(5), episode(6), episode(5), episode(None)
    assert len(first) == 20
    assert (first == again).all()
    assert (first[:, 4:8] != other[:, 4:8]).all()
    assert (first[:, 4:8] == unseeded[:, 4:8]).all()
    assert (first[:, :4] != unseeded[:, :4]).any()
    run = crswarm.run("crowded", SMALL | {"engine": "direct", "seed": 5})
    assert (env.radio("user_1").gain == run.setup.instance.gains.direct[1]).all()


@pytest.mark.parametrize("constraints", ["local", "both"])
def test_the_reward_is_the_payoff_and_any_action_keeps_the_users_constraints(constraints):
    changes = {"max_miss": 0.2, "local_carrier_limit": 0.007, "global_carrier_limit": 0.015}
    a, is_local = small_game(**changes).to_arrays(), constraints == "local"
    rules = {"game.constraints": constraints, "game.price": 3.0 * is_local}
    env = crswarm.parallel_env(None, {"radio.instance": a} | rules)
    seen, random = env.reset()[0], np.random.default_rng(0)
    for _ in range(20):
        price = np.full((2, 4), 3.0)
        if not is_local:
            level = 10 ** seen["user_0"][16:26].astype(float)
            price = 3 * (level[:2, None] / 0.05 + level[2:].reshape(2, 4) / 0.015)
        seen, rewards, _, _, infos = env.step(random_actions(env, random))
        power, time, alarm = (column(infos, n) for n in ("power", "sensing_time", "false_alarm"))
        assert Planner(a, "local", "free").loads(power, time, -ndtri(alarm)).max() <= 1 + 1e-9
        signal = np.einsum("qqk,qk->qk", a["gain"], power)
        heard = a["noise"] + np.einsum("qrk,rk->qk", a["gain"], power) - signal
        miss = ndtr((-ndtri(alarm) - 0.1 * np.sqrt(1e5 * time)) / 1.1)
        payoff = np.log((1 - time / 0.1) * (1 - alarm) * np.log1p(signal / heard).sum(axis=1))
        payoff -= np.einsum("jk,jqk,q,qk->q", price, a["weight"], miss, power)
        payoff -= 50 * (np.sqrt(time) - np.sqrt(time).mean()) ** 2
        assert list(rewards.values()) == pytest.approx(payoff, abs=1e-6)
        assert seen["user_2"][:4] == pytest.approx(np.log10(heard[2] / a["noise"][2]), abs=1e-6)


def test_an_agent_sees_nothing_of_channels_that_are_not_its_own():
    def seen_by_user_0(arrays):
        env = crswarm.parallel_env(None, {"radio.instance": arrays})
        first = env.reset()[0]["user_0"]
        seen, rewards, *_ = env.step(dict.fromkeys(env.agents, np.full(6, 0.1)))
        return np.concatenate([first, seen["user_0"], [rewards["user_0"]]])

    arrays = small_arrays(local_limit=np.inf)
    before = seen_by_user_0(arrays)
    arrays["gain"][1:] *= 3
    arrays["noise"][1:] *= 2
    arrays["weight"][:, 1:] *= 5
    assert (seen_by_user_0(arrays) == before).all()
    arrays["gain"][0, 1] *= 3
    assert (seen_by_user_0(arrays) != before).any()


def test_a_runs_equilibrium_is_one_of_the_environment_too():
    game = {"radio.users": 3, "radio.carriers": 4}
    run, env = crswarm.run(None, game | {"engine": "direct"}), crswarm.parallel_env(None, game)
    env.reset()
    env.step(env.actions_of(run.solution))
    assert env.evaluate()["nash_gap"] < 1e-6
    assert env.evaluate()["sum_throughput"] == pytest.approx(run.summary["sum_throughput"], 1e-5)
    env.step(dict.fromkeys(env.agents, np.full(6, 0.5)))
    assert env.evaluate()["nash_gap"] > 1e-2


@pytest.mark.parametrize(("limit", "level"), [(1e-4, 0.01 * 2**0.1), (1e4, 0.01 / 2**0.1)])
def test_a_price_rises_over_its_limit_and_falls_under_it(limit, level):
    game = {"radio.instance": small_arrays(global_limit=limit), "game.constraints": "global"}
    env = crswarm.parallel_env(None, game)
    env.reset()
    seen = env.step(dict.fromkeys(env.agents, np.full(6, 0.5)))[0]
    assert 10 ** seen["user_0"][16:18] == pytest.approx([level] * 2, rel=1e-5)


def test_what_it_cannot_use_is_named():
    with pytest.warns(UserWarning, match=r"No effect.*: algorithm\.name, faults\.control\.$"):
        crswarm.parallel_env(None, SMALL | {"faults.control": "none", "algorithm.name": "gossip"})
    with pytest.raises(crswarm.InputError, match=r'game\.sensing = "common"'):
        crswarm.parallel_env(None, SMALL | {"game.sensing": "common"})
    with pytest.raises(crswarm.InputError, match="primaries that switch"):
        crswarm.parallel_env("opportunistic")


def test_a_bad_step_names_the_agent_and_changes_nothing():
    env = crswarm.parallel_env(None, SMALL | {"stop.max_iterations": 1})
    good = dict.fromkeys(env.possible_agents, np.full(6, 0.5))
    env.reset()
    for bad in ([0.5] * 4, [np.nan] * 6, "loud", None):
        with pytest.raises(crswarm.InputError, match="user_1 must be 6 finite numbers"):
            env.step(good | {"user_1": bad})
    with pytest.raises(crswarm.InputError, match="user_1"):
        env.step({"user_0": good["user_0"]})
    assert all(env.step(good)[3].values())
    with pytest.raises(crswarm.InputError, match="Call reset"):
        env.step(good)


def test_without_the_extra_crswarm_imports_and_the_error_names_the_cure():
    code = (
        "import sys; sys.modules.update(pettingzoo=None, gymnasium=None)\n"
        "from crswarm import *\n"
        "try: parallel_env()\n"
        "except ImportError as error: print(error)"
    )
    assert "[rl]" in subprocess.check_output([sys.executable, "-P", "-c", code], text=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_example_learner_improves_its_reward(seed):
    first, last, _ = runpy.run_path(str(ROOT / "examples" / "learner.py"))["learn"](seed)
    assert last > first + 0.3


@pytest.mark.slow
def test_the_manuals_example_runs(capsys):
    page = (ROOT / "docs/guides/reinforcement-learning.md").read_text("utf-8")
    exec(page.split("```python")[1].partition("```")[0], {})
    assert "nash_gap" in capsys.readouterr().out
