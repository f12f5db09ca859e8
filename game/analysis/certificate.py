"""The certificate, which tests whether a profile of strategies is an equilibrium.

It trusts nothing that the users computed: it solves each user's problem again from scratch, against
the true interference. That solver is local, so a proof then bounds what it may have missed.
"""

import math
from collections.abc import Sequence
from itertools import islice

import msgspec
import numpy as np
from msgspec.structs import replace

from ..dynamics.iteration import play
from ..model.arrays import Array, Flags
from ..model.feasibility import feasibility
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.rules import Rules
from .proof import (
    FINEST_GAP,
    CommonTimes,
    Effort,
    Gap,
    Prover,
    Surroundings,
    deviations_of,
    rounding_of,
    surroundings_of,
)
from .violations import caused_interference, worst_violation


class Certificate(msgspec.Struct, frozen=True):
    """How far a profile is from an equilibrium.

    The gap and the violation are inf if the profile is invalid or has no active user.

    nash_gap: the most nats that a user, a price or the common time was found to gain by changing.
    violation: the largest relative amount by which a constraint is broken.
    holds: True if both are within the tolerances of the rules.
    nash_gap_bound: nats that the true gap does not exceed, or None if no proof was tried.
    proven: True if the certificate holds, and that bound is within the tolerance too.
    violated: the name of that constraint, unless only rounding breaks it.
    unproven_because: the reason, if the certificate holds but is not proven.
    """

    nash_gap: float
    violation: float
    holds: bool
    nash_gap_bound: float | None = None
    proven: bool = False
    unproven_because: str = ""
    violated: str | None = None


def certify(
    instance: Instance,
    rules: Rules,
    profile: Profile,
    *,
    share: float = 1.0,
    members: Flags | None = None,
    deviants: Flags | None = None,
    proof: Effort = "auto",
) -> Certificate:
    """Return the certificate of the active users, or of those that are among `members`.

    share: the part of each global limit that these users may use.
    deviants: further users that share the prices and the mean sensing time, but are not judged.
        A price is in order if its limit lies between the members' load and the load with theirs.
    proof: "auto" tries a proof within a budget of work, True without a budget, and False not at
        all. No proof is tried for a profile that already fails.
    """
    group = profile.active if members is None else profile.active & members
    violation, violated = worst_violation(instance, rules, profile, group, share)
    if not group.any() or violation == math.inf:
        return Certificate(math.inf, math.inf, False, violated=violated)
    caused = caused_interference(instance, rules, profile, group)
    priced = _priced_limits(instance, profile, caused, share) if rules.has_global_limits else []
    others = profile.active & (False if deviants is None else deviants)
    if priced and others.any():
        caused = caused_interference(instance, rules, profile, group | others)
        with_theirs = _priced_limits(instance, profile, caused, share)
        priced = [
            (price, np.clip(limit, own, everyones), limit)
            for (price, own, limit), (_, everyones, _) in zip(priced, with_theirs, strict=True)
        ]

    users = surroundings_of(instance, rules, profile, group)
    deviations = deviations_of(users, profile, profile.sensing_time[others])
    common = _common_times(instance, rules, profile, group, users)
    clearing = [_clearing_gap(*limits, len(users)) for limits in priced]
    gains = [*(user.gain for user in deviations), *(term.found for term in clearing)]
    gap = _worst([*gains, common.local_gap() if common else 0.0])
    holds = gap <= rules.tolerance and violation <= rules.violation_tolerance
    local = Certificate(gap, violation, holds, violated=violated)
    if not (holds and proof):
        return replace(local, unproven_because="stop.proof is false" if holds else "")

    prover = Prover(rules.tolerance, len(users), proof)
    gaps = [*clearing, *map(prover.user_gap, deviations)]
    gaps += [common.proven_gap(prover)] if common else []
    return _after_proof(local, gaps, rules.tolerance, prover.obstacle())


def _after_proof(
    local: Certificate, gaps: list[Gap], tolerance: float, obstacle: str
) -> Certificate:
    found = _worst([gap.found for gap in gaps])
    bound = _worst([local.nash_gap, *(gap.bound for gap in gaps)])
    # Only a refutation changes the gap, so that a certified run reports the same without a proof.
    if found > tolerance:
        return replace(local, nash_gap=found, holds=False, nash_gap_bound=bound)
    proven = max(bound, FINEST_GAP) <= tolerance
    why = "" if proven else obstacle
    return replace(local, nash_gap_bound=bound, proven=proven, unproven_because=why)


def _common_times(
    instance: Instance, rules: Rules, profile: Profile, group: Flags, users: list[Surroundings]
) -> CommonTimes | None:
    """Return the search over common sensing times, or None if there is no such time to choose."""
    if rules.sensing != "common":
        return None
    allowed = feasibility(instance, rules)
    shortest, longest = float(allowed.shortest[group].max()), float(allowed.longest[group].min())
    if shortest >= longest:
        return None
    return CommonTimes(users, profile.sensing_time[group], shortest, longest)


def _priced_limits(
    instance: Instance, profile: Profile, caused: Array, share: float
) -> list[tuple[Array, Array, Array]]:
    """Return the prices, interference and limits of the primaries, and then of their carriers."""
    total = caused.sum(axis=1)
    price, limit = profile.carrier_price, instance.global_carrier_limit
    return [
        (profile.price, total.sum(axis=1), share * instance.global_limit),
        (
            np.zeros_like(total) if price is None else price,
            total,
            np.full_like(total, math.inf) if limit is None else share * limit,
        ),
    ]


def _clearing_gap(price: Array, caused: Array, limit: Array, users: int) -> Gap:
    """Return Σ π |I^max − I| / Q. Without this term, a price that is too high would pass."""
    charged = price > 0
    gap = float(price[charged] @ np.abs(limit - caused)[charged]) / users
    return Gap(gap, gap + rounding_of(float(price[charged] @ (limit + caused)[charged]) / users))


def _worst(values: Sequence[float]) -> float:
    return math.inf if any(map(math.isnan, values)) else float(max(0.0, *values))


_REFERENCE_TOLERANCE = 1e-4  # nats, which leaves throughputs good to about 0.1%
_MOST_ITERATIONS = 150


def find_equilibrium(instance: Instance, rules: Rules) -> Profile | None:
    """Return a certified equilibrium as a reference for a swarm, or None if none is found.

    The users play best responses in turn, with no network between them.
    """
    rules = replace(rules, tolerance=_REFERENCE_TOLERANCE, pricing="scaled", damping=True)
    for step in islice(play(instance, rules, "sequential"), _MOST_ITERATIONS):
        if step.finished and certify(instance, rules, step.profile, proof=False).holds:
            return step.profile
    return None
