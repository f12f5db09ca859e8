"""What every protocol shares: knowing who is there, and handing sums to its user."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from hashlib import blake2b
from typing import Any, Protocol

from ...transport.node import IN_RANGE, Kind, Outbox, Timer
from ...transport.packing import pack
from ..messages import Goodbye, Heartbeat, Message
from ..observations import Group, Suspicion
from ..pacing import paced
from ..plans import ConsensusPlan
from ..retransmission import RoundTrips
from .failure_detector import FailureDetector


class Client(Protocol):
    """All members of a group finish the same consensus runs, in order."""

    def regrouped(self, group: Group) -> None:
        """A new group is ready to average. A consensus run that was running is void."""

    def asked(self) -> None:
        """A neighbour has begun the next consensus run, and cannot finish it without this user."""

    def summed(self, sums: list[float], rounds: int) -> None: ...


class Consensus(ABC):
    """One user's part in summing vectors over whoever is alive and connected.

    Any message is a sign of life, so heartbeats go only over links that were idle for a beat.
    Where links come and go they go to all in range, which is how users find each other.

    senders, receivers: the neighbours that it knows of, those in `unheard` included.
    """

    def __init__(self, out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client) -> None:
        stream = plan.user, incarnation
        self.out, self._draw = paced(out, plan.pacing, lambda: self.senders, stream)
        self.plan = plan
        self.incarnation = incarnation
        self.client = client
        self.view = 0
        self.group: Group | None = None
        self.finished = 0  # averages, in this group
        self.running = False
        self.unheard: set[int] = set()
        self.round_trips = RoundTrips(plan.round_trip, self._draw)
        self._ever_grouped = False
        self.senders, self.receivers = plan.senders, plan.receivers
        if plan.discovers and incarnation:
            self.senders = self.receivers = ()
        self._detector = FailureDetector(self.senders, plan.patience)
        self._heard: dict[int, int] = {}  # since the last beat: each sender's incarnation
        self._incarnations: dict[int, int] = {}
        self._departed: dict[int, int] = {}
        self._idle = set(self.receivers)
        self._beat_timer = Timer(self.out, self._beat)
        self.handlers: dict[type, Callable[[int, Any], None]] = defaultdict(lambda: self.take)
        self.handlers |= {Goodbye: self._take_goodbye, Heartbeat: self._take_heartbeat}

    @property
    def ready(self) -> bool:
        """Whether `begin` may be called."""
        return self.group is not None and not self.running

    @property
    def upkeep(self) -> Kind:
        """How to count messages about who is there."""
        return Kind.MEMBERSHIP if self._ever_grouped else Kind.SETUP

    def start(self) -> None:
        # Users that start together would collide at every beat.
        self._beat_timer.set(self.plan.heartbeat * (self._draw.random() if self._draw else 1))

    def leave(self) -> None:
        """Fall silent for good, but for goodbyes: as many as it takes heartbeats to be missed."""
        self.group = None
        self._beat_timer.cancel()
        self._close()
        for count in range(self.plan.patience):
            self.out.call_at(self.out.now + count * self.round_trips.longest(), self._say_goodbye)

    def begin(self, values: list[float]) -> None:
        """Contribute to the next consensus run."""
        group, self.running = self.group, True
        if group is None or group.members > 1:
            self._begin(values)
            return
        later = self.out.now + self.plan.round_trip
        self.out.call_at(later, lambda: self.finish(values, 0) if self.group is group else None)

    def receive(self, sender: int, incarnation: int, message: Message) -> None:
        if self._heard.get(sender) == incarnation or self._meet(sender, incarnation, message):
            self.handlers[type(message)](sender, message)

    def send(self, message: Message, receivers: Sequence[int], kind: Kind) -> None:
        if self._idle:
            self._idle.difference_update(receivers)
        self.out.send(message, receivers, kind)

    def dissolve(self, view: int) -> None:
        """Drop the group, on the way to the one that this view names."""
        self.view, self.group, self.finished, self.running = view, None, 0, False

    def regroup(self, group: Group) -> None:
        self.group, self._ever_grouped = group, True
        self.client.regrouped(group)

    def ask_if(self, neighbour_is_ahead: bool) -> None:
        if neighbour_is_ahead and self.ready:
            self.client.asked()

    def finish(self, sums: list[float], rounds: int) -> None:
        self.running = False
        self.finished += 1
        self.client.summed(sums, rounds)

    def _say_goodbye(self) -> None:
        self.out.send(
            Goodbye(), IN_RANGE if self.plan.discovers else self.receivers, Kind.MEMBERSHIP
        )

    def _meet(self, sender: int, incarnation: int, message: Message) -> bool:
        """A neighbour's first message in this beat. False for a late one, from one that is gone."""
        known = self._incarnations.get(sender, -1)
        if incarnation < known or incarnation <= self._departed.get(sender, -1):
            return False
        self._incarnations[sender] = self._heard[sender] = incarnation
        if is_new := sender not in self._detector.silence:
            self._detector.add(sender)
            self._know(self._detector.silence)
        if incarnation != known and incarnation:
            self._detector.restart(sender)
        if 0 <= known < incarnation:
            self._restarted(sender)
        if (is_new or sender in self.unheard) and type(message) is not Goodbye:
            self.unheard.discard(sender)
            self._report(sender, None)
            self._link_changed(sender)
        return True

    def _take_goodbye(self, sender: int, _: Goodbye) -> None:
        self._departed[sender] = incarnation = self._incarnations.pop(sender)
        del self._heard[sender]
        self.unheard.add(sender)
        self._left(sender, incarnation)

    def _take_heartbeat(self, sender: int, beat: Heartbeat) -> None:
        self.take(sender, beat)
        self.ask_if(beat.view == self.view and beat.averages > self.finished)

    def _report(self, neighbour: int, last_heard: float | None) -> None:
        identity = self.plan.user, self.incarnation, self.out.now
        self.out.observe(Suspicion(*identity, neighbour, last_heard))

    def _beat(self) -> None:
        heard, self._heard = self._heard, {}
        for sender in self._detector.beat(heard):
            if sender not in self.unheard:
                self.unheard.add(sender)
                beats = self._detector.silence[sender] + 1
                self._report(sender, self.out.now - beats * self.plan.heartbeat)
                self._link_changed(sender)
            elif self.plan.discovers:
                self._forget_if_long_gone(sender)
        self._on_beat()
        beat = Heartbeat(self.view, self.finished + self.running, tuple(sorted(self.unheard)))
        self.out.send(beat, IN_RANGE if self.plan.discovers else sorted(self._idle), self.upkeep)
        self._idle = set(self.receivers)
        self._beat_timer.set(self.plan.heartbeat)

    def _forget_if_long_gone(self, sender: int) -> None:
        if self._detector.silence[sender] > 2 * self._detector.patience(sender):
            self.unheard.remove(sender)
            self._detector.remove(sender)
            self._know(self._detector.silence)

    def _know(self, neighbours: Iterable[int]) -> None:
        """Links that come and go are two-way."""
        self.senders = self.receivers = tuple(sorted(neighbours))

    @abstractmethod
    def _begin(self, values: list[float]) -> None: ...

    @abstractmethod
    def take(self, sender: int, message: Message) -> None: ...

    @abstractmethod
    def _link_changed(self, sender: int) -> None:
        """The neighbour has entered or left `unheard`."""

    @abstractmethod
    def _left(self, sender: int, incarnation: int) -> None: ...

    @abstractmethod
    def _close(self) -> None:
        """Stop all repeats."""

    def _restarted(self, sender: int) -> None:  # noqa: B027
        """The neighbour is back with no memory."""

    def _on_beat(self) -> None:  # noqa: B027
        """A last chance to send something in place of a heartbeat."""


def digest(content: object) -> int:
    """32 bits that name a view, the same on every host."""
    return int.from_bytes(blake2b(pack(content), digest_size=4).digest())
