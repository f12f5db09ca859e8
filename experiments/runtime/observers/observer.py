"""The launcher's picture of a running swarm, pieced together from what the nodes report."""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np

from ....agents.observations import Aired, Averaged, Moved, Observation, Responded, Suspicion, Woke
from ....game.dynamics.iteration import Step
from ....game.model.profile import Profile
from ...results.result import Row
from ...scenario.setup import Setup
from ..events import TrueState
from .disagreement import SumErrors, price_spread
from .suspicions import Suspicions
from .trace import Ages, Trace


class Observer:
    """resting: the users whose termination test has passed, each with its last report.

    scale: (Q,), the factors by which users' powers are kept to their permits.
    unsettled: the users whose own test has not passed, for games without signaling.
    """

    def __init__(self, setup: Setup, state: TrueState, trace: Trace) -> None:
        instance = setup.instance
        users, primaries = instance.users, instance.primaries
        self.resting: dict[int, Averaged] = {}
        self.unsettled = set(range(users))
        self.user_price = np.full((users, primaries), math.nan)
        self.responses = Counter[int]()
        self.ages = [(Ages(), Ages()) for _ in range(users)]
        self.time: float | None = None  # of the last observation
        self.suspicions = Suspicions(state)
        self.sum_errors = SumErrors(setup)
        self.knows_group_time = not setup.scenario.engine_traits.has_network
        self.world, self.interference = trace.world, trace.interference
        self.scale = np.ones(users)
        self.averages = 0
        self.rounds: int | None = None
        self._setup, self._state, self._trace = setup, state, trace
        self._power = np.zeros(instance.noise.shape)
        self._sensing_time = np.full(users, math.nan)
        self._false_alarm = np.full(users, math.nan)
        self._carrier_price: dict[int, np.ndarray | None] = {}
        self._aired = [0] * users
        self._progress = 0
        self._last_average: dict[int, int] = {}  # by group

    def note(self, observation: Observation | Step) -> None:
        if isinstance(observation, Step):
            self._note_step(observation)
            return
        user, self.time = observation.user, observation.time
        if isinstance(observation, Moved):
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
            case Suspicion():
                self.suspicions.note(observation)
            case Woke():
                self.resting.pop(user, None)

    def iteration_ended(self) -> bool:
        """True once for every as many responses on the air as there are playing users."""
        if not 0 < len(self._state.playing) <= self._progress:
            return False
        self._progress -= len(self._state.playing)
        return True

    def forget(self, user: int, time: float) -> None:
        """The user has gone off the air, or starts over."""
        self.resting.pop(user, None)
        self.suspicions.forget(user)
        self.unsettled.add(user)
        self._power[user], self._aired[user] = 0.0, 0
        self._sensing_time[user] = self._false_alarm[user] = self.user_price[user] = math.nan
        self.interference.transmitted(user, None, 1.0, time)

    def is_up_to_date(self, report: Averaged) -> bool:
        """Whether the strategy that a resting user holds has reached the air."""
        return 0 < report.responses == self._aired[report.user]

    def profile(self, group: Collection[int] | None = None) -> Profile:
        """The true state of the air, at the mean prices of the group, or of all who play."""
        holders = self._holders(group)
        own = [self._carrier_price.get(user) for user in holders]
        held = [price for price in own if price is not None]
        return Profile(
            self._power * self.scale[:, None] if self._setup.rules.uses_permits else self._power,
            self._sensing_time,
            self._false_alarm,
            _mean(self.user_price[holders]),
            _mean(np.array(held)) * (len(held) / len(own)) if held else None,
            ~np.isnan(self._sensing_time),
        )

    def price_spread(self) -> float:
        return price_spread(self.user_price[self._holders(None)])

    def _holders(self, group: Collection[int] | None) -> list[int]:
        """Those of the users that have prices; or if none of them has, all that do."""
        holding = np.flatnonzero(~np.isnan(self.user_price).any(axis=1)).tolist()
        chosen = self._state.playing if group is None else group
        return [user for user in holding if user in chosen] or holding

    def row_of(self, user: int) -> Row:
        measurement, average = self.ages[user]
        ages = {"measurement_age": measurement.mean, "average_age": average.mean}
        return {"responses": self.responses[user], **ages}

    def _note_step(self, step: Step) -> None:
        """A whole iteration without a network."""
        profile, users = step.profile, range(len(self._power))
        self._power, self._sensing_time = profile.power, profile.sensing_time
        self._false_alarm = profile.false_alarm
        self._carrier_price = dict.fromkeys(users, profile.carrier_price)
        self.user_price[:] = profile.price
        self.unsettled = set(() if step.finished else users)
        self.responses.update(users)
        self._progress += len(users)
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
        if report.index > self._last_average.get(report.group.name, 0):
            self._last_average[report.group.name] = report.index
            self.averages += 1
            self.rounds = report.rounds
            self._trace.averaged(report, self._state.groups)
        self.sum_errors.note(report)
        self.user_price[report.user] = report.price
        self._carrier_price[report.user] = report.carrier_price
        if report.resting:
            self.resting[report.user] = report


def _mean(prices: np.ndarray) -> np.ndarray:
    """Over the first axis: zero for no prices, and without rounding where all are the same."""
    if len(prices) and (prices == prices[0]).all():
        return prices[0]
    return prices.sum(axis=0) / max(len(prices), 1)
