"""The waterfall of a run with switching primaries: what happened in each frame on each carrier."""

import numpy as np

# What the codes 0 to 3 of `access_waterfall` in history.npz mean. A frame counts as a collision if
# a user and a primary overlap in any part of it.
WATERFALL = ("idle", "primary", "users", "collision")


def thinned(waterfall: np.ndarray, most: int) -> tuple[np.ndarray, int]:
    """Keep every nth carrier of a (frames, N) waterfall, so that at most `most` remain.

    Return the waterfall and n. Joining carriers would show collisions that never happened.
    """
    step = -(-waterfall.shape[1] // most)
    return waterfall[:, ::step], step
