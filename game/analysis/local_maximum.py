"""A local maximum of the central problem, by the method of multipliers around L-BFGS-B.

Each round minimises, over the bounds of the variables,

    −QN log F + Σ_i n_i max(0, λ_i + ρ c_i)² / 2ρ,

and then sets λ ← max(0, λ + ρ c). Constraint c_i ≤ 0 spans n_i of the QN powers. For a limit it is
2 log((1 + load)/2): near load − 1 at the limit, and tame where misses make the load soar. For
the miss probability it is z − Φ⁻¹(α).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import ndtr

from ..model.arrays import Array
from .bounds import Choice
from .sum_throughput import CentralProblem, density

_FIRST_STIFFNESS = 2.0
_MOST_ROUNDS = 20
_STEPS_PER_ROUND = 150


class Maximum(NamedTuple):
    """A feasible choice and its F. cost: (Q, N), the F that a watt uses up of the limits."""

    choice: Choice
    value: float
    cost: Array


def local_maximum(problem: CentralProblem, start: Choice, accuracy: float) -> Maximum:
    """The best feasible choice on the way up from `start`. accuracy: roughly, as a share of F."""
    best = problem.feasible(start)
    value = float(problem.terms(best).sum())
    lagrangian = Lagrangian(problem, best)
    bounds = Bounds(lagrangian.encode(problem.lowest), lagrangian.encode(problem.highest))  # type: ignore
    options = {"maxiter": _STEPS_PER_ROUND, "ftol": accuracy / 100, "gtol": 0.0}
    point, last = lagrangian.encode(best), 0.0
    for _ in range(_MOST_ROUNDS):
        point = minimize(
            lagrangian, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        choice = lagrangian.decode(point)
        lagrangian.step_multipliers(choice)
        feasible = problem.feasible(choice)
        reached, kept = (float(problem.terms(each).sum()) for each in (choice, feasible))
        if kept > value:
            best, value = feasible, kept
        if max(abs(reached - kept), abs(kept - last)) <= accuracy * kept:
            break
        last = kept
    return Maximum(best, value, lagrangian.cost(best) * value / best.power.size)


class Lagrangian:
    """The function of one round, in variables along which it bends about equally.

    They are log(1 + p/unit), which is a carrier's rate at high SNR and its share of the power at
    low SNR, and log τ and u times the root of the number of powers that they affect.
    """

    def __init__(self, problem: CentralProblem, start: Choice) -> None:
        self.problem, instance = problem, problem.instance
        size, carriers = start.power.size, instance.carriers
        even = problem.feasible(start._replace(power=problem.highest.power)).power
        with np.errstate(divide="ignore"):
            unit = np.minimum(instance.noise / instance.gains.direct, even)
        self._unit = np.where(unit > 0, unit, 1.0)
        self._time_scale = math.sqrt(size / start.log_time.size)
        self._margin_scale = math.sqrt(carriers)
        self._first_value = float(problem.terms(start).sum())
        self._stiffness, self._last_change = _FIRST_STIFFNESS, math.inf
        self._multipliers = [np.zeros_like(excess) for excess in self._excesses(start)]

    def encode(self, choice: Choice) -> Array:
        rate = np.log1p(choice.power / self._unit)
        parts = rate, choice.log_time * self._time_scale, choice.margin * self._margin_scale
        return np.concatenate(parts, axis=None)

    def decode(self, point: Array) -> Choice:
        size, users = self._unit.size, len(self._unit)
        power = self._unit * np.expm1(point[:size].reshape(users, -1))
        log_time, margin = point[size:-users, None], point[-users:, None]
        return Choice(power, log_time / self._time_scale, margin / self._margin_scale)

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value over QN, and its gradient."""
        problem, choice, size = self.problem, self.decode(point), self._unit.size
        value, slope = problem.value_and_slope(choice)
        value += 1e-12 * self._first_value  # A trial step may silence everyone.
        penalty, by_power, by_score = self._penalty(choice)
        by_margin = by_score / problem.detector.spread
        by_time = -(by_margin * problem.detector.snr) * problem.root_samples(choice.log_time) / 2
        by_time = by_time.sum(axis=1, keepdims=True) - size * slope.log_time / value
        gradient = (
            (by_power - size * slope.power / value) * (choice.power + self._unit),
            by_time.reshape(len(choice.log_time), -1).sum(axis=1) / self._time_scale,
            (by_margin.sum(axis=1, keepdims=True) - size * slope.margin / value)
            / self._margin_scale,
        )
        total = penalty / size - math.log(value / self._first_value)
        return total, np.concatenate(gradient, axis=None) / size

    def step_multipliers(self, choice: Choice) -> None:
        """ρ grows whenever the multipliers settle slowly."""
        before, self._multipliers = self._multipliers, self._forces(self._excesses(choice))
        moves = zip(before, self._multipliers, strict=True)
        change = max(float(np.abs(new - old).max()) for old, new in moves) / self._stiffness
        if change > self._last_change / 2:
            self._stiffness *= 3
        self._last_change = change

    def cost(self, choice: Choice) -> Array:
        """(Q, N): the derivative of Σ n_i λ_i c_i by each power, with every load at 1."""
        miss = ndtr(self.problem.score(choice))
        cost = np.zeros_like(miss)
        for limit, force in zip(self.problem.limits, self._multipliers, strict=False):
            span = limit.per_watt.size / force.size
            cost += span * (force * limit.per_watt).sum(axis=0) * (miss if limit.on_misses else 1)
        return cost

    def _excesses(self, choice: Choice) -> list[Array]:
        """c of each kind of limit, and last of the miss probabilities."""
        score = self.problem.score(choice)
        return self._excesses_at(choice.power, score, ndtr(score))

    def _excesses_at(self, power: Array, score: Array, miss: Array) -> list[Array]:
        loads = (limit.load(power, miss) for limit in self.problem.limits)
        return [*(2 * np.log((1 + load) / 2) for load in loads), score - self.problem.top_score]

    def _forces(self, excesses: list[Array]) -> list[Array]:
        pairs = zip(self._multipliers, excesses, strict=True)
        return [np.maximum(old + self._stiffness * excess, 0) for old, excess in pairs]

    def _penalty(self, choice: Choice) -> tuple[float, Array, Array]:
        """The sum over the constraints, and its derivatives by p and by z, each (Q, N)."""
        score = self.problem.score(choice)
        miss = ndtr(score)
        excesses = self._excesses_at(choice.power, score, miss)
        *forces, by_score = self._forces(excesses)
        squares, by_power, by_missed = float((by_score**2).sum()), 0.0, 0.0
        for limit, force, excess in zip(self.problem.limits, forces, excesses, strict=False):
            span = limit.per_watt.size / force.size
            squares += span * float((force**2).sum())
            by_watt = (span * force * np.exp(-excess / 2) * limit.per_watt).sum(axis=0)
            if limit.on_misses:
                by_missed = by_missed + by_watt
            else:
                by_power = by_power + by_watt
        by_score = by_score + by_missed * choice.power * density(score)
        return squares / (2 * self._stiffness), by_power + by_missed * miss, by_score
