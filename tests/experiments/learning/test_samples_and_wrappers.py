"""Episodes on the samples of `radio.gains`, and the wrappers that trainers use."""

import numpy as np
import pytest

import crswarm

SAMPLES = 40
# The direct gain of sample i is 1 + i.
GAINS = np.eye(3) * np.arange(SAMPLES)[:, None, None] + np.where(np.eye(3), 1, 0.01)
GIVEN = {"radio.gains": GAINS, "stop.max_iterations": 4}

pytestmark = pytest.mark.filterwarnings("ignore:(Read the gains|Took sample|No effect|radio.snr)")


def played(env, **arguments):
    env.reset(**arguments)
    assert env.radio("user_0").direct_gain == pytest.approx(1 + env.sample)
    return env.sample


def test_episodes_stay_on_one_sample_with_a_warning_unless_an_option_names_another():
    with pytest.warns(UserWarning, match='sample 2 of the 40 .* samples="all"'):
        env = crswarm.parallel_env(None, GIVEN | {"radio.sample": 2})
    assert [played(env, seed=5), played(env, options={"sample": 3}), played(env)] == [2, 3, 2]
    for bad in (SAMPLES, -1, "last"):
        with pytest.raises(crswarm.InputError, match=r"radio\.sample"):
            env.reset(options={"sample": bad})
    assert played(env) == 2


def test_samples_are_drawn_from_the_seed():
    env = crswarm.parallel_env(None, GIVEN, samples="all")
    first, again, other = ([played(env, seed=s), played(env), played(env)] for s in (1, 1, 2))
    assert first == again != other
    assert len(set(first + other)) > 3
    few = crswarm.parallel_env(None, GIVEN, samples=2)
    assert {played(few) for _ in range(20)} == {0, 1}


@pytest.mark.parametrize(("given", "samples"), [({}, "all"), (GIVEN, 41), (GIVEN, "some")])
def test_samples_that_do_not_exist_are_refused(given, samples):
    with pytest.raises(crswarm.InputError, match=r"samples .*radio\.gains"):
        crswarm.parallel_env(None, given, samples=samples)


def test_the_state_is_all_observations():
    env = crswarm.parallel_env(None, GIVEN, samples="all")
    env.reset()
    seen, *_ = env.step({agent: np.full(3, 0.5) for agent in env.agents})
    assert env.state_space.contains(env.state())
    np.testing.assert_array_equal(env.state(), np.concatenate(list(seen.values())))


@pytest.mark.parametrize("seed", [0, None])
def test_supersuits_copies_differ_and_skip_frames(seed):
    supersuit = pytest.importorskip("supersuit")  # It does not run on our oldest Gymnasium.
    env = supersuit.frame_skip_v0(crswarm.parallel_env(None, GIVEN, samples="all"), 2)
    copies = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 8)
    seen, _ = copies.reset(seed=seed)
    assert len(np.unique(seen[::3, 1])) > 1  # the first user's own SNR in each copy
    ends = [copies.step(np.full((24, 3), 0.5))[3].all() for _ in range(4)]
    assert ends == [False, True, False, True]
