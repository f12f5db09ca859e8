"""One user's whole side of the game. It does no I/O: a driver brings measurements and sums."""

from functools import partial

import msgspec

from ..model.arrays import Array
from ..model.radio import Radio
from ..model.rules import Rules
from ..model.strategy import Strategy
from ..solver.best_response import Response, WarmSolver
from ..solver.lagrangian import WORTH
from ..solver.problem import Problem, Pull, UserModel, charge_of
from .prices import price_rule
from .sensing_times import time_rule
from .stopping import Stopping, relative_step

_STRETCH = 15  # responses that are judged together
_LEAST_WEIGHT = 0.25


class Damping:
    """Lets a user that oscillates respond to a running mean, heard ← (1 − θ) heard + θ measured.

    The equilibria are the same for every weight θ. It is 1, a plain best response, until the user
    has oscillated for two stretches in a row without slowing down, and halves each time.
    """

    def __init__(self) -> None:
        self.weight = 1.0
        self._mean: Array | None = None
        self._start: Strategy | None = None
        self._steps: list[float] = []
        self._last_path: float | None = None  # the path of the last stretch, if it oscillated

    def smooth(self, measured: Array) -> Array:
        """(N,) watts to respond to."""
        if self.weight < 1 and self._mean is not None:
            measured = self._mean + self.weight * (measured - self._mean)
        self._mean = measured
        return measured

    def record(self, strategy: Strategy, step: float, at_rest: float) -> None:
        """A stretch oscillates if it never rests, yet ends near its start for the path it took."""
        self._steps.append(step)
        if len(self._steps) < _STRETCH:
            return
        path = sum(self._steps)
        oscillated = min(self._steps) > at_rest and relative_step(self._start, strategy) < path / 4
        if oscillated and self._last_path is not None and path > 0.8 * self._last_path:
            self.weight, oscillated = max(self.weight / 2, _LEAST_WEIGHT), False
        self._start, self._steps, self._last_path = strategy, [], path if oscillated else None


class Answer(msgspec.Struct, frozen=True, eq=False):
    """A best response, and what it responded to."""

    response: Response
    pull: Pull
    version: int


class Player:
    """A user responds with `respond`, and agrees with `contribution` and `absorb`.

    The two may interleave in any way. All members of a group must `regroup` before its first
    average and then absorb the same sums, which keeps their prices bit-identical.
    """

    def __init__(self, radio: Radio, rules: Rules, users: int, *, asynchronous: bool) -> None:
        relaxes_local_limits = rules.has_global_limits and rules.pricing == "proximal"
        self._model_of = partial(
            UserModel, rules=rules, keeps_local_limits=not relaxes_local_limits
        )
        self._model = self._model_of(radio)
        self._rules = rules
        self._prices = price_rule(radio, rules, users)
        self._times = time_rule(radio, rules)
        self._stopping = Stopping(rules.tolerance, asynchronous)
        self._damping = Damping()
        self._solver = WarmSolver(rules.tolerance)
        # Random clocks break a cycle by themselves.
        self._may_damp = rules.damping and not asynchronous
        self._answer: Answer | None = None
        self._caused: Array | None = None
        self._doubts_optimum = False
        self._early_stops = 0
        # Counts the steps of prices and multipliers, so that an answer can say which it has seen.
        self._version = 0
        self._charge = self._current_charge()
        self.residual = 1.0
        self.regroup(users, 1.0)

    @property
    def strategy(self) -> Strategy | None:
        return None if self._answer is None else self._answer.response.strategy

    @property
    def price(self) -> Array:
        """(M,) nats per watt."""
        return self._prices.price

    @property
    def carrier_price(self) -> Array | None:
        """(M, N) nats per watt, under global per-carrier limits."""
        return self._prices.carrier_price

    @property
    def damped(self) -> bool:
        """Whether it has given up plain best responses, because they oscillated."""
        return self._damping.weight < 1

    @property
    def settled(self) -> bool:
        """Whether this user, for its own part, is near enough to the equilibrium."""
        answer, stopping = self._answer, self._stopping
        return (
            answer is not None
            and stopping.settled
            and self._times.error(answer.response, answer.pull) <= stopping.distance
            and (
                self._caused is None or self._prices.own_error(self._caused) <= stopping.strictness
            )
        )

    def respond(self, heard: Array, fresh: bool = True) -> Strategy:
        """To `heard`, (N,) watts of noise and interference.

        A measurement is not `fresh` if the user has used it before, or has moved since it was
        taken.
        """
        problem = Problem(self._model, self._damping.smooth(heard), self._charge, self._times.pull)
        doubts, self._doubts_optimum = self._doubts_optimum, False
        # One early stop is mostly a lax test, and carriers that detect alike rarely hide a peak.
        searches = doubts and (self._early_stops > 1 or not self._model.detects_alike)
        response = self._solver.solve(problem, doubts, searches)
        strategy = response.strategy
        self.residual = relative_step(self.strategy, strategy)
        self._stopping.record(self.residual, fresh)
        if self._may_damp:
            self._damping.record(strategy, self.residual, self._stopping.distance)
        self._answer = Answer(response, problem.pull, self._version)
        if self._rules.has_global_limits:
            miss = self._model.detector.miss(*response.position[:WORTH])
            self._caused = self._model.radio.weight * (miss * strategy.power)
        return strategy

    def retune(self, radio: Radio) -> None:
        """Its own gains have changed."""
        self._model = self._model_of(radio)
        self._charge = self._current_charge()

    def regroup(self, members: int, share: float) -> None:
        """Join a new group of `members` users, who may use `share` of each global limit."""
        self._members = members
        self._prices.regroup(members, share)
        self._times.regroup(members)

    def contribution(self) -> list[float]:
        """This user's terms of the next sums: its status, then times, then interference.

        The status holds two bits. A user that has not yet responded to the current prices adds 1.
        One that is not settled adds so little that all together stay below ½.
        """
        answer = self._answer
        if answer is None or answer.version != self._version:
            status = 1.0
        else:
            status = 0.0 if self.settled else 0.25 / self._members
        times = self._times.offer(None if answer is None else answer.response)
        return [status, *times, *self._prices.offer(self._caused, self.residual)]

    def absorb(self, sums: list[float]) -> bool:
        """Take the group's sums of `contribution`; say whether all have finished."""
        split = 1 + self._times.size
        status, times, loads = sums[0], sums[1:split], sums[split:]
        # The verdict rests on the sums alone, so it is the same at all members.
        finished = status < 0.125 / self._members and self._prices.error(loads) <= 1
        if finished:
            return True
        fresh = status < 0.5
        times_stepped = self._times.settle(times, fresh)
        prices_stepped = self._prices.settle(loads, fresh)
        if prices_stepped:
            self._charge = self._current_charge()
        self._version += times_stepped or prices_stepped
        return False

    def unsettle(self) -> None:
        """The air has changed since it came to rest, so it must come to rest anew."""
        self._stopping.forget()

    def tighten(self) -> None:
        """A stop came too early: ask for more, and look again for a better local optimum."""
        self._stopping.tighten()
        self._doubts_optimum = True
        self._early_stops += 1

    def _current_charge(self) -> Array:
        return charge_of(self._model.radio, self._prices.own_price(), self.carrier_price)
