"""Fading over long times, against Clarke's closed form."""

import numpy as np
import pytest
from scipy.special import j0

import crswarm
from crswarm.topology.world import World

PER_CYCLE = 5


@pytest.mark.slow
@pytest.mark.parametrize("fading", ["equal-taps", "epa", "eva", "etu"])
def test_every_channel_keeps_its_mean_and_the_correlation_follows_j0_squared(fading):
    settings = {"radio.users": 12, "radio.carriers": 4, "radio.fading": fading, "engine": "sim"}
    timed = {"world.doppler": "1 Hz", "world.frame": f"{1 / PER_CYCLE} s"}
    world = World(crswarm.Session(None, settings | timed).setup.motion.channels)
    frames = range(400 * PER_CYCLE)
    gains = np.array([[world.reception(user, n).direct for user in range(12)] for n in frames])
    gains = gains.reshape(len(frames), -1)
    assert gains.mean() == pytest.approx(1, abs=0.03)
    assert gains.mean(axis=0).std() < 0.1
    assert np.mean(gains < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.01)  # Rayleigh
    lags = np.arange(1, 50 * PER_CYCLE + 1)
    found = [np.corrcoef(gains[lag:].ravel(), gains[:-lag].ravel())[0, 1] for lag in lags]
    assert found == pytest.approx(j0(2 * np.pi * lags / PER_CYCLE) ** 2, abs=0.06)
