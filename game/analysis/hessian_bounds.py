"""Bounds on the Hessians of the users' Lagrangians, wherever a best response can lie.

With t = √(τf), P = P_fa and r = Σ_k log(1 + p_k/n_k), user q minimises

    L = −log(1 − t²/fT) − log(1 − P) − log r + Σ_k μ_k m_k(t, P) p_k  (+ the penalty),

where μ_k = Σ_j (λ_j + π_j) w_jk. The first three terms give at least a diagonal curvature D. The
last adds no negative diagonal entry since α, β ≤ ½, but couples t, P and the powers; and r couples
the users. Couplings are measured against D, as D^-½ H D^-½, which no choice of units changes.
docs/conditions.md derives each bound.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri

from ..model.arrays import Array
from ..model.detector import Detector
from ..model.feasibility import feasibility
from ..model.instance import Instance
from ..model.rules import Rules

_LOG_PEAK_DENSITY = -0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class HessianBounds:
    """For Q users on N carriers, of whom E pairs hear each other.

    time_curvature, false_alarm_curvature: (Q,), and power_curvature: (Q, N): the diagonal D.
    top_power: (Q, N), the most that a user would put on a carrier; 0 where it is of no use.
    top_charge: (Q, N), the largest μ at any stationary point, in nats per watt.
    least_rate: (Q,), the least r on any segment between best responses, in nats.
    log_own: (Q,), log of the bound on the norm of the coupling within one user's Hessian.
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
    """The bounds of a feasible game, in time and memory of the order of E·N."""
    direct = instance.gains.direct
    top_power = np.where(direct > 0, np.minimum(instance.mask, instance.budget[:, None]), 0.0)
    # 1/n with all others silent and with all at full power; as reciprocals, dead carriers are 0.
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
    false_alarm_curvature = np.exp(-2 * log_ndtr(top_margin))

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
    """(Q,): the largest u = Q⁻¹(P) that keeps every miss probability within α."""
    root_samples = np.sqrt(longest * instance.sample_rate)[:, None]
    return (detector.snr * root_samples + detector.spread * ndtri(instance.max_miss)).min(axis=1)


def _top_multiplier(instance: Instance, rules: Rules) -> Array:
    """(Q, N): a user's multipliers, each times its limit, add up to at most 1."""
    if not rules.has_local_limits:
        return np.zeros_like(instance.noise)
    limit = _tighter(instance.local_limit[:, :, None], instance.local_carrier_limit)
    return (instance.weight / limit).max(axis=0, initial=0.0)


def _top_price(instance: Instance, rules: Rules) -> Array:
    """(Q, N): the fixed price; or else the prices, each times its limit, add up to at most Q."""
    if not rules.has_global_limits:
        return rules.price * instance.weight.sum(axis=0)
    limit = _tighter(instance.global_limit[:, None], instance.global_carrier_limit)
    return instance.users * (instance.weight / limit[:, None]).max(axis=0, initial=0.0)


def _tighter(limit: Array, carrier_limit: Array | None) -> Array:
    return limit if carrier_limit is None else np.minimum(limit, carrier_limit)


def _least_rate(
    instance: Instance, rules: Rules, top_power: Array, top_price: Array, quiet: Array, loud: Array
) -> Array:
    """(Q,): a best response does at least as well as a share of the top power that always fits."""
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
    # A response to little interference may then meet the most.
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
    """(Q,), from |m_t| ≤ s/(ρ√2π), |m_P| ≤ e^(u²/2)/ρ and |m_tP| ≤ s e^((u² − 1)/2)/ρ²."""
    slope = detector.snr / detector.spread
    log_time = _log(time_reach)
    log_false_alarm = _log(false_alarm_reach) + top_margin**2 / 2
    time_power = _log(top_charge * reach * slope) + (log_time + _LOG_PEAK_DENSITY)[:, None]
    false_alarm_power = _log(top_charge * reach / detector.spread) + log_false_alarm[:, None]
    both = (top_charge * top_power * slope / detector.spread).sum(axis=1)
    time_false_alarm = _log(both) + log_time + log_false_alarm - 0.5
    return np.array(list(map(_log_arrow_norm, time_power, false_alarm_power, time_false_alarm)))


def _log_arrow_norm(log_a: Array, log_b: Array, log_c: float) -> float:
    """Log of the norm of the symmetric matrix [[0, c, aᵀ], [c, 0, bᵀ], [a, b, 0]].

    It acts on the span of a and b alone, so QR shrinks it to at most 4 × 4.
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
    """(E,), from ∇²(−log r) = diag(h/(n + p)²)/r − (1/(n + p)) (h p/(n (n + p)))ᵀ/r².

    Here h is the cross gain over the direct one. The two terms are bounded apart.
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
    """top / bottom, and 0 where top is 0."""
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=top != 0)
