"""Two designs without sensing, against which the game is compared.

Users send for the whole frame, so all their power counts against the local limits:

    Σ_k p_qk ≤ budget_q,   Σ_k w_jqk p_qk ≤ I_jq,   0 ≤ p_qk ≤ mask_qk.

In both designs the users take turns at water-filling. In the central design each user also pays a
tax for the rate that it costs the others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from ..model.gains import Gains
from ..model.instance import Instance
from ..solver.allocation import AllowedPowers, RateUtility

# Turns end once no user could add more than this share of the mean rate.
_TOLERANCE = 1e-8

Tax = Callable[[int, Array], Array]


@dataclass(frozen=True)
class Allocation:
    """The result of a design.

    power: (Q, N) watts.
    rate: (Q,) bit/s/Hz.
    load: (Q,), the largest share of a local limit that each user takes.
    converged: False if the sweeps ran out first.
    """

    power: Array
    rate: Array
    load: Array
    converged: bool


def water_filling_game(instance: Instance, max_sweeps: int = 500) -> Allocation:
    """Return the Nash equilibrium of users that each maximise their own rate."""
    free = np.zeros(instance.carriers)
    silence = np.zeros_like(instance.noise)
    return _take_turns(instance, silence, lambda *_: free, max_sweeps, _TOLERANCE)


def maximise_sum_rate(
    instance: Instance, start: Array, max_sweeps: int = 500, tolerance: float = _TOLERANCE
) -> Allocation:
    """Return a stationary point of the sum rate, starting from feasible powers (Q, N) in watts.

    The others' rates are convex in one user's powers, so their tangent is a lower bound and no
    turn lowers the sum. The problem is not concave: there may be a better point elsewhere.
    """
    gains = instance.gains

    def marginal_harm(user: int, power: Array) -> Array:
        return interference_costs(gains, power, instance.noise + gains.interference(power), user)[
            user
        ]

    return _take_turns(instance, start.copy(), marginal_harm, max_sweeps, tolerance)


def interference_costs(gains: Gains, power: Array, heard: Array, user: int | None = None) -> Array:
    """Return the nats that one more watt of each user costs the others, (Q, N).

    The cost of user q is Σ_r g_rq (1/h_r − 1/(h_r + g_rr p_r)), where receiver r hears h_r watts
    of noise and interference. If a `user` is given, only its row is filled in.
    """
    signal, costs = gains.direct * power, np.zeros_like(power)
    price = signal / heard / (heard + signal)
    pairs = slice(None) if user is None else gains.transmitter == user
    np.add.at(costs, gains.transmitter[pairs], gains.cross[pairs] * price[gains.receiver[pairs]])
    return costs


def _take_turns(
    instance: Instance, power: Array, tax: Tax, max_sweeps: int, tolerance: float
) -> Allocation:
    gains, converged = instance.gains, False
    allowed = [AllowedPowers(instance.radio(user)) for user in range(instance.users)]
    for _ in range(max_sweeps):
        most_to_gain = 0.0
        for user in range(instance.users):
            heard = instance.noise[user] + gains.interference_at(user, power)
            utility, cost = RateUtility(gains.direct[user] / heard), tax(user, power)
            best, before = allowed[user].maximise(utility, cost), power[user]
            gain = utility.value(best) - utility.value(before) - cost @ (best - before)
            most_to_gain, power[user] = max(most_to_gain, gain), best
        if converged := bool(most_to_gain <= tolerance * _nats(instance, power).mean()):
            break
    rate = _nats(instance, power) / instance.carriers / math.log(2)
    load = (instance.weight * power).sum(axis=2) / instance.local_limit
    return Allocation(power, rate, load.max(axis=0, initial=0.0), converged)


def _nats(instance: Instance, power: Array) -> Array:
    heard = instance.noise + instance.gains.interference(power)
    return np.log1p(instance.gains.direct * power / heard).sum(axis=1)
