"""The paper's sufficient conditions for existence, uniqueness and asynchronous convergence.

Each asks that couplings be weak beside the payoffs' own curvature. Its margin is the number of
decades by which all couplings could grow before it fails, or must shrink before it holds.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array, Indices
from ..model.instance import Instance
from ..model.rules import Rules
from .hessian_bounds import HessianBounds, hessian_bounds

# Couplings this many nats below the curvature are lost in rounding.
_NEGLIGIBLE = 40.0


@dataclass(frozen=True)
class Conditions:
    """Margins in decades: a condition holds where its margin is above 0; inf if nothing couples.

    existence: every best response is unique, and an equilibrium exists (Corollary 3).
    uniqueness: the equilibrium's strategies are unique (Corollary 6).
    convergence: at fixed prices, best responses converge under any schedule (Corollary 17).
    contraction: c_B, the factor by which they then contract; None unless that condition holds.
    """

    existence: float
    uniqueness: float
    convergence: float
    contraction: float | None


def sufficient_conditions(instance: Instance, rules: Rules) -> Conditions:
    """Evaluate the three conditions for a feasible game."""
    bounds = hessian_bounds(instance, rules)
    unit = max(bounds.log_own.max(), bounds.log_cross.max(initial=-math.inf))
    # With no coupling at all, any unit will do.
    shift = unit if unit > -math.inf else 0.0
    couplings = _Couplings(
        own=np.exp(bounds.log_own - shift),
        cross=np.exp(bounds.log_cross - shift),
        receiver=instance.gains.receiver,
        transmitter=instance.gains.transmitter,
        stiffness=_stiffness(instance, rules, bounds),
    )
    contraction = couplings.contraction(math.exp(shift)) if unit < 0 else math.inf
    holding = contraction if contraction < 1 else None
    if unit == -math.inf:
        return Conditions(math.inf, math.inf, math.inf, holding)
    return Conditions(
        existence=_decades(-bounds.log_own.max()),
        uniqueness=_decades(-unit - math.log(couplings.dominance())),
        convergence=_decades(-unit + couplings.log_critical_scale()),
        contraction=holding,
    )


def iterations_to(accuracy: float, contraction: float) -> int:
    """ln(1/ε) / ln(1/c): the iterations in which a contraction cuts an error by a factor ε."""
    if contraction == 0:
        return 1
    return max(1, math.ceil(math.log(accuracy) / math.log(contraction)))


@dataclass(frozen=True)
class _Couplings:
    """The bounds, scaled so that the largest is 1. own, stiffness: (Q,). The rest: (E,)."""

    own: Array
    cross: Array
    receiver: Indices
    transmitter: Indices
    stiffness: Array

    def dominance(self) -> float:
        """max_q own_q + ½ Σ_r (cross_qr + cross_rq): below 1, the game is strictly monotone."""
        heard, caused = self._sums(self.cross)
        return float((self.own + (heard + caused) / 2).max())

    def contraction(self, scale: float) -> float:
        """The lesser of the largest row sum and column sum of β, with all couplings scaled.

        β_qr is the larger of cross_qr/√(ρ_q ρ_r), with ρ = 1 − own, and the penalty's pull
        b_q b_r/(Q − 1), with b² = stiffness/(stiffness + ρ).
        """
        left = 1 - scale * self.own
        if (left <= 0).any():
            return math.inf
        pull = np.sqrt(self.stiffness / (self.stiffness + left) / max(len(left) - 1, 1))
        through_power = scale * self.cross / np.sqrt(left[self.receiver] * left[self.transmitter])
        # The penalty ties all Q² pairs, but has rank one: only the E excesses need listing.
        excess = np.maximum(through_power - pull[self.receiver] * pull[self.transmitter], 0)
        through_time = pull * (pull.sum() - pull)
        return min(float((through_time + sums).max()) for sums in self._sums(excess))

    def log_critical_scale(self) -> float:
        """Log of the scale at which `contraction`, which grows with it, reaches 1."""
        holds, fails = -_NEGLIGIBLE, 0.0
        while fails - holds > 1e-12:
            middle = (holds + fails) / 2
            if self.contraction(math.exp(middle)) < 1:
                holds = middle
            else:
                fails = middle
        return holds

    def _sums(self, by_pair: Array) -> tuple[np.ndarray, np.ndarray]:
        users = len(self.own)
        heard = np.bincount(self.receiver, by_pair, users)
        return heard, np.bincount(self.transmitter, by_pair, users)


def _stiffness(instance: Instance, rules: Rules, bounds: HessianBounds) -> Array:
    """(Q,): the penalty's curvature in t, c (1 − 1/Q)²/f, over the payoff's own."""
    penalty = rules.penalty if rules.sensing == "penalty" else 0.0
    return penalty * (1 - 1 / instance.users) ** 2 / instance.sample_rate / bounds.time_curvature


def _decades(nats: float) -> float:
    return float(nats) / math.log(10)
