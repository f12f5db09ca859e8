"""The rules that update the prices of the limits: `scaled` and `proximal` pricing.

A `level` is a price times its limit, divided by the number of users. It is the mean number of nats
that a user pays when the limit is met, and is at most 1 at an equilibrium. A `load` is the
interference over its limit, I/I^max.

`scaled` pricing improves on the plain step π ← π · I/I^max by learning from earlier steps.
Interference falls roughly as 1/π, so 1/load is nearly linear in the levels y. Its two classes use

    the slack after a step  ≈  1 − load + B (load · Δy),   B symmetric and positive definite,

and take the step after which each limit is met, or is slack and has the price 0. So a level can
reach exactly 0, and can leave it. B = diag(1/(load · y)) gives the plain step.

All users must compute the same bits, so nothing here uses BLAS or a transcendental function.
"""

import math
from operator import mul

import numpy as np

from ..model.arrays import Array
from ..model.rules import Rules

# The assumed size of a level that has never been positive.
_UNKNOWN_LEVEL = 1e-3
_LOADS = 1e-6, 1e6
# One update may change the curvature by at most this factor, since not only prices move the loads.
_MAX_RESCALING = 4.0
# Coupled sensing times react late, so that the load seems not to depend on the price. After the
# first overshoot, one update may therefore lower the curvature by this factor only.
_CAUTIOUS_RESCALING = 1.3
# After this many steps without progress, the levels move more cautiously.
_PATIENCE = 15


class SecantLevels:
    """`scaled` pricing for a few limits. It learns B by damped BFGS updates, in a trust region."""

    def __init__(self, level: Array) -> None:
        self.level = level
        self._size = np.where(level > 0, level, _UNKNOWN_LEVEL)
        self._model: Array | None = None
        self._last_level = self._last_load = level
        self._last_error, self._last_move = math.inf, 0.0
        self._least_error, self._stalled = math.inf, 0
        self._softening = _MAX_RESCALING
        self._seemed_free = np.zeros(len(level), dtype=np.bool_)

    def step(self, load: Array) -> None:
        """Update `level` from the loads that the current levels have caused."""
        load = np.clip(load, *_LOADS)
        self._size = np.where(self.level > 0, self.level, self._size)
        # A tiny step gives no secant. Reset B, or it would stay too large after an oscillation.
        if self._model is None or self._last_move < 1e-9:
            self._model = np.diag(1 / (load * self._size))
        else:
            self._learn(self._model, load)
        change = _complementary(self._model, 1 - load, -load * self.level) / load
        share = self._trusted_share(change, load)
        self._last_level, self._last_load = self.level, load
        self._move_to(self.level + share * change, load)

    def _move_to(self, wanted: Array, load: Array) -> None:
        """Set the levels, but lower one to 0 only if two steps in a row ask for that.

        At the price 0 a load may rise a hundredfold.
        """
        seems_free = wanted <= 1e-12 * self.level
        instead = np.where(self._seemed_free, 0.0, self.level * np.minimum(load, 1) / 2)
        self.level = np.minimum(np.where(seems_free, instead, wanted), 1.0)
        self._seemed_free = seems_free

    def _learn(self, model: Array, load: Array) -> None:
        """Update B in place from the last change of the levels and of the loads."""
        if ((load - 1) * (self._last_load - 1)).sum() < 0:
            self._softening = _CAUTIOUS_RESCALING
        between = np.sqrt(load * self._last_load)
        moved = between * (self.level - self._last_level)
        seen = between * (1 / load - 1 / self._last_load)
        expected = (model * moved).sum(axis=1)
        assumed, found = float((moved * expected).sum()), float((moved * seen).sum())
        if not assumed > 0:
            return
        believed = min(max(found, assumed / self._softening), assumed * _MAX_RESCALING)
        if believed != found:
            seen = expected + (seen - expected) * ((believed - assumed) / (found - assumed))
        model += np.outer(seen, seen) / believed - np.outer(expected, expected) / assumed
        model[np.diag_indices_from(model)] *= 1 + 1e-9

    def _trusted_share(self, change: Array, load: Array) -> float:
        """Return the share of `change` that lies within the trust region.

        The region grows beyond two plain steps only while the error does not rise.
        """
        counted = (self.level > 0) | (load > 1)
        error = float((np.maximum(load, 1 / load) - 1)[counted].max(initial=0.0))
        growth = 3.0 if error <= 1.05 * self._last_error else 0.5
        radius = max(2 * error, growth * self._last_move)
        if error < 0.5 * self._least_error:
            self._least_error, self._stalled = error, max(self._stalled - 2 * _PATIENCE, 0)
        elif error > 1e-3:
            self._stalled += 1
        if self._stalled > _PATIENCE and self._last_move:
            # The load is flat and then drops sharply. Speed up, and halve the step at a reversal.
            onward = float((change * (self.level - self._last_level) / self._size**2).sum()) > 0
            radius = (1.3 if onward else 0.5) * self._last_move
        move = float((np.abs(change) / self._size).max(initial=0.0))
        self._last_error, self._last_move = error, min(move, radius)
        return radius / move if move > radius else 1.0


