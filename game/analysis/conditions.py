"""The paper's sufficient conditions for existence, uniqueness and asynchronous convergence.

Each condition asks that the couplings be weak compared with the payoffs' own curvature. Its margin
is the number of decades by which all couplings could grow before it fails, or must shrink before it
holds. With t = √(τf), P = P_fa and r = Σ_k log(1 + p_k/n_k), user q minimises

    L = −log(1 − t²/fT) − log(1 − P) − log r + Σ_k μ_k m_k(t, P) p_k  (+ the penalty),

where μ_k = Σ_j (λ_j + π_j) w_jk. The first three terms give at least a diagonal curvature D. The
last adds no negative diagonal entry, since α, β ≤ ½, but it couples t, P and the powers. The rate r
couples the users. Couplings are measured against D, as D^-½ H D^-½, which does not depend on the
units. docs/explanations/conditions.md derives each bound.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..model import normal
from ..model.arrays import Array, Indices
from ..model.detector import Detector
from ..model.feasibility import feasibility
from ..model.instance import Instance
from ..model.limits import most_power
from ..model.rules import Rules

_LOG_PEAK_DENSITY = -0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class HessianBounds:
    """Bounds on the Hessians of the users' Lagrangians, wherever a best response can lie.

    There are Q users on N carriers, and E pairs of users that interfere.

    time_curvature, false_alarm_curvature: (Q,), the entries of D for t and for P.
    power_curvature: (Q, N), the entries of D for the powers.
    top_power: (Q, N) watts, the most that a user would send on a carrier.
    top_charge: (Q, N) nats per watt, the largest μ at any stationary point.
    least_rate: (Q,) nats, the least r on any segment between best responses.
    log_own: (Q,), the log of a bound on the norm of the coupling within one user's Hessian.
    log_cross: (E,), the same for the block between a receiver's and a transmitter's powers.
    """

    time_curvature: Array
    false_alarm_curvature: Array
    power_curvature: Array
    top_power: Array
    top_charge: Array
    least_rate: Array
    log_own: Array
    log_cross: Array


def hessian_bounds(instance: Instance, rules: Rules) -> HessianBounds:
    """Return the bounds of a feasible game. Time and memory are of the order of E·N."""
    direct = instance.gains.direct
    top_power = most_power(instance)
    # 1/n while the others are silent, and while all send at full power. It is 0 without a gain.
    quiet = direct / instance.noise
    loud = direct / (instance.noise + instance.gains.interference(top_power))
    top_rate = np.log1p(top_power * quiet).sum(axis=1, keepdims=True)
    power_curvature = (loud / (1 + top_power * loud)) ** 2 / top_rate
    # D^-½ for the powers, with 0 for the carriers that drop out of a user's problem.
    reach = _quotient(top_power > 0, np.sqrt(power_curvature))

    detector = Detector.of(instance.detection_snr, rules)
    shortest, longest = _time_range(instance, rules)
    top_margin = _top_margin(instance, detector, longest)
    share = shortest / instance.frame
    time_curvature = 2 / (instance.sample_rate * instance.frame) * (1 + share) / (1 - share) ** 2
    false_alarm_curvature = np.exp(-2 * normal.log_cdf(top_margin))

    top_price = _top_price(instance, rules)
    top_charge = top_price + _top_multiplier(instance, rules)
    least_rate = _least_rate(instance, rules, top_power, top_price, quiet, loud)
    time_reach = (rules.sensing != "fixed") / np.sqrt(time_curvature)
    log_own = _log_own_coupling(
        detector, top_margin, top_charge, top_power, reach, time_reach, false_alarm_curvature**-0.5
    )
    log_cross = _log_cross_coupling(instance, top_power, quiet, reach, least_rate)
    return HessianBounds(
        time_curvature,
        false_alarm_curvature,
        power_curvature,
        top_power,
        top_charge,
        least_rate,
        log_own,
        log_cross,
    )


def _time_range(instance: Instance, rules: Rules) -> tuple[Array, Array]:
    if rules.sensing == "fixed":
        fixed = np.full(instance.users, rules.sensing_time)
        return fixed, fixed
    times = feasibility(instance, rules)
    return times.shortest, times.longest


def _top_margin(instance: Instance, detector: Detector, longest: Array) -> Array:
    """Return the largest u = Q⁻¹(P), (Q,), that keeps every miss probability within α."""
    root_samples = np.sqrt(longest * instance.sample_rate)[:, None]
    return (detector.snr * root_samples + detector.spread * normal.quantile(instance.max_miss)).min(
        axis=1
    )


def _top_multiplier(instance: Instance, rules: Rules) -> Array:
    """Bound Σ_j λ_j w_jk, (Q, N). A user's multipliers times their limits sum to at most 1."""
    if not rules.has_local_limits:
        return np.zeros_like(instance.noise)
    limit = _tighter(instance.local_limit[:, :, None], instance.local_carrier_limit)
    return (instance.weight / limit).max(axis=0, initial=0.0)


