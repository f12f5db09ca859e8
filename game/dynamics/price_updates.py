"""`scaled` pricing: π ← π · I/I^max, sharpened by what earlier steps have shown.

A `level` is a price times its limit, over the number of users: the nats that a user pays on
average when the limit is met. No level exceeds 1 at an equilibrium. A `load` is I/I^max.

Interference falls roughly as 1/π, so 1/load is close to linear in the levels y. Both rules model

    the slack after a step  ≈  1 − load + B (load · Δy),   B symmetric and positive definite,

and take the step after which each limit is met, or is slack and free. So a level reaches exactly
0, and can leave it. With B = diag(1/(load · y)) this is the plain scaled step. All users must
compute the same bits, so nothing here goes through BLAS or a transcendental function.
"""

import math
from operator import mul

import numpy as np

from ..model.arrays import Array
from ..model.rules import Rules

# The size assumed of a level that has never been positive.
_UNKNOWN_LEVEL = 1e-3
_LOADS = 1e-6, 1e6
# One secant may change the curvature along it by at most this factor: the game moves the loads too.
_SURPRISE = 4.0
# Coupled sensing times answer late, which passes for a flat load. So after the first overshoot one
# secant may lower the curvature by this factor only.
_WARY_SURPRISE = 1.3
# Steps without progress after which the levels start to move more gently.
_PATIENCE = 15


class SecantLevels:
    """The levels of a few limits. B is learnt by damped BFGS updates, within a trust region."""

    def __init__(self, level: Array) -> None:
        self.level = level
        self._size = np.where(level > 0, level, _UNKNOWN_LEVEL)
        self._model: Array | None = None
        self._last_level = self._last_load = level
        self._last_error, self._last_move = math.inf, 0.0
        self._least_error, self._stalled = math.inf, 0
        self._softening = _SURPRISE
        self._seemed_free = np.zeros(len(level), dtype=np.bool_)

    def step(self, load: Array) -> None:
        load = np.clip(load, *_LOADS)
        self._size = np.where(self.level > 0, self.level, self._size)
        # A step this small teaches nothing, so a model stiffened by oscillation would stay so.
        if self._model is None or self._last_move < 1e-9:
            self._model = np.diag(1 / (load * self._size))
        else:
            self._learn(self._model, load)
        change = _complementary(self._model, 1 - load, -load * self.level) / load
        share = self._trusted_share(change, load)
        self._last_level, self._last_load = self.level, load
        self._move_to(self.level + share * change, load)

    def _move_to(self, wanted: Array, load: Array) -> None:
        """At a price of 0 a load may soar a hundredfold, so go there only when asked twice."""
        seems_free = wanted <= 1e-12 * self.level
        instead = np.where(self._seemed_free, 0.0, self.level * np.minimum(load, 1) / 2)
        self.level = np.minimum(np.where(seems_free, instead, wanted), 1.0)
        self._seemed_free = seems_free

    def _learn(self, model: Array, load: Array) -> None:
        if ((load - 1) * (self._last_load - 1)).sum() < 0:
            self._softening = _WARY_SURPRISE
        between = np.sqrt(load * self._last_load)
        moved = between * (self.level - self._last_level)
        seen = between * (1 / load - 1 / self._last_load)
        expected = (model * moved).sum(axis=1)
        assumed, found = float((moved * expected).sum()), float((moved * seen).sum())
        if not assumed > 0:
            return
        believed = min(max(found, assumed / self._softening), assumed * _SURPRISE)
        if believed != found:
            seen = expected + (seen - expected) * ((believed - assumed) / (found - assumed))
        model += np.outer(seen, seen) / believed - np.outer(expected, expected) / assumed
        model[np.diag_indices_from(model)] *= 1 + 1e-9

    def _trusted_share(self, change: Array, load: Array) -> float:
        """Go past two plain steps only while steps do no harm, and slow down if they stall."""
        counted = (self.level > 0) | (load > 1)
        error = float((np.maximum(load, 1 / load) - 1)[counted].max(initial=0.0))
        growth = 3.0 if error <= 1.05 * self._last_error else 0.5
        radius = max(2 * error, growth * self._last_move)
        if error < 0.5 * self._least_error:
            self._least_error, self._stalled = error, max(self._stalled - 2 * _PATIENCE, 0)
        elif error > 1e-3:
            self._stalled += 1
        if self._stalled > _PATIENCE and self._last_move:
            # A plateau that ends in a cliff: speed up along it, and halve the step at each turn.
            onward = float((change * (self.level - self._last_level) / self._size**2).sum()) > 0
            radius = (1.3 if onward else 0.5) * self._last_move
        move = float((np.abs(change) / self._size).max(initial=0.0))
        self._last_error, self._last_move = error, min(move, radius)
        return radius / move if move > radius else 1.0


