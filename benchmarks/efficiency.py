"""`crswarm optimum` against WMMSE on one Rayleigh carrier, and the efficiency of some presets.

python benchmarks/efficiency.py [CHANNELS]
"""

import sys
import threading
import time
from typing import Any

import numpy as np
from measuring import print_table

from crswarm.experiments.studies.optimum import Optimum

# Sensing is all but free here, so that the throughput is the sum rate to 1 part in 10,000.
POWER_CONTROL = {
    **{"radio.primaries": 0, "radio.budget": "1 W", "radio.noise": "1 W"},
    **{"radio.detection_snr": "30 dB", "game.sensing": "fixed", "game.sensing_time": "10 us"},
}
GAMES = (("default", {}), ("crowded", {}), ("crowded", {"game.constraints": "local"}))


def rayleigh_gains(users: int, seed: int) -> np.ndarray:
    """(Q, Q), to receiver from transmitter: the squared magnitudes of CN(0, 1) channels."""
    return np.random.default_rng([users, seed]).exponential(size=(users, users))


def sum_rate(gain: np.ndarray, power: np.ndarray) -> float:
    """bit/s/Hz on one carrier with unit noise."""
    signal = np.diag(gain) * power
    return float(np.log2(1 + signal / (1 + gain @ power - signal)).sum())


def wmmse(gain: np.ndarray) -> np.ndarray:
    """The powers of scalar WMMSE from full power, with noise and budget 1, run until it rests."""
    direct, amplitude = np.sqrt(np.diag(gain)), np.ones(len(gain))
    for _ in range(5000):
        receiver = direct * amplitude / (1 + gain @ amplitude**2)
        weight = 1 / (1 - receiver * direct * amplitude)
        wanted = weight * receiver * direct / (gain.T @ (weight * receiver**2))
        before, amplitude = amplitude, np.minimum(wanted, 1)
        if np.abs(amplitude - before).max() < 1e-7:
            break
    return amplitude**2


def optimum(source: str | None, settings: dict[str, Any], starts: int | None = None) -> Any:
    return Optimum(source, settings).find(starts, lambda _: None, threading.Event())


def against_wmmse(users: int, channels: int) -> list[str]:
    gains = [rayleigh_gains(users, seed) for seed in range(channels)]
    found = [optimum(None, POWER_CONTROL | {"radio.gains": gain}) for gain in gains]
    ours = np.array([each["sum_throughput"] for each in found])
    reached = np.array([each["equilibrium_throughput"] for each in found])
    theirs = np.array([sum_rate(gain, wmmse(gain)) for gain in gains])
    means = (reached.mean(), theirs.mean(), ours.mean(), ours.mean() / theirs.mean())
    below = (ours < 0.999 * theirs).sum(), (ours < reached).sum()
    return [str(users), *(f"{mean:.3f}" for mean in means), *map(str, below)]


def of_preset(name: str, settings: dict[str, Any]) -> list[str]:
    began = time.process_time()
    found = optimum(name, settings)
    return [
        " ".join([name, *(f"{key}={value}" for key, value in settings.items())]),
        *(f"{found[key]:.3f}" for key in ("equilibrium_throughput", "sum_throughput")),
        f"{found['efficiency']:.2%}",
        str(found["starts"]),
        f"{time.process_time() - began:.0f} s",
    ]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    print_table(
        ("Game", "Equilibrium", "Best found", "Efficiency", "Starts", "CPU time"),
        (of_preset(*game) for game in GAMES),
    )
    print_table(
        (
            "Users",
            "Equilibrium",
            "WMMSE",
            "Best found",
            "Ratio",
            "Below WMMSE",
            "Below equilibrium",
        ),
        (against_wmmse(users, count) for users in (10, 20, 30)),
    )
