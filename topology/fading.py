"""Frequency-selective Rayleigh fading from tapped delay lines."""

from typing import Literal

import numpy as np

Fading = Literal["equal-taps", "epa", "eva", "etu"]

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
    """Each tap's delay, in samples of 1/bandwidth (Hz), and its share of the power."""
    if fading == "equal-taps":
        return np.arange(_EQUAL_TAPS, dtype=float), np.full(_EQUAL_TAPS, 1 / _EQUAL_TAPS)
    nanoseconds, decibels = np.array(_PROFILES[fading], dtype=float)
    power = 10 ** (decibels / 10)
    return nanoseconds * 1e-9 * bandwidth, power / power.sum()


def draw_fading(
    channels: int, carriers: int, fading: Fading, bandwidth: float, random: np.random.Generator
) -> np.ndarray:
    """Power gains |Σ_l h_l exp(−2πi k d_l / N)|² of unit mean, (channels, N).

    The taps h_l are independent circular Gaussians. They do not depend on N, so more carriers
    sample the same channels more finely.
    """
    response = tap_response(fading, bandwidth, carriers)
    gains = np.empty((channels, carriers))
    batch = max(1, _GAINS_PER_BATCH // carriers)
    for start in range(0, channels, batch):
        rows = gains[start : start + batch]
        rows[:] = power_gains(draw_taps(len(rows), len(response), random), response)
    return gains


def tap_response(fading: Fading, bandwidth: float, carriers: int) -> np.ndarray:
    """(L, N): what each of `draw_taps`' amplitudes adds on each carrier."""
    delay, power = taps(fading, bandwidth)
    phase = np.outer(delay, np.arange(carriers) / carriers)
    return np.sqrt(power / 2)[:, None] * np.exp(-2j * np.pi * phase)


def draw_taps(channels: int, count: int, random: np.random.Generator) -> np.ndarray:
    """(channels, count) circular Gaussians of variance 2."""
    return random.standard_normal((channels, 2 * count)).view(complex)


def power_gains(amplitudes: np.ndarray, response: np.ndarray) -> np.ndarray:
    """(channels, N), from the amplitudes (channels, L) of the taps."""
    spectrum = amplitudes @ response
    return np.real(spectrum) ** 2 + np.imag(spectrum) ** 2
