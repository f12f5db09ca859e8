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

from ..model.arrays import Array, smallest
from ..model.detector import BLIND, Detector, margin_of
from ..model.feasibility import FRAME_SHARE
from ..model.radio import Radio
from ..model.rules import Rules
from .region import Region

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
    region: the allowed detector settings. If the user never `senses`, that is `BLIND` alone.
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
        self.radio, self._rules, self.senses = radio, rules, rules.senses
        self.accuracy = max(min(rules.tolerance / 100, 1e-8), 1e-12)
        self.detector = Detector.of(radio.detection_snr, rules)
        self.region = _region(radio, rules, self.detector)
        self.root_rate = math.sqrt(radio.sample_rate)
        self.frame_samples = radio.sample_rate * radio.frame

        usable = (radio.direct_gain > 0) & (radio.mask > 0)
        self.usable = slice(None) if usable.all() else np.flatnonzero(usable)
        self.unit = min(radio.budget, float(radio.mask[self.usable].sum()))
        self.budget_share = self.unit / radio.budget
        gain = radio.direct_gain[self.usable]
        self.signal = np.maximum(gain, _DEEPEST_NULL * gain.max()) * self.unit
        # Twice the budget never binds, and keeps the power finite on a carrier that costs nothing.
        self.mask = np.minimum(radio.mask[self.usable] / self.unit, 2.0)

        weight = radio.weight[:, self.usable] * self.unit
        limited = np.isfinite(radio.local_limit) & (rules.has_local_limits and keeps_local_limits)
        self.weight = weight[limited] / radio.local_limit[limited, None]
        self.cap = None
        if rules.has_local_limits and radio.local_carrier_limit is not None and radio.primaries:
            load = (weight / radio.local_carrier_limit[:, self.usable]).max(axis=0)
            self.cap = 1 / np.maximum(load, 1e-50)

        tilt = np.array([-self.detector.snr, np.ones(radio.carriers)]) / self.detector.spread
        self.tilt = np.ascontiguousarray(tilt[:, self.usable])
        self.faintest_tilt: list[float] = self.tilt[:, np.argmax(self.tilt[0])].tolist()
        self.detects_alike = bool((self.tilt == self.tilt[:, :1]).all())
        self.silence = np.zeros(len(self.mask))
        self._least_miss, self._least_load = self._at_fewest_misses(weight, rules)

    def whole_region(self) -> Region:
        """Return `region` extended by the very short sensing times that Newton's method avoids."""
        return _region(self.radio, self._rules, self.detector, least_share=0.0)

    def most_power(self, miss: Array) -> Array:
        """Return the scaled powers, (K,), that masks and per-carrier limits allow at these m_k."""
        return self.mask if self.cap is None else np.minimum(self.mask, self.cap / (miss + 1e-100))

    def best_snr(self, floor: Array, charge: Array) -> float:
        """Return a bound on the SNR p_k/n_k in a best response, which never pays over 1 nat."""
        return 1 / smallest(floor * np.maximum(self._least_load, self._least_miss * charge))

    def _at_fewest_misses(self, weight: Array, rules: Rules) -> tuple[Array, Array]:
        """Return the least m_k, and the largest share of a limit or mask that p_k = 1 then uses."""
        radio, region = self.radio, self.region
        limit = radio.local_limit if rules.has_local_limits else np.full(radio.primaries, np.inf)
        if rules.has_global_limits:
            limit = np.minimum(limit, radio.global_limit)
        miss = self.detector.miss(region.longest, region.least_margin)[self.usable]
        load = (miss * weight / limit[:, None]).max(axis=0, initial=0)
        return miss, np.maximum(load, 1 / np.maximum(self.mask, _DEEPEST_NULL))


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


def _region(radio: Radio, rules: Rules, detector: Detector, least_share: float = 1e-9) -> Region:
    if not rules.senses:
        return Region((BLIND[0], BLIND[0]), BLIND[1], detector, np.ones(radio.carriers))
    least_margin = float(margin_of(radio.max_false_alarm))
    if rules.sensing == "fixed" and rules.sensing_time is not None:
        shortest = longest = math.sqrt(rules.sensing_time * radio.sample_rate)
    else:
        needed = float(detector.least_root_samples(least_margin, radio.max_miss).max())
        longest = math.sqrt(min(radio.max_time, FRAME_SHARE * radio.frame) * radio.sample_rate)
        # With no samples at all the threshold would be 0/0.
        shortest = max(needed, math.sqrt(radio.min_time * radio.sample_rate), least_share * longest)
    return Region((min(shortest, longest), longest), least_margin, detector, radio.max_miss)