class CarrierLevels:
    """The levels of thousands of limits, for which B is a diagonal plus one common term.

    The common term, 1/Σy in every entry, stands for longer sensing, which lowers all loads alike.
    The diagonal stands for power that leaves one carrier. Each of its entries rises when its
    level oscillates and falls while it creeps.
    """

    def __init__(self, level: Array) -> None:
        self.level = level
        self._total = float(level.sum()) or _UNKNOWN_LEVEL
        self._reach = np.full_like(level, self._total / max(len(level), 1))
        self._change = np.zeros_like(level)

    def step(self, load: Array) -> None:
        load = np.clip(load, *_LOADS)
        self._total = float(self.level.sum()) or self._total
        lowest = -self.level
        if (load > 1).any():  # Near a price of 0 the loads soar, so approach it in stages.
            lowest = np.maximum(lowest, -0.9 * self.level - 1e-3 * self._reach)
        change = self._clearing_change(load, lowest)
        turn = change * self._change
        self._reach *= np.where(turn < 0, 0.6, np.where(turn > 0, 1.2, 1.0))
        self._reach = np.clip(self._reach, 1e-6 * self._total, 1.0)
        self._change = change
        self.level = np.clip(self.level + change, 0.0, 1.0)

    def _clearing_change(self, load: Array, lowest: Array) -> Array:
        """Newton's method on the common term, which is convex and piecewise linear."""
        common = -math.inf
        free = np.ones(len(load), dtype=np.bool_)
        for _ in range(50):
            pushed = np.where(free, self._reach * (load - 1), load * lowest).sum()
            before, common = common, pushed / (self._total + self._reach[free].sum())
            if common <= before:
                break
            free = self._reach * (load - 1 - common) > load * lowest
        return np.maximum(self._reach * (load - 1 - common) / load, lowest)


def _complementary(matrix: Array, slack: Array, lowest: Array) -> Array:
    """x ≥ lowest with slack + matrix x ≥ 0, one of them tight in each row; by Gauss–Seidel."""
    rows = list(enumerate(zip(matrix.tolist(), slack.tolist(), lowest.tolist(), strict=True)))
    x = [0.0] * len(rows)
    for _ in range(200):
        settled = True
        for index, (row, spare, floor) in rows:
            new = max(x[index] - (spare + math.fsum(map(mul, row, x))) / row[index], floor)
            settled &= abs(new - x[index]) <= 1e-4 * abs(new)
            x[index] = new
        if settled:
            break
    return np.array(x)


_TOP_REACH = 1e3


class Proximal:
    """Multipliers that answer the loads from a centre: clip(centre + (load − 1)/κ, 0, 1).

    Serves for the prices, which all users hold alike, and for one user's own λ. Unless the rules
    fix it, each multiplier's `reach` 1/κ adapts, below a ceiling set by its last oscillation.
    """

    def __init__(self, level: Array, rules: Rules) -> None:
        self.level = self._centre = level
        self._relaxation = rules.relaxation
        self._adapts = rules.proximal_gain is None
        self._reach = np.maximum(level, 1e-4) / 2
        if rules.proximal_gain is not None:
            self._reach = np.full_like(level, 1 / rules.proximal_gain)
        self._ceiling = np.full_like(level, _TOP_REACH)
        self._move, self._load = np.zeros_like(level), np.ones_like(level)

    def residual(self, load: Array) -> float:
        """These multipliers' part of the natural map, relative to their size."""
        answer = self._answer(load)
        size = max(float(answer.sum()), float(self.level.sum()))
        return float(np.abs(answer - self.level).sum()) / size if size else 0.0

    def step(self, load: Array, recentre: bool) -> None:
        if recentre:
            centre = self._centre + self._relaxation * (self.level - self._centre)
            if self._adapts:
                self._follow(centre, load)
            self._centre = centre
        if self._adapts:
            self._calm(load)
        level = self._answer(load)
        self.level, self._move, self._load = level, level - self.level, load

    def _answer(self, load: Array) -> Array:
        # A free limit may be exceeded a thousandfold; an adaptive κ rises to match.
        excess = np.minimum(load - 1, 3.0) if self._adapts else load - 1
        return np.clip(self._centre + self._reach * excess, 0, 1)

    def _follow(self, centre: Array, load: Array) -> None:
        """Keep 1/κ in proportion to a falling centre, and lengthen it where the centre creeps."""
        before, after = float(self._centre.sum()), float(centre.sum())
        if 0 < after < before:
            self._reach *= max(after / before, 0.5)
        lasting = (load - 1) * (self._load - 1) > 0.7 * (self._load - 1) ** 2
        steady = np.abs(load - self._load) < 0.2 * load
        creeping = lasting & steady & (self.level > 0)
        self._reach[creeping] = np.minimum(1.5 * self._reach, self._ceiling)[creeping]
        self._ceiling[creeping] = np.minimum(1.08 * self._ceiling[creeping], _TOP_REACH)

    def _calm(self, load: Array) -> None:
        """Shorten 1/κ where a multiplier would take back most of its last move."""
        move = self._answer(load) - self.level
        turned = (move * self._move < -0.6 * self._move**2) & (np.abs(move) > 1e-7 * self.level)
        self._reach[turned] *= 0.6
        self._ceiling[turned] = 1.3 * self._reach[turned]


def inner_tolerance(recentred: int) -> float:
    """The accuracy asked of an inner game once the centre has moved so often. Its sum is finite."""
    return 0.5 / (1 + recentred / 10) ** 2