class CarrierLevels:
    """`scaled` pricing for thousands of limits, where B is a diagonal plus one common term.

    The common term, 1/Σy in every entry, models longer sensing, which lowers all loads alike. The
    diagonal models power that leaves one carrier. Each of its entries rises when its level
    oscillates, and falls while its level keeps moving in one direction.
    """

    def __init__(self, level: Array) -> None:
        self.level = level
        self._total = float(level.sum()) or _UNKNOWN_LEVEL
        self._reach = np.full_like(level, self._total / max(len(level), 1))
        self._change = np.zeros_like(level)

    def step(self, load: Array) -> None:
        """Update `level` from the loads that the current levels have caused."""
        load = np.clip(load, *_LOADS)
        self._total = float(self.level.sum()) or self._total
        lowest = -self.level
        if (load > 1).any():  # Loads rise sharply near the price 0, so approach it in stages.
            lowest = np.maximum(lowest, -0.9 * self.level - 1e-3 * self._reach)
        change = self._clearing_change(load, lowest)
        turn = change * self._change
        self._reach *= np.where(turn < 0, 0.6, np.where(turn > 0, 1.2, 1.0))
        self._reach = np.clip(self._reach, 1e-6 * self._total, 1.0)
        self._change = change
        self.level = np.clip(self.level + change, 0.0, 1.0)

    def _clearing_change(self, load: Array, lowest: Array) -> Array:
        """Return the step that clears the model, by Newton's method on the common term."""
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
    """Solve a linear complementarity problem by Gauss–Seidel iteration.

    The result has x ≥ lowest and slack + matrix x ≥ 0, and in each row one of the two is tight.
    """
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
    """`proximal` pricing, which is the paper's Algorithms 3 and 4.

    Each level is clip(centre + (load − 1)/κ, 0, 1). The class serves both for the shared prices and
    for one user's own multipliers λ. Unless the rules fix κ, each level's step size 1/κ (`_reach`)
    adapts, and stays below a ceiling that its last oscillation has set.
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
        """Return how far one step would move the levels, relative to their sum."""
        answer = self._answer(load)
        size = max(float(answer.sum()), float(self.level.sum()))
        return float(np.abs(answer - self.level).sum()) / size if size else 0.0

    def step(self, load: Array, recentre: bool) -> None:
        """Update `level` from the loads. If `recentre`, first move the centre towards it."""
        if recentre:
            centre = self._centre + self._relaxation * (self.level - self._centre)
            if self._adapts:
                self._follow(centre, load)
            self._centre = centre
        if self._adapts:
            self._damp(load)
        level = self._answer(load)
        self.level, self._move, self._load = level, level - self.level, load

    def _answer(self, load: Array) -> Array:
        # At the price 0 a load may reach 1,000, so the adaptive rule caps the excess.
        excess = np.minimum(load - 1, 3.0) if self._adapts else load - 1
        return np.clip(self._centre + self._reach * excess, 0, 1)

    def _follow(self, centre: Array, load: Array) -> None:
        """Shrink 1/κ along with a falling centre, and raise it where the centre moves slowly."""
        before, after = float(self._centre.sum()), float(centre.sum())
        if 0 < after < before:
            self._reach *= max(after / before, 0.5)
        lasting = (load - 1) * (self._load - 1) > 0.7 * (self._load - 1) ** 2
        steady = np.abs(load - self._load) < 0.2 * load
        creeping = lasting & steady & (self.level > 0)
        self._reach[creeping] = np.minimum(1.5 * self._reach, self._ceiling)[creeping]
        self._ceiling[creeping] = np.minimum(1.08 * self._ceiling[creeping], _TOP_REACH)

    def _damp(self, load: Array) -> None:
        """Shrink 1/κ where the next step would undo most of the last one."""
        move = self._answer(load) - self.level
        turned = (move * self._move < -0.6 * self._move**2) & (np.abs(move) > 1e-7 * self.level)
        self._reach[turned] *= 0.6
        self._ceiling[turned] = 1.3 * self._reach[turned]


def inner_tolerance(recentred: int) -> float:
    """Return the accuracy to which the inner game is solved after `recentred` moves of the centre.

    These tolerances have a finite sum, which the convergence of the method needs.
    """
    return 0.5 / (1 + recentred / 10) ** 2
