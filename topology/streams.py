"""One random stream per purpose, so that changing one setting reshuffles nothing else."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The numbers are part of what a seed means: never change them."""

    PLACEMENT = 101
    DIRECT_FADING = 102
    CROSS_FADING = 103
    PRIMARY_FADING = 104
    GRAPH = 105
    DOPPLER = 106
    WAYPOINTS = 107

    def generator(self, seed: int, *part: int) -> np.random.Generator:
        """Each `part`, such as a user or a pair, has a stream of its own."""
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self.value, *part)))
