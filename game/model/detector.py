"""The energy detector, in the Gaussian approximation that the game assumes.

A user senses for τ seconds at f samples a second. Its two choices are the `root_samples`
t = √(τf) and the `margin` u = Q⁻¹(P_fa): how many standard deviations the threshold lies above
the mean energy of the noise.
"""

import msgspec
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from .arrays import Array
from .rules import Rules


class Detector(msgspec.Struct, frozen=True, eq=False):
    """The statistic with a primary present, in units of the noise that sets the threshold.

    snr: s = (μ₁ − μ₀)/σ₀, the effective detection SNR; at most 0 past the SNR wall.
    spread: ρ = σ₁/σ₀. Both have the shape of the detection SNR, and arguments broadcast to it.
    noise_factor: U, the most by which the true noise power exceeds the nominal one.
    """

    snr: Array
    spread: Array
    noise_factor: float

    @classmethod
    def of(cls, detection_snr: Array, rules: Rules) -> "Detector":
        """The detector that keeps its promises for any noise within a factor U of the nominal.

        False alarms are worst under the most noise, and the primary's mean energy is least under
        the least: s = (snr + 1/U − U)/U. A Gaussian primary has ρ = 1 + s. For PSK the variance
        is taken under the most noise, ρ = √(1 + 2 snr/U), which bounds the miss probability.
        """
        factor = 10 ** (rules.noise_uncertainty_db / 10)
        snr = (detection_snr - snr_wall(rules)) / factor
        spread = np.sqrt(1 + 2 * detection_snr / factor) if rules.signal == "psk" else 1 + snr
        return cls(snr, spread, factor)

    def miss(self, root_samples: ArrayLike, margin: ArrayLike) -> Array:
        """The miss probability Φ((u − s t)/ρ)."""
        return ndtr((np.asarray(margin) - self.snr * np.asarray(root_samples)) / self.spread)

    def threshold(self, noise: Array, root_samples: ArrayLike, margin: ArrayLike) -> Array:
        """The threshold on the mean energy, U · noise · (1 + u/t), in watts."""
        return self.noise_factor * noise * (1 + np.asarray(margin) / np.asarray(root_samples))

    def least_root_samples(self, margin: ArrayLike, max_miss: Array) -> Array:
        """The least t at which the miss probability is at most `max_miss`; inf past the wall."""
        needed = np.asarray(margin) - self.spread * ndtri(max_miss)
        return np.divide(needed, self.snr, out=np.full(needed.shape, np.inf), where=self.snr > 0)


def snr_wall(rules: Rules) -> float:
    """The detection SNR, U − 1/U, at and below which no sensing time is long enough."""
    factor = 10 ** (rules.noise_uncertainty_db / 10)
    return factor - 1 / factor


def margin_of(false_alarm: ArrayLike) -> Array:
    """u = Q⁻¹(P_fa)."""
    return -ndtri(np.asarray(false_alarm, dtype=np.float64))
