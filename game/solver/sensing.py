"""The part of a user's problem that follows from its detector alone.

Users with equal detectors share one `SensingModel`, so nothing here may be changed.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..model import normal
from ..model.arrays import Array
from ..model.detector import BLIND, Detector, margin_of
from ..model.feasibility import FRAME_SHARE
from ..model.radio import Radio
from ..model.rules import Rules
from .region import Region

# Newton's method keeps t above this share of its largest value, since at 0 the threshold is 0/0.
_LEAST_SHARE = 1e-9
_TIMES = np.linspace(0, 1, 40)[:, None]
_MARGINS = np.linspace(0, 1, 12)


class _Sensor(NamedTuple):
    """What a radio's sensing depends on. The two arrays are held as bytes, which can be hashed."""

    detection_snr: bytes
    max_miss: bytes
    max_false_alarm: float
    sample_rate: float
    frame: float
    min_time: float
    max_time: float


class Grid(NamedTuple):
    """A coarse grid of detector settings.

    root_samples: (T, 1), values of t.
    margin: (T, U), for each t values of u across its allowed range.
    payoff: (T, U), log(1 − τ/T) + log(1 − P_fa) in nats.
    first_miss: (T, U), the miss probability on the first carrier.
    """

    root_samples: Array
    margin: Array
    payoff: Array
    first_miss: Array


class SensingModel:
    """One user's detector, and the settings (t, u) that it may choose.

    region: the allowed settings. If the user never senses, that is `BLIND` alone.
    tilt: (2, N), the derivatives of z = (u − s t)/ρ by t and by u.
    detects_alike: True if all N carriers have the same detection SNR.
    least_miss: (N,), the lowest miss probabilities in the region.
    """

    def __init__(self, sensor: _Sensor, rules: Rules) -> None:
        self._sensor, self._rules = sensor, rules
        self.detector = detector = Detector.of(np.frombuffer(sensor.detection_snr), rules)
        self.region = region = self._region(_LEAST_SHARE)
        self.tilt = np.array([-detector.snr, np.ones_like(detector.snr)]) / detector.spread
        self.detects_alike = has_equal_columns(self.tilt)
        self.least_miss = detector.miss(region.longest, region.least_margin)

    @staticmethod
    def of(radio: Radio, rules: Rules) -> "SensingModel":
        """Return the model of this radio, which is shared with recent radios that sense alike."""
        arrays = radio.detection_snr, radio.max_miss
        snr, miss = (np.asarray(array, float).tobytes() for array in arrays)
        times = radio.frame, radio.min_time, radio.max_time
        return _shared(_Sensor(snr, miss, radio.max_false_alarm, radio.sample_rate, *times), rules)

    @cached_property
    def whole_region(self) -> Region:
        """`region`, extended by the very short sensing times that Newton's method avoids."""
        return self._region(0.0)

    @cached_property
    def grid(self) -> Grid:
        """The grid on which first guesses are sought."""
        region, sensor = self.region, self._sensor
        shortest = max(region.shortest, 1e-4 * region.longest)
        steps = _TIMES if region.longest > shortest else _TIMES[:1]
        times = shortest * (region.longest / shortest) ** steps
        most = np.min([slope * times + start for slope, start in region.margin_caps], axis=0)
        margin = region.least_margin + (most - region.least_margin) * _MARGINS
        airtime = 1 - times**2 / (sensor.sample_rate * sensor.frame)
        by_time, by_margin = self.tilt[:, 0]
        miss = normal.cdf(by_time * times + by_margin * margin)
        return Grid(times, margin, np.log(airtime * normal.cdf(margin)), miss)

    def _region(self, least_share: float) -> Region:
        sensor, rules, detector = self._sensor, self._rules, self.detector
        max_miss, rate = np.frombuffer(sensor.max_miss), sensor.sample_rate
        if not rules.senses:
            return Region((BLIND[0], BLIND[0]), BLIND[1], detector, np.ones_like(max_miss))
        least_margin = float(margin_of(sensor.max_false_alarm))
        if rules.sensing == "fixed" and rules.sensing_time is not None:
            shortest = longest = math.sqrt(rules.sensing_time * rate)
        else:
            needed = float(detector.least_root_samples(least_margin, max_miss).max())
            longest = math.sqrt(min(sensor.max_time, FRAME_SHARE * sensor.frame) * rate)
            shortest = max(needed, math.sqrt(sensor.min_time * rate), least_share * longest)
        return Region((min(shortest, longest), longest), least_margin, detector, max_miss)


_shared = lru_cache(maxsize=8)(SensingModel)


def has_equal_columns(tilt: Array) -> bool:
    """Return True if all carriers of a `tilt` have the same miss probability at every setting."""
    return bool((tilt == tilt[:, :1]).all())
