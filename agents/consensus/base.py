"""The base class of all consensus protocols: it tracks live neighbours and delivers the sums."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from hashlib import blake2b
from statistics import median_high
from typing import Any, Protocol

from ...transport.node import IN_RANGE, Kind, Outbox, Timer
from ...transport.packing import pack
from ..messages import Goodbye, Heartbeat, Message
from ..observations import Group, Suspicion
from ..pacing import paced
from ..plans import ConsensusPlan
from ..retransmission import RoundTrips

# Under independent loss, the longest of a few dozen silences is about 3.5 times their mean. A
# silence that is 6 times longer still has the probability exp(−21).
_MARGIN = 6
_DECAY = 0.98  # applied to the longest silence in each interval in which the neighbour is heard


class FailureDetector:
    """An adaptive failure detector: the more heartbeats a link loses, the longer it waits.

    It remembers each neighbour's longest recent silence that came to an end. As in Lifeguard, a
    user that misses most of its neighbours suspects its own reception, and waits longer for all of
    them. Time is counted in the user's own heartbeat intervals, so a user that was itself paused
    suspects nobody.
    """

    def __init__(self, neighbours: Iterable[int], least_patience: int) -> None:
        self.silence = dict.fromkeys(neighbours, 0)  # in heartbeat intervals
        self._least = least_patience
        self._longest = dict.fromkeys(self.silence, 0.0)
        self._typical = 0.0

    def patience(self, neighbour: int) -> float:
        """Return the number of silent intervals after which the neighbour is suspected."""
        return max(self._least, _MARGIN * max(self._longest[neighbour], self._typical))

    def beat(self, heard: Collection[int]) -> list[int]:
        """End an interval in which `heard` were heard, and return the overdue neighbours."""
        for neighbour in heard:
            # Even without loss, one interval can pass between a message and the next heartbeat.
            missed, patience = self.silence[neighbour] - 1, self.patience(neighbour)
            if missed >= patience - 1:  # This may have been an outage and not message loss.
                missed = patience / 2
            self._longest[neighbour] = max(missed, _DECAY * self._longest[neighbour])
        self.silence = {n: 0 if n in heard else beats + 1 for n, beats in self.silence.items()}
        self._typical = median_high(self._longest.values()) if self._longest else 0.0
        return [n for n, beats in self.silence.items() if beats and beats >= self.patience(n)]

    def add(self, neighbour: int) -> None:
        """Start watching a new neighbour."""
        self.silence[neighbour], self._longest[neighbour] = 0, 0.0

    def remove(self, neighbour: int) -> None:
        """Stop watching a neighbour, and forget its history."""
        del self.silence[neighbour], self._longest[neighbour]

    def restart(self, neighbour: int) -> None:
        """Reset the silence of a neighbour that was down, so that it does not count as loss."""
        self.silence[neighbour] = 0


class Client(Protocol):
    """The user that a protocol works for.

    All members of a group finish the same consensus runs, in the same order.
    """

    def regrouped(self, group: Group) -> None:
        """Learn that a new group is ready. An unfinished consensus run has been discarded."""

    def asked(self) -> None:
        """Learn that a neighbour has begun the next consensus run, and waits for this user."""

    def summed(self, sums: list[float], rounds: int) -> None:
        """Receive the sums of a finished consensus run, and the number of rounds it took."""


class Consensus(ABC):
    """One user's part in summing vectors over all users that are alive and connected.

    Every message shows that its sender is alive, so heartbeats are sent only over links that were
    idle for a whole heartbeat interval. If links come and go, heartbeats go to everyone in range,
    so that users can discover each other.

    Attributes:
        view: A 32-bit name for what this user currently believes about the membership.
        group: The users that it sums with, or None while they are still being agreed.
        running: Whether it has contributed to a consensus run that has not finished.
        senders, receivers: The neighbours that it hears, and the neighbours that hear it.
        unheard: The senders that have left, or that it suspects to have failed.
        handlers: The method that handles each type of message. The default is `take`.
    """

    def __init__(self, out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client) -> None:
        stream = plan.user, incarnation
        self.out, self._draw = paced(out, plan.pacing, lambda: self.senders, stream)
        self.plan = plan
        self.incarnation = incarnation
        self.client = client
        self.view = 0
        self.group: Group | None = None
        self.finished = 0  # consensus runs that this group has finished
        self.running = False
        self.unheard: set[int] = set()
        self.round_trips = RoundTrips(plan.round_trip, self._draw)
        self._ever_grouped = self._has_left = False
        self.senders, self.receivers = plan.senders, plan.receivers
        if plan.discovers and incarnation:
            self.senders = self.receivers = ()
        self._detector = FailureDetector(self.senders, plan.patience)
        self._heard: dict[int, int] = {}  # incarnation by sender, since the last heartbeat
        self._incarnations: dict[int, int] = {}
        self._departed: dict[int, int] = {}
        self._idle = set(self.receivers)
        self._beat_timer = Timer(self.out, self._beat)
        self.handlers: dict[type, Callable[[int, Any], None]] = defaultdict(lambda: self.take)
        self.handlers |= {Goodbye: self._take_goodbye, Heartbeat: self._take_heartbeat}

    @property
    def ready(self) -> bool:
        """Whether `begin` may be called: there is a group, and no consensus run is in progress."""
        return self.group is not None and not self.running

    @property
    def membership_kind(self) -> Kind:
        """How membership messages are counted: as set-up until the first group has formed."""
        return Kind.MEMBERSHIP if self._ever_grouped else Kind.SETUP

    def start(self) -> None:
        """Start sending heartbeats."""
        # Without a random offset, users that start together would collide at every heartbeat.
        self._beat_timer.set(self.plan.heartbeat * (self._draw.random() if self._draw else 1))

    def leave(self) -> None:
        """Stop for good, and send a goodbye `plan.patience` times in case some are lost."""
        self.group, self._heard, self._has_left = None, {}, True
        self._beat_timer.cancel()
        self._close()
        for count in range(self.plan.patience):
            self.out.call_at(self.out.now + count * self.round_trips.longest(), self._say_goodbye)

    def begin(self, values: list[float]) -> None:
        """Contribute `values` to the next consensus run. The client's `summed` gets the result."""
        group, self.running = self.group, True
        if group is None or group.members > 1:
            self._begin(values)
            return
        later = self.out.now + self.plan.round_trip
        self.out.call_at(later, lambda: self.finish(values, 0) if self.group is group else None)

    def receive(self, sender: int, incarnation: int, message: Message) -> None:
        """Handle a neighbour's message, unless it comes from an incarnation that has ended."""
        if self._heard.get(sender) == incarnation or self._admit(sender, incarnation, message):
            self.handlers[type(message)](sender, message)

    def send(self, message: Message, receivers: Sequence[int], kind: Kind) -> None:
        """Send a message, which also saves the next heartbeat to these receivers."""
        if self._idle:
            self._idle.difference_update(receivers)
        self.out.send(message, receivers, kind)

    def drop_group(self, view: int) -> None:
        """Discard the group and its consensus run, and start to agree on the new `view`."""
        self.view, self.group, self.finished, self.running = view, None, 0, False

    def regroup(self, group: Group) -> None:
        """Adopt a group whose set-up is complete, and tell the client."""
        self.group, self._ever_grouped = group, True
        self.client.regrouped(group)

    def ask_client_if(self, neighbour_is_ahead: bool) -> None:
        """Ask the client to contribute, if a neighbour is waiting and a run may begin."""
        if neighbour_is_ahead and self.ready:
            self.client.asked()

    def finish(self, sums: list[float], rounds: int) -> None:
        """End the consensus run, and give its sums to the client."""
        self.running = False
        self.finished += 1
        self.client.summed(sums, rounds)

    def _say_goodbye(self) -> None:
        receivers = IN_RANGE if self.plan.discovers else self.receivers
        self.out.send(Goodbye(), receivers, Kind.MEMBERSHIP)

    def _admit(self, sender: int, incarnation: int, message: Message) -> bool:
        """Record a neighbour's first message in this heartbeat interval.

        Return False if this user has left, or if the sender has since left or restarted.
        """
        known = self._incarnations.get(sender, -1)
        if self._has_left or incarnation < known or incarnation <= self._departed.get(sender, -1):
            return False
        self._incarnations[sender] = self._heard[sender] = incarnation
        if is_new := sender not in self._detector.silence:
            self._detector.add(sender)
            self._set_neighbours(self._detector.silence)
        if incarnation != known and incarnation:
            self._detector.restart(sender)
        if 0 <= known < incarnation:
            self._restarted(sender)
        if (is_new or sender in self.unheard) and type(message) is not Goodbye:
            self.unheard.discard(sender)
            self._report_suspicion(sender, None)
            self._link_changed(sender)
        return True

    def _take_goodbye(self, sender: int, _: Goodbye) -> None:
        self._departed[sender] = incarnation = self._incarnations.pop(sender)
        del self._heard[sender]
        self.unheard.add(sender)
        self._left(sender, incarnation)

    def _take_heartbeat(self, sender: int, beat: Heartbeat) -> None:
        self.take(sender, beat)
        self.ask_client_if(beat.view == self.view and beat.averages > self.finished)

    def _report_suspicion(self, neighbour: int, last_heard: float | None) -> None:
        identity = self.plan.user, self.incarnation, self.out.now
        self.out.observe(Suspicion(*identity, neighbour, last_heard))

    def _beat(self) -> None:
        """Suspect the neighbours that were silent too long, and send this interval's heartbeat."""
        heard, self._heard = self._heard, {}
        for sender in self._detector.beat(heard):
            if sender not in self.unheard:
                self.unheard.add(sender)
                beats = self._detector.silence[sender] + 1
                self._report_suspicion(sender, self.out.now - beats * self.plan.heartbeat)
                self._link_changed(sender)
            elif self.plan.discovers:
                self._forget_if_long_gone(sender)
        self._on_beat()
        beat = Heartbeat(self.view, self.finished + self.running, tuple(sorted(self.unheard)))
        receivers = IN_RANGE if self.plan.discovers else sorted(self._idle)
        self.out.send(beat, receivers, self.membership_kind)
        self._idle = set(self.receivers)
        self._beat_timer.set(self.plan.heartbeat)

    def _forget_if_long_gone(self, sender: int) -> None:
        if self._detector.silence[sender] > 2 * self._detector.patience(sender):
            self.unheard.remove(sender)
            self._detector.remove(sender)
            self._set_neighbours(self._detector.silence)

    def _set_neighbours(self, neighbours: Iterable[int]) -> None:
        """Set both senders and receivers, because links that come and go are always two-way."""
        self.senders = self.receivers = tuple(sorted(neighbours))

    @abstractmethod
    def _begin(self, values: list[float]) -> None:
        """Start a consensus run in a group of two or more members."""

    @abstractmethod
    def take(self, sender: int, message: Message) -> None:
        """Handle a heartbeat, or a message that has no entry of its own in `handlers`."""

    @abstractmethod
    def _link_changed(self, sender: int) -> None:
        """React to a neighbour that has entered or left `unheard`."""

    @abstractmethod
    def _left(self, sender: int, incarnation: int) -> None:
        """React to a neighbour that has said goodbye."""

    @abstractmethod
    def _close(self) -> None:
        """Stop all retransmissions."""

    def _restarted(self, sender: int) -> None:  # noqa: B027
        """React to a neighbour that has restarted and lost its state."""

    def _on_beat(self) -> None:  # noqa: B027
        """Send periodic messages just before the heartbeat, which they may make unnecessary."""


def digest(content: object) -> int:
    """Return a 32-bit hash of `content` that is the same on every host."""
    return int.from_bytes(blake2b(pack(content), digest_size=4).digest())
