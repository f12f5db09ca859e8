"""Upper bounds on one user's payoff over cells of detector settings, by weak duality.

In the symbols of `problem.py`, for any ω > 0 and any multipliers χ, λ_j, η_k ≥ 0 of the budget,
the limits and the caps, the terms of the payoff that hold the powers are at most

    −log ω − 1 + χ + Σ λ_j + Σ η_k cap_k + Σ_k max_{0 ≤ p ≤ mask_k} [ω log(1 + p/n_k) − μ_k p],
    μ_k = χ + g_k m_k,   g_k = c_k + Σ_j λ_j w_jk + η_k.

That is convex in ω, μ and the multipliers, and falls with μ. Poor multipliers only loosen it.
Arrays here have the axes (C cells, V corners, K carriers), with length 1 where they do not vary.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..model.arrays import Array
from ..model.detector import density
from .lagrangian import BUDGET, LIMITS, WORTH, Point
from .problem import Problem

# Each term is allowed this relative error, which is 4,500 times that of one operation.
ROUNDING = 1e-12


class Duals(NamedTuple):
    """The powers and multipliers from water-filling, at one setting or at the corners of cells.

    power: p.
    charge: g.
    budget_price: χ, per scaled power of 1.
    constant: χ + Σ λ_j + Σ η_k cap_k.
    """

    power: Array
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
        return cls(point.power, charge, budget_price, constant)


def cell_bounds(problem: Problem, sensing: Array, score: Array, duals: Duals) -> Array:
    """Return an upper bound on the payoff in each cell, (C,) nats, or inf if none is found.

    sensing: (C, V), the values at the corners of an affine upper bound on the terms of the payoff
        that do not depend on the powers.
    score: z_k = (u − s_k t)/ρ_k at the corners.
    """
    with np.errstate(all="ignore"):
        miss = _tangent_miss(score)
        fine = sensing + _power_terms(problem, duals, _interpolated_cost(miss, duals))
        least_cost = duals.budget_price + duals.charge * ndtr(score.min(axis=1, keepdims=True))
        crude = sensing.max(axis=1) + _power_terms(problem, duals, least_cost).min(axis=1)
        bound = np.fmin(fine.max(axis=1), crude)
        if score.shape[1] > 2:  # On a line a kink is one point, which halving soon isolates.
            bound = np.fmin(bound, _best_mixture(_held_bounds(problem, sensing, miss, duals)))
    return np.where(np.isfinite(bound), bound, math.inf)


def _interpolated_cost(miss: Array, duals: Duals) -> Array:
    """Return values at the corners whose interpolation is a lower bound on μ in the cell.

    The duals are interpolated with the same weights θ. Then g m = Σ θ_i g_i m_i − Σ_{i<j} θ_i θ_j
    Δg Δm, and θ_i θ_j ≤ (θ_i + θ_j)/4.
    """
    charge, corners = duals.charge, miss.shape[1]
    cost = duals.budget_price + charge * miss
    for shift in range(1, corners):
        other = np.arange(corners) - shift
        cost -= np.maximum((charge - charge[:, other]) * (miss - miss[:, other]), 0.0) / 4
    return cost


def _held_bounds(problem: Problem, sensing: Array, miss: Array, duals: Duals) -> Array:
    """Return the bound at corner j when the whole cell uses the duals of corner i, (C, V, V)."""
    costs = (duals.budget_price + duals.charge * miss[:, [j]] for j in range(miss.shape[1]))
    return sensing[:, None] + np.stack([_power_terms(problem, duals, cost) for cost in costs], 2)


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
    return ndtr(touch) + density(touch) * (score - touch)


def _power_terms(problem: Problem, duals: Duals, cost: Array) -> Array:
    """Return the bound on the power terms at each corner, (C, V), for the better of two ω.

    ω = 1/r is best if `cost` is near the corner's own cost. At low SNR a slightly lower cost would
    draw far more power, so the other choice is the largest ω at which no power rises.
    """
    floor, power = problem.true_floor, duals.power
    cost = cost - ROUNDING * np.abs(cost)
    worth = 1 / np.log1p(power / floor).sum(axis=2, keepdims=True)
    steady = np.where(power < problem.model.mask, cost * (floor + power), math.inf)
    steady = np.minimum(steady.min(axis=2, keepdims=True) * (1 - ROUNDING), worth)
    terms = np.fmin(_dual_value(problem, worth, cost), _dual_value(problem, steady, cost))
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
