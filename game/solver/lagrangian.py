"""The Lagrangian of one user's problem, with the powers maximised out.

Since log r = min_a (a r − log a − 1), the powers separate into water-filling,

    p_k = clip(a/μ_k − n_k, 0, mask_k),   μ_k = χ + m_k (c_k + Σ_j λ_j w_jk),

and what is left is a function of 4 + J numbers, whatever the number of carriers. A best response
maximises it over (t, u) and minimises it over (a, χ, λ) ≥ 0, in which it is convex.
"""

import math
from abc import ABC, abstractmethod
from operator import mul

import numpy as np

from ..model import normal
from ..model.arrays import Array
from .problem import Problem

# The indices of t, u, a, χ and the first λ in a position. Derivatives by a are relative: a ∂/∂a.
TIME, MARGIN, WORTH, BUDGET, LIMITS = range(5)
Position = list[float]
Matrix = list[list[float]]

_PEAK_DENSITY = 1 / math.sqrt(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
# This keeps a/μ finite on a carrier that costs nothing.
_TINY = 1e-100


class Point(ABC):
    """The Lagrangian and its gradient at one position (t, u, a, χ, λ).

    setting: (t, u).
    power: (K,), the water-filled powers, scaled as in `problem.py`.
    loads: the share in use of the budget, and then of each limit.
    gradient: the derivative of the Lagrangian by each entry of the position.
    imbalance: the KKT residual of the powers at this setting.
    """

    def __init__(self, problem: Problem, position: Position) -> None:
        self.problem, self.position = problem, position
        self.setting = position[TIME], position[MARGIN]
        time_cost, self.margin_cost, self._spent, *self.loads = self._set_powers()
        model, (root_samples, margin, worth) = problem.model, position[:BUDGET]
        time_slope = -2 * root_samples / (model.frame_samples - root_samples * root_samples)
        time_slope -= problem.pull.slope(root_samples / model.root_rate) / model.root_rate
        clear = math.erfc(-margin * _ROOT_HALF) / 2
        self.margin_slope = _PEAK_DENSITY * math.exp(-margin * margin / 2) / clear
        # log is twice as fast as log1p, and the powers are no more exact than this anyway.
        nats = self.power + problem.floor
        nats /= problem.floor
        excess = worth * float(np.log(nats, out=nats).dot(problem.ones)) - 1
        self.gradient = [time_slope - time_cost, self.margin_slope - self.margin_cost, excess]
        self.imbalance = abs(excess)
        for index, load in enumerate(self.loads, start=BUDGET):
            self.gradient.append(slack := 1 - load)
            if (error := slack if slack > 0 and position[index] > 0 else -slack) > self.imbalance:
                self.imbalance = error

    def rounding(self) -> float:
        """Return the relative rounding error of the powers, which is large at low SNR."""
        return 1e-15 * int(np.count_nonzero(self.power)) * self.position[WORTH]

    def marginal_cost(self) -> Array:
        """Return μ, (K,), the cost of a scaled power of 1 on each carrier."""
        return self.position[WORTH] / self._level

    def feasible_power(self) -> Array:
        """Return the powers, (K,), scaled down to meet the budget and every limit."""
        return self.power / max(1.0, *self.loads)

    def value(self) -> float:
        """Return the Lagrangian in nats, which bounds the payoff at this setting from above."""
        position = self.position
        rate_bound = self.gradient[WORTH] - math.log(position[WORTH])
        sensing = self.problem.sensing_payoff(position[TIME], position[MARGIN])
        return sensing + rate_bound + self._spent + sum(position[BUDGET:])

    def hessian(self) -> Matrix:
        """Return the Hessian, (4 + J, 4 + J), without the curvature of log Φ(u)."""
        model, hessian = self.problem.model, self._power_hessian()
        samples, frame = self.position[TIME] ** 2, model.frame_samples
        hessian[TIME][TIME] -= 2 * (frame + samples) / (frame - samples) ** 2
        hessian[TIME][TIME] -= self.problem.pull.stiffness / model.radio.sample_rate
        hessian[WORTH][WORTH] += 1
        return hessian

    @abstractmethod
    def _set_powers(self) -> list[float]:
        """Set the powers, and return Σ_k p_k times each row.

        Row i is ∂μ/∂(position i), but the row of a is −μ, which has the same effect on a/μ.
        """

    @abstractmethod
    def _power_hessian(self) -> Matrix:
        """Return Σ (a/μ)² row rowᵀ/a over the unclipped carriers, minus Σ_k p_k ∂²μ_k."""

    def _fill(self, level: Array, top: Array) -> None:
        self._level, self._wanted = level, level - self.problem.floor
        self.power = np.minimum(np.maximum(self._wanted, self.problem.model.silence), top)

    def _gram(self, rows: Array) -> Array:
        moving = rows * (self._level * (self.power == self._wanted))
        return moving.dot(moving.T)


class UniformPoint(Point):
    """The fast case in which all carriers have one miss probability, and no limits of their own."""

    def _set_powers(self) -> list[float]:
        model, basis = self.problem.model, self.problem.basis
        root_samples, margin, worth, budget_price, *prices = self.position
        time_tilt, margin_tilt = model.faintest_tilt
        self._score = score = time_tilt * root_samples + margin_tilt * margin
        self._miss = miss = math.erfc(-score * _ROOT_HALF) / 2
        self._density = density = _PEAK_DENSITY * math.exp(-score * score / 2)
        self._mix = [budget_price * model.budget_share + _TINY, miss, *[miss * x for x in prices]]
        self._fill(worth / np.array(self._mix).dot(basis), model.mask)
        total, charged, *self._loads = basis.dot(self.power).tolist()
        self._charged = charged = charged + sum(map(mul, prices, self._loads))
        return [
            time_tilt * density * charged,
            margin_tilt * density * charged,
            -self._mix[0] * total - miss * charged,
            model.budget_share * total,
            *[miss * load for load in self._loads],
        ]

    def _power_hessian(self) -> Matrix:
        model, position = self.problem.model, self.position
        time_tilt, margin_tilt = model.faintest_tilt
        by_time, by_margin = time_tilt * self._density, margin_tilt * self._density
        mixes = np.zeros((len(position), len(self._mix)))
        for column, price in enumerate((1.0, *position[LIMITS:]), start=1):
            mixes[TIME, column], mixes[MARGIN, column] = by_time * price, by_margin * price
            mixes[WORTH, column] = -self._mix[column]
        mixes[WORTH, 0], mixes[BUDGET, 0] = -self._mix[0], model.budget_share
        for row in range(LIMITS, len(position)):
            mixes[row, row - 2] = self._miss
        gram = self._gram(self.problem.basis)
        hessian = (mixes.dot(gram).dot(mixes.T) / position[WORTH]).tolist()
        time_row, margin_row, bend = hessian[TIME], hessian[MARGIN], self._score * self._charged
        for row, slope in ((time_row, by_time), (margin_row, by_margin)):
            row[TIME] += slope * time_tilt * bend
            row[MARGIN] += slope * margin_tilt * bend
        for column, load in enumerate(self._loads, start=LIMITS):
            time_row[column] = hessian[column][TIME] = time_row[column] - by_time * load
            margin_row[column] = hessian[column][MARGIN] = margin_row[column] - by_margin * load
        return hessian


class GeneralPoint(Point):
    """The general case, in which each carrier has its own miss probability and perhaps a limit."""

    def _set_powers(self) -> list[float]:
        model = self.problem.model
        root_samples, margin, worth, budget_price, *prices = self.position
        self._score = score = np.array((root_samples, margin)).dot(model.tilt)
        self._miss = miss = normal.cdf(score)
        self._density = np.exp(-0.5 * score * score) * _PEAK_DENSITY
        charge = np.array((0.0, 1.0, *prices)).dot(self.problem.basis)

        self._rows = rows = np.empty((len(self.position), len(charge)))
        np.multiply(model.tilt, charge * self._density, out=rows[:WORTH])
        np.subtract(-budget_price * model.budget_share - _TINY, charge * miss, out=rows[WORTH])
        rows[BUDGET] = model.budget_share
        np.multiply(model.weight, miss, out=rows[LIMITS:])

        top = model.most_power(miss)
        self._fill(-worth / rows[WORTH], top)
        sums = rows.dot(self.power)
        if model.cap is not None:
            # The power cap_k/m_k of a carrier at its own limit moves with t and u.
            self._capped = self.power * ((self._wanted > top) & (top < model.mask))
            self._surplus = worth / (self.power + self.problem.floor) + rows[WORTH]
            self._hazard = self._density / (miss + _TINY)
            sums[:WORTH] += model.tilt.dot(self._capped * self._hazard * self._surplus)
        return sums.tolist()

    def _power_hessian(self) -> Matrix:
        model, rows, power = self.problem.model, self._rows, self.power
        hessian = self._gram(rows) / self.position[WORTH]
        hessian[:WORTH, :WORTH] += (rows[:WORTH] * (power * self._score)).dot(model.tilt.T)
        mixed = (model.weight * (power * self._density)).dot(model.tilt.T)
        hessian[LIMITS:, :WORTH] -= mixed
        hessian[:WORTH, LIMITS:] -= mixed.T
        if model.cap is not None:
            self._add_capped_curvature(hessian)
        return hessian.tolist()

    def _add_capped_curvature(self, hessian: Array) -> None:
        tilt, level = self.problem.model.tilt, self.power + self.problem.floor
        power_slope = -tilt * (self._capped * self._hazard)
        by_power = -self._rows
        by_power[WORTH] = marginal = self.position[WORTH] / level
        mixed = by_power.dot(power_slope.T)
        hessian[:, :WORTH] += mixed
        hessian[:WORTH] += mixed.T
        bend = self._surplus * (2 * self._hazard + self._score)
        bend -= marginal / level * self._capped * self._hazard
        hessian[:WORTH, :WORTH] -= (power_slope * bend).dot(tilt.T)


def evaluate(problem: Problem, position: Position) -> Point:
    """Return the point at this position, in the fastest form that the problem allows."""
    even = problem.model.detects_alike and problem.model.cap is None
    return UniformPoint(problem, position) if even else GeneralPoint(problem, position)
