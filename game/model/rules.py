"""The rules that say which game is played on an instance, and how its prices are found."""

import math
from typing import Literal

import msgspec

from .errors import GameError

Constraints = Literal["local", "global", "both"]
Sensing = Literal["free", "fixed", "penalty", "common", "none"]
Pricing = Literal["scaled", "proximal"]
Silent = Literal["reserve", "reclaim"]
Protection = Literal["equilibrium", "always"]
Signal = Literal["gaussian", "psk"]


class Rules(msgspec.Struct, frozen=True, kw_only=True):
    """The settings on which all users agree before they play.

    constraints: which interference limits apply: each user's own (`local`), those on the sum over
        all users (`global`), or `both`.
    sensing: how sensing times are chosen: by each user (`free`), not at all (`fixed`), drawn
        together by a `penalty`, or equal for all users (`common`). Under `none` nobody senses.
    sensing_time: seconds, the sensing time τ under `fixed` sensing.
    penalty: nats per second, the weight c of the penalty (c/2)(√τ − mean √τ)².
    price: nats per watt, the fixed price of every primary under `local` constraints.
    pricing: the rule, `scaled` or `proximal`, that updates the prices of the global limits.
    silent: whether a silent user's share of a global limit is kept for it (`reserve`), or may be
        used by the others (`reclaim`).
    protection: whether the limits must hold only at the `equilibrium`, or `always`.
    signal: the primaries' signal that the detector assumes, `gaussian` or `psk`.
    noise_uncertainty_db: decibels by which the true noise may differ from the nominal noise.
    tolerance: nats, the largest Nash gap at which a state counts as an equilibrium.
    proximal_gain: the gain κ of `proximal` pricing, which has no unit. An excess of 100% over a
        limit moves its price 1/κ of the way from 0 to its upper bound. None adapts κ to the price.
    relaxation: ε in (0, 1], how far the proximal centre moves towards each inner equilibrium.
    damping: True if users whose responses oscillate may smooth their measurements.
    """

    constraints: Constraints = "local"
    sensing: Sensing = "free"
    sensing_time: float | None = None
    penalty: float = 100.0
    price: float = 0.0
    pricing: Pricing = "scaled"
    silent: Silent = "reserve"
    protection: Protection = "equilibrium"
    signal: Signal = "gaussian"
    noise_uncertainty_db: float = 0.0
    tolerance: float = 1e-6
    proximal_gain: float | None = None
    relaxation: float = 1.0
    damping: bool = True

    def __post_init__(self) -> None:
        if self.sensing == "fixed" and self.sensing_time is None:
            raise GameError('game.sensing = "fixed" needs game.sensing_time, such as "5ms"')
        for name in ("penalty", "price", "noise_uncertainty_db"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise GameError(f"{name} must be finite and at least 0, not {value}")
        for name in ("sensing_time", "tolerance", "proximal_gain"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise GameError(f"{name} must be finite and above 0, not {value}")
        if not 0 < self.relaxation <= 1:
            raise GameError(f"relaxation must be above 0 and at most 1, not {self.relaxation}")

    @property
    def has_local_limits(self) -> bool:
        """True if each user must keep its own interference within its local limits."""
        return self.constraints != "global"

    @property
    def has_global_limits(self) -> bool:
        """True if the users' total interference must stay within the global limits."""
        return self.constraints != "local"

    @property
    def always_protects(self) -> bool:
        """True if transmitters scale their powers down, so that all limits hold at all times."""
        return self.protection == "always"

    @property
    def uses_permits(self) -> bool:
        """True if users need permits for their power, so that global limits hold at all times."""
        return self.always_protects and self.has_global_limits

    @property
    def senses(self) -> bool:
        """False if users send all the time, so that τ and P_fa are 0 and every miss is certain."""
        return self.sensing != "none"

    @property
    def couples_times(self) -> bool:
        """True if a user's payoff depends on the sensing times of the others."""
        return self.sensing in ("penalty", "common")

    @property
    def needs_signaling(self) -> bool:
        """True if users must exchange messages, beyond measuring each other's interference."""
        return self.has_global_limits or self.couples_times

    @property
    def violation_tolerance(self) -> float:
        """The relative amount by which a certified run may break a constraint.

        It is 100 times `tolerance`, but at most 10% unless `tolerance` itself is larger.
        """
        return max(min(100 * self.tolerance, 0.1), self.tolerance)
