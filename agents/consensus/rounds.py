"""Protocols that run in rounds, and the engine that gets each round across lossy links."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any, ClassVar, TypeVar

from ...transport.node import Kind, Timer
from ..messages import Round, RoundAck
from ..retransmission import RoundTrip, stamp_of
from .flooded import Flooded
from .view import View, hops

T = TypeVar("T")
Rounds = Generator[Any, dict[int, Any], T]


class RoundProtocol(ABC):
    """A consensus protocol, written as if links were perfect. One is made for each view.

    `heard = yield value` is one round: it broadcasts the value and returns those of all
    `view.senders`, by sender. Values are whatever MessagePack carries, or numpy arrays; change
    none once sent or heard. All members must play equally many rounds, and return identical sums
    unless the class sets `exact = False`.
    """

    exact: ClassVar[bool] = True

    def __init__(self, view: View) -> None:
        self.view = view

    def set_up(self) -> Rounds[None]:
        """Rounds to play once, before the first consensus run."""
        yield from ()

    @abstractmethod
    def total(self, values: list[float]) -> Rounds[list[float]]:
        """The sum over all members of each entry."""


class SpoiledSumError(ArithmeticError):
    """A sum failed its check. It is discarded, and the set-up is done again."""


class Lockstep:
    """Plays a RoundProtocol in one view. Rounds are numbered on, across set-up and consensus runs.

    A neighbour's round r shows that it has our round r − 1, so only the last round of a sum
    needs an ack. Over a one-way link none can come, but a receiver that is d hops from reaching
    us lags at most d rounds; that many values are repeated when we stall, and once a beat at rest.
    """

    def __init__(
        self, host: Flooded, view: View, protocol: Callable[[View], RoundProtocol]
    ) -> None:
        self.proven = False
        self._host = host
        self._name = host.view
        self._protocol = protocol(view)
        self._receivers = view.receivers
        self._members, self._degree = frozenset(view.members), len(view.senders)
        back = hops(view.hears, view.user)
        self._one_way = [r for r in view.receivers if back[r] > 1]
        self._acked = {r: -1 for r in view.receivers if back[r] == 1}
        self._two_way = tuple(self._acked)
        self._trips = host.round_trips
        self._sent: deque[Any] = deque(maxlen=max(back[r] for r in view.receivers) + 1)
        self._heard: dict[int, Any] = {}  # by sender, in the awaited round
        self._early: dict[int, dict[int, Any]] = {}  # the same, of later rounds
        self._play: Rounds[Any] | None = None
        self._first = 0  # round of the current consensus run
        self._next = 0  # the round whose values are awaited
        self._index = -1  # the last round sent
        self._round_kind = Kind.SETUP
        self._setup_rounds = math.inf
        # Where links are one-way, the start of a consensus run takes a detour to reach a neighbour.
        symmetric = all(q in view.hears[s] for q, heard in view.hears.items() for s in heard)
        self._detour = 0 if symmetric else view.diameter / 2
        self._timeout = self._first_timeout()
        self._tries = 0
        self._timer = Timer(host.out, self._repeat)

    def open(self) -> None:
        self._run(self._protocol.set_up())

    def begin(self, values: list[float]) -> None:
        self._run(self._protocol.total(values))

    def close(self) -> None:
        for kind in (Round, RoundAck):
            self._host.handlers.pop(kind, None)
        self._timer.cancel()

    def receive(self, sender: int, message: Any) -> None:
        if type(message) is RoundAck:
            self._take_ack(sender, message)
        else:
            self._take_round(sender, message)

    def _take_round(self, sender: int, message: Round) -> None:
        index, awaited, acked = message.index, self._next, self._acked
        if message.view != self._name or sender not in self._members:
            self._host.take(sender, message)
            return
        if acked.get(sender, index) < index - 1:
            acked[sender] = index - 1
        if message.stamp and sender in acked:
            ack = RoundAck(self._name, index, message.stamp)
            self._host.send(ack, (sender,), self._kind(index, Kind.ACK))
        values, heard = message.values, self._heard
        if index != awaited:
            for later, value in zip(range(index, awaited, -1), reversed(values), strict=False):
                self._early.setdefault(later, {})[sender] = value
            if not 0 < index - awaited < len(values):
                return
        heard[sender] = values[awaited - index - 1]
        if self._play is None:
            self._host.ask_if(True)
        elif len(heard) == self._degree:
            self._next = awaited + 1
            self._heard = self._early.pop(awaited + 1, {})
            self._play_on(self._play, heard)

    def remind(self) -> None:
        if self._play is None and self._sent:
            recent = Round(self._name, self._index, list(self._sent))
            self._host.send(recent, self._one_way, Kind.MEMBERSHIP)

    def _take_ack(self, sender: int, ack: RoundAck) -> None:
        if ack.view != self._name or sender not in self._members:
            self._host.take(sender, ack)
            return
        if ack.index > self._acked[sender]:
            self._acked[sender] = ack.index
        if ack.stamp:
            self._trips[sender].measure(ack.stamp, self._host.out.now)
            self._timeout = self._first_timeout()

    def _run(self, play: Rounds[Any]) -> None:
        self._play, self._first = play, self._next
        self._play_on(play, None)

    def _play_on(self, play: Rounds[Any], heard: Any) -> None:
        """Hand the protocol a round's values and broadcast its next, while rounds are complete."""
        while True:
            try:
                value = play.send(heard)
            except StopIteration as end:
                return self._conclude(end.value)
            except SpoiledSumError:
                self._play = None
                return self._host.announce()
            self._index = index = self._next
            self._tries, sent = 0, self._sent
            # Carrying the value before it too heals a single loss with no timeout.
            values = [sent[-1], value] if index > self._first else [value]
            sent.append(value)
            self._host.send(Round(self._name, index, values), self._receivers, self._round_kind)
            self._timer.set(self._timeout)
            if len(self._heard) < self._degree:
                return None
            self._next += 1
            heard, self._heard = self._heard, self._early.pop(self._next, {})

    def _conclude(self, sums: list[float]) -> None:
        self._play, rounds = None, self._next - self._first
        if rounds:
            ack = RoundAck(self._name, self._index)
            self._host.send(ack, self._two_way, self._kind(self._index, Kind.ACK))
        if self._round_kind is Kind.SETUP:
            self._round_kind, self._setup_rounds = Kind.DATA, rounds
            self._host.set_up()
        else:
            if not self.proven:  # From now on membership has no use for these messages.
                self._host.handlers |= {Round: self._take_round, RoundAck: self._take_ack}
            self.proven = True
            self._host.finish(sums, rounds)
        if self._heard:
            self._host.ask_if(True)

    def _repeat(self) -> None:
        lagging = [receiver for receiver, acked in self._acked.items() if acked < self._index]
        depth = max((self._index - self._acked[receiver] for receiver in lagging), default=0)
        if self._play is not None and self._one_way:
            lagging, depth = lagging + self._one_way, len(self._sent)
        if not lagging:
            return
        stamp = stamp_of(self._host.out.now)
        repeat = Round(self._name, self._index, list(self._sent)[-depth:], stamp)
        self._host.send(repeat, lagging, self._kind(self._index, Kind.RETRANSMISSION))
        self._tries += 1
        self._timer.set(self._slowest(lagging).timeout(self._tries))

    def _first_timeout(self) -> float:
        """The implicit ack waits for the neighbour's own neighbours: two round trips."""
        trip = self._slowest(self._receivers)
        return trip.timeout() + (1 + self._detour) * trip.mean

    def _slowest(self, receivers: Sequence[int]) -> RoundTrip:
        return max((self._trips[receiver] for receiver in receivers), key=RoundTrip.timeout)

    def _kind(self, index: int, otherwise: Kind) -> Kind:
        return Kind.SETUP if index < self._setup_rounds else otherwise
