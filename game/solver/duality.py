"""Upper bounds on one user's payoff over cells of detector settings, by weak duality.

In the symbols of `problem.py`, for any ω > 0 and any multipliers χ, λ_j, η_k ≥ 0 of the budget,
the limits and the caps, the terms of the payoff that hold the powers are at most

    −log ω − 1 + χ + Σ λ_j + Σ η_k cap_k + Σ_k max_{0 ≤ p ≤ mask_k} [ω log(1 + p/n_k) − μ_k p],
    μ_k = χ + g_k m_k,   g_k = c_k + Σ_j λ_j w_jk + η_k.

That is convex in ω, μ and the multipliers, and falls with μ. Poor multipliers only loosen it.
Arrays here have the axes (C cells, V corners, K carriers), with length 1 where they do not vary.
"""

import math
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..model import normal
from ..model.arrays import Array, Flags
from .lagrangian import BUDGET, LIMITS, WORTH, Point
from .problem import Problem

# Each term is allowed this relative error, which is 4,500 times that of one operation.
ROUNDING = 1e-12
# With more carriers than this between 0 and their masks, the payoff has no sharp kink.
_FEW_MOVING = 8
# Only above this ω, which is a rate below 8 nats, can the SNR be low enough to need a second ω.
_LOW_RATE_WORTH = 1 / 8


class Duals(NamedTuple):
    """The powers and multipliers from water-filling, at one setting or at the corners of cells.

    power: p.
    worth: ω = 1/r.
    charge: g.
    budget_price: χ, per scaled power of 1.
    constant: χ + Σ λ_j + Σ η_k cap_k.
    """

    power: Array
    worth: Array
    charge: Array
    budget_price: Array
    constant: Array

    @classmethod
    def at(cls, point: Point, miss: Array) -> "Duals":
        """Return the duals of a water-filled point, whose miss probabilities are `miss`."""
        problem, model = point.problem, point.problem.model
        multipliers = np.maximum(point.position[BUDGET:], 0.0)
        budget_price = multipliers[:1] * model.budget_share
        charge = problem.charge + multipliers[LIMITS - BUDGET :].dot(model.weight)
        constant = multipliers.sum(keepdims=True)
        if model.cap is not None:
            marginal = point.position[WORTH] / (point.power + problem.floor)
            surplus = np.maximum(marginal - budget_price - charge * miss, 0.0)
            cap_price = np.zeros_like(surplus)
            np.divide(surplus, miss, out=cap_price, where=model.cap < miss * model.mask)
            charge, constant = charge + cap_price, constant + cap_price.dot(model.cap)
        rate = float(np.log1p(point.power / problem.true_floor).sum())
        worth = np.array([1 / rate if rate else math.inf])
        return cls(point.power, worth, charge, budget_price, constant)


class Cells(NamedTuple):
    """What is known at the corners of some cells.

    planes: (C, P, V), P affine upper bounds on the terms of the payoff that hold no powers.
    score: z_k = (u − s_k t)/ρ_k.
    """

    planes: Array
    score: Array
    duals: Duals

    def among(self, kept: Flags) -> "Cells":
        """Return the cells for which `kept`, (C,), is True."""
        return Cells(self.planes[kept], self.score[kept], Duals(*(x[kept] for x in self.duals)))

    def highest(self, power_terms: Array) -> Array:
        """Add the bound on the power terms, (C, V), and return the best plane's maximum, (C,)."""
        return (self.planes + power_terms[:, None]).max(axis=2).min(axis=1)


def cell_bounds(problem: Problem, cells: Cells, best: Duals, level: float = -math.inf) -> Array:
    """Return an upper bound on the payoff in each cell, (C,) nats, or inf if none is found.

    Four kinds of bound are tried in turn, each only on the cells that are still above `level`.
    `best` holds the duals of the best point that is known.
    """
    bound = np.full(len(cells.score), math.inf)
    kinds = _interpolated_bound, partial(_bound_from, best), _crude_bound, _mixed_bound
    with np.errstate(all="ignore"):
        for kind in kinds:
            if (high := bound > level).any():
                found = kind(problem, cells if high.all() else cells.among(high))
                bound[high] = np.where(np.isfinite(found), np.fmin(found, bound[high]), bound[high])
    return bound


def first_bounds(problem: Problem, planes: Array, score: Array, best: Duals) -> Array:
    """Return what `cell_bounds` does if every corner has the duals `best`, but in one pass."""
    cells = Cells(planes, score, Duals(*(part[None, None] for part in best)))
    with np.errstate(all="ignore"):
        least_miss = normal.cdf(score.min(axis=1, keepdims=True))
        miss = np.concatenate([_tangent_miss(score), least_miss], axis=1)
        terms = _power_terms(problem, cells.duals, best.budget_price + best.charge * miss)
        bounds = np.array([cells.highest(terms[:, :-1]), cells.highest(terms[:, -1:])])
    return np.where(np.isfinite(bounds), bounds, math.inf).min(axis=0)


def _interpolated_bound(problem: Problem, cells: Cells) -> Array:
    """Return the bound with the duals interpolated between the corners."""
    cost = _interpolated_cost(_tangent_miss(cells.score), cells.duals)
    return cells.highest(_power_terms(problem, cells.duals, cost))