def _top_price(instance: Instance, rules: Rules) -> Array:
    """Bound Σ_j π_j w_jk, (Q, N). Variable prices times their limits sum to at most Q."""
    if not rules.has_global_limits:
        return rules.price * instance.weight.sum(axis=0)
    limit = _tighter(instance.global_limit[:, None], instance.global_carrier_limit)
    return instance.users * (instance.weight / limit[:, None]).max(axis=0, initial=0.0)


def _tighter(limit: Array, carrier_limit: Array | None) -> Array:
    return limit if carrier_limit is None else np.minimum(limit, carrier_limit)


def _least_rate(
    instance: Instance, rules: Rules, top_power: Array, top_price: Array, quiet: Array, loud: Array
) -> Array:
    """Bound r from below, (Q,), by the rate of a share of the top power that always fits."""
    exposure = instance.max_miss * top_power
    top_cost = (top_price * exposure).sum(axis=1)
    loads = [np.ones(instance.users), top_power.sum(axis=1) / instance.budget, top_cost]
    if rules.has_local_limits:
        caused = instance.weight * exposure
        loads.append((caused.sum(axis=2) / instance.local_limit).max(axis=0, initial=0.0))
        if instance.local_carrier_limit is not None:
            loads.append((caused / instance.local_carrier_limit).max(axis=(0, 2), initial=0.0))
    share = 1 / np.max(loads, axis=0)
    rate = np.log1p(share[:, None] * top_power * loud).sum(axis=1) * np.exp(-share * top_cost)
    # A response to the least interference may then suffer the most interference.
    return rate / _quotient(quiet * (top_power > 0), loud).max(axis=1)


def _log_own_coupling(
    detector: Detector,
    top_margin: Array,
    top_charge: Array,
    top_power: Array,
    reach: Array,
    time_reach: Array,
    false_alarm_reach: Array,
) -> Array:
    """Return `log_own`, (Q,).

    It uses |m_t| ≤ s/(ρ√2π), |m_P| ≤ e^(u²/2)/ρ and |m_tP| ≤ s e^((u² − 1)/2)/ρ².
    """
    slope = detector.snr / detector.spread
    log_time = _log(time_reach)
    log_false_alarm = _log(false_alarm_reach) + top_margin**2 / 2
    time_power = _log(top_charge * reach * slope) + (log_time + _LOG_PEAK_DENSITY)[:, None]
    false_alarm_power = _log(top_charge * reach / detector.spread) + log_false_alarm[:, None]
    both = (top_charge * top_power * slope / detector.spread).sum(axis=1)
    time_false_alarm = _log(both) + log_time + log_false_alarm - 0.5
    return np.array(list(map(_log_arrow_norm, time_power, false_alarm_power, time_false_alarm)))


def _log_arrow_norm(log_a: Array, log_b: Array, log_c: float) -> float:
    """Return the log of the norm of the symmetric matrix [[0, c, aᵀ], [c, 0, bᵀ], [a, b, 0]].

    Only the span of a and b matters, so a QR decomposition reduces it to at most 4 × 4.
    """
    scale = max(log_a.max(), log_b.max(), log_c)
    if scale == -math.inf:
        return scale
    border = np.linalg.qr(np.exp(np.column_stack([log_a, log_b]) - scale), mode="r")
    lower = np.zeros((2 + len(border),) * 2)
    lower[1, 0], lower[2:, :2] = math.exp(log_c - scale), border
    return scale + math.log(np.linalg.eigvalsh(lower, UPLO="L")[-1])


