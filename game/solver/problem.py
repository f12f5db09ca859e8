"""One user's problem, scaled so that its budget and each of its limits is 1.

    maximise  log(1 − t²/fT) + log Φ(u) + log r − Σ_k c_k m_k p_k − (the cost of a `Pull` on √τ)
    with      r = Σ_k log(1 + p_k/n_k)  and  m_k = Φ((u − s_k t)/ρ_k),
    such that Σ_k p_k ≤ 1,  Σ_k m_k w_jk p_k ≤ 1,  0 ≤ p_k ≤ mask_k,  m_k p_k ≤ cap_k.

n_k is the noise and interference over the direct gain, c_k the price of power that is sent after a
miss, and w_jk the weight of carrier k in limit j. `model/detector.py` defines t, u, s and ρ.
"""

import math
from typing import TypeVar

import msgspec
import numpy as np

from ..model.arrays import Array, largest, smallest
from ..model.radio import Radio
from ..model.rules import Rules
from .sensing import SensingModel, has_equal_columns

Amount = TypeVar("Amount", float, Array)

_LINEAR_SNR = 1e-7
# A carrier counts as at least this share of the best one, so that its n_k stays finite.
_DEEPEST_NULL = 1e-100


class Pull(msgspec.Struct, frozen=True):
    """A cost on x = √τ that draws a user's sensing time towards that of its group.

    The cost is force·x + (stiffness/2)(x − target)² nats, with x in √s.
    """

    stiffness: float = 0.0
    target: float = 0.0
    force: float = 0.0

    def cost(self, root_time: Amount) -> Amount:
        """Return the cost at x = `root_time`, in nats."""
        return self.force * root_time + self.stiffness / 2 * (root_time - self.target) ** 2

    def slope(self, root_time: Amount) -> Amount:
        """Return the derivative of the cost by x, in nats per √s."""
        return self.force + self.stiffness * (root_time - self.target)


NO_PULL = Pull()


class UserModel:
    """The constant part of one user's problem, on the K carriers that it can use.

    accuracy: the KKT residual at which a best response is accepted.
    sensing: what follows from its detector, such as the `region` of allowed settings.
    usable: the indices of the K carriers among all N.
    unit: the watts that count as a scaled power of 1.
    budget_share: that unit over the budget.
    signal: (K,), the watts that are received of a scaled power of 1.
    mask: (K,), the largest scaled powers.
    weight: (J, K), the w_jk of the J local limits that are finite.
    cap: (K,), the bounds on m_k p_k from per-carrier limits, or None.
    tilt: (2, K), the derivatives of z = (u − s t)/ρ by t and by u.
    faintest_tilt: the column of `tilt` for the carrier with the least detection SNR.
    detects_alike: True if all columns of `tilt` are equal.
    silence: (K,) zeros, which numpy compares faster than the scalar 0.0.
    """

    def __init__(self, radio: Radio, rules: Rules, *, keeps_local_limits: bool = True) -> None:
        self.radio, self.senses = radio, rules.senses
        self.accuracy = max(min(rules.tolerance / 100, 1e-8), 1e-12)
        self.sensing = sensing = SensingModel.of(radio, rules)
        self.detector, self.region = sensing.detector, sensing.region
        self.root_rate = math.sqrt(radio.sample_rate)
        self.frame_samples = radio.sample_rate * radio.frame

        usable = np.minimum(radio.direct_gain, radio.mask)
        self.usable = slice(None) if smallest(usable) > 0 else np.flatnonzero(usable)
        self.unit = min(radio.budget, float(radio.mask[self.usable].sum()))
        self.budget_share = self.unit / radio.budget
        gain = radio.direct_gain[self.usable]
        self.signal = np.maximum(gain, _DEEPEST_NULL * largest(gain)) * self.unit
        # Twice the budget never binds, and keeps the power finite on a carrier that costs nothing.
        self.mask = np.minimum(radio.mask[self.usable] / self.unit, 2.0)

        weight = radio.weight[:, self.usable] * self.unit
        self.weight = weight[:0]
        if rules.has_local_limits and keeps_local_limits:
            loads = weight / radio.local_limit[:, None]
            self.weight = loads.compress(np.isfinite(radio.local_limit), axis=0)
        self.cap = None
        if rules.has_local_limits and radio.local_carrier_limit is not None and radio.primaries:
            load = (weight / radio.local_carrier_limit[:, self.usable]).max(axis=0)
            self.cap = 1 / np.maximum(load, 1e-50)

        self.tilt = np.ascontiguousarray(sensing.tilt[:, self.usable])
        self.faintest_tilt: list[float] = self.tilt[:, self.tilt[0].argmax()].tolist()
        self.detects_alike = sensing.detects_alike or has_equal_columns(self.tilt)
        self.silence = np.zeros(len(self.mask))
        self._least_miss = sensing.least_miss[self.usable]
        self._least_load = self._load_at_fewest_misses(weight, rules)

    def most_power(self, miss: Array) -> Array:
        """Return the scaled powers, (K,), that masks and per-carrier limits allow at these m_k."""
        return self.mask if self.cap is None else np.minimum(self.mask, self.cap / (miss + 1e-100))

    def best_snr(self, floor: Array, charge: Array) -> float:
        """Return a bound on the SNR p_k/n_k in a best response, which never pays over 1 nat."""
        return 1 / smallest(floor * np.maximum(self._least_load, self._least_miss * charge))

    def _load_at_fewest_misses(self, weight: Array, rules: Rules) -> Array:
        """Return the largest share of a limit or mask that p_k = 1 uses at the least m_k, (K,)."""
        radio = self.radio
        limit = radio.local_limit if rules.has_local_limits else np.full(radio.primaries, np.inf)
        if rules.has_global_limits:
            limit = np.minimum(limit, radio.global_limit)
        load = (self._least_miss * weight / limit[:, None]).max(axis=0, initial=0)
        return np.maximum(load, 1 / np.maximum(self.mask, _DEEPEST_NULL))


