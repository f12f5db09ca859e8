"""Ratio consensus: push-sum with running totals, so that a later message replaces a lost one.

Each user holds a mass (values, weight), and starts with the weight 1. At every step it keeps one
share of its mass and gives one share to each receiver. It broadcasts the total that it has given so
far. Every user's ratio values/weight converges to the mean.

The stopping test runs in epochs. When a user has heard all its senders in the current epoch, it
votes with the range of ratios that it has held since the epoch began. All mass in transit then has
a ratio within the range of the votes, and so has the true mean. The votes spread by max/min
consensus. Every user that has all votes holds the same bounds, and so takes the same decision.
"""

import numpy as np

from ...transport.node import Kind, Timer
from ..messages import Message, Outcome, Push
from ..retransmission import stamp_of
from .flooded import Flooded
from .view import View

# A user stops giving mass away below this weight, because rounding would then spoil its ratio.
_LEAST_WEIGHT = 0.05

_Times = tuple[int, tuple[int, int] | None]  # the stamp and the echo of a Push


class Ratio:
    """Runs push-sum in one view. Each user steps on its own timer, and nothing is acknowledged."""

    def __init__(self, host: Flooded, view: View) -> None:
        self.proven = False
        self._host = host
        self._view = view
        self._name = host.view
        self._average: _PushSum | None = None
        self._inbox: dict[int, Push] = {}  # each sender's newest push in this consensus run
        self._sums: list[float] | None = None
        self._offsets: dict[int, int] = {}  # a neighbour's stamp minus ours, on arrival
        self._timer = Timer(host.out, self._step)

    def open(self) -> None:
        """Form the group at once, because push-sum needs no set-up."""
        self._host.set_up()

    def begin(self, values: list[float]) -> None:
        """Start a consensus run with `values` as this user's mass."""
        self._average = _PushSum(self._view, values, self._host.plan.tolerance)
        self._step()

    def close(self) -> None:
        """Stop stepping."""
        self._timer.cancel()

    def receive(self, sender: int, message: Message) -> None:
        """Store a neighbour's push, or adopt the sums that a neighbour has already reached."""
        if type(message) is Outcome and message.average == self._host.finished:
            self._conclude(message.sums)
        elif type(message) is Push:
            self._store(sender, message)

    def repeat_over_one_way_links(self) -> None:
        """Between runs, resend the last sums to receivers that cannot ask for them."""
        if self._average is None:
            one_way = [r for r in self._view.receivers if r not in self._view.senders]
            self._tell_outcome(one_way, Kind.MEMBERSHIP)

    def _store(self, sender: int, push: Push) -> None:
        """Keep a push of the current run, and answer a push of an earlier run with its sums."""
        host = self._host
        self._offsets[sender] = push.stamp - stamp_of(host.out.now)
        if push.echo is not None and push.echo[0] == self._view.user:
            host.round_trips[sender].measure(push.echo[1], host.out.now)
        if push.average > self._host.finished and push.previous is not None:
            self._conclude(push.previous)
        if push.average == self._host.finished:
            if sender not in self._inbox or push.step > self._inbox[sender].step:
                self._inbox[sender] = push
            self._host.ask_client_if(True)
        elif self._average is None and sender in self._view.receivers:
            self._tell_outcome([sender], Kind.DATA)

    def _step(self) -> None:
        """Collect the neighbours' mass, and then either finish or push again."""
        if (average := self._average) is None:
            return
        if (sums := average.take_in(self._inbox)) is not None:
            self._conclude(sums)
            return
        stamp, echo = stamp_of(self._host.out.now), None
        if (neighbour := next(iter(self._offsets), None)) is not None:  # one neighbour per push
            echo = neighbour, stamp + self._offsets.pop(neighbour)
        push = average.give(self._name, self._host.finished, self._sums, (stamp, echo))
        self._host.send(push, self._view.receivers, Kind.DATA)
        self._timer.set(self._host.round_trips.longest() / 2)

    def _conclude(self, sums: list[float]) -> None:
        steps = 0 if self._average is None else self._average.steps
        self._average, self._sums, self._inbox, self.proven = None, sums, {}, True
        self._timer.cancel()
        outcome = Outcome(self._name, self._host.finished, sums)
        self._host.send(outcome, self._view.receivers, Kind.DATA)
        self._host.finish(list(sums), steps)

    def _tell_outcome(self, receivers: list[int], kind: Kind) -> None:
        if self._sums is not None:
            outcome = Outcome(self._name, self._host.finished - 1, self._sums)
            self._host.send(outcome, receivers, kind)


