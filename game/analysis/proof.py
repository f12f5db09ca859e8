"""The terms of the Nash gap, and proven upper bounds on them within a budget of work.

One term is what a user gains by deviating while the prices and the others' strategies stay fixed.
Another is what users gain on average if all move to the best common sensing time.
"""

import heapq
import math
from statistics import fmean
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ..dynamics.sensing_times import penalty_pull
from ..model.arrays import Array, Flags
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.radio import Radio
from ..model.rules import Rules
from ..solver.best_response import Response, best_response, payoff, response_at
from ..solver.branching import RESOLUTION, SearchResult, global_maximum
from ..solver.duality import ROUNDING
from ..solver.lagrangian import Position
from ..solver.problem import NO_PULL, Problem, Pull, UserModel, charge_of


class Surroundings(NamedTuple):
    """What one user faces in a profile.

    heard: (N,) watts of noise and interference.
    charge: (N,) nats per watt that is sent after a miss.
    """

    radio: Radio
    rules: Rules
    heard: Array
    charge: Array

    def problem(self, pull: Pull = NO_PULL) -> Problem:
        """Return this user's problem, with a cost `pull` on its sensing time."""
        return Problem(UserModel(self.radio, self.rules), self.heard, self.charge, pull)

    def at_time(self, sensing_time: float) -> "Surroundings":
        """Return a copy in which the sensing time is fixed, in seconds."""
        rules = msgspec.structs.replace(self.rules, sensing="fixed", sensing_time=sensing_time)
        return self._replace(rules=rules)

    def between_times(self, shortest: float, longest: float) -> "Surroundings":
        """Return a copy in which the sensing time is free between these bounds, in seconds."""
        radio = msgspec.structs.replace(self.radio, min_time=shortest, max_time=longest)
        return self._replace(radio=radio, rules=msgspec.structs.replace(self.rules, sensing="free"))


class Deviation(NamedTuple):
    """One user's present `payoff`, its best `response` from scratch, and the `gain`, in nats."""

    problem: Problem
    payoff: float
    response: Response
    gain: float


def surroundings_of(
    instance: Instance, rules: Rules, profile: Profile, group: Flags
) -> list[Surroundings]:
    """Return what each user of `group`, a (Q,) mask, faces in the profile."""
    heard = instance.noise + instance.gains.interference(profile.power_on_air())
    prices = profile.price, profile.carrier_price
    if not rules.has_global_limits:
        prices = np.full(instance.primaries, rules.price), None
    radios = map(instance.radio, np.flatnonzero(group).tolist())
    return [Surroundings(own, rules, heard[own.user], charge_of(own, *prices)) for own in radios]


def deviations_of(
    users: list[Surroundings], profile: Profile, further_times: ArrayLike = ()
) -> list[Deviation]:
    """Return each user's best deviation, as far as the local solver finds it.

    Under `common` sensing a user keeps its sensing time, which only all users together can change.
    `further_times` are the seconds of other users that count towards the mean under `penalty`.
    """
    times = np.append(profile.sensing_time[[user.radio.user for user in users]], further_times)
    total = float(np.sqrt(times).sum())
    deviations = []
    for user in users:
        strategy, pull = profile.strategy(user.radio.user), NO_PULL
        if user.rules.sensing == "penalty":
            others = total - math.sqrt(strategy.sensing_time)
            pull = penalty_pull(user.rules.penalty, len(times), others)
        elif user.rules.sensing == "common":
            user = user.at_time(strategy.sensing_time)
        problem = user.problem(pull)
        now, response = payoff(problem, strategy), best_response(problem)
        gain = payoff(problem, response.strategy) - now
        deviations.append(Deviation(problem, now, response, gain))
    return deviations


Effort = bool | Literal["auto"]

# Under `auto`, one proof may bound BASE_CELLS cells, plus CELLS_PER_USER for each user.
BASE_CELLS = 50_000
CELLS_PER_USER = 100
# A bound below this many nats would consist mostly of its allowances for rounding.
FINEST_GAP = 10 * RESOLUTION


class Gap(NamedTuple):
    """A gain in nats that some point attains (`found`), and one that no point exceeds (`bound`)."""

    found: float
    bound: float


class Prover:
    """Runs branch-and-bound searches that share one budget.

    goal: the gain in nats that the searches try to rule out.
    work, budget: the number of cells bounded so far, and the number allowed.
    """

    def __init__(self, tolerance: float, users: int, effort: Effort) -> None:
        self.goal = max(tolerance, FINEST_GAP) - RESOLUTION
        self.budget = BASE_CELLS + CELLS_PER_USER * users if effort == "auto" else math.inf
        self.work = 0
        self._tolerance = tolerance

    @property
    def exhausted(self) -> bool:
        """True if the budget is used up."""
        return self.work >= self.budget

    def search(self, problem: Problem, start: Position, level: float, slack: float) -> SearchResult:
        """Run `global_maximum` within the remaining budget, and count its work."""
        peak = global_maximum(problem, start, level, slack, self.budget - self.work)
        self.work += peak.work
        return peak

    def user_gap(self, deviation: Deviation) -> Gap:
        """Return the gain that a user can reach by deviating, and a proven bound on it."""
        problem, now, response, _ = deviation
        peak = self.search(problem, response.position, now + self.goal, self.goal / 2)
        return Gap(peak.found - now, peak.bound - now + rounding_of(now))

    def obstacle(self) -> str:
        """Return the reason why a bound stayed above the tolerance with no better point found."""
        if self._tolerance < FINEST_GAP:
            return f"rounding allows no proof of a stop.tolerance below {FINEST_GAP:g}"
        if self.exhausted:
            return (
                f"the proof used up its {self.budget:,} cells; stop.proof = true allows any number"
            )
        return "rounding kept the bound above the tolerance; a larger stop.tolerance may be proven"


