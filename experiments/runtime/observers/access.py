"""What users and primaries really get, frame by frame, where primaries switch on and off."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from ....agents.observations import Accessed
from ....game.model.arrays import Array, Flags
from ....topology.activity import Activity, ActivityPlan, Occupancy
from ....transport.counts import ratio
from ...results.metrics import Access
from ...scenario.setup import Setup
from .true_world import TrueWorld

# On a wall clock a worker may lag by up to this many real seconds, so a frame stays open so long.
_WORKER_LAG = 2.0
_ROUNDING = 1e-9  # seconds
# The columns of the record, which has one row for each frame.
_TOTALS = ("seconds", "busy", "collided", "throughput")


@dataclass
class _Burst:
    """One user's transmission in one frame. `power` is (N,) watts, and 0 where it stays silent.

    It lasts from `decision.start` to `end`, in seconds from the start of the frame.
    """

    decision: Accessed
    power: Array
    end: float


class AccessObserver:
    """Sets the users' decisions against the primaries' true activity.

    All times within a frame are exact. Gains that change are taken at the middle of the frame.
    The totals leave out the frames that begin before `stop.warm_up`.
    """

    def __init__(self, setup: Setup, plan: ActivityPlan) -> None:
        scenario, instance = setup.scenario, setup.instance
        self._length, self._carriers = plan.frame, instance.carriers
        self._activity, self._world = Activity(plan), TrueWorld(setup)
        self._duration, self._world_frame = scenario.stop.duration or 0.0, scenario.world.frame
        self._first_judged = math.ceil((scenario.stop.warm_up - _ROUNDING) / self._length)
        is_on_wall_clock = scenario.engine_traits.has_processes and scenario.time_scale
        self._lag = _WORKER_LAG / (scenario.time_scale or 1) if is_on_wall_clock else 0.0
        self._is_honest = ~np.isin(np.arange(instance.users), list(setup.deviants))
        self._open: dict[int, dict[int, _Burst]] = {}  # by frame, and then by user
        self._closed = 0
        self._bits = np.zeros(instance.users)  # per hertz
        self._judged_seconds = 0.0
        self._decisions = np.zeros((2, 2), np.int64)  # by whether it was busy, and whether sent
        self._used_reports = self._late_reports = self._overdue = 0
        self._waterfall, self._totals = bytearray(), array("d")

    def decided(self, decision: Accessed, power: Array) -> None:
        """Note where a user sends in a frame. `power` is its (N,) watts that are on the air."""
        self.pass_time(decision.time)
        if decision.frame < self._closed:
            self._overdue += 1
            return
        burst = _Burst(decision, power * decision.sends, self._length)
        self._open.setdefault(decision.frame, {})[decision.user] = burst

    def came_late(self, time: float) -> None:
        """Count a report that came after its receiver had decided."""
        self._late_reports += time >= self._first_judged * self._length

    def silence(self, user: int, time: float) -> None:
        """End the transmission of a user that goes off the air."""
        for frame, bursts in self._open.items():
            if burst := bursts.get(user):
                burst.end = min(burst.end, time - frame * self._length)

    def pass_time(self, now: float) -> None:
        """Account for the frames that are over."""
        while (self._closed + 1) * self._length + self._lag < min(now, self._duration):
            self._close(self._length)

    def finish(self, now: float) -> None:
        """Account for all frames up to the end of the run, of which the last may be cut short."""
        while (left := min(now, self._duration) - self._closed * self._length) > _ROUNDING:
            self._close(min(left, self._length))

    def summary(self) -> Access:
        """Return the section `access` of the summary, for the frames that are over."""
        judged = self._record()[self._first_judged :]
        seconds, (_, busy, collided, _) = self._judged_seconds, judged.sum(axis=0).tolist()
        (false_alarms, found_free), (detections, misses) = self._decisions.tolist()
        return {
            "occupancy": ratio(busy, seconds),
            "collision_probability": ratio(collided, busy),
            "miss": ratio(misses, misses + detections),
            "false_alarm": ratio(false_alarms, false_alarms + found_free),
            "throughput": ratio(float(self._bits.sum()), seconds),
            "honest_throughput": ratio(float(self._bits[self._is_honest].sum()), seconds),
            "frames": len(judged),
            "reports": self._used_reports,
            "late_reports": self._late_reports,
        }

    def throughput_of(self, user: int) -> float | None:
        """Return one user's part of the throughput, in bit/s/Hz."""
        return ratio(float(self._bits[user]), self._judged_seconds)

    def history(self) -> dict[str, np.ndarray]:
        """Return the record of each frame, as arrays of `history.npz`."""
        waterfall = np.array(self._waterfall, np.uint8).reshape(-1, self._carriers)
        seconds, *sums = self._record().T
        means = {f"access_{name}": it / seconds for name, it in zip(_TOTALS[1:], sums, strict=True)}
        return {"access_waterfall": waterfall, "access_time": np.cumsum(seconds), **means}

    def notes(self) -> list[str]:
        """Return notes on what spoils the figures, or makes sharing useless."""
        notes, late = [], self._late_reports
        if late > self._used_reports:
            notes.append(
                f"{late:,} of {late + self._used_reports:,} sensing reports came after "
                "fusion.wait, and were not used. A longer wait would let them count."
            )
        if self._overdue:
            notes.append(
                f"The figures of access lack {self._overdue:,} decisions of workers that fell "
                'behind the clock. Raise time_scale, or leave it on "auto".'
            )
        return notes

    def _record(self) -> Array:
        return np.array(self._totals).reshape(-1, len(_TOTALS))

    def _close(self, length: float) -> None:
        """Account for the oldest open frame, of which `length` seconds were played."""
        frame, self._closed = self._closed, self._closed + 1
        occupancy, bursts = self._activity.in_frame(frame), self._open.pop(frame, {})
        users = len(self._bits)
        power, (start, end) = np.zeros((users, self._carriers)), np.zeros((2, users))
        for user, burst in bursts.items():
            if burst.decision.start < min(burst.end, length):
                power[user], start[user] = burst.power, burst.decision.start
                end[user] = min(burst.end, length)
        busy, collided = occupancy.busy_time(length), _collided(occupancy, power > 0, start, end)
        if self._world_frame:
            self._world.frame = int((frame * self._length + length / 2) / self._world_frame)
        bits = self._delivered(occupancy, power, start, end)
        # The codes are the indices of `WATERFALL` in results/waterfall.py.
        alone = np.where(power.any(axis=0), 2, busy > _ROUNDING)
        self._waterfall += np.where(collided > _ROUNDING, 3, alone).astype(np.uint8).tobytes()
        self._totals.extend((length, busy.mean(), collided.mean(), bits.sum()))
        if frame >= self._first_judged:
            self._bits += bits
            self._judged_seconds += length
            for user, burst in bursts.items():
                self._used_reports += burst.decision.reports
                if self._is_honest[user]:
                    self._judge(burst.decision, occupancy)

    def _judge(self, decision: Accessed, occupancy: Occupancy) -> None:
        """Count a user's decisions, on the carriers whose state held while it sensed."""
        pieces = max(np.searchsorted(occupancy.edges, decision.sensing_time - _ROUNDING), 1)
        sensed = occupancy.busy[:pieces]
        held = (sensed == sensed[0]).all(axis=0)
        outcomes = 2 * sensed[0, held] + decision.sends[held]
        self._decisions += np.bincount(outcomes, minlength=4).reshape(2, 2)

    def _delivered(self, occupancy: Occupancy, power: Array, start: Array, end: Array) -> Array:
        """Return (Q,) bit/Hz: the integral of log₂(1 + SINR) over each user's free carrier time.

        A receiver's interference steps up and down as each rival starts and ends.
        """
        instance, bits = self._world.instance, np.zeros(len(power))
        gains = instance.gains
        for user in np.flatnonzero(power.any(axis=1)):
            row = slice(gains.row_start[user], gains.row_start[user + 1])
            rivals = gains.transmitter[row]
            moments = np.concatenate([start[rivals], end[rivals], [start[user], end[user]]])
            edges = np.unique(np.clip(moments, start[user], end[user]))
            heard = _sending(edges, start[rivals], end[rivals]) @ (gains.cross[row] * power[rivals])
            rate = np.log1p(gains.direct[user] * power[user] / (instance.noise[user] + heard))
            bits[user] = np.vdot(rate, np.diff(occupancy.free_time(edges), axis=0))
        return bits / (self._carriers * math.log(2))


def _collided(occupancy: Occupancy, sends: Flags, start: Array, end: Array) -> Array:
    """Return (N,): the seconds for which a primary is on and at least one user sends."""
    edges = np.unique([start, end])
    is_used = _sending(edges, start, end) @ sends.astype(float) > 0
    return (is_used * np.diff(occupancy.busy_time(edges), axis=0)).sum(axis=0)


def _sending(edges: Array, start: Array, end: Array) -> Flags:
    """Return (pieces, users): who sends between each two neighbouring edges."""
    return (start <= edges[:-1, None]) & (edges[:-1, None] < end)
