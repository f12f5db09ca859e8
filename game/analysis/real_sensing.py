"""Simulation of frames at an equilibrium, with the exact distribution of the energy detector.

The game assumes that the detector's statistic is normal. `ExactDetector` draws the true one.

Each primary is on or off for a whole frame, on all carriers, independently of other frames. The
detectors see the instance's detection SNR whenever any primary is on. The noise is the nominal one.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.arrays import Array, Flags
from ..model.detector import Detector, margin_of
from ..model.errors import GameError
from ..model.exact_detector import ExactDetector
from ..model.gains import Gains
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.rules import Rules

CONFIDENCE = 0.95
# Frames are played in batches of about this many decisions, whatever their number.
BATCH = 2**18

Row = dict[str, str | float | None]


@dataclass
class Tally:
    """Estimates the mean per frame of a sum of independent terms between 0 and `largest`."""

    largest: float
    total: float = 0.0
    frames: int = 0

    def add(self, terms: Array | Flags) -> None:
        """Add the terms of some frames, which lie along the first axis."""
        self.total += float(terms.sum())
        self.frames += len(terms)

    def estimate(self, risk: float = 1 - CONFIDENCE) -> Array:
        """Return the mean and the ends of an interval that fails with probability at most `risk`.

        The bounds invert Chernoff's lower tail and Bernstein's upper tail. Unlike a normal
        interval they hold at any number of frames, also for events too rare to have been seen.
        """
        if not self.frames:
            return np.full(3, np.nan)
        slack = self.largest * math.log(2 / risk)
        below = math.sqrt(4 * slack**2 / 9 + 2 * slack * self.total) - 2 * slack / 3
        above = math.sqrt(slack**2 + 2 * slack * self.total) + slack
        return np.array([self.total, max(self.total - below, 0), self.total + above]) / self.frames


def play_frames(
    instance: Instance,
    rules: Rules,
    profile: Profile,
    frames: int,
    activity: float = 0.5,
    seed: int = 0,
) -> dict[str, Any]:
    """Simulate frames, and return the results beside the game's assumptions, as plain JSON.

    `activity` is the chance that a primary is on in a frame. Each of the `rows` has a `realised`
    mean with its interval from `low` to `high`, the `exact` law's expectation, and the `gaussian`
    value. A quantity that no frame measured is None.
    """
    if frames < 1 or not 0 < activity < 1:
        raise GameError(
            f"real sensing needs at least one frame and an activity between 0 and 1, not "
            f"{frames} frames and {activity}"
        )
    random = np.random.default_rng(seed)
    air = _FramePlayer(instance, rules, profile)
    batch = max(1, BATCH // max(instance.noise.size, instance.primaries))
    for start in range(0, frames, batch):
        on = random.random((min(batch, frames - start), instance.primaries)) < activity
        busy = on.any(axis=1)
        air.play_busy(on[busy], random)
        air.play_idle(int((~busy).sum()), random)
    samples = air.detector.samples[profile.active]
    return {
        "frames": frames,
        "idle_frames": air.false_alarms.frames,
        "activity": activity,
        "confidence": CONFIDENCE,
        "fewest_samples": int(samples.min()) if samples.size else None,
        "most_samples": int(samples.max(initial=0)) or None,
        "rows": air.rows() if samples.size else [],
    }


class _FramePlayer:
    """Plays frames with the users' fixed strategies, and tallies the outcomes."""

    def __init__(self, instance: Instance, rules: Rules, profile: Profile) -> None:
        self.instance = instance
        self.active = profile.active
        self.power = np.where(self.active[:, None], profile.power, 0.0)
        # An inactive user's time and false-alarm rate may be invalid, so they are replaced.
        time = np.where(self.active, profile.sensing_time, 1 / instance.sample_rate)[:, None]
        self.assumed_false_alarm = np.where(self.active, profile.false_alarm, 0.5)[:, None]

        samples = time * instance.sample_rate[:, None]
        snr, choice = (
            instance.detection_snr,
            (np.sqrt(samples), margin_of(self.assumed_false_alarm)),
        )
        self.assumed_miss = Detector.of(snr, rules).miss(*choice)
        self.detector = ExactDetector.of(snr, rules, samples, self.assumed_false_alarm)

        self.bits_per_nat = (1 - time / instance.frame[:, None]) / instance.carriers / math.log(2)
        self.rate = self._rate(instance.gains.interference(self.power))
        self.caused = instance.weight * self.power
        self.false_alarms, self.misses = Tally(1.0), Tally(1.0)
        self.interference = [Tally(float(caused.max())) for caused in self.caused]
        self.lost = Tally(float(self.rate.max()))
        # One user's silence helps all the others, so only whole carriers are independent terms.
        self.gained = Tally(float((self._rate(0.0) - self.rate).sum(axis=0).max()))

    def _rate(self, interference: Array | float) -> Array:
        """Return each carrier's part of its user's throughput, (…, Q, N) bit/s/Hz."""
        signal = self.instance.gains.direct * self.power
        return self.bits_per_nat * np.log1p(signal / (self.instance.noise + interference))

    def _finds_clear(self, frames: int, busy_share: float, random: np.random.Generator) -> Flags:
        """Draw the energies of some frames, and return where they are low, (frames, Q, N)."""
        shares = np.full((frames, *self.power.shape), busy_share)
        return self.detector.measure(shares, random) <= self.detector.threshold

    def play_busy(self, on: Flags, random: np.random.Generator) -> None:
        """Play frames in which a primary is on. `on`, (frames, M), says which primaries are."""
        missed = self._finds_clear(len(on), 1.0, random)
        self.misses.add(missed[:, self.active])
        for tally, caused, listening in zip(self.interference, self.caused, on.T, strict=True):
            tally.add(missed[listening] * caused)

    def play_idle(self, frames: int, random: np.random.Generator) -> None:
        clear = self._finds_clear(frames, 0.0, random)
        self.false_alarms.add(~clear[:, self.active])
        self.lost.add(~clear * self.rate)
        heard = _interference_by_frame(self.instance.gains, np.where(clear, self.power, 0.0))
        self.gained.add(clear * np.maximum(self._rate(heard) - self.rate, 0))

    def rows(self) -> list[Row]:
        false_alarm, miss = self.detector.false_alarm(), self.detector.miss()
        rows = [
            self._rate_row("false alarm", self.false_alarms, false_alarm, self.assumed_false_alarm),
            self._rate_row("miss", self.misses, miss, self.assumed_miss),
        ]
        for primary, (tally, caused) in enumerate(zip(self.interference, self.caused, strict=True)):
            means = (miss * caused).sum(), (self.assumed_miss * caused).sum()
            rows.append(_row(f"interference at primary {primary}", "W", tally.estimate(), *means))
        return rows + self._throughput_rows(false_alarm)

    def _rate_row(self, name: str, tally: Tally, exact: Array, assumed: Array) -> Row:
        rate = np.minimum(tally.estimate() / exact[self.active].size, 1)
        return _row(name, "", rate, exact[self.active].mean(), assumed[self.active].mean())

    def _throughput_rows(self, false_alarm: Array) -> list[Row]:
        """Return the throughput when all rivals send, and when false alarms silence them too."""

        def counted(risk: float) -> Array:
            return np.maximum(self.rate.sum() - self.lost.estimate(risk)[[0, 2, 1]], 0)

        risk = 1 - CONFIDENCE
        exact = ((1 - false_alarm) * self.rate).sum()
        assumed = ((1 - self.assumed_false_alarm) * self.rate).sum()
        delivered = counted(risk / 2) + self.gained.estimate(risk / 2)
        return [
            _row("throughput", "bit/s/Hz", counted(risk), exact, assumed),
            _row("throughput, alarmed rivals silent", "bit/s/Hz", delivered, math.nan, assumed),
        ]


def _interference_by_frame(gains: Gains, power: Array) -> Array:
    """Return the interference at every receiver, (frames, Q, N) watts, like `power`."""
    heard = np.empty_like(power)
    for user, row in enumerate(map(slice, gains.row_start[:-1], gains.row_start[1:])):
        heard[:, user] = np.einsum("ek,fek->fk", gains.cross[row], power[:, gains.transmitter[row]])
    return heard


def _row(name: str, unit: str, estimate: Array, exact: float, assumed: float) -> Row:
    keys = ("realised", "low", "high", "exact", "gaussian")
    numbers = (float(x) if math.isfinite(x) else None for x in (*estimate, exact, assumed))
    return {"quantity": name, "unit": unit, **dict(zip(keys, numbers, strict=True))}
