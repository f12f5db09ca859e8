"""How signals travel, and their mean gain over a distance."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .fading import Fading

Weights = Literal["channel", "path-loss", "poisson"]

NEAR_FIELD = 0.1
"""The distance d₀ within which path loss levels off, in link lengths."""


@dataclass(frozen=True)
class Propagation:
    """How signals travel.

    cutoff: a transmitter is not heard by secondary receivers beyond this many of its own link
        lengths; `inf` for no cut-off. Primaries hear everyone.
    bandwidth: of all carriers together, in Hz. Only the 3GPP profiles depend on it.
    weights: what a user takes for its gain to a primary: the true `channel`, its mean
        (`path-loss`), or the `poisson` worst case, which holds with probability `confidence`.
    """

    path_loss_exponent: float = 3.5
    fading: Fading = "equal-taps"
    bandwidth: float = 6e6
    cutoff: float = 15.0
    weights: Weights = "channel"
    confidence: float = 0.9


def path_gain(distance: np.ndarray, exponent: float) -> np.ndarray:
    """Mean power gain σ / (1 + (d/d₀)^ς) at d link lengths, with σ such that it is 1 at d = 1."""
    return (1 + NEAR_FIELD**-exponent) / (1 + (distance / NEAR_FIELD) ** exponent)
