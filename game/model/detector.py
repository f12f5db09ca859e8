"""The energy detector, in the Gaussian approximation that the game assumes.

A user senses for τ seconds at f samples a second. The code describes its detector setting by two
numbers: `root_samples` t = √(τf), and `margin` u = Q⁻¹(P_fa). The margin is the number of standard
deviations by which the threshold lies above the mean energy of the noise.
"""

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from . import normal
from .arrays import Array
from .rules import Rules

# The setting (t, u) of a user that does not sense. It is finite, so that solvers can work with it,
# but so extreme that τ and P_fa round to exactly 0, and the miss probability to exactly 1.
BLIND = 1e-170, 40.0


class Detector(msgspec.Struct, frozen=True, eq=False):
    """The distribution of the measured energy while a primary is on.

    Both arrays have the shape of the detection SNR, and the methods' arguments broadcast to it.

    snr: s = (μ₁ − μ₀)/σ₀ for one sample, the effective detection SNR. It is at most 0 past the SNR
        wall.
    spread: ρ = σ₁/σ₀, the standard deviation with a primary over that without.
    noise_factor: U, the largest factor by which the true noise may exceed the nominal noise.
    """

    snr: Array
    spread: Array
    noise_factor: float

    @classmethod
    def of(cls, detection_snr: Array, rules: Rules) -> "Detector":
        """Return a detector whose error rates hold for any noise within a factor U of nominal.

        False alarms are worst under the most noise, and the primary's mean energy is least under
        the least: s = (snr + 1/U − U)/U. A Gaussian primary has ρ = 1 + s. For PSK the variance
        is taken under the most noise, ρ = √(1 + 2 snr/U), which bounds the miss probability.
        """
        if not rules.senses:  # At `BLIND` the signal is irrelevant, so any simple one will do.
            return cls(np.ones_like(detection_snr), np.ones_like(detection_snr), 1.0)
        factor = 10 ** (rules.noise_uncertainty_db / 10)
        snr = (detection_snr - snr_wall(rules)) / factor
        spread = np.sqrt(1 + 2 * detection_snr / factor) if rules.signal == "psk" else 1 + snr
        return cls(snr, spread, factor)

    def of_user(self, user: int) -> "Detector":
        """Return one user's detector, from that of all users with arrays of the shape (Q, N)."""
        return Detector(self.snr[user], self.spread[user], self.noise_factor)

    def miss(self, root_samples: float | Array, margin: float | Array) -> Array:
        """Return the miss probability Φ((u − s t)/ρ)."""
        return normal.cdf((margin - self.snr * root_samples) / self.spread)

    def threshold(self, noise: Array, root_samples: ArrayLike, margin: ArrayLike) -> Array:
        """Return the threshold on the mean energy, U · noise · (1 + u/t), in watts."""
        return self.noise_factor * noise * (1 + np.asarray(margin) / np.asarray(root_samples))

    def least_root_samples(self, margin: ArrayLike, max_miss: Array) -> Array:
        """Return the least t that keeps misses within `max_miss`, or inf past the SNR wall."""
        needed = np.asarray(margin) - self.spread * normal.quantile(max_miss)
        return np.divide(needed, self.snr, out=np.full(needed.shape, np.inf), where=self.snr > 0)


def snr_wall(rules: Rules) -> float:
    """Return U − 1/U, the detection SNR at and below which no sensing time is long enough."""
    factor = 10 ** (rules.noise_uncertainty_db / 10)
    return factor - 1 / factor


def margin_of(false_alarm: ArrayLike) -> Array:
    """Return the margin u = Q⁻¹(P_fa) that gives this false-alarm probability."""
    return -normal.quantile(false_alarm)