def _bound_from(duals: Duals, problem: Problem, cells: Cells) -> Array:
    """Return the bound with the duals of one setting held over every cell."""
    duals = Duals(*(part[None, None] for part in duals))
    cost = duals.budget_price + duals.charge * _tangent_miss(cells.score)
    return cells.highest(_power_terms(problem, duals, cost))


def _crude_bound(problem: Problem, cells: Cells) -> Array:
    """Return the bound with the fewest misses anywhere in the cell, and one corner's duals."""
    duals, least_miss = cells.duals, normal.cdf(cells.score.min(axis=1, keepdims=True))
    terms = _power_terms(problem, duals, duals.budget_price + duals.charge * least_miss)
    return cells.highest(terms.min(axis=1, keepdims=True))


def _mixed_bound(problem: Problem, cells: Cells) -> Array:
    """Return the bound with a mixture of two corners' duals, or inf if no cell has a kink."""
    planes, score, duals = cells
    moving = ((duals.power > 0) & (duals.power < problem.model.mask)).sum(axis=2)
    # On a line a kink is one point, which halving soon isolates.
    if score.shape[1] < 3 or moving.min() > _FEW_MOVING:
        return np.full(len(score), math.inf)
    miss = _tangent_miss(score)
    costs = (duals.budget_price + duals.charge * miss[:, [j]] for j in range(miss.shape[1]))
    # Entry [c, i, j] is for the duals of corner i and the misses at corner j.
    terms = np.stack([_power_terms(problem, duals, cost) for cost in costs], axis=2)
    plane = (planes[:, :, None] + terms[:, None]).max(axis=3).min(axis=2).argmin(axis=1)
    return _best_mixture(planes[np.arange(len(plane)), plane, None] + terms)


def _interpolated_cost(miss: Array, duals: Duals) -> Array:
    """Return values at the corners whose interpolation is a lower bound on μ in the cell.

    The duals are interpolated with the same weights θ. Then g m = Σ θ_i g_i m_i − Σ_{i<j} θ_i θ_j
    Δg Δm, and θ_i θ_j ≤ (θ_i + θ_j)/4.
    """
    charge, corners = duals.charge, miss.shape[1]
    cost = duals.budget_price + charge * miss
    for i, j in combinations(range(corners), 2):
        loss = np.maximum((charge[:, i] - charge[:, j]) * (miss[:, i] - miss[:, j]), 0.0) / 4
        cost[:, i] -= loss
        cost[:, j] -= loss
    return cost


def _best_mixture(held: Array) -> Array:
    """Return the best bound, (C,), that a weighted mean of two rows of `held` gives.

    Any such mean is a bound, and the best one is equal at two corners. This matters where a mask
    binds, because the payoff has a kink there and the duals jump across it.
    """
    rows, corners = held[:, :, None], np.arange(held.shape[1])
    change = rows[:, corners - 1] - rows
    share = (rows[..., corners - 1] - rows) / (change - change[..., corners - 1])
    mixed = rows + np.clip(np.nan_to_num(share), 0, 1).swapaxes(2, 3) * change
    highest = mixed.max(axis=3) + ROUNDING * (np.abs(rows) + np.abs(change)).max(axis=3)
    return np.fmin.reduce(highest, axis=(1, 2))


def _tangent_miss(score: Array) -> Array:
    """Return a tangent of Φ, as a lower bound on the miss probability in each cell.

    It is a lower bound because α ≤ ½ keeps z ≤ 0, where Φ is convex. It touches Φ in the middle of
    the cell, or lower down if that is needed to keep it positive in the whole cell.
    """
    low, high = score.min(axis=1, keepdims=True), score.max(axis=1, keepdims=True)
    touch = np.minimum((low + high) / 2, low + 1 / (1 + np.abs(low)))
    return normal.cdf(touch) + normal.density(touch) * (score - touch)


def _power_terms(problem: Problem, duals: Duals, cost: Array) -> Array:
    """Return the bound on the power terms at each corner, (C, V), for the better of two ω.

    ω = 1/r is best if `cost` is near the corner's own cost. At low SNR a slightly lower cost would
    draw far more power, so the other choice is the largest ω at which no power rises.
    """
    floor, power = problem.true_floor, duals.power
    cost = cost - ROUNDING * np.abs(cost)
    terms = _dual_value(problem, duals.worth, cost)
    if (duals.worth > _LOW_RATE_WORTH).any():
        steady = np.where(power < problem.model.mask, cost * (floor + power), math.inf)
        steady = np.minimum(steady.min(axis=2, keepdims=True) * (1 - ROUNDING), duals.worth)
        terms = np.fmin(terms, _dual_value(problem, steady, cost))
    return terms + duals.constant[..., 0] * (1 + ROUNDING)


def _dual_value(problem: Problem, worth: Array, cost: Array) -> Array:
    """Return −log ω − 1 + Σ_k max_p [ω log(1 + p/n_k) − μ_k p], (C, V), rounded up.

    The result is NaN where ω < 0.
    """
    floor = problem.true_floor
    wanted = np.where(cost > 0, worth / cost - floor, math.inf)
    power = np.minimum(np.maximum(wanted, 0.0), problem.model.mask)
    earned = worth[..., 0] * np.log1p(power / floor).sum(axis=2)
    spent, log_worth = (cost * power).sum(axis=2), np.log(worth[..., 0])
    size = 1 + earned + np.abs(spent) + np.abs(log_worth)
    return earned - spent - log_worth - 1 + ROUNDING * size
