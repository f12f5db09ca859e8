"""One user's side of the game. It does no I/O: its caller brings the measurements and the sums."""

import math
from functools import partial

import msgspec

from ..model.arrays import Array, largest
from ..model.radio import Radio
from ..model.rules import Rules
from ..model.strategy import Strategy
from ..solver.best_response import Response, WarmSolver
from ..solver.lagrangian import WORTH
from ..solver.problem import Problem, Pull, UserModel, charge_of
from .prices import price_rule
from .sensing_times import time_rule
from .stopping import Stopping, relative_step

_WINDOW = 15  # the number of responses that are judged together
_LEAST_WEIGHT = 0.25
# A change of the interference is negligible below this share of the step that new prices caused.
_NEGLIGIBLE = 0.05


class Damping:
    """Damping of best responses that oscillate.

    The user responds to a running mean, heard ← (1 − θ) heard + θ measured. The equilibria are the
    same for every `weight` θ. It starts at 1, which is a plain best response. It is halved, down to
    ¼, whenever the user oscillates for two windows in a row without slowing down.
    """

    def __init__(self) -> None:
        self.weight = 1.0
        self._mean: Array | None = None
        self._start: Strategy | None = None
        self._steps: list[float] = []
        self._last_path: float | None = None  # the sum of the last window's steps, if it oscillated

    def smooth(self, measured: Array) -> Array:
        """Return the running mean of the measurements, (N,) watts."""
        if self.weight < 1 and self._mean is not None:
            measured = self._mean + self.weight * (measured - self._mean)
        self._mean = measured
        return measured

    def record(self, strategy: Strategy, step: float, at_rest: float) -> None:
        """Record a response and its relative `step`, and test each full window for oscillation.

        A window oscillates if every step exceeds `at_rest`, and yet the strategy ends close to
        where it began, compared with the sum of the steps.
        """
        self._steps.append(step)
        if len(self._steps) < _WINDOW:
            return
        path = sum(self._steps)
        oscillated = min(self._steps) > at_rest and relative_step(self._start, strategy) < path / 4
        if oscillated and self._last_path is not None and path > 0.8 * self._last_path:
            self.weight, oscillated = max(self.weight / 2, _LEAST_WEIGHT), False
        self._start, self._steps, self._last_path = strategy, [], path if oscillated else None


class Answer(msgspec.Struct, frozen=True, eq=False):
    """A best response, with the measurement, pull and version of the prices that it answers."""

    response: Response
    heard: Array
    pull: Pull
    version: int


