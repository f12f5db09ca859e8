"""The goal `sinr-targets`: every user has its target SINR on every carrier, without sensing."""

import math
from collections.abc import Iterator

import numpy as np

from ..analysis.proof import Effort
from ..analysis.violations import worst_violation
from ..model.arrays import Array
from ..model.instance import Instance
from ..model.profile import Profile, sinr
from ..model.rules import Rules
from .goal import Arcs, Assessment, Goal, GoalTerms, Situation

# Eigenvalues cost Q³ for each carrier. In a large game they are found for only a few carriers.
_EIGENVALUE_WORK = 10**9


class SinrTargets(Goal):
    """The gap is the largest |SINR/target − 1| over the active users and the carriers."""

    terms = GoalTerms("relative SINR error", "", "state with the target SINRs")

    @classmethod
    def refusal(cls, instance: Instance, rules: Rules) -> str | None:
        """Refuse a game with sensing."""
        needs = 'needs game.sensing = "none", as in the preset power-control'
        return needs if rules.senses else None

    def assess(self, situation: Situation, proof: Effort) -> Assessment:
        """Compare the true SINRs with their targets."""
        instance = situation.instance
        ratio = sinr(instance, situation.groups[0].profile) / instance.targets[:, None]
        return Assessment.of(float(np.abs(ratio[situation.members] - 1).max()), situation)

    def best_throughput(self, instance: Instance, rules: Rules) -> Array | float:
        """Return log₂(1 + target) of each user, or NaN if the targets cannot be met."""
        if why_infeasible(instance, rules, list(range(instance.users))):
            return math.nan
        return np.log2(1 + instance.targets)

    @classmethod
    def obstacles(
        cls, instance: Instance, rules: Rules, users: list[int], arcs: Arcs | None
    ) -> Iterator[str]:
        """Say so if no allowed powers meet the targets of these users."""
        if reason := why_infeasible(instance, rules, users):
            yield reason


def why_infeasible(instance: Instance, rules: Rules, users: list[int]) -> str | None:
    """Say why `users`, in ascending order, cannot meet their targets γ. Return None if they can.

    On each carrier let F[q, r] = γ_q G[q, r]/d_q for r ≠ q, and u_q = γ_q noise_q/d_q. The spectral
    radius of F is below 1 exactly if p = (I − F)⁻¹u is positive, and p must then be allowed.
    """
    game, opening = instance.among(np.array(users)), "The SINR targets are infeasible:"
    if not game.gains.direct.all():
        user, carrier = np.argwhere(game.gains.direct == 0)[0]
        return f"{opening} user {users[user]} has a direct gain of 0 on carrier {carrier}."
    power = np.zeros_like(instance.noise)
    power[users] = np.transpose([_least_powers(game, carrier) for carrier in range(game.carriers)])
    if (unbounded := np.flatnonzero(~(power[users] > 0).all(axis=0))).size:
        return (
            f"{opening} {_radius_text(game, unbounded.tolist())}, and no powers can meet them "
            "unless it is below 1. Lower radio.sinr_target, or take users out."
        )
    zeros, active = np.zeros(instance.users), np.isin(np.arange(instance.users), users)
    least = Profile(power, zeros, zeros, np.zeros(instance.primaries), None, active)
    if (broken := worst_violation(instance, rules, least, active)).constraint is None:
        return None
    return (
        f"{opening} {_radius_text(game, list(range(game.carriers)))}, which is below 1, but the "
        f"least powers that meet them need {1 + broken.share:.4g} times {broken.constraint}. "
        "Lower radio.sinr_target, or allow more power."
    )


def _coupling(game: Instance, carrier: int) -> Array:
    """Return the matrix F of one carrier, (Q, Q)."""
    gains, cross = game.gains, np.zeros((game.users, game.users))
    cross[gains.receiver, gains.transmitter] = gains.cross[:, carrier]
    return cross * (game.targets / gains.direct[:, carrier])[:, None]


def _least_powers(game: Instance, carrier: int) -> Array:
    """Return (I − F)⁻¹u, (Q,) watts, or zeros if I − F is singular."""
    alone = game.targets * game.noise[:, carrier] / game.gains.direct[:, carrier]
    try:
        return np.linalg.solve(np.eye(game.users) - _coupling(game, carrier), alone).astype(float)
    except np.linalg.LinAlgError:
        return np.zeros(game.users)


def _radius_text(game: Instance, carriers: list[int]) -> str:
    """Name the largest spectral radius of F among these carriers."""
    radius, carrier = max(
        (float(np.abs(np.linalg.eigvals(_coupling(game, carrier))).max()), carrier)
        for carrier in carriers[: max(_EIGENVALUE_WORK // game.users**3, 1)]
    )
    where = f" on carrier {carrier}" * (game.carriers > 1)
    return f"the spectral radius of the normalised gain matrix{where} is {radius:.4g}"
