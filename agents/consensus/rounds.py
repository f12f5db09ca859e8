"""Consensus protocols that run in rounds, and the reliable delivery of rounds over lossy links."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Sequence
from operator import attrgetter
from typing import Any, ClassVar, TypeVar

from ...transport.node import Kind, Timer
from ..messages import Message, Round, RoundAck
from ..retransmission import RoundTrip, stamp_of
from .flooded import Flooded
from .view import View, hops

T = TypeVar("T")
Rounds = Generator[Any, dict[int, Any], T]
Heard = dict[int, object]  # the values of one round, by sender

_FIRST_TIMEOUT = attrgetter("first_timeout")


class RoundProtocol(ABC):
    """A consensus protocol, written as if links were perfect. Each view gets a new instance.

    The statement `heard = yield value` is one round. It broadcasts the value, and returns a dict
    with the value of each user in `view.senders`. A value can be anything that MessagePack carries,
    or a numpy array. Do not change a value after it was sent or heard.

    All members must run the same number of rounds. They must also return identical sums, unless the
    class sets `exact = False`.
    """

    exact: ClassVar[bool] = True

    def __init__(self, view: View) -> None:
        self.view = view

    def set_up(self) -> Rounds[None]:
        """Run any rounds that are needed once, before the first consensus run."""
        yield from ()

    @abstractmethod
    def total(self, values: list[float]) -> Rounds[list[float]]:
        """Run the rounds of one consensus run, and return each entry's sum over all members."""


class SpoiledSumError(ArithmeticError):
    """Raised by a protocol whose sum failed a check. The sum is dropped and the set-up repeated."""


class Lockstep:
    """Runs a RoundProtocol in one view, and retransmits until every round has arrived.

    Rounds are numbered consecutively through the set-up and all consensus runs. A neighbour's round
    r shows that it has received our round r − 1, so only the last round of a run needs an explicit
    acknowledgement.

    No acknowledgement can come back over a one-way link. But a receiver whose path back to this
    user has d hops is at most d rounds behind. So the values of those rounds are resent whenever
    this user has to wait, and at each heartbeat between runs.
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
        self._sent: deque[object] = deque(maxlen=max(back[r] for r in view.receivers) + 1)
        self._heard: Heard = {}  # of the awaited round
        self._early: dict[int, Heard] = {}  # values that came early, by round
        self._generator: Rounds[object] | None = None
        self._first = 0  # the first round of the current consensus run
        self._next = 0  # the round whose values are awaited
        self._index = -1  # the last round sent
        self._round_kind = Kind.SETUP
        self._setup_rounds = math.inf
        # With one-way links, a neighbour may learn only by a detour that a run has begun.
        symmetric = all(q in view.hears[s] for q, heard in view.hears.items() for s in heard)
        self._detour_trips = 0 if symmetric else view.diameter / 2
        self._timeout = self._first_timeout()
        self._tries = 0
        self._timer = Timer(host.out, self._repeat)

    def open(self) -> None:
        """Start the rounds of the protocol's set-up."""
        self._run(self._protocol.set_up())

    def begin(self, values: list[float]) -> None:
        """Start the rounds of a consensus run on `values`."""
        self._run(self._protocol.total(values))

    def close(self) -> None:
        """Stop retransmitting, and give the handling of messages back to the membership code."""
        for kind in (Round, RoundAck):
            self._host.handlers.pop(kind, None)
        self._timer.cancel()

    def receive(self, sender: int, message: Message) -> None:
        """Handle a member's round or acknowledgement."""
        if type(message) is Round:
            self._take_round(sender, message)
        elif type(message) is RoundAck:
            self._take_ack(sender, message)

    def _take_round(self, sender: int, message: Round) -> None:
        """Store a neighbour's values, and advance if they complete the awaited round."""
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
            if index < awaited:  # Most are repeats of a round that is over.
                return
            for later, value in zip(range(index, awaited, -1), reversed(values), strict=False):
                self._early.setdefault(later, {})[sender] = value
            if index - awaited >= len(values):
                return
        heard[sender] = values[awaited - index - 1]
        if self._generator is None:
            self._host.ask_client_if(True)
        elif len(heard) == self._degree:
            self._next = awaited + 1
            self._heard = self._early.pop(awaited + 1, {})
            self._advance(self._generator, heard)

    def repeat_over_one_way_links(self) -> None:
        """Between runs, resend the last rounds to receivers that cannot acknowledge them."""
        if self._generator is None and self._sent:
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

    def _run(self, generator: Rounds[object]) -> None:
        self._generator, self._first = generator, self._next
        self._advance(generator, None)

    def _advance(self, generator: Rounds[object], heard: Heard | None) -> None:
        """Give the protocol a round's values and broadcast its next, until it must wait or ends."""
        while True:
            try:
                value = next(generator) if heard is None else generator.send(heard)
            except StopIteration as end:
                return self._finish(end.value)
            except SpoiledSumError:
                self._generator = None
                return self._host.announce()
            self._index = index = self._next
            self._tries, sent = 0, self._sent
            # Sending the previous value as well repairs a single loss without a timeout.
            values = [sent[-1], value] if index > self._first else [value]
            sent.append(value)
            self._host.send(Round(self._name, index, values), self._receivers, self._round_kind)
            self._timer.set(self._timeout)
            if len(self._heard) < self._degree:
                return None
            self._next += 1
            heard, self._heard = self._heard, self._early.pop(self._next, {})

    def _finish(self, sums: list[float]) -> None:
        self._generator, rounds = None, self._next - self._first
        if rounds:
            ack = RoundAck(self._name, self._index)
            self._host.send(ack, self._two_way, self._kind(self._index, Kind.ACK))
        if self._round_kind is Kind.SETUP:
            self._round_kind, self._setup_rounds = Kind.DATA, rounds
            self._host.set_up()
        else:
            if not self.proven:  # From now on these messages can bypass the membership code.
                self._host.handlers |= {Round: self._take_round, RoundAck: self._take_ack}
            self.proven = True
            self._host.finish(sums, rounds)
        if self._heard:
            self._host.ask_client_if(True)

    def _repeat(self) -> None:
        """Resend the rounds that receivers may lack, and ask for an acknowledgement."""
        lagging = [receiver for receiver, acked in self._acked.items() if acked < self._index]
        depth = self._index - min(self._acked.values()) if lagging else 0
        if self._generator is not None and self._one_way:
            lagging, depth = lagging + self._one_way, len(self._sent)
        if not lagging:
            return
        stamp = stamp_of(self._host.out.now)
        repeat = Round(self._name, self._index, list(self._sent)[-depth:], stamp)
        self._host.send(repeat, lagging, self._kind(self._index, Kind.RETRANSMISSION))
        self._tries += 1
        self._timer.set(self._slowest(lagging).timeout(self._tries))

    def _first_timeout(self) -> float:
        """Return the seconds to wait before the first retransmission.

        This is two round trips, because the neighbour's next round, which acknowledges ours, must
        first wait for its other neighbours.
        """
        trip = self._slowest(self._receivers)
        return trip.first_timeout + (1 + self._detour_trips) * trip.mean

    def _slowest(self, receivers: Sequence[int]) -> RoundTrip:
        return max(map(self._trips.__getitem__, receivers), key=_FIRST_TIMEOUT)

    def _kind(self, index: int, otherwise: Kind) -> Kind:
        return Kind.SETUP if index < self._setup_rounds else otherwise
