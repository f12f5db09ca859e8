"""The constraints that a state of the game breaks: by how much, which one, and whose."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Flags
from ..model.instance import Instance
from ..model.profile import Profile, exposures, miss_probabilities
from ..model.rules import Rules

# A relative excess up to this size comes from floating-point rounding, and is not reported.
ROUNDING = 1e-9


class Violation(NamedTuple):
    """The constraint that is broken most.

    share: the excess as a share of the constraint's bound, so that 1 means twice the bound.
    constraint: its name, with its user or primary. None if the excess is only rounding.
    """

    share: float = 0.0
    constraint: str | None = None


def worst_violation(
    instance: Instance, rules: Rules, profile: Profile, group: Flags, share: float = 1.0
) -> Violation:
    """Find the constraint that the users in `group` (Q,) break most.

    Together they may use `share` of each global limit.
    """
    if not _is_valid(instance, rules, profile, profile.active & group):
        return Violation(math.inf, "the valid range of a power, price, sensing time or threshold")
    worst = Violation()
    for name, axes, amount, bound in _constraints(instance, rules, profile, group, share):
        if not np.count_nonzero(is_broken := amount > bound):
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.where(is_broken, amount / bound, 1.0) - 1
        if excess.max(initial=0.0) > worst.share:
            place = np.unravel_index(excess.argmax(), excess.shape)
            named = name.format(**dict(zip(axes.split(), place, strict=True)))
            worst = Violation(float(excess[place]), named if excess[place] > ROUNDING else None)
    return worst


def caused_interference(instance: Instance, rules: Rules, profile: Profile, group: Flags) -> Array:
    """(M, Q, N) watts that each user in `group` causes each primary on each carrier."""
    return instance.weight * (exposures(instance, rules, profile) * group[:, None])


def _is_valid(instance: Instance, rules: Rules, profile: Profile, active: Flags) -> bool:
    time, false_alarm = profile.sensing_time[active], profile.false_alarm[active]
    amounts = [profile.power[active], profile.price]
    if profile.carrier_price is not None:
        amounts.append(profile.carrier_price)
    senses = (time > 0) & (time < instance.frame[active]) & (false_alarm > 0) & (false_alarm < 1)
    return bool(
        all(((amount >= 0) & (amount < math.inf)).all() for amount in amounts)
        and (senses if rules.senses else (time == 0) & (false_alarm == 0)).all()
    )


# A constraint's name, the names of its axes, and the two sides of "amount ≤ bound".
_Constraint = tuple[str, str, Array, Array | float]


def _constraints(
    instance: Instance, rules: Rules, profile: Profile, group: Flags, share: float
) -> Iterator[_Constraint]:
    power = profile.power * group[:, None]
    yield "the power budget of user {user}", "user", power.sum(axis=1), instance.budget
    yield "the power mask of user {user} on carrier {carrier}", "user carrier", power, instance.mask
    if rules.senses:
        yield from _sensing_constraints(instance, rules, profile, group)
    if not instance.primaries:
        return
    caused = caused_interference(instance, rules, profile, group)
    if rules.has_local_limits:
        name = "the local limit of user {user} at primary {primary}"
        yield name, "primary user", caused.sum(axis=2), instance.local_limit
        if (limit := instance.local_carrier_limit) is not None:
            yield name + " on carrier {carrier}", "primary user carrier", caused, limit
    if rules.has_global_limits:
        name, total = "the global limit of primary {primary}", caused.sum(axis=1)
        if share < 1:
            name = f"the group's share of {name}"
        yield name, "primary", total.sum(axis=1), share * instance.global_limit
        if (limit := instance.global_carrier_limit) is not None:
            yield name + " on carrier {carrier}", "primary carrier", total, share * limit


def _sensing_constraints(
    instance: Instance, rules: Rules, profile: Profile, group: Flags
) -> Iterator[_Constraint]:
    # The other users get NaN, which exceeds no bound.
    time = np.where(group, profile.sensing_time, np.nan)
    false_alarm = np.where(group, profile.false_alarm, np.nan)
    miss = np.where(group[:, None], miss_probabilities(instance, rules, profile), np.nan)
    yield "the longest sensing time of user {user}", "user", time, instance.max_time
    yield "the shortest sensing time of user {user}", "user", instance.min_time, time
    yield "the false-alarm bound of user {user}", "user", false_alarm, instance.max_false_alarm
    name = "the bound on the miss probability of user {user} on carrier {carrier}"
    yield name, "user carrier", miss, instance.max_miss
    if rules.sensing == "fixed" and rules.sensing_time is not None:
        deviation = np.abs(time / rules.sensing_time - 1)
        yield "the fixed sensing time of user {user}", "user", 1 + deviation, 1.0
    if rules.sensing == "common" and group.any():
        deviation = (time - time[group].min()) / time[group].mean()
        yield "the common sensing time, which user {user} exceeds most", "user", 1 + deviation, 1.0
