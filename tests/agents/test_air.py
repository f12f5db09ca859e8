"""What a receiver picks up, against a plain sum over the dense gains."""

from types import SimpleNamespace

import numpy as np
from small_games import small_arrays

from crswarm.agents.channel import Air
from crswarm.game.model.gains import Gains
from crswarm.game.model.strategy import Strategy


def test_a_measurement_follows_every_change_of_a_transmitter_in_range():
    random, arrays = np.random.default_rng(0), small_arrays(users=6)
    gain = arrays["gain"] * (random.random((6, 6, 1)) < 0.4)
    plan = SimpleNamespace(gains=Gains.from_dense(gain), noise=arrays["noise"])
    plan.world = plan.limiter = None
    air, power, cross = Air(plan), np.zeros((6, 4)), gain * (1 - np.eye(6))[..., None]
    for turn, user in enumerate(random.integers(6, size=40).tolist()):
        power[user] = random.random(4) if turn % 4 else 0.0
        if turn % 4:
            air.transmit(user, Strategy(power[user].copy(), 1e-3, 0.1), None)
        else:
            air.silence(user)
        for receiver in range(6):
            heard = air.at_receiver(receiver)[0]
            np.testing.assert_allclose(heard, (cross[receiver] * power).sum(axis=0))
            assert not heard.flags.writeable  # Later measurements return the same array.
