"""The true state of a running swarm, put together from what its nodes report."""

import math
import time
from collections import Counter
from collections.abc import Collection

import numpy as np

from ....agents.observations import (
    Accessed,
    Aired,
    Averaged,
    Contributed,
    Estimated,
    Grouped,
    LateReport,
    Moved,
    Observation,
    Responded,
    RunFinished,
    Suspicion,
    Woke,
)
from ....game.dynamics.iteration import Step
from ....game.model.arrays import Array, Flags, is_identical
from ....game.model.profile import Profile, sinr, thresholds, throughputs
from ...results.result import Row
from ...scenario.setup import Setup
from ..events import TrueState
from .access import AccessObserver
from .consensus import SumErrors, Suspicions, price_spread
from .trace import Ages, Trace


class Observer:
    """Keeps the latest report of each user.

    resting: the users whose group has agreed to stop, each with its last report.
    unsettled: the users whose own stopping test has not passed, in games without consensus.
    scale: (Q,), the factors by which transmitters keep their powers within their limits.
    estimates: (Q,), each user's estimate of the mean under the algorithm `average`, or NaN.
    set_up_at, set_up_wall: when the last such user had joined a group, in emulated and real time.
    averages, rounds: the number of consensus runs, and the rounds of the last one.
    access: what users and primaries really get, if primaries switch.
    """

    def __init__(self, setup: Setup, state: TrueState, trace: Trace) -> None:
        instance = setup.instance
        users, primaries = instance.users, instance.primaries
        self.resting: dict[int, RunFinished] = {}
        self.unsettled = set(range(users))
        self.user_price = np.full((users, primaries), math.nan)
        self.estimates = np.full(users, math.nan)
        self.set_up_at = self.set_up_wall = 0.0
        self.responses = Counter[int]()
        self.ages = [(Ages(), Ages()) for _ in range(users)]
        self.time: float | None = None  # of the last observation
        self.suspicions = Suspicions(state)
        self.sum_errors = SumErrors(setup)
        self.knows_group_time = not setup.scenario.engine_traits.has_network
        self.world, self.interference = trace.world, trace.interference
        self.scale = np.ones(users)
        self.access = setup.activity and AccessObserver(setup, setup.activity)
        self.averages = 0
        self.rounds: int | None = None
        self._setup, self._state, self._trace = setup, state, trace
        self._power = np.zeros(instance.noise.shape)
        self._sensing_time = np.full(users, math.nan)
        self._false_alarm = np.full(users, math.nan)
        self._carrier_price: dict[int, np.ndarray | None] = {}
        self._aired = [0] * users
        self._progress = 0
        self._grouped: set[int] = set()
        self._last_average: dict[int, int] = {}  # by group

    def note(self, observation: Observation | Step) -> None:
        """Take in one report. Those of a user that has since gone or restarted are ignored."""
        if isinstance(observation, Step):
            self._note_step(observation)
            return
        user, self.time = observation.user, observation.time
        if type(observation) is Moved:
            self.world.frame, self.scale = observation.frame, observation.scale.copy()
            self.interference.moved(self.scale, observation.time)
            return
        current = observation.incarnation == self._state.incarnations[user]
        if not (current and self._state.is_on_air(user)):
            return
        match observation:
            case Aired():
                self._note_aired(observation)
            case Responded():
                self._note_response(observation)
            case Averaged():
                self._note_average(observation)
            case Estimated():
                self._note_consensus_run(observation)
                self.estimates[user] = observation.mean
                share = self._setup.values[[user]] / observation.group.members
                self.sum_errors.note(observation, share, self.estimates[[user]])
                self._progress += observation.users
            case Accessed() if self.access:
                self.access.decided(observation, self._power[user] * self.scale[user])
            case LateReport() if self.access:
                self.access.came_late(observation.time)
            case Contributed():
                self.sum_errors.require_equal_lengths(observation)
            case Suspicion():
                self.suspicions.note(observation)
            case Woke():
                self.resting.pop(user, None)
            case Grouped() if user not in self._grouped:
                self._grouped.add(user)
                self.set_up_at, self.set_up_wall = observation.time, time.perf_counter()

    @property
    def has_full_iteration(self) -> bool:
        """Whether as many responses, or estimates of the mean, have come as there are players."""
        return 0 < len(self._state.playing) <= self._progress

    def begin_iteration(self) -> None:
        """Start counting towards the next iteration."""
        self._progress -= len(self._state.playing)

    def forget(self, user: int, now: float) -> None:
        """Clear the state of a user that has gone off the air, or starts over."""
        self.resting.pop(user, None)
        self.suspicions.forget(user)
        self.unsettled.add(user)
        self._power[user], self._aired[user] = 0.0, 0
        self._sensing_time[user] = self._false_alarm[user] = self.user_price[user] = math.nan
        self.estimates[user] = math.nan
        self.interference.transmitted(user, None, 1.0, now)
        if self.access:
            self.access.silence(user, now)

    def is_up_to_date(self, report: RunFinished) -> bool:
        """Return True unless a resting user's last strategy is still on its way to the air."""
        return not isinstance(report, Averaged) or 0 < report.responses == self._aired[report.user]

    def active(self) -> Flags:
        """Return (Q,): which users have a strategy on the air, or an estimate of the mean."""
        return ~np.isnan(self._sensing_time if self._setup.scenario.has_game else self.estimates)

    def solution(self) -> dict[str, np.ndarray]:
        """Return the true state as the arrays of `solution.npz`."""
        instance, profile = self.world.instance, self.profile()
        arrays = {
            "power": profile.power_on_air(),
            "sensing_time": profile.sensing_time,
            "false_alarm": profile.false_alarm,
            "threshold": thresholds(instance, self._setup.rules, profile),
            "price": profile.price,
            "user_price": self.user_price,
            "active": self.active(),
            "throughput": throughputs(instance, profile),
            "sinr": sinr(instance, profile),
        }
        if profile.carrier_price is not None:
            arrays["carrier_price"] = profile.carrier_price
        if not self._setup.scenario.has_game:
            arrays |= {"values": self._setup.values, "estimates": self.estimates}
        return arrays

    def profile(self, group: Collection[int] | None = None) -> Profile:
        """Return what is on the air, with the mean prices of `group`, or of all playing users."""
        holders = self._holders(group)
        own = [self._carrier_price.get(user) for user in holders]
        held = [price for price in own if price is not None]
        return Profile(
            self._power * self.scale[:, None] if self._setup.rules.always_protects else self._power,
            self._sensing_time,
            self._false_alarm,
            _mean(self.user_price[holders]),
            _mean(np.array(held)) * (len(held) / len(own)) if held else None,
            ~np.isnan(self._sensing_time),
        )

    def price_spread(self) -> float:
        """Return how far the playing users' prices differ, relative to their mean."""
        if is_identical(self.user_price[1:], self.user_price[:-1]):
            return 0.0
        return price_spread(self.user_price[self._holders(None)])

    def _holders(self, group: Collection[int] | None) -> list[int]:
        """Return the honest members of the group that have prices, or else all that do."""
        holding = np.flatnonzero(~np.isnan(self.user_price).any(axis=1)).tolist()
        holding = [user for user in holding if user not in self._state.deviants]
        chosen = self._state.playing if group is None else group
        return [user for user in holding if user in chosen] or holding

    def row_of(self, user: int) -> Row:
        """Return the observer's columns of `users.csv` for one user."""
        measurement, average = self.ages[user]
        ages = {"measurement_age": measurement.mean, "average_age": average.mean}
        access = {"access_throughput": self.access.throughput_of(user)} if self.access else {}
        return {"responses": self.responses[user], **ages, **access}

    def _note_step(self, step: Step) -> None:
        """Take in a whole iteration of the engine `direct`."""
        profile, users = step.profile, range(len(self._power))
        self._power, self._sensing_time = profile.power, profile.sensing_time
        self._false_alarm = profile.false_alarm
        self._carrier_price = dict.fromkeys(users, profile.carrier_price)
        self.user_price[:] = profile.price
        self.unsettled = set(() if step.finished else users)
        self.responses.update(users)
        self._progress += len(users)
        self.interference.stepped(profile)
        self._trace.responded(step.residual, step.damped, None, None)

    def _note_aired(self, aired: Aired) -> None:
        user, strategy = aired.user, aired.strategy
        self._progress += aired.responses - self._aired[user]
        self._aired[user] = aired.responses
        self._power[user] = strategy.power
        self._sensing_time[user] = strategy.sensing_time
        self._false_alarm[user] = strategy.false_alarm
        self.scale[user] = aired.scale
        self.interference.transmitted(user, strategy, aired.scale, aired.time)

    def _note_response(self, response: Responded) -> None:
        user, ages = response.user, (response.measurement_age, response.average_age)
        self.responses[user] += 1
        self.user_price[user], self._carrier_price[user] = response.price, response.carrier_price
        self.knows_group_time |= response.knows_group_time
        (self.unsettled.discard if response.settled else self.unsettled.add)(user)
        self._trace.responded(response.residual, response.damped, *ages)
        for total, age in zip(self.ages[user], ages, strict=True):
            total.add(age)

    def _note_average(self, report: Averaged) -> None:
        self._note_consensus_run(report)
        self.sum_errors.note(report, report.values, report.sums)
        self.user_price[report.user] = report.price
        self._carrier_price[report.user] = report.carrier_price

    def _note_consensus_run(self, report: RunFinished) -> None:
        if report.index > self._last_average.get(report.group.name, 0):
            self._last_average[report.group.name] = report.index
            self.averages += 1
            self.rounds = report.rounds
            self._trace.averaged(report, self._state.consensus_groups)
        if report.resting:
            self.resting[report.user] = report


def _mean(prices: Array) -> Array:
    """Average over the first axis. No prices give zero, and equal prices are not rounded."""
    if len(prices) and (prices == prices[0]).all():
        return prices[0]
    return prices.sum(axis=0) / max(len(prices), 1)
