"""Throughput against sensing time at a fixed miss probability, beside the closed form.

python examples/sensing_time.py [FIGURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gamma, norm

import crswarm

FRAME, SAMPLE_RATE, SNR_DB, MISS, MEAN_ON, MEAN_OFF = 0.1, 1e5, -8, 0.1, 0.5, 1.0
SNR = 10 ** (SNR_DB / 10)


def false_alarm(time: float) -> float:
    """Return the nominal P_fa whose threshold gives exactly the miss probability MISS."""
    samples = round(time * SAMPLE_RATE)
    threshold = (1 + SNR) * gamma.ppf(MISS, samples) / samples
    return float(norm.sf((threshold - 1) * np.sqrt(samples)))


def closed_form(time: float) -> float:
    """Return the share of its Shannon rate that a lone user gets."""
    samples, rate = round(time * SAMPLE_RATE), 1 / MEAN_ON + 1 / MEAN_OFF
    alarms = gamma.sf((1 + SNR) * gamma.ppf(MISS, samples), samples)
    off, sending = MEAN_OFF / (MEAN_ON + MEAN_OFF), FRAME - time
    unchanged = (np.exp(-rate * time) - np.exp(-rate * FRAME)) / rate
    found_free = (1 - alarms) * (off * sending + (1 - off) * unchanged)
    return off * (found_free + MISS * (1 - off) * (sending - unchanged)) / FRAME


class Steady(crswarm.Algorithm):
    def start(self) -> None:
        power = np.full(self.radio.carriers, self.radio.budget / self.radio.carriers)
        time = self.rules.sensing_time
        self.strategy = crswarm.Strategy(power, time, false_alarm(time))

    def respond(self, seen: crswarm.Seen) -> crswarm.Strategy:
        return self.strategy


def emulated(time: float) -> float:
    """Return the same share from a run, in which each carrier has a primary of its own."""
    settings = {
        **{"radio.users": 1, "radio.carriers": 32, "radio.primaries": 32, "radio.max_miss": 0.5},
        **{"radio.frame": f"{FRAME} s", "radio.sample_rate": f"{SAMPLE_RATE} Hz"},
        **{"primaries.mean_on": f"{MEAN_ON} s", "primaries.mean_off": f"{MEAN_OFF} s"},
        **{"radio.detection_snr": f"{SNR_DB} dB", "game.sensing_time": f"{time} s"},
        **{"fusion.rule": "none", "stop.duration": "100 s", "stop.warm_up": "1 s"},
    }
    result = crswarm.run("opportunistic", settings | {"seed": round(1e4 * time)}, algorithm=Steady)
    radio, power = result.setup.instance.radio(0), result.solution["power"][0]
    shannon = np.log2(1 + radio.direct_gain * power / radio.noise).mean()
    return result.summary["access"]["throughput"] / shannon


if __name__ == "__main__":
    times, curve = np.array([0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30]), np.linspace(0.2, 30, 150)
    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(curve, [closed_form(ms / 1e3) for ms in curve], label="Closed form")
    axes.plot(times, [emulated(ms / 1e3) for ms in times], "o", label="crswarm")
    axes.set(xlabel="Sensing time (ms)", ylabel="Throughput ÷ Shannon rate", ylim=(0, 0.7))
    axes.legend(title=f"Miss probability {MISS}", loc="lower right")
    figure.savefig(name := sys.argv[1] if len(sys.argv) > 1 else "sensing-time.png", dpi=130)
    print(f"Wrote {name}")
