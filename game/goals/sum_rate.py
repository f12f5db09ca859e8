"""The goal `sum-rate`: a stationary point of the users' sum rate, in a game without sensing."""

import math
from collections.abc import Iterator

import numpy as np

from ..analysis.baselines import interference_costs, maximise_sum_rate
from ..analysis.proof import Effort
from ..model.arrays import Array
from ..model.instance import Instance
from ..model.rules import Rules
from ..solver.allocation import AllowedPowers, RateUtility
from .goal import Arcs, Assessment, Goal, GoalTerms, Situation

_LOCAL = "There may be a better stationary point, for which the command optimum searches."


class SumRate(Goal):
    """The gap is the most that one user can add to its rate, less the cost of its interference.

    User q hears n, and a watt of its power costs the others c. Over its N carriers let
    V_q(p) = Σ_k log(1 + d_k p_k/n_k) − c_k p_k. The gap is the largest
    (max_p V_q(p) − V_q(p_q)) / (N log 2) in bit/s/Hz, over the powers p that the user may send.
    """

    terms = GoalTerms("sum-rate gap", "bit/s/Hz", "stationary point of the sum rate")

    @classmethod
    def refusal(cls, instance: Instance, rules: Rules) -> str | None:
        """Refuse sensing and global limits, for which the gap has no terms."""
        if rules.senses:
            return 'needs game.sensing = "none", as in the preset power-control'
        if rules.has_global_limits and instance.primaries:
            return 'has no price for a global limit, and needs game.constraints = "local"'
        return None

    def assess(self, situation: Situation, proof: Effort) -> Assessment:
        """Solve each user's concave problem at the true interference and costs."""
        instance, members = situation.instance, situation.members
        power = situation.groups[0].profile.power_on_air()
        heard = instance.noise + instance.gains.interference(power)
        costs = interference_costs(instance.gains, power * members[:, None], heard)
        gains = [0.0]
        for user in np.flatnonzero(members).tolist():
            rate, now = RateUtility(instance.gains.direct[user] / heard[user]), power[user]
            best = AllowedPowers(instance.radio(user)).maximise(rate, costs[user])
            gains.append(rate.value(best) - rate.value(now) - costs[user] @ (best - now))
        found = Assessment.of(float(np.max(gains)) / instance.carriers / math.log(2), situation)
        return found._replace(remark=_LOCAL) if found.is_met else found

    def best_throughput(self, instance: Instance, rules: Rules) -> Array:
        """Return the rates that users reach from full power, in turns and with exact prices."""
        allowed = (AllowedPowers(instance.radio(user)) for user in range(instance.users))
        start = np.array([each.fit(each.top) for each in allowed])
        return maximise_sum_rate(instance, start, tolerance=1e-4).rate

    @classmethod
    def obstacles(
        cls, instance: Instance, rules: Rules, users: list[int], arcs: Arcs | None
    ) -> Iterator[str]:
        """Say so if users do not hear the prices of all the receivers that they disturb."""
        if arcs is None:
            return
        gains, playing = instance.gains, set(users)
        ends = zip(gains.receiver.tolist(), gains.transmitter.tolist(), strict=True)
        disturbed = [pair for pair in ends if playing.issuperset(pair)]
        if unheard := [pair for pair in disturbed if pair not in arcs]:
            yield (
                f"Users cannot hear all those whom they disturb: {len(unheard):,} of "
                f"{len(disturbed):,} interfering pairs have no working link to carry a price, such "
                f"as that from user {unheard[0][0]} to user {unheard[0][1]}. topology.kind = "
                '"complete" links every pair.'
            )
