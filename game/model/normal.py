"""The standard normal distribution.

`scipy.special` is slow to import, so it loads on first use. Reading a run folder does not need it.
"""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .arrays import Array


def density(score: Array) -> Array:
    """Return the density φ(z)."""
    return np.exp(-0.5 * score * score) / math.sqrt(2 * math.pi)


def cdf(score: ArrayLike) -> Array:
    """Return the distribution function Φ(z)."""
    return scipy.special.ndtr(score)


def log_cdf(score: ArrayLike) -> Array:
    """Return log Φ(z), which stays exact far out in both tails."""
    return scipy.special.log_ndtr(score)


def quantile(probability: ArrayLike) -> Array:
    """Return Φ⁻¹(p)."""
    return scipy.special.ndtri(probability)
