"""The standard normal distribution.

`scipy.special` is slow to import, so it loads on first use. Reading a run folder does not need it.
"""

import importlib.util
import math
import sys

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .arrays import Array


def load() -> None:
    """Load `scipy.special` now, so that a run does not have to wait for it."""
    importlib.import_module("scipy.special")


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


def _defer_f2py() -> None:
    """Load `numpy.f2py` only if it is used. scipy.special would spend a third of its time on it."""
    name = "numpy.f2py"
    if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(np, "f2py", module)  # noqa: B010 (as an import would)


_defer_f2py()