def rounding_of(nats: float) -> float:
    """Return the allowance for rounding in a payoff, or in another sum of that size."""
    return ROUNDING * (1 + abs(nats))


# The step of a secant and the narrowest interval that is still halved, both relative to √τ.
_SECANT_STEP = 1e-4
_NARROWEST = 1e-10


class CommonTimes:
    """Maximises the mean of the users' best payoffs f_q over the sensing times that all may use."""

    def __init__(
        self, users: list[Surroundings], times: Array, shortest: float, longest: float
    ) -> None:
        """Take the users' present `times`, (Q,), and the allowed interval, all in seconds."""
        self._users, self._shortest, self._longest = users, shortest, longest
        self._latest: list[Response | None] = [None] * len(users)
        self._present = float(np.clip(times.mean(), shortest, longest))
        # Unequal times already count as a violation, so the better extreme serves as the baseline.
        logs = np.log(times)
        self._now = -min(self._loss(logs.min()), self._loss(logs.max()))

    def local_gap(self) -> float:
        """Return the mean gain in nats at the best time that a local search finds."""
        from scipy.optimize import minimize_scalar  # Slow to import, and workers never need it.

        bounds = math.log(max(self._shortest, 1e-12 * self._longest)), math.log(self._longest)
        best = minimize_scalar(self._loss, bounds=bounds, method="bounded", options={"xatol": 1e-6})
        return -self._now - float(best.fun)  # pyright: ignore[reportAttributeAccessIssue]

    def proven_gap(self, prover: Prover) -> Gap:
        """Return the mean gain and a bound on it, by branch and bound over intervals of x = √τ."""
        found, halves = -math.inf, [(math.sqrt(self._shortest), math.sqrt(self._longest))]
        intervals: list[tuple[float, float, float]] = []
        while True:
            for low, high in halves:
                gap = self._interval_gap(low, high, prover, _level(found, prover.goal))
                found = max(found, gap.found)
                heapq.heappush(intervals, (-gap.bound, low, high))
            negated_bound, low, high = heapq.heappop(intervals)
            closed = -negated_bound <= _level(found, prover.goal)
            if closed or prover.exhausted or high - low <= _NARROWEST * high:
                return Gap(found, -negated_bound + rounding_of(self._now))
            halves = [(low, (low + high) / 2), ((low + high) / 2, high)]

    def _interval_gap(self, low: float, high: float, prover: Prover, level: float) -> Gap:
        """Return the mean gain at one x between `low` and `high`, and a bound for all of them.

        If Σ ν_q = 0, then max Σ f_q(x) ≤ Σ max [f_q(x) − ν_q x], and each term is one user's
        problem. The bound is tightest where the forces ν_q equalise the slopes of the f_q.
        """
        present = math.sqrt(self._present)
        anchor = present if low < present < high else (low + high) / 2
        payoffs = self._highest_payoffs(anchor**2, prover)
        starts, forces = list(filter(None, self._latest)), self._forces(anchor, low, high)
        found = fmean(payoffs) - self._now
        room = max(level - found, prover.goal / 2 if found > level else 0.0)
        bounds = []
        for user, start, value, force in zip(self._users, starts, payoffs, forces, strict=True):
            problem = user.between_times(low**2, high**2).problem(Pull(force=force))
            own_level = value - force * anchor + room / 2
            bounds.append(prover.search(problem, start.position, own_level, room / 4).bound)
        return Gap(found, fmean(bounds) - self._now)

    def _forces(self, anchor: float, low: float, high: float) -> list[float]:
        """Return ν_q, each user's slope at `anchor` minus the mean slope, in nats per √s."""
        left, right = max(anchor * (1 - _SECANT_STEP), low), min(anchor * (1 + _SECANT_STEP), high)
        slopes = np.subtract(self._payoffs(right**2), self._payoffs(left**2)) / (right - left)
        return (slopes - slopes.mean()).tolist()

    def _loss(self, log_time: float) -> float:
        time = float(np.clip(math.exp(log_time), self._shortest, self._longest))
        return -sum(self._payoffs(time)) / len(self._users)

    def _payoffs(self, time: float) -> list[float]:
        """Return each user's best payoff at this time, by a local search from its last optimum."""
        payoffs = []
        for index, user in enumerate(self._users):
            problem = user.at_time(time).problem()
            self._latest[index] = response = best_response(problem, self._latest[index])
            payoffs.append(payoff(problem, response.strategy))
        return payoffs

    def _highest_payoffs(self, time: float, prover: Prover) -> list[float]:
        payoffs, slack = self._payoffs(time), prover.goal / 8
        for index, start in enumerate(filter(None, self._latest)):
            problem, level = self._users[index].at_time(time).problem(), payoffs[index] + slack
            if (peak := prover.search(problem, start.position, level, slack)).found > level:
                payoffs[index], self._latest[index] = peak.found, response_at(peak.point)
        return payoffs


def _level(found: float, goal: float) -> float:
    """Return the gain to rule out: the goal, or a little more than `found` if that exceeds it."""
    return goal if found <= goal else found + goal / 2
