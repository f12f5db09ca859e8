"""Projected gradient ascent on one user's payoff, in the units of `problem.py`."""

import numpy as np

from ..model import normal
from ..model.arrays import Array
from ..model.radio import Radio
from ..model.rules import Rules
from ..model.strategy import Strategy
from .problem import Problem, UserModel, charge_of

_SWEEPS, _HALVINGS = 50, 30


class GradientAscent:
    """One user's projected gradient steps.

    It starts with its budget spread evenly, and with a detector setting inside the allowed region.
    """

    def __init__(self, radio: Radio, rules: Rules) -> None:
        self._rules = rules
        self._model = model = UserModel(radio, rules)
        self._power = np.minimum(model.mask, 1 / len(model.mask))
        self._setting = np.mean(model.region.corners, axis=0)
        self._setting[1] = min(self._setting[1], model.region.least_margin + 1)
        self._scale = np.array([1 / np.abs(model.tilt[0]).mean() ** 2, 1.0])  # equal effects on z
        self._length = 1.0
        self._multipliers = np.zeros(1 + len(model.weight))  # of the budget and the local limits

    def step(self, radio: Radio, heard: Array, price: Array, size: float) -> Strategy:
        """Take one step in (t, u) and then one in the powers, and return the new strategy.

        heard: (N,) watts of noise and interference.
        price: (M,) nats per watt.
        size: the step of the powers, as a share of a Newton step on each carrier.
        """
        if radio is not self._model.radio:
            self._model = UserModel(radio, self._rules)
        model = self._model
        problem = Problem(model, heard, charge_of(model.radio, price, None))
        if model.senses:
            self._move_setting(problem)
        self._move_power(problem, size)
        power = np.zeros(model.radio.carriers)
        power[model.usable] = self._power * model.unit
        root_samples, margin = self._setting.tolist()
        return Strategy(
            power, root_samples**2 / model.radio.sample_rate, float(normal.cdf(-margin))
        )

    def _move_setting(self, problem: Problem) -> None:
        """Move (t, u) along the gradient of the Lagrangian, with a backtracking line search."""
        model, at = self._model, self._setting
        cost = (problem.charge + self._multipliers[1:] @ model.weight) * self._power

        def height(setting: Array) -> float:
            return problem.sensing_payoff(*setting) - float(cost @ normal.cdf(setting @ model.tilt))

        own = (
            -2 * at[0] / (model.frame_samples - at[0] ** 2),
            normal.density(at[1]) / normal.cdf(at[1]),
        )
        gradient = np.array(own) - model.tilt @ (cost * normal.density(at @ model.tilt))
        now, self._length = height(at), min(2 * self._length, 1e6)
        for _ in range(_HALVINGS):
            moved = self._into_region(at + self._length * self._scale * gradient)
            if height(moved) >= now + gradient @ (moved - at) / 2:
                self._setting = moved
                return
            self._length /= 2

    def _into_region(self, setting: Array) -> Array:
        """Return the nearest allowed setting, in the metric in which the steps are scaled."""
        bend = 1 / self._scale[0], 0.0, 1 / self._scale[1]
        at, slope = self._setting, (setting - self._setting) / self._scale
        region = self._model.region
        return np.array(region.clamp(*at + region.climb(tuple(at), tuple(slope), bend)[0]))

    def _move_power(self, problem: Problem, size: float) -> None:
        """Move each power by its gradient times `size`, over the curvature of log r along it."""
        model, level = self._model, problem.floor + self._power
        miss, rate = (
            normal.cdf(self._setting @ model.tilt),
            np.log1p(self._power / problem.floor).sum(),
        )
        length = size * rate / (1 + 1 / rate) * level**2
        wanted = self._power + length * (1 / (rate * level) - problem.charge * miss)
        top = model.most_power(miss)
        rows = np.vstack([np.full_like(miss, model.budget_share), model.weight * miss])
        power = _project(wanted, length, top, rows, self._multipliers)
        if not power.any():
            # The step overshot to silence, where log r is −inf. At low SNR the best multiple of
            # the present powers is the one that costs 1 nat, so shrink them towards that.
            power = np.minimum(self._power, top)
            power /= max((problem.charge * miss) @ power, (rows @ power).max(), 1.0)
        self._power = power


def _project(point: Array, scale: Array, top: Array, rows: Array, shifts: Array) -> Array:
    """Return the p that minimises Σ (p − point)²/scale, with 0 ≤ p ≤ top and rows·p ≤ 1.

    The method is coordinate ascent on the multipliers `shifts`, which are updated in place.
    """
    for _ in range(_SWEEPS):
        worst = 0.0
        for index, row in enumerate(rows):
            power = np.clip(point - scale * (shifts @ rows), 0, top)
            excess = row @ power - 1
            moving = (power > 0) & ((power < top) | (excess < 0))
            curvature = (scale * row)[moving] @ row[moving] or (scale * row) @ row
            worst = max(worst, abs(excess) if shifts[index] else excess)
            shifts[index] = max(shifts[index] + excess / max(curvature, 1e-300), 0.0)
        if worst < 1e-9:
            break
    power = np.clip(point - scale * (shifts @ rows), 0, top)
    return power / max((rows @ power).max(), 1.0)