class _PushSum:
    """One user's mass and votes in one consensus run."""

    def __init__(self, view: View, values: list[float], tolerance: float) -> None:
        self.steps = 0
        self._view = view
        self._tolerance = tolerance
        self._mass = np.array([*values, 1.0])
        self._given = np.zeros_like(self._mass)
        self._taken = np.zeros((len(view.senders), len(self._mass)))
        self._nothing = [0.0] * len(self._mass)
        self._own_vote = 1 << view.members.index(view.user)
        self._enter(0)

    def take_in(self, inbox: dict[int, Push]) -> list[float] | None:
        """Add the newly received mass. Return the sums if the stopping test passes."""
        if (newest := max((push.epoch for push in inbox.values()), default=0)) > self._epoch:
            self._enter(newest)
        senders = self._view.senders
        totals = np.array([inbox[s].totals if s in inbox else self._nothing for s in senders])
        self._mass += (totals - self._taken).sum(axis=0)
        self._taken = totals
        ratio = self._ratio()
        self._held = np.minimum(self._held[0], ratio), np.maximum(self._held[1], ratio)

        current = [push for push in inbox.values() if push.epoch == self._epoch]
        for push in current:
            self._count(int.from_bytes(push.voters), push.low, push.high)
        if len(current) == len(senders):
            self._count(self._own_vote, self._held[0].tolist(), self._held[1].tolist())
        return self._decide() if self._voters.bit_count() == len(self._view.members) else None

    def give(self, view: int, average: int, previous: list[float] | None, times: _Times) -> Push:
        """Give each receiver one share of the mass, and return the message that says so."""
        receivers = len(self._view.receivers)
        if self._mass[-1] >= _LEAST_WEIGHT:
            given = self._given + self._mass / (receivers + 1)
            self._mass -= receivers * (given - self._given)  # as rounded, to preserve the mass
            self._given = given
        self.steps += 1
        voters = self._voters.to_bytes((self._voters.bit_length() + 7) // 8)
        test = (self._epoch, voters, self._low, self._high)
        behind = previous if self._epoch == 0 else None
        return Push(view, average, self.steps, self._given.tolist(), *test, behind, *times)

    def _enter(self, epoch: int) -> None:
        self._epoch, self._voters = epoch, 0
        self._low: list[float] = []
        self._high: list[float] = []
        self._held = self._ratio(), self._ratio()

    def _count(self, voters: int, low: list[float], high: list[float]) -> None:
        """Merge a set of votes (one bit per voter) and their bounds into those already known."""
        if voters & ~self._voters:
            self._voters |= voters
            self._low = list(map(min, low, self._low or low))
            self._high = list(map(max, high, self._high or high))

    def _decide(self) -> list[float] | None:
        """Return the sums if the bounds are within the tolerance. Otherwise start a new epoch."""
        low, high = len(self._view.members) * np.array([self._low, self._high])
        sums = (low + high) / 2
        if (high - low <= self._tolerance * np.maximum(1, np.abs(sums))).all():
            return sums.tolist()
        self._enter(self._epoch + 1)
        return None

    def _ratio(self) -> np.ndarray:
        return self._mass[:-1] / self._mass[-1]
