"""Spectra in a form that is small enough to keep many of, and good enough to draw."""

import numpy as np

LEVELS = 255
_MOST_BANDS = 256
_MOST_VALUES = 2**17


def coarse_spectra(power: np.ndarray) -> tuple[np.ndarray, float]:
    """From (Q, N) watts: the mean power per carrier in B equal bands, and its peak in watts.

    The first is (Q, B) bytes, in 255ths of the peak.
    """
    users, carriers = power.shape
    bands = min(carriers, _MOST_BANDS, max(_MOST_VALUES // users, 8))
    edges = np.linspace(0, carriers, bands + 1).round().astype(int)
    means = np.add.reduceat(np.nan_to_num(power), edges[:-1], axis=1) / np.diff(edges)
    peak = float(means.max())
    return np.rint(means / (peak or 1) * LEVELS).astype(np.uint8), peak