def _log_cross_coupling(
    instance: Instance, top_power: Array, quiet: Array, reach: Array, least_rate: Array
) -> Array:
    """Return `log_cross`, (E,).

    The block is ∇²(−log r) = diag(h/(n + p)²)/r − (1/(n + p)) (h p/(n (n + p)))ᵀ/r², where h is the
    cross gain over the direct gain. The two terms are bounded separately.
    """
    gains = instance.gains
    own = reach * quiet
    saturation = top_power * quiet / (1 + top_power * quiet)
    log_cross = np.empty(len(gains.transmitter))
    for user, row in enumerate(map(slice, gains.row_start[:-1], gains.row_start[1:])):
        rival = gains.cross[row] / instance.noise[user] * reach[gains.transmitter[row]]
        log_rate = math.log(least_rate[user])
        diagonal = _log((own[user] * rival).max(axis=1)) - log_rate
        outer = _log_norm(own[user]) + _log_norm(saturation[user] * rival) - 2 * log_rate
        log_cross[row] = np.logaddexp(diagonal, outer)
    return log_cross


def _log_norm(vectors: Array) -> Array:
    return np.asarray(logsumexp(2 * _log(vectors), axis=-1)) / 2


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _quotient(top: np.ndarray, bottom: Array) -> Array:
    """Return top / bottom, and 0 where top is 0."""
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=top != 0)


# Couplings whose logarithm is this far below that of the curvature are lost in rounding.
_NEGLIGIBLE = 40.0


@dataclass(frozen=True)
class Conditions:
    """The margins of the three conditions, in decades.

    A condition holds if its margin is above 0. The margins are inf if there is no coupling.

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
    """Return ln(1/ε) / ln(1/c), the iterations in which a contraction c cuts an error to ε."""
    if contraction == 0:
        return 1
    return max(1, math.ceil(math.log(accuracy) / math.log(contraction)))


@dataclass(frozen=True)
class _Couplings:
    """The bounds, scaled so that the largest is 1. `own` and `stiffness` are (Q,), others (E,)."""

    own: Array
    cross: Array
    receiver: Indices
    transmitter: Indices
    stiffness: Array

    def dominance(self) -> float:
        """Return max_q own_q + ½ Σ_r (cross_qr + cross_rq). Below 1 the game is monotone."""
        heard, caused = self._sums(self.cross)
        return float((self.own + (heard + caused) / 2).max())

    def contraction(self, scale: float) -> float:
        """Return the lesser of β's largest row sum and column sum, with all couplings scaled.

        β_qr is the larger of cross_qr/√(ρ_q ρ_r), with ρ = 1 − own, and the penalty's pull
        b_q b_r/(Q − 1), with b² = stiffness/(stiffness + ρ).
        """
        left = 1 - scale * self.own
        if (left <= 0).any():
            return math.inf
        pull = np.sqrt(self.stiffness / (self.stiffness + left) / max(len(left) - 1, 1))
        through_power = scale * self.cross / np.sqrt(left[self.receiver] * left[self.transmitter])
        # The penalty couples all Q² pairs, but has rank one. So only the E excesses are stored.
        excess = np.maximum(through_power - pull[self.receiver] * pull[self.transmitter], 0)
        through_time = pull * (pull.sum() - pull)
        return min(float((through_time + sums).max()) for sums in self._sums(excess))

    def log_critical_scale(self) -> float:
        """Return the log of the scale at which `contraction` reaches 1, by bisection."""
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
    """Return the penalty's curvature in t, c (1 − 1/Q)²/f, over the payoff's own, (Q,)."""
    penalty = rules.penalty if rules.sensing == "penalty" else 0.0
    return penalty * (1 - 1 / instance.users) ** 2 / instance.sample_rate / bounds.time_curvature


def _decades(nats: float) -> float:
    return float(nats) / math.log(10)
