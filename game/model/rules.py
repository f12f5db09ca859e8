"""Which game is played on an instance, and how its prices are found."""

import math
from typing import Literal

import msgspec

from .errors import GameError

Constraints = Literal["local", "global", "both"]
Sensing = Literal["free", "fixed", "penalty", "common"]
Pricing = Literal["scaled", "proximal"]
Silent = Literal["reserve", "reclaim"]
Protection = Literal["equilibrium", "always"]
Signal = Literal["gaussian", "psk"]


class Rules(msgspec.Struct, frozen=True, kw_only=True):
    """What all users agree on before they play.

    sensing_time: τ in seconds under `fixed` sensing.
    penalty: c of the equi-sensing penalty, in nats per second.
    price: the fixed price of every primary under `local` constraints, in nats per watt.
    tolerance: the Nash gap, in nats, at which a run counts as an equilibrium.
    proximal_gain: the gain κ of `proximal` pricing, free of units: an excess of 100% over a limit
        moves its price 1/κ of the way from 0 to its upper bound. None adapts it to the price.
    relaxation: ε in (0, 1], how far the proximal centre moves towards each inner equilibrium.
    damping: whether users whose responses oscillate may smooth what they measure.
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
        return self.constraints != "global"

    @property
    def has_global_limits(self) -> bool:
        return self.constraints != "local"

    @property
    def uses_permits(self) -> bool:
        return self.protection == "always" and self.has_global_limits

    @property
    def couples_times(self) -> bool:
        """Whether a user's payoff depends on the sensing times of the others."""
        return self.sensing in ("penalty", "common")

    @property
    def needs_signaling(self) -> bool:
        """Whether users must exchange messages, beyond measuring each other's interference."""
        return self.has_global_limits or self.couples_times

    @property
    def violation_tolerance(self) -> float:
        """The share of its bound by which a certified run may break a constraint.

        It is 1e-4 at the default tolerance and follows it, up to 10% or the tolerance itself.
        """
        return max(min(100 * self.tolerance, 0.1), self.tolerance)