class Player:
    """One user that plays best responses, and agrees with its group on prices and times.

    Calls of `respond` may interleave in any way with those of `contribution` and `absorb`. All
    members of a group must call `regroup` before its first consensus run, and must then absorb the
    same sums. That keeps their prices bit-identical.
    """

    def __init__(self, radio: Radio, rules: Rules, users: int, *, asynchronous: bool) -> None:
        prices_all = rules.has_global_limits and rules.pricing == "proximal"
        self._model_of = partial(UserModel, rules=rules, keeps_local_limits=not prices_all)
        self._model = self._model_of(radio)
        self._rules = rules
        self._prices = price_rule(radio, rules, users)
        self._times = time_rule(radio, rules)
        self._stopping = Stopping(rules.tolerance, asynchronous)
        self._damping = Damping()
        self._solver = WarmSolver(rules.tolerance)
        # Under `async` the random timing breaks a cycle, so no damping is needed.
        self._may_damp = rules.damping and not asynchronous
        self._answer: Answer | None = None
        self._caused: Array | None = None
        self._check_optimum = False
        self._early_stops = 0
        # The version counts updates of prices and multipliers, to tell when an answer is stale.
        self._version = 0
        self._jump = 0.0  # the step in response to the last sums, if they changed the version
        self._charge = self._current_charge()
        self.residual = 1.0
        self.regroup(users, 1.0)

    @property
    def strategy(self) -> Strategy | None:
        """The latest response, or None before the first."""
        return None if self._answer is None else self._answer.response.strategy

    @property
    def price(self) -> Array:
        """This user's copy of the prices, (M,) nats per watt."""
        return self._prices.price

    @property
    def carrier_price(self) -> Array | None:
        """The prices of the global per-carrier limits, (M, N) nats per watt, or None."""
        return self._prices.carrier_price

    @property
    def damped(self) -> bool:
        """True if this user damps its responses, because they oscillated."""
        return self._damping.weight < 1

    @property
    def settled(self) -> bool:
        """True if this user's own test finds it close enough to the equilibrium."""
        answer, stopping, caused = self._answer, self._stopping, self._caused
        return (
            answer is not None
            and stopping.settled
            and self._times.error(answer.response, answer.pull) <= stopping.distance
            and (caused is None or self._prices.own_error(caused) <= stopping.strictness)
        )

    @property
    def is_behind(self) -> bool:
        """True if this user has not yet responded to the current prices and multipliers."""
        return self._answer is None or self._answer.version != self._version

    def movement(self, heard: Array) -> float:
        """Return the largest relative change of `heard`, (N,) watts, since the last response."""
        return math.inf if self._answer is None else largest(abs(heard / self._answer.heard - 1))

    def passes(self, moved: float, fresh: bool) -> bool:
        """Pass this turn and return True, if a response to such a `movement` can wait.

        It can if the interference has hardly moved since the last response, compared with the step
        that the prices caused. Near the equilibrium the last step must be small too, and a `fresh`
        measurement then shows that the user is at rest.
        """
        if self.is_behind:
            return False
        distance = self._stopping.distance
        if self._jump > distance:
            return moved <= _NEGLIGIBLE * self._jump
        is_at_rest = moved <= _NEGLIGIBLE * distance and self.residual <= distance
        if is_at_rest and fresh:
            self._stopping.record_rest()
        return is_at_rest

    def respond(self, heard: Array, fresh: bool = True) -> Strategy:
        """Return the best response to `heard`, (N,) watts of noise and interference.

        A measurement is not `fresh` if the user has used it before, or has changed its strategy
        since the measurement was taken.
        """
        problem = Problem(self._model, self._damping.smooth(heard), self._charge, self._times.pull)
        cold_start, self._check_optimum = self._check_optimum, False
        # A global search is slow. With equal detection SNRs a second optimum is rare, and one early
        # stop usually means only that the stopping test was too loose.
        global_search = cold_start and (self._early_stops > 1 or not self._model.detects_alike)
        response = self._solver.solve(problem, cold_start, global_search)
        strategy = response.strategy
        self.residual = relative_step(self.strategy, strategy)
        self._stopping.record(self.residual, fresh)
        if self.is_behind:
            self._jump = self.residual
        if self._may_damp:
            self._damping.record(strategy, self.residual, self._stopping.distance)
        self._answer = Answer(response, heard, problem.pull, self._version)
        if self._rules.has_global_limits:
            miss = self._model.detector.miss(*response.position[:WORTH])
            self._caused = self._model.radio.weight * (miss * strategy.power)
        return strategy

    def retune(self, radio: Radio) -> None:
        """Use this radio from now on, because the user's own gains have changed."""
        self._model = self._model_of(radio)
        self._charge = self._current_charge()

    def regroup(self, members: int, share: float) -> None:
        """Join a new group of `members` users, who may use `share` of each global limit."""
        self._members = members
        self._prices.regroup(members, share)
        self._times.regroup(members)

    def contribution(self) -> list[float]:
        """Return this user's terms of the next sums: its status, then times, then loads.

        The status is 1 if the user has not yet responded to the current prices, 0 if it is settled,
        and otherwise so small that the whole group's sum stays below ½. One sum thus answers two
        questions: whether all have responded, and whether all are settled.
        """
        answer, status = self._answer, 1.0
        if not self.is_behind:
            status = 0.0 if self.settled else 0.25 / self._members
        times = self._times.offer(None if answer is None else answer.response)
        return [status, *times, *self._prices.offer(self._caused, self.residual)]

    def absorb(self, sums: list[float]) -> bool:
        """Update prices and times from the group's sums. Return True if all have finished."""
        split, self._jump = 1 + self._times.size, 0.0
        status, times, loads = sums[0], sums[1:split], sums[split:]
        # This test uses only the sums, so all members come to the same result.
        if status < 0.125 / self._members and self._prices.error(loads) <= 1:
            return True
        fresh = status < 0.5
        times_stepped = self._times.settle(times, fresh)
        prices_stepped = self._prices.settle(loads, fresh)
        if prices_stepped:
            self._charge = self._current_charge()
        self._version += times_stepped or prices_stepped
        return False

    def unsettle(self) -> None:
        """Restart the stopping test, because the interference has changed since it was met."""
        self._stopping.forget()
        self._jump = 0.0

    def tighten(self) -> None:
        """Make the stopping test stricter after an early stop, and look for a better optimum."""
        self._stopping.tighten()
        self._check_optimum = True
        self._early_stops += 1

    def _current_charge(self) -> Array:
        return charge_of(self._model.radio, self._prices.own_price(), self.carrier_price)
