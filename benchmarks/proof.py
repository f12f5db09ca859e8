"""The proof against an independent search on rugged one-user games, and its cost inside runs.

    python benchmarks/proof.py [instances]

The search shares no code with the package: its payoff is written from docs/explanations/model.md.
"""

import math
import sys
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from unittest import mock

from measuring import print_table  # isort: skip  # It limits numpy's threads, so it comes first.

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

import crswarm
from crswarm.game.analysis.proof import Prover

TOLERANCE = 1e-6
UNITS = {"sensing_time": "s", "noise_uncertainty": "dB"}


def rugged_game(seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arrays of one user whose carriers differ widely, and its settings under `game`."""
    random = np.random.default_rng(seed)
    carriers, primaries = int(random.choice([2, 4, 8])), int(random.integers(1, 3))

    def spread(low: float, high: float, *shape: int) -> np.ndarray:
        return 10 ** random.uniform(low, high, shape)

    arrays = {
        "gain": spread(-2, 1, 1, 1, carriers),
        "weight": spread(-2, 1, primaries, 1, carriers),
        "detection_snr": spread(-3.5, 0.5, 1, carriers),
        "noise": spread(-2, 0.5),
        "local_limit": spread(-4.5, -1),
        "mask": np.full((1, carriers), random.choice([1, 0.5, 2 / carriers])),
        **{"budget": 1.0, "global_limit": math.inf, "sample_rate": 1e5, "frame": 0.1},
        **{"min_time": 1e-5, "max_time": 0.05, "max_false_alarm": 0.5, "max_miss": 0.5},
    }
    game: dict[str, Any] = {"constraints": "local", "sensing": "free"}
    # About half of the games stay plain.
    match seed % 10:
        case 4:
            game["price"] = float(spread(0, 3))
        case 5 if seed % 50 == 5:  # Rare, since the local solver takes seconds on these.
            arrays["local_carrier_limit"] = arrays["local_limit"] * spread(-1, 0)
        case 6:
            game |= {"sensing": "fixed", "sensing_time": float(spread(-3, -1.4))}
        case 7:
            game["signal"], arrays["mask"][0, 0] = "psk", 0.0
        case 8:
            game["noise_uncertainty"] = 0.0005
        case 9:
            arrays["noise"] = spread(3, 12)
    return arrays, game


def measured_snr(seed: int, *shape: int) -> np.ndarray:
    """Detection SNRs that scatter around −5 dB with a standard deviation of 2 dB."""
    return 10 ** (np.random.default_rng(seed).normal(-5, 2, shape) / 10)


class OneUser:
    """The problem in t, u and the powers. Arguments may have leading axes."""

    def __init__(self, arrays: Mapping[str, Any], game: Mapping[str, Any]) -> None:
        self.gain, self.weight = arrays["gain"][0, 0] / arrays["noise"], arrays["weight"][:, 0]
        self.mask, self.price = arrays["mask"][0], game.get("price", 0.0)
        self.limit = arrays["local_limit"]
        self.cap = arrays.get("local_carrier_limit", math.inf) / self.weight.max(axis=0)
        self.rate, self.frame = arrays["sample_rate"], arrays["frame"]
        times = [game.get("sensing_time", arrays[name]) for name in ("min_time", "max_time")]
        self.shortest, self.longest = np.sqrt(np.multiply(times, self.rate))
        most_noise, snr = 10 ** (game.get("noise_uncertainty", 0) / 10), arrays["detection_snr"]
        self.snr = (1 / most_noise + snr[0]) / most_noise - 1
        self.spread = np.sqrt(1 + 2 * self.snr) if game.get("signal") == "psk" else 1 + self.snr

    def miss(self, t: np.ndarray, u: np.ndarray) -> np.ndarray:
        return ndtr((u[..., None] - self.snr * t[..., None]) / self.spread)

    def payoff(self, t: np.ndarray, u: np.ndarray, power: np.ndarray) -> np.ndarray:
        rate = np.log1p(self.gain * power).sum(axis=-1) + 1e-300
        paid = self.price * (self.miss(t, u) * power) @ self.weight.sum(axis=0)
        return np.log((1 - t**2 / self.rate / self.frame) * ndtr(u) * rate) - paid

    def loads(self, miss: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Of the budget of 1, and of each limit."""
        caused = (miss * power) @ self.weight.T / self.limit
        return np.concatenate([power.sum(axis=-1, keepdims=True), caused], axis=-1)

    def feasible_payoff(self, t: np.ndarray, u: np.ndarray, power: np.ndarray) -> np.ndarray:
        """At a point nearby that breaks no constraint. α = β = ½ means 0 ≤ u ≤ s t."""
        t = np.clip(t, self.shortest, self.longest)
        u = np.clip(u, 0, self.snr.min() * t)
        miss = self.miss(t, u)
        power = np.clip(power, 0, np.minimum(self.mask, self.cap / (miss + 1e-200)))
        return self.payoff(t, u, power / self.loads(miss, power).max(-1, keepdims=True, initial=1))

    def rough_powers(self, t: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Each power grows by its worth over its cost, and each multiplier by its load."""
        miss = self.miss(t, u)
        top = np.minimum(self.mask, self.cap / (miss + 1e-200))
        power = np.minimum(top, self.limit / (miss * self.weight.max(axis=0) + 1e-200))
        multipliers, paid = np.ones_like(self.loads(miss, power)), self.price * self.weight.sum(0)
        for _ in range(60):
            worth = self.gain / (1 + self.gain * power)
            worth /= np.log1p(self.gain * power).sum(axis=-1, keepdims=True)
            charge = multipliers[..., 1:] @ self.weight / self.limit + paid
            power = np.minimum(power * np.sqrt(worth / (multipliers[..., :1] + miss * charge)), top)
            multipliers *= np.clip(self.loads(miss, power), 0.3, 3) ** 0.3
        return power

    def climb(self, t: float, u: float, power: np.ndarray) -> float:
        """SLSQP, in log t, u, and powers relative to what the limits allow at the start."""
        most = self.limit / (self.miss(np.array(t), np.array(u)) * self.weight.max(0) + 1e-200)
        unit = np.minimum(most, 1.0)

        def parts(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            return np.exp(x[..., 0]), x[..., 1], np.maximum(x[..., 2:], 0) * unit

        def terms(x: np.ndarray) -> np.ndarray:
            """The loss, and then the slack of each constraint."""
            t, u, power = parts(x)
            miss = self.miss(t, u)
            first = np.stack([-self.payoff(t, u, power), self.snr.min() * t - u], axis=-1)
            return np.hstack([first, 1 - self.loads(miss, power), 1 - miss * power / self.cap])

        def slopes(x: np.ndarray) -> np.ndarray:
            values = terms(np.vstack([x, x + 1e-8 * np.eye(len(x))]))
            return np.ascontiguousarray((values[1:] - values[0]).T) / 1e-8

        times = math.log(self.shortest), math.log(self.longest)
        found = minimize(
            lambda x: terms(x)[0],
            np.r_[math.log(t), u, power / unit],
            jac=lambda x: slopes(x)[0],
            method="SLSQP",
            bounds=[times, (0, 8), *((0, top) for top in self.mask / unit)],
            constraints={
                "type": "ineq",
                "fun": lambda x: terms(x)[1:],
                "jac": lambda x: slopes(x)[1:],
            },
            options={"ftol": 1e-11, "maxiter": 60},
        )
        return float(self.feasible_payoff(*parts(found.x)))

    def best_payoff(self) -> float:
        """The best on a grid of 80 × 12 settings, and of climbs from its three highest hills."""
        times = np.unique(np.geomspace(self.shortest, self.longest, 80))
        u = np.minimum(self.snr.min() * times, 8)[:, None] * np.linspace(0, 1, 12)
        t = np.broadcast_to(times[:, None], u.shape)
        power = self.rough_powers(t, u)
        payoff = self.feasible_payoff(t, u, power)
        ridge = np.r_[-math.inf, payoff.max(axis=1), -math.inf]
        hills = np.flatnonzero((ridge[1:-1] >= ridge[:-2]) & (ridge[1:-1] > ridge[2:]))
        starts = [(row, payoff[row].argmax()) for row in hills[np.argsort(-ridge[hills + 1])][:3]]
        return max(float(payoff.max()), *(self.climb(t[at], u[at], power[at]) for at in starts))


class Check(NamedTuple):
    """A run's verdict, and the nats by which the independent search beats its payoff."""

    certified: bool
    proven: bool
    bound: float | None
    early_stops: int
    gain: float

    @property
    def is_contradicted(self) -> bool:
        beats_bound = self.bound is not None and self.gain > self.bound
        return beats_bound or (self.certified and self.gain > TOLERANCE)


def check(seed: int) -> Check:
    arrays, game = rugged_game(seed)
    settings = {
        f"game.{name}": f"{value} {UNITS[name]}" if name in UNITS else value
        for name, value in game.items()
    }
    settings |= {"engine": "direct", "radio.instance": arrays, "stop.max_iterations": 30}
    result, user = crswarm.run(None, settings), OneUser(arrays, game)
    summary, solution = result.summary, result.solution
    t, u = np.sqrt(solution["sensing_time"] * user.rate), -ndtri(solution["false_alarm"])
    gain = user.best_payoff() - float(user.payoff(t, u, solution["power"])[0])
    verdict = summary["proven"], summary["nash_gap_bound"], summary["early_stops"]
    return Check(result.converged, *verdict, gain)


def cost_row(name: str, preset: str, changes: Mapping[str, Any]) -> list[str]:
    """The CPU time that one run spends in the proof's searches."""
    search, seconds, cells = Prover.search, [], []

    def timed(*arguments: Any) -> Any:
        began, peak = time.process_time(), search(*arguments)
        seconds.append(time.process_time() - began)
        cells.append(peak.work)
        return peak

    with mock.patch.object(Prover, "search", timed):
        summary = crswarm.run(preset, {"engine": "direct", **changes}).summary
    proof = f"{summary['nash_gap_bound']:.2e}", f"{sum(cells):,}", f"{sum(seconds):.2f}"
    return [name, "yes" if summary["proven"] else "no", *proof]


def uneven_rows() -> Iterator[list[str]]:
    """The default instance with measured detection SNRs, and then with tighter limits too."""
    free = {"schedule.kind": "jacobi", "game.sensing": "free"}
    arrays = crswarm.run(None, {"engine": "direct"} | free).setup.instance.to_arrays()
    for seed, share in ((0, 1.0), (1, 1.0), (2, 1.0), (3, 1.0), (0, 0.01)):
        uneven = {"detection_snr": measured_snr(seed, *arrays["noise"].shape)}
        uneven["local_limit"] = share * arrays["local_limit"]
        name = f"Uneven SNRs, draw {seed}" + ", limits 20 dB lower" * (share < 1)
        yield cost_row(name, "default", free | {"radio.instance": arrays | uneven})


def main(instances: int) -> None:
    costs = [cost_row(f"`{preset}`", preset, {}) for preset in ("default", "crowded", "large")]
    print_table(["Run", "Proven", "Bound", "Cells", "CPU s"], [*costs, *uneven_rows()])
    checks = [check(seed) for seed in range(instances)]
    seeds = {
        "Not certified": [not found.certified for found in checks],
        "Not proven": [not found.proven for found in checks],
        "Stopped too early": [found.early_stops > 0 for found in checks],
        "The search beats the bound or a certified payoff": [c.is_contradicted for c in checks],
        "The search falls over 1e-6 nats short": [found.gain < -TOLERANCE for found in checks],
    }
    rows = [
        [name, str(sum(of)), str(np.flatnonzero(of)[:8].tolist())] for name, of in seeds.items()
    ]
    print_table([f"Of {instances:,} games", "Count", "First seeds"], rows)
    print(f"The search gains at most {max(found.gain for found in checks):.1e} nats.")
    sys.exit(any(found.is_contradicted for found in checks))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
