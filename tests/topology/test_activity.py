"""The primaries' activity against the laws of a two-state Markov chain."""

import numpy as np
import pytest

from crswarm.topology.activity import Activity, RandomActivity, RecordedActivity


def activity(on, off, frame=0.1, seed=3):
    covers = np.eye(len(on), dtype=bool)
    return Activity(RandomActivity(frame, seed, np.array(on), np.array(off), covers))


def test_on_and_off_times_are_exponential_with_each_primarys_means():
    whole = activity([0.5, 2.0], [1.0, 0.25], frame=6000.0).in_frame(0)
    for states, means in zip(whole.busy.T, [(0.5, 1.0), (2.0, 0.25)], strict=True):
        switches = np.flatnonzero(np.diff(states)) + 1
        lengths, is_on = np.diff(whole.edges[switches]), states[switches[:-1]]
        for times, mean in zip((lengths[is_on], lengths[~is_on]), means, strict=True):
            assert times.mean() == pytest.approx(mean, rel=4 / np.sqrt(len(times)))
            assert (times > mean).mean() == pytest.approx(np.exp(-1), abs=2 / np.sqrt(len(times)))


def test_primaries_start_in_their_stationary_state():
    first = activity([1.0] * 250, [3.0] * 250).in_frame(0).busy[0]
    assert first.mean() == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / 250))


def test_activity_depends_on_neither_the_order_of_questions_nor_the_frame():
    fine, coarse = (activity([0.01, 0.03], [0.02, 0.01], frame) for frame in (0.1, 10.0))
    shuffled = np.random.default_rng(0).permutation(np.arange(100, 200))
    total = sum(fine.in_frame(int(frame)).busy_time(0.1) for frame in shuffled)
    np.testing.assert_allclose(total, coarse.in_frame(1).busy_time(10.0), atol=1e-7)


def test_a_recording_switches_within_a_frame_but_not_by_rounding():
    busy = np.array([[1], [0], [1], [0], [1]], bool)
    played = Activity(RecordedActivity(0.1, np.array([0, 0.1, 0.2, 0.3, 0.33, 0.4]), busy))
    assert [len(played.in_frame(frame).busy) for frame in range(4)] == [1, 1, 1, 2]
    assert played.in_frame(3).busy_time(np.array([0.02, 0.1])).ravel() == pytest.approx([0, 0.07])
