"""Checks that every user has enough time to meet its bounds on false alarms and misses."""

import math

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .detector import Detector, margin_of, snr_wall
from .errors import GameError
from .instance import OPTIONAL, Instance
from .limits import most_power, own_limits, shared_limits
from .rules import Rules

# A user that senses for its whole frame sends nothing, so τ stays just inside the frame.
FRAME_SHARE = 1 - 1e-9
# A float ends near 1e308. It holds a product of three inputs, and a fourth power of a ratio.
_HUGE, _RATIO = 1e100, 1e60


class Feasibility(msgspec.Struct, frozen=True, eq=False):
    """The sensing times that each user may choose. All arrays are (Q,), in seconds.

    needed: the least time that meets `max_miss` and `max_false_alarm` on every carrier. It is inf
        past the SNR wall.
    shortest, longest: the allowed interval, which also respects `min_time`, `max_time` and the
        frame. It may be empty.
    """

    needed: Array
    shortest: Array
    longest: Array

    @property
    def individually(self) -> bool:
        """True if each user has at least one allowed sensing time."""
        return bool((self.shortest <= self.longest).all())

    @property
    def with_common_time(self) -> bool:
        """True if there is one sensing time that is allowed for all users."""
        return bool(self.shortest.max() <= self.longest.min())


def feasibility(instance: Instance, rules: Rules) -> Feasibility:
    """Return the allowed sensing times of each user.

    They satisfy √(τf) ≥ (Q⁻¹(β) + ρ_k Q⁻¹(α_k)) / s_k on every carrier k, where α is `max_miss` and
    β is `max_false_alarm`.
    """
    detector = Detector.of(instance.detection_snr, rules)
    margin = margin_of(instance.max_false_alarm)[:, None]
    with np.errstate(over="ignore"):
        samples = detector.least_root_samples(margin, instance.max_miss).max(axis=1) ** 2
    needed = samples / instance.sample_rate
    longest = np.minimum(instance.max_time, FRAME_SHARE * instance.frame)
    return Feasibility(needed, np.maximum(needed, instance.min_time), longest)


def require_feasible(instance: Instance, rules: Rules) -> None:
    """Raise GameError if the game cannot be played. The message names a user and what it needs."""
    _require_usable_carriers(instance)
    if rules.senses:
        _require_above_wall(instance, rules)
    _require_computable(instance, rules)
    if not rules.senses:
        return
    times = feasibility(instance, rules)
    if not times.individually:
        user = int(np.argmax(times.shortest / times.longest))
        raise GameError(
            f"user {user} would need to sense for {_duration(times.needed[user])} to meet max_miss "
            f"and max_false_alarm, but max_time and the frame allow "
            f"{_duration(times.longest[user])}; allow more time, sample faster or loosen the bounds"
        )
    if rules.sensing == "fixed" and rules.sensing_time is not None:
        _require_time(times, rules.sensing_time)
    if rules.sensing == "common" and not times.with_common_time:
        slow, hasty = int(np.argmax(times.shortest)), int(np.argmin(times.longest))
        raise GameError(
            f"no common sensing time exists: user {slow} would need "
            f"{_duration(times.shortest[slow])}, but user {hasty} may sense for at most "
            f'{_duration(times.longest[hasty])}; widen their bounds or use game.sensing = "penalty"'
        )


def _require_usable_carriers(instance: Instance) -> None:
    usable = (instance.gains.direct > 0) & (instance.mask > 0)
    if not usable.any(axis=1).all():
        raise GameError(
            f"user {np.argmin(usable.any(axis=1))} has no usable carrier: its direct gain or its "
            "mask is 0 on every one; give it a carrier or take it out of the instance"
        )
    unbounded = np.isinf(instance.budget) & (usable & np.isinf(instance.mask)).any(axis=1)
    if unbounded.any():
        raise GameError(
            f"user {np.argmax(unbounded)} has neither a budget nor a mask on every carrier, so "
            "nothing bounds its power; make one of them finite"
        )


