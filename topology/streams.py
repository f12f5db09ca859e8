"""A separate random stream for each purpose, so that one setting does not change other draws."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The purposes of random numbers. Never change a value: every seed would give other results."""

    PLACEMENT = 101
    DIRECT_FADING = 102
    CROSS_FADING = 103
    PRIMARY_FADING = 104
    GRAPH = 105
    DOPPLER = 106
    WAYPOINTS = 107
    PRIMARY_ACTIVITY = 120
    SENSING = 121

    def generator(self, seed: int, *part: int) -> np.random.Generator:
        """Return this purpose's generator. Each `part`, such as a user or a pair, gets its own."""
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self.value, *part)))
