"""What the central optimum is checked against. Nothing here uses crswarm."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr


class Planner:
    """The central problem for a Gaussian primary, from the formulas of the manual."""

    def __init__(self, arrays, constraints, sensing, sensing_time=None):
        self.arrays, self.constraints = arrays, constraints
        self.sensing, self.sensing_time = sensing, sensing_time

    def throughput(self, power, time, false_alarm):
        a = self.arrays
        signal = np.einsum("qqk,qk->qk", a["gain"], power)
        heard = a["noise"] + np.einsum("qrk,rk->qk", a["gain"], power) - signal
        rate = np.log2(1 + signal / heard).mean(axis=1)
        return float(((1 - time / a["frame"]) * (1 - false_alarm) * rate).sum())

    def loads(self, power, time, margin):
        """Each bounded quantity over its bound."""
        a, snr = self.arrays, self.arrays["detection_snr"]
        samples = np.sqrt(time * a["sample_rate"])[:, None]
        miss = ndtr((margin[:, None] - snr * samples) / (1 + snr))
        caused = a["weight"] * miss * power
        loads = [power.sum(axis=1) / a["budget"], power / a["mask"], miss / a["max_miss"]]
        loads += [time / a["max_time"], a["min_time"] / time, ndtr(-margin) / a["max_false_alarm"]]
        if self.constraints != "global":
            loads.append(caused.sum(axis=2) / a["local_limit"])
            loads.append(caused / a.get("local_carrier_limit", np.inf))
        if self.constraints != "local":
            loads.append(caused.sum(axis=(1, 2)) / a["global_limit"])
            loads.append(caused.sum(axis=1) / a.get("global_carrier_limit", np.inf))
        return np.concatenate(loads, axis=None)

    def best_by_slsqp(self, starts):
        """The highest throughput among the feasible ends of that many random starts."""
        users, carriers = self.arrays["noise"].shape
        times = 1 if self.sensing in ("common", "fixed") else users
        span = [self.sensing_time] * 2 if self.sensing == "fixed" else [1e-4, 0.05]
        bounds = [(0, 1)] * (users * carriers) + [tuple(np.log(span))] * times + [(0, 6)] * users

        def parts(x):
            power, log_time, margin = np.split(x, [users * carriers, len(x) - users])
            return power.reshape(users, carriers), np.exp(log_time) * np.ones(users), margin

        def loss(x):
            power, time, margin = parts(x)
            return -self.throughput(power, time, ndtr(-margin))

        slack = {"type": "ineq", "fun": lambda x: 1 - self.loads(*parts(x))}
        random, options = np.random.default_rng(0), {"ftol": 1e-10, "maxiter": 200}
        ends = (
            minimize(loss, start, method="SLSQP", bounds=bounds, constraints=slack, options=options)
            for start in random.uniform(*np.transpose(bounds), (starts, len(bounds)))
        )
        return max(-end.fun for end in ends if self.loads(*parts(end.x)).max() < 1 + 1e-7)
