"""Small instances for tests: seeded ones, and the reference cases."""

import json
from pathlib import Path

import numpy as np

from crswarm.game.model.instance import Instance
from crswarm.game.model.rules import Rules

REFERENCE_FOLDER = Path(__file__).parents[1] / "reference"
REFERENCE = json.loads((REFERENCE_FOLDER / "expected.json").read_text())


def small_arrays(seed=0, users=3, carriers=4, primaries=2, cross=0.05, **changes):
    random = np.random.default_rng(seed)
    gain = cross * random.uniform(0.2, 1, (users, users, carriers))
    gain[np.arange(users), np.arange(users)] = random.uniform(0.7, 1.3, (users, carriers))
    return {
        "gain": gain,
        "noise": 0.1 * random.uniform(0.8, 1.2, (users, carriers)),
        "mask": 2 / carriers,
        "budget": 1.0,
        "weight": random.uniform(0.2, 1, (primaries, users, carriers)),
        "local_limit": 0.02,
        "global_limit": 0.05,
        "detection_snr": 0.1,
        "max_miss": 0.5,
        "sample_rate": 1e5,
        "frame": 0.1,
        "min_time": 1e-4,
        "max_time": 0.05,
        "max_false_alarm": 0.5,
    } | changes


def small_game(seed=0, **changes):
    return Instance.from_arrays(small_arrays(seed, **changes))


def gentle_game(seed=0, **changes):
    """Faint primaries, loose limits and little interference: the paper's conditions hold."""
    gentle = {"cross": 2e-4, "detection_snr": 0.02, "local_limit": 20.0, "global_limit": 100.0}
    return small_game(seed, **gentle | changes)


def reference_case(name):
    """The instance, rules and expected equilibrium of one case in tests/reference."""
    expected = REFERENCE[name]
    settings = {key.removeprefix("game."): value for key, value in expected["settings"].items()}
    if "sensing_time" in settings:
        settings["sensing_time"] = float(settings["sensing_time"].removesuffix("ms")) / 1000
    arrays = json.loads((REFERENCE_FOLDER / f"{name}.json").read_text())
    return Instance.from_arrays(arrays), Rules(**settings), expected
