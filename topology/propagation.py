"""Path loss, and frequency-selective Rayleigh fading from tapped delay lines."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .limits import require_array_bytes

Fading = Literal["equal-taps", "epa", "eva", "etu"]
# Under `independent`, each carrier has taps of its own.
FadingModel = Fading | Literal["independent"]

_EQUAL_TAPS = 10
_GAINS_PER_BATCH = 2**20

# 3GPP TS 36.104, annex B.2: each tap's excess delay (ns) and relative power (dB).
_PROFILES = {
    "epa": (
        (0, 30, 70, 90, 110, 190, 410),
        (0.0, -1.0, -2.0, -3.0, -8.0, -17.2, -20.8),
    ),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0.0, -1.5, -1.4, -3.6, -0.6, -9.1, -7.0, -12.0, -16.9),
    ),
    "etu": (
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000),
        (-1.0, -1.0, -1.0, 0.0, 0.0, 0.0, -3.0, -5.0, -7.0),
    ),
}


def taps(fading: Fading, bandwidth: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each tap's delay and its share of the power, as two arrays (L,).

    Delays are in samples of 1/bandwidth seconds, with the bandwidth in Hz.
    """
    if fading == "equal-taps":
        return np.arange(_EQUAL_TAPS, dtype=float), np.full(_EQUAL_TAPS, 1 / _EQUAL_TAPS)
    nanoseconds, decibels = np.array(_PROFILES[fading], dtype=float)
    power = 10 ** (decibels / 10)
    return nanoseconds * 1e-9 * bandwidth, power / power.sum()


def draw_fading(
    channels: int, carriers: int, fading: FadingModel, bandwidth: float, random: np.random.Generator
) -> np.ndarray:
    """Draw power gains |Σ_l h_l exp(−2πi k d_l / N)|² with mean 1, as an array (channels, N).

    k is the carrier, and d_l is the delay of tap l. The taps h_l are independent circular
    Gaussians. They do not depend on N, so more carriers sample the same channels more finely.
    """
    if fading == "independent":
        each = _taps_per_carrier(carriers)
        amplitudes = draw_taps(channels, each * carriers, random).reshape(channels, each, carriers)
        return np.abs(amplitudes.sum(axis=1)) ** 2 / (2 * each)
    response = tap_response(fading, bandwidth, carriers)
    gains = np.empty((channels, carriers))
    batch = max(1, _GAINS_PER_BATCH // carriers)
    for start in range(0, channels, batch):
        rows = gains[start : start + batch]
        rows[:] = power_gains(draw_taps(len(rows), len(response), random), response)
    return gains


def tap_response(fading: FadingModel, bandwidth: float, carriers: int) -> np.ndarray:
    """Return the complex response of each of L taps on each of N carriers, (L, N).

    It includes the tap's power, and is scaled for the amplitudes that `draw_taps` returns.
    """
    if fading == "independent":
        require_array_bytes(16 * carriers**2, f"{carriers:,} fading carriers", "Use fewer.")
        each = _taps_per_carrier(carriers)
        return np.tile(np.eye(carriers, dtype=complex), (each, 1)) / np.sqrt(2 * each)
    delay, power = taps(fading, bandwidth)
    phase = np.outer(delay, np.arange(carriers) / carriers)
    return np.sqrt(power / 2)[:, None] * np.exp(-2j * np.pi * phase)


def _taps_per_carrier(carriers: int) -> int:
    """Return several for few carriers, since a sum of taps fades more realistically over time."""
    return max(_EQUAL_TAPS // carriers, 1)


def draw_taps(channels: int, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw circular Gaussian amplitudes of variance 2, as an array (channels, count)."""
    return random.standard_normal((channels, 2 * count)).view(complex)


def power_gains(amplitudes: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Return the power gains (channels, N) for the tap amplitudes (channels, L)."""
    spectrum = amplitudes @ response
    return np.real(spectrum) ** 2 + np.imag(spectrum) ** 2


Weights = Literal["channel", "path-loss", "poisson"]

NEAR_FIELD = 0.1  # The distance d₀ within which path loss levels off, in link lengths.


@dataclass(frozen=True)
class Propagation:
    """The settings of the channel model.

    cutoff: the distance, in its own link lengths, beyond which secondary receivers do not hear a
        transmitter. It is `inf` for no cut-off. Primaries hear every transmitter.
    bandwidth: the width of all carriers together, in Hz. Only the 3GPP profiles depend on it.
    weights: the gain to a primary that a user assumes. It is the true `channel`, its mean
        (`path-loss`), or the `poisson` worst case, which holds with probability `confidence`.
    """

    path_loss_exponent: float = 3.5
    fading: FadingModel = "equal-taps"
    bandwidth: float = 6e6
    cutoff: float = 15.0
    weights: Weights = "channel"
    confidence: float = 0.9


def path_gain(distance: np.ndarray, exponent: float) -> np.ndarray:
    """Return the mean power gain σ / (1 + (d/d₀)^ς) at a distance of d link lengths.

    ς is the path-loss exponent, d₀ is `NEAR_FIELD`, and σ makes the gain 1 at d = 1.
    """
    return (1 + NEAR_FIELD**-exponent) / (1 + (distance / NEAR_FIELD) ** exponent)
