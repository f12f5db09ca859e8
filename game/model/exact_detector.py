"""The energy detector, with the exact distribution of what it measures.

Over K = ⌊τf⌋ complex samples, of which J hold a primary's signal at the detection SNR s, K times
the mean energy over the noise is distributed as

    Gamma(K − J) + (1 + s) Gamma(J)    for a Gaussian signal,
    χ²(2K, 2Js) / 2                    for a PSK signal (non-central).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chndtr, gammainc, gammaincc

from .arrays import Array
from .detector import Detector, margin_of
from .rules import Rules


@dataclass(frozen=True)
class ExactDetector:
    """The detectors of one user on N carriers, or of Q users. The arrays broadcast together.

    samples: the number K of samples.
    threshold: (N,) or (Q, N), the threshold on the mean energy, over the noise.
    snr: (N,) or (Q, N), the detection SNR.
    psk: True if the primaries send PSK, and False if their signal is Gaussian.
    """

    samples: Array
    threshold: Array
    snr: Array
    psk: bool

    @classmethod
    def of(cls, snr: Array, rules: Rules, samples: ArrayLike, false_alarm: ArrayLike) -> Self:
        """Return the detector with the game's threshold for τf `samples` and this nominal P_fa."""
        setting = np.sqrt(samples), margin_of(false_alarm)
        threshold = Detector.of(snr, rules).threshold(np.ones_like(snr), *setting)
        whole = np.maximum(np.floor(np.multiply(samples, 1 + 1e-12)), 1)  # 3 ms × 1 kHz is 2.99…
        return cls(whole, threshold, snr, rules.signal == "psk")

    def false_alarm(self) -> Array:
        """Return the exact false-alarm probabilities."""
        return gammaincc(self.samples, self.samples * self.threshold)

    def miss(self) -> Array:
        """Return the exact miss probabilities, for a primary that is on throughout."""
        energy = self.samples * self.threshold
        if self.psk:
            return chndtr(2 * energy, 2 * self.samples, 2 * self.samples * self.snr)
        return gammainc(self.samples, energy / (1 + self.snr))

    def measure(self, busy_share: Array, random: np.random.Generator) -> Array:
        """Draw mean energies over the noise, in the shape of `busy_share`.

        busy_share: the share of the sensing time for which a primary is on, from 0 to 1.
        """
        samples, with_signal = self.samples, np.rint(busy_share * self.samples)
        if self.psk:
            energy = random.noncentral_chisquare(2 * samples, 2 * with_signal * self.snr) / 2
        else:
            energy = random.standard_gamma(samples - with_signal)
            energy += (1 + self.snr) * random.standard_gamma(with_signal)
        return energy / samples
