"""Whether a profile of strategies is an equilibrium.

The certificate trusts nothing that the users computed: it solves each user's problem again from
cold, against the true interference.
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from ..dynamics.sensing_times import penalty_pull
from ..model.arrays import Array, Flags
from ..model.feasibility import feasibility
from ..model.instance import Instance
from ..model.profile import Profile, exposures, miss_probabilities
from ..model.radio import Radio
from ..model.rules import Rules
from ..solver.best_response import Response, best_response, payoff
from ..solver.problem import NO_PULL, Problem, Pull, UserModel, charge_of


class Certificate(msgspec.Struct, frozen=True):
    """How far a profile is from an equilibrium; both are inf for one that makes no sense.

    nash_gap: the most nats that a user, a price or the common time could gain by moving.
    violation: the largest share of its bound by which a constraint is broken.
    holds: whether both are within the tolerances of the rules.
    """

    nash_gap: float
    violation: float
    holds: bool


def certify(
    instance: Instance,
    rules: Rules,
    profile: Profile,
    *,
    share: float = 1.0,
    members: Flags | None = None,
) -> Certificate:
    """Judge the active users, or those among `members`, who may use `share` of a global limit."""
    group = profile.active if members is None else profile.active & members
    if not group.any() or not _makes_sense(instance, profile):
        return Certificate(math.inf, math.inf, False)
    exposure = exposures(instance, rules, profile)
    caused = instance.weight * (exposure * group[:, None])
    heard = instance.noise + instance.gains.interference(profile.power_on_air())
    gaps = _user_gaps(instance, rules, profile, group, heard)
    violations = _user_violations(instance, rules, profile, group, caused)
    if rules.has_global_limits:
        for price, total, limit in _markets(instance, profile, caused):
            gaps.append(_clearing_gap(price, total, share * limit) / int(group.sum()))
            violations.append(_excess(total, share * limit))
    if rules.sensing == "common":
        times = profile.sensing_time[group]
        gaps.append(_common_time_gap(instance, rules, profile, group, heard))
        violations.append(float(np.ptp(times) / times.mean()))
    gap, violation = _worst(gaps), _worst(violations)
    holds = gap <= rules.tolerance and violation <= rules.violation_tolerance
    return Certificate(gap, violation, holds)


def _makes_sense(instance: Instance, profile: Profile) -> bool:
    active = profile.active
    time, false_alarm = profile.sensing_time[active], profile.false_alarm[active]
    amounts = [profile.power[active], profile.price]
    if profile.carrier_price is not None:
        amounts.append(profile.carrier_price)
    return bool(
        all(((amount >= 0) & (amount < math.inf)).all() for amount in amounts)
        and ((time > 0) & (time < instance.frame[active])).all()
        and ((false_alarm > 0) & (false_alarm < 1)).all()
    )


def _problem(radio: Radio, rules: Rules, profile: Profile, heard: Array, pull: Pull) -> Problem:
    if rules.has_global_limits:
        charge = charge_of(radio, profile.price, profile.carrier_price)
    else:
        charge = charge_of(radio, np.full(radio.primaries, rules.price), None)
    return Problem(UserModel(radio, rules), heard[radio.user], charge, pull)


def _at_time(rules: Rules, sensing_time: float) -> Rules:
    return msgspec.structs.replace(rules, sensing="fixed", sensing_time=sensing_time)


def _user_gaps(
    instance: Instance, rules: Rules, profile: Profile, group: Flags, heard: Array
) -> list[float]:
    members = int(group.sum())
    total = float(np.sqrt(profile.sensing_time[group]).sum())
    gaps = []
    for user in np.flatnonzero(group).tolist():
        strategy, own_rules, pull = profile.strategy(user), rules, NO_PULL
        if rules.sensing == "penalty":
            pull = penalty_pull(rules.penalty, members, total - math.sqrt(strategy.sensing_time))
        elif rules.sensing == "common":
            own_rules = _at_time(rules, strategy.sensing_time)
        problem = _problem(instance.radio(user), own_rules, profile, heard, pull)
        gaps.append(payoff(problem, best_response(problem).strategy) - payoff(problem, strategy))
    return gaps


def _common_time_gap(
    instance: Instance, rules: Rules, profile: Profile, group: Flags, heard: Array
) -> float:
    """What the users would gain on average if all moved to the best common time."""
    from scipy.optimize import minimize_scalar  # Slow to import, and workers never need it.

    allowed = feasibility(instance, rules)
    shortest, longest = allowed.shortest[group].max(), allowed.longest[group].min()
    radios = [instance.radio(user) for user in np.flatnonzero(group).tolist()]
    latest: dict[int, Response] = {}

    def loss(log_time: float) -> float:
        fixed = _at_time(rules, float(np.clip(math.exp(log_time), shortest, longest)))
        total = 0.0
        for radio in radios:
            problem = _problem(radio, fixed, profile, heard, NO_PULL)
            latest[radio.user] = best_response(problem, latest.get(radio.user))
            total += payoff(problem, latest[radio.user].strategy)
        return -total / len(radios)

    if shortest >= longest:
        return 0.0
    # The spread of the times counts as a violation, so either end of it may stand for them.
    times = np.log(profile.sensing_time[group])
    now = min(loss(times.min()), loss(times.max()))
    bounds = math.log(max(shortest, 1e-12 * longest)), math.log(longest)
    found = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-6})
    return now - float(found.fun)  # pyright: ignore[reportAttributeAccessIssue]


def _user_violations(
    instance: Instance, rules: Rules, profile: Profile, group: Flags, caused: Array
) -> list[float]:
    power, time = profile.power[group], profile.sensing_time[group]
    violations = [
        _excess(power.sum(axis=1), instance.budget[group]),
        _excess(power, instance.mask[group]),
        _excess(time, instance.max_time[group]),
        _excess(instance.min_time[group], time),
        _excess(profile.false_alarm[group], instance.max_false_alarm[group]),
        _excess(miss_probabilities(instance, rules, profile)[group], instance.max_miss[group]),
    ]
    if rules.sensing == "fixed" and rules.sensing_time is not None:
        violations.append(float(np.abs(time / rules.sensing_time - 1).max()))
    if rules.has_local_limits:
        violations.append(_excess(caused.sum(axis=2), instance.local_limit))
        if instance.local_carrier_limit is not None:
            violations.append(_excess(caused, instance.local_carrier_limit))
    return violations


def _markets(
    instance: Instance, profile: Profile, caused: Array
) -> list[tuple[Array, Array, Array]]:
    """The price, interference and limit of each primary, and then of each of its carriers."""
    total = caused.sum(axis=1)
    price, limit = profile.carrier_price, instance.global_carrier_limit
    return [
        (profile.price, total.sum(axis=1), instance.global_limit),
        (
            np.zeros_like(total) if price is None else price,
            total,
            np.full_like(total, math.inf) if limit is None else limit,
        ),
    ]


def _clearing_gap(price: Array, caused: Array, limit: Array) -> float:
    """Σ π |I^max − I|. Without it, any price that is too high would pass."""
    charged = price > 0
    return float(price[charged] @ np.abs(limit - caused)[charged])


def _excess(amount: Array, bound: Array) -> float:
    over = amount > bound
    with np.errstate(divide="ignore"):
        return float((amount[over] / bound[over]).max(initial=1.0)) - 1


def _worst(values: Sequence[float]) -> float:
    return math.inf if any(map(math.isnan, values)) else float(max(0.0, *values))
