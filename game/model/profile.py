"""The strategies of all users together, and the throughput and interference that result."""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from .arrays import Array, Flags
from .detector import Detector, margin_of
from .instance import Instance
from .radio import Radio
from .rules import Rules
from .strategy import Strategy


class Profile(msgspec.Struct, frozen=True, eq=False):
    """The state of a game: every user's strategy, and the prices.

    power: (Q, N) watts.
    sensing_time: (Q,) seconds.
    false_alarm: (Q,) probabilities.
    price: (M,) nats per watt.
    carrier_price: (M, N) nats per watt, or None without global per-carrier limits.
    active: (Q,). A user that is not active is silent, whatever its rows hold.
    """

    power: Array
    sensing_time: Array
    false_alarm: Array
    price: Array
    carrier_price: Array | None
    active: Flags

    @classmethod
    def of(cls, solution: Mapping[str, np.ndarray]) -> "Profile":
        """Build a profile from the arrays of a run's `solution`."""
        return cls(*(solution.get(name) for name in cls.__struct_fields__))  # type: ignore

    def strategy(self, user: int) -> Strategy:
        """Return the strategy of one user."""
        time, false_alarm = float(self.sensing_time[user]), float(self.false_alarm[user])
        return Strategy(self.power[user], time, false_alarm)

    def power_on_air(self) -> Array:
        """Return the powers, (Q, N) watts, with zeros for the users that are not active."""
        return np.where(self.active[:, None], self.power, 0.0)


def sinr(instance: Instance, profile: Profile) -> Array:
    """Return the signal over the noise and interference, (Q, N), with 0 for inactive users."""
    power = profile.power_on_air()
    return instance.gains.direct * power / (instance.noise + instance.gains.interference(power))


def throughputs(instance: Instance, profile: Profile) -> Array:
    """Return each user's throughput, (Q,) bit/s/Hz.

    It is (1 − τ/T)(1 − P_fa) times the mean over the carriers of log₂(1 + SINR).
    """
    rate = np.log1p(sinr(instance, profile)).mean(axis=1) / math.log(2)
    airtime = (1 - profile.sensing_time / instance.frame) * (1 - profile.false_alarm)
    return np.where(profile.active, airtime * rate, 0.0)


def primary_interference(instance: Instance, rules: Rules, profile: Profile) -> Array:
    """Return the mean interference at each primary, Σ_q Σ_k m_qk w_jqk p_qk, (M,) watts."""
    return np.einsum("jqk,qk->j", instance.weight, exposures(instance, rules, profile))


def user_interference(radio: Radio, rules: Rules, strategy: Strategy) -> Array:
    """Return the mean interference that one user causes at each primary, (M,) watts."""
    detector = Detector.of(radio.detection_snr, rules)
    return radio.weight @ missed_power(detector, radio.sample_rate, strategy)


def missed_power(detector: Detector, sample_rate: float, strategy: Strategy) -> Array:
    """Return one user's power times its miss probability on each carrier, (N,) watts."""
    root_samples = math.sqrt(strategy.sensing_time * sample_rate)
    return detector.miss(root_samples, margin_of(strategy.false_alarm)) * strategy.power


def thresholds(instance: Instance, rules: Rules, profile: Profile) -> Array:
    """Return the thresholds on the mean energy, (Q, N) watts, with NaN for inactive users."""
    detector = Detector.of(instance.detection_snr, rules)
    return detector.threshold(instance.noise, *_settings(instance, profile))


def _settings(instance: Instance, profile: Profile) -> tuple[Array, Array]:
    """Return the users' detector settings t and u, each (Q, 1)."""
    time = np.where(profile.active, profile.sensing_time, np.nan)
    return np.sqrt(time * instance.sample_rate)[:, None], margin_of(profile.false_alarm)[:, None]


def miss_probabilities(instance: Instance, rules: Rules, profile: Profile) -> Array:
    """Return the miss probabilities, (Q, N), with NaN for inactive users."""
    return Detector.of(instance.detection_snr, rules).miss(*_settings(instance, profile))


def exposures(instance: Instance, rules: Rules, profile: Profile) -> Array:
    """Return the mean power that each user sends while a primary is on, (Q, N) watts."""
    return np.where(
        profile.active[:, None], miss_probabilities(instance, rules, profile) * profile.power, 0.0
    )
