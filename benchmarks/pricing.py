"""Iterations to a certified equilibrium on random instances: prices, and a common sensing time.

    python benchmarks/pricing.py [INSTANCES]

Half of the instances have one primary, and half have two.
"""

import sys
from collections.abc import Sequence

import numpy as np
from games import Outcome, solve
from msgspec.structs import replace

from crswarm.game.dynamics.iteration import Schedule
from crswarm.game.model.instance import Instance
from crswarm.game.model.profile import Profile
from crswarm.game.model.rules import Rules
from crswarm.game.solver.best_response import payoff
from crswarm.game.solver.problem import Problem, UserModel

USERS, CARRIERS = 6, 16
MAX_ITERATIONS = 500
SCHEDULES: tuple[Schedule, ...] = ("jacobi", "async")
SCALED = Rules(constraints="global")
COMMON = Rules(sensing="common")


def random_instance(seed: int, primaries: int, rugged: bool = False) -> Instance:
    """Rayleigh channels, cross gains of −15 dB, SNR from −10 to 20 dB, limits from 1e-4 to 10.

    The detection SNR, from −7 to 0 dB, is drawn for each user; if `rugged`, for each carrier too.
    """
    random = np.random.default_rng([seed, primaries])
    mean_gain = np.maximum(np.eye(USERS), 0.03)[..., None]
    gain = random.exponential(1, (USERS, USERS, CARRIERS)) * mean_gain
    limit = 10 ** random.uniform(-4, 1) * random.uniform(1, 2, primaries)
    return Instance.from_arrays(
        {
            "gain": gain,
            "noise": 10 ** -random.uniform(-1, 2) / CARRIERS,
            "mask": np.inf,
            "budget": 1.0,
            "weight": random.exponential(1, (primaries, USERS, CARRIERS)),
            "local_limit": limit[:, None] / USERS,
            "global_limit": limit,
            "detection_snr": 10 ** random.uniform(-0.7, 0, (USERS, CARRIERS if rugged else 1)),
            "sample_rate": 1e5,
            "frame": 0.1,
            "min_time": 1e-5,
            "max_time": 0.05,
            "max_miss": 0.5,
            "max_false_alarm": 0.5,
        }
    )


def compare(label: str, games: Sequence[Instance], rules: Rules) -> list[Outcome]:
    """Print a row for each schedule, and return the equilibria of the first."""
    rows = []
    for schedule in SCHEDULES:
        runs = [
            solve(game, rules, schedule=schedule, max_iterations=MAX_ITERATIONS) for game in games
        ]
        failed = [seed for seed, run in enumerate(runs) if not run.certified]
        median, high = np.percentile([run.iterations for run in runs], [50, 90])
        certified = f"{len(runs) - len(failed)}/{len(runs)}"
        print(f"{label:28}{schedule:8}{certified:>10}{median:8.1f}{high:6.0f}  {failed or ''}")
        rows.append(runs)
    return rows[0]


def sum_of_payoffs(game: Instance, profile: Profile) -> float:
    heard = game.noise + game.gains.interference(profile.power)
    return sum(
        payoff(Problem(UserModel(game.radio(user), COMMON), own, 0 * own), profile.strategy(user))
        for user, own in enumerate(heard)
    )


def shortfall(game: Instance, profile: Profile) -> float:
    """The share of the sum of payoffs that the best equilibrium at a fixed time would add."""
    times = np.minimum(profile.sensing_time.mean() * np.geomspace(0.5, 2, 13), 0.05)
    rules = (replace(COMMON, sensing="fixed", sensing_time=float(time)) for time in times)
    fixed = (solve(game, each, max_iterations=100).profile for each in rules)
    best = max(sum_of_payoffs(game, other) for other in fixed)
    return (best - sum_of_payoffs(game, profile)) / abs(best)


def main(instances: int = 100) -> None:
    print(f"{'':36}{'certified':>10}{'median':>8}{'90%':>6}  seeds not certified")
    spread = lost = 0.0
    for primaries in (1, 2):
        seeds, suffix = range(instances // 2), f", M = {primaries}"
        games = [random_instance(seed, primaries) for seed in seeds]
        compare("scaled" + suffix, games, SCALED)
        compare("proximal" + suffix, games, replace(SCALED, pricing="proximal"))
        rugged = [random_instance(seed, primaries, rugged=True) for seed in seeds]
        compare("scaled, rugged" + suffix, rugged, SCALED)
        for game, run in zip(games, compare("common" + suffix, games, COMMON), strict=True):
            if run.certified:
                times = run.profile.sensing_time
                spread = max(spread, np.ptp(times) / times.mean())
                lost = max(lost, shortfall(game, run.profile))
    print(f"common times differ by at most {spread:.0e} of their mean")
    print(f"their sum of payoffs falls at most {lost:.3%} short of a grid of fixed times")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