class Problem:
    """One user's problem at a given interference, given prices and a given pull.

    true_floor: (K,), the n_k.
    floor: the n_k, scaled down if the SNR is too low for water-filling to be precise.
    charge: (K,), the c_k.
    basis: (2 + J, K), a row of ones, then the c_k, then the w_jk.
    """

    def __init__(self, model: UserModel, heard: Array, charge: Array, pull: Pull = NO_PULL) -> None:
        """Scale `heard`, (N,) watts of noise and interference, and `charge` from `charge_of`."""
        self.model = model
        self.floor = self.true_floor = heard[model.usable] / model.signal
        self.basis = np.empty((2 + len(model.weight), len(self.floor)))
        self.basis[0], self.basis[2:] = 1.0, model.weight
        self.ones = self.basis[0]
        self.charge = np.multiply(charge[model.usable], model.unit, out=self.basis[1])
        self.pull = pull
        # Water-filling loses its precision at a lower SNR. The rate is linear there, so scaling all
        # n_k alike does not change the solution.
        if (best_snr := model.best_snr(self.floor, self.charge)) < _LINEAR_SNR:
            self.floor = self.floor * (best_snr / _LINEAR_SNR)

    def payoff(self, root_samples: float, margin: float, power: Array, miss: Array) -> float:
        """Return the payoff in nats of scaled powers (K,), or −inf if they send nothing.

        `miss` holds the miss probabilities at this setting (t, u).
        """
        rate = float(np.log1p(power / self.true_floor).sum())
        if rate <= 0:
            return -math.inf
        cost = float((self.charge * miss).dot(power))
        return self.sensing_payoff(root_samples, margin) + math.log(rate) - cost

    def sensing_payoff(self, root_samples: float, margin: float) -> float:
        """Return the terms of the payoff that do not depend on the powers, in nats."""
        airtime = 1 - root_samples**2 / self.model.frame_samples
        clear = math.log1p(-math.erfc(margin / math.sqrt(2)) / 2)
        return math.log(airtime) + clear - self.pull.cost(root_samples / self.model.root_rate)


def charge_of(radio: Radio, price: Array, carrier_price: Array | None) -> Array:
    """Return Σ_j (π_j + π_jk) w_jk, (N,): the nats that a watt costs if sent after a miss."""
    charge = price @ radio.weight
    if carrier_price is not None:
        charge += (carrier_price * radio.weight).sum(axis=0)
    return charge
