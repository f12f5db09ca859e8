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
from ..model.instance import Instance

# Turns end once no user could add more than this share of the mean rate.
_TOLERANCE = 1e-8
_DUALITY_GAP = 1e-11
_NEWTON_STEPS = 100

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
    return _take_turns(instance, np.zeros_like(instance.noise), lambda *_: free, max_sweeps)


def maximise_sum_rate(instance: Instance, start: Array, max_sweeps: int = 500) -> Allocation:
    """Return a stationary point of the sum rate, starting from feasible powers (Q, N) in watts.

    The others' rates are convex in one user's powers, so their tangent is a lower bound and no
    turn lowers the sum. The problem is not concave: there may be a better point elsewhere.
    """
    gains = instance.gains
    receiver = gains.receiver

    def marginal_harm(user: int, power: Array) -> Array:
        """Return Σ_r g_rq (1/h_r − 1/(h_r + g_rr p_r)), (N,) nats per watt; r hears h_r."""
        heard, signal = instance.noise + gains.interference(power), gains.direct * power
        sensitivity = signal / heard / (heard + signal)
        pairs = gains.transmitter == user
        return (gains.cross[pairs] * sensitivity[receiver[pairs]]).sum(axis=0)

    return _take_turns(instance, start.copy(), marginal_harm, max_sweeps)


def _take_turns(instance: Instance, power: Array, tax: Tax, max_sweeps: int) -> Allocation:
    gains, converged = instance.gains, False
    for _ in range(max_sweeps):
        most_to_gain = 0.0
        for user in range(instance.users):
            rows, top = _limits(instance, user)
            heard = instance.noise[user] + gains.interference_at(user, power)
            turn = _TaxedWaterFilling(
                top * gains.direct[user] / heard, top * tax(user, power), top * rows
            )
            before = np.divide(power[user], top, out=np.zeros_like(top), where=top > 0)
            share, multipliers = turn.solve()
            most_to_gain = max(most_to_gain, turn.bound(multipliers) - turn.value(before))
            power[user] = top * share
        if converged := bool(most_to_gain <= _TOLERANCE * _nats(instance, power).mean()):
            break
    rate = _nats(instance, power) / instance.carriers / math.log(2)
    load = (instance.weight * power).sum(axis=2) / instance.local_limit
    return Allocation(power, rate, load.max(axis=0, initial=0.0), converged)


def _nats(instance: Instance, power: Array) -> Array:
    heard = instance.noise + instance.gains.interference(power)
    return np.log1p(instance.gains.direct * power / heard).sum(axis=1)


def _limits(instance: Instance, user: int) -> tuple[Array, Array]:
    """Return the matrix A, (1 + M, N), of the limits A p ≤ 1, and the most watts per carrier."""
    radio = instance.radio(user)
    budget = np.full(radio.carriers, 1 / radio.budget)
    rows = np.vstack([budget, radio.weight / radio.local_limit[:, None]])
    load = rows.max(axis=0)
    if radio.local_carrier_limit is not None:
        load = np.vstack([load, radio.weight / radio.local_carrier_limit]).max(axis=0)
    with np.errstate(divide="ignore"):
        return rows, np.where(radio.direct_gain > 0, np.minimum(radio.mask, 1 / load), 0.0)


@dataclass(frozen=True)
class _TaxedWaterFilling:
    """Maximise Σ_k log(1 + snr_k x_k) − tax_k x_k such that rows · x ≤ 1 and 0 ≤ x ≤ 1.

    snr, tax: (N,). rows: (J, N). x is each carrier's share of the most power that it may have.
    """

    snr: Array
    tax: Array
    rows: Array

    def value(self, share: Array) -> float:
        return float(np.log1p(self.snr * share).sum() - self.tax @ share)

    def bound(self, multipliers: Array) -> float:
        """Return the dual function, which the value of no feasible x exceeds."""
        cost = self.tax + multipliers @ self.rows
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(self.snr > 0, np.clip(1 / cost - 1 / self.snr, 0, 1), 0.0)
        return self.value(share) + float(multipliers @ (1 - self.rows @ share))

    def solve(self) -> tuple[Array, Array]:
        """Return x and the multipliers of the rows, by a primal-dual interior-point method.

        Under tight limits few carriers are in use and the dual is nearly piecewise linear, so a
        search for the water levels would stall. `slack` stacks x, 1 − x and 1 − rows · x.
        """
        carriers = len(self.snr)
        share = np.full(carriers, 0.5 / max(float(self.rows.sum(axis=1).max()), 1.0))
        slack = np.concatenate([share, 1 - share, 1 - self.rows @ share])
        scale = float(np.log1p(self.snr * share).sum())
        dual = scale / len(slack) / slack
        for _ in range(_NEWTON_STEPS):
            if (gap := float(slack @ dual)) <= _DUALITY_GAP * scale:
                break
            slack_step, dual_step = self._newton(slack, dual, 0.2 * gap / len(slack))
            shrinking = max(float((-slack_step / slack).max()), float((-dual_step / dual).max()))
            length = 0.99 / max(shrinking, 0.99)
            slack, dual = slack + length * slack_step, dual + length * dual_step
        return slack[:carriers], dual[2 * carriers :]

    def _newton(self, slack: Array, dual: Array, target: float) -> tuple[Array, Array]:
        """Return the Newton step towards slack · dual = target, by solving only J equations."""
        cuts = [len(self.snr), 2 * len(self.snr)]
        (share, room, spare), (lower, upper, level) = np.split(slack, cuts), np.split(dual, cuts)
        slope = self.snr / (1 + self.snr * share)
        push = slope - self.tax - level @ self.rows + target / share - target / room
        give = 1 / (slope**2 + lower / share + upper / room)
        system = (self.rows * give) @ self.rows.T + np.diag(spare / level)
        level_step = np.linalg.solve(system, self.rows @ (give * push) + target / level - spare)
        step = give * (push - level_step @ self.rows)
        slack_step = np.concatenate([step, -step, -self.rows @ step])
        dual_step = (target - dual * slack_step) / slack - dual
        dual_step[cuts[1] :] = level_step
        return slack_step, dual_step
