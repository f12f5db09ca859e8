"""Coarse power spectra, which are small enough to store for many iterations."""

import numpy as np

LEVELS = 255
_MOST_BANDS = 256
_MOST_VALUES = 2**17


def coarse_spectra(power: np.ndarray) -> tuple[np.ndarray, float]:
    """Reduce (Q, N) powers in watts to the mean power per carrier in B equal bands.

    Return (Q, B) bytes that count 255ths of the highest mean, and that mean in watts.
    """
    users, carriers = power.shape
    bands = min(carriers, _MOST_BANDS, max(_MOST_VALUES // users, 8))
    edges = np.linspace(0, carriers, bands + 1).round().astype(int)
    means = np.add.reduceat(np.nan_to_num(power), edges[:-1], axis=1) / np.diff(edges)
    peak = float(means.max())
    return np.rint(means / (peak or 1) * LEVELS).astype(np.uint8), peak