def _require_above_wall(instance: Instance, rules: Rules) -> None:
    wall = snr_wall(rules)
    user, carrier = np.unravel_index(np.argmin(instance.detection_snr), instance.noise.shape)
    snr = instance.detection_snr[user, carrier]
    if snr == 0:
        raise GameError(
            f"user {user} has detection_snr 0 on carrier {carrier}, so no sensing time is long "
            "enough to detect the primary there; raise it or take the carrier out"
        )
    if snr <= wall:
        raise GameError(
            f"user {user} is past the SNR wall on carrier {carrier}: its detection SNR is "
            f"{10 * np.log10(snr):.3g} dB, and with {rules.noise_uncertainty_db:g} dB of noise "
            f"uncertainty no sensing time is long enough below {10 * np.log10(wall):.3g} dB; "
            "lower the uncertainty or raise the detection SNR"
        )


def _require_computable(instance: Instance, rules: Rules) -> None:
    """Refuse numbers on which floating-point arithmetic would overflow.

    The solver works in ratios, so the choice of units hardly matters. One carrier may be
    arbitrarily weak, as at a null of its channel.
    """
    gains, power = instance.gains, most_power(instance)
    _require_within("a user's budget or largest mask", power.max(axis=1), 1 / _HUGE, _HUGE)
    _require_within("a user's best direct gain", gains.direct.max(axis=1), 1 / _HUGE, _HUGE)
    _require_within("a cross gain", gains.cross.max(initial=0), 0, _HUGE)
    _require_within("a weight", instance.weight, 0, _HUGE)
    _require_within("game.price or game.penalty", max(rules.price, rules.penalty), 0, _HUGE)
    for name in ("noise", "detection_snr", "sample_rate", "frame"):
        _require_within(name, getattr(instance, name), 1 / _HUGE, _HUGE)
    for name in ("max_time", "local_limit", "global_limit", *OPTIONAL):
        if (values := getattr(instance, name)) is not None:
            _require_within(name, values, 1 / _HUGE, math.inf)

    snr = (gains.direct * power / instance.noise).max(axis=1)
    _require_within("a user's best SNR, gain × power / noise,", snr, 1 / _HUGE, _HUGE)
    for limit in (*own_limits(instance, rules), *shared_limits(instance, rules)):
        _require_within("weight × power / limit", limit.per_watt * power, 0, _RATIO)
    _require_within("game.price × weight × power", rules.price * instance.weight * power, 0, _RATIO)
    samples = instance.sample_rate * instance.frame
    _require_within("sample_rate × frame", samples, 1 / _RATIO, _RATIO)


def _require_within(name: str, values: ArrayLike, least: float, most: float) -> None:
    values = np.ravel(values)
    if (wrong := values[(values < least) | (values > most)]).size:
        cure = f"at least {least:g}" if wrong[0] < least else f"at most {most:g}"
        raise GameError(
            f"{name} is {wrong[0]:.3g}, on which floating-point arithmetic would overflow; "
            f"make it {cure}, and check that the numbers are in linear SI units, not in dB"
        )


def _require_time(times: Feasibility, sensing_time: float) -> None:
    fixed = f"game.sensing_time is {_duration(sensing_time)}"
    if sensing_time < times.shortest.max():
        user = int(np.argmax(times.shortest))
        raise GameError(
            f"{fixed}, but user {user} would need {_duration(times.shortest[user])} to meet "
            "min_time, max_miss and max_false_alarm; sense for longer or loosen the bounds"
        )
    if sensing_time > times.longest.min():
        user = int(np.argmin(times.longest))
        raise GameError(
            f"{fixed}, but max_time and the frame allow user {user} at most "
            f"{_duration(times.longest[user])}; sense for less or allow more time"
        )


def _duration(seconds: float) -> str:
    return f"{seconds * 1e3:.5g} ms" if seconds < 1 else f"{seconds:.5g} s"
