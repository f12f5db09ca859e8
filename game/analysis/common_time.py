"""What the users would gain on average if all moved to the best common sensing time."""

import heapq
import math
from statistics import fmean

import numpy as np

from ..model.arrays import Array
from ..solver.best_response import Response, best_response, payoff, response_at
from ..solver.problem import Pull
from .proof import Gap, Prover, Surroundings, rounding_of

# Relative to √τ: the step of a secant, and the narrowest interval that is still halved.
_SECANT_STEP = 1e-4
_NARROWEST = 1e-10


class CommonTimes:
    """The mean of the users' best payoffs f_q, over the sensing times that suit them all."""

    def __init__(
        self, users: list[Surroundings], times: Array, shortest: float, longest: float
    ) -> None:
        """times: (Q,), the users' own. All are in seconds."""
        self._users, self._shortest, self._longest = users, shortest, longest
        self._latest: list[Response | None] = [None] * len(users)
        self._present = float(np.clip(times.mean(), shortest, longest))
        # The spread of the times counts as a violation, so either end of it may stand for them.
        logs = np.log(times)
        self._now = -min(self._loss(logs.min()), self._loss(logs.max()))

    def local_gap(self) -> float:
        """Nats, at the best time that a local search finds."""
        from scipy.optimize import minimize_scalar  # Slow to import, and workers never need it.

        bounds = math.log(max(self._shortest, 1e-12 * self._longest)), math.log(self._longest)
        best = minimize_scalar(self._loss, bounds=bounds, method="bounded", options={"xatol": 1e-6})
        return -self._now - float(best.fun)  # pyright: ignore[reportAttributeAccessIssue]

    def proven_gap(self, prover: Prover) -> Gap:
        """Branch and bound over intervals of x = √τ."""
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
        """If Σ ν_q = 0, then max Σ f_q(x) ≤ Σ max [f_q(x) − ν_q x], and each term is one user's.

        The bound is tightest where the forces ν_q level out the slopes of the f_q.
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
        """Nats per √s."""
        left, right = max(anchor * (1 - _SECANT_STEP), low), min(anchor * (1 + _SECANT_STEP), high)
        slopes = np.subtract(self._payoffs(right**2), self._payoffs(left**2)) / (right - left)
        return (slopes - slopes.mean()).tolist()

    def _loss(self, log_time: float) -> float:
        time = float(np.clip(math.exp(log_time), self._shortest, self._longest))
        return -sum(self._payoffs(time)) / len(self._users)

    def _payoffs(self, time: float) -> list[float]:
        """At the optima next to the latest ones."""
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
    """The gain to rule out: the goal, or once that is beaten, a little more than was found."""
    return goal if found <= goal else found + goal / 2
