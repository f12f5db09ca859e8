"""The equilibrium of channels that are given as numpy arrays, in watts, hertz and seconds."""

import numpy as np

import crswarm

users, carriers = 3, 16
random = np.random.default_rng(0)
gain = 1e-12 * random.exponential(size=(users, users, carriers))
gain[range(users), range(users)] *= 100

arrays = {
    "gain": gain,
    "weight": 1e-11 * random.exponential(size=(1, users, carriers)),
    "noise": 1e-13,
    "budget": 0.1,
    "mask": np.inf,
    "local_limit": 1e-15,
    "global_limit": np.inf,
    "detection_snr": 0.3,
    "max_miss": 0.1,
    "max_false_alarm": 0.1,
    "sample_rate": 1e5,
    "frame": 0.1,
    "min_time": 1e-5,
    "max_time": 0.05,
}
result = crswarm.run(None, {"radio.instance": arrays, "game.sensing": "common", "engine": "direct"})

print(result.status, f"with a common sensing time of {result.solution['sensing_time'][0]:.4f} s")
