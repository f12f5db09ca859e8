"""What every protocol shares: knowing who is there, and handing sums to its user."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from hashlib import blake2b
from typing import Protocol

from ...transport.node import Kind, Outbox, Timer
from ...transport.packing import pack
from ..messages import Goodbye, Heartbeat, Message
from ..observations import Group
from ..plans import ConsensusPlan

_MOST_PATIENCE = 8  # times that of the plan


class Client(Protocol):
    """All members of a group finish the same consensus runs, in order, with identical sums."""

    def regrouped(self, group: Group) -> None:
        """A new group is ready to average. A consensus run that was running is void."""

    def asked(self) -> None:
        """A neighbour has begun the next consensus run, and cannot finish it without this user."""

    def summed(self, sums: list[float], rounds: int) -> None: ...


class Consensus(ABC):
    """One user's part in summing vectors over whoever is alive and connected.

    Any message is a sign of life, so heartbeats go only over links that were idle for a beat.
    Silence is counted in the user's own beats: one that was held up itself suspects nobody. A
    neighbour that was given up wrongly gets twice the patience from then on, up to a limit.
    """

    def __init__(self, out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client) -> None:
        self.out = out
        self.plan = plan
        self.incarnation = incarnation
        self.client = client
        self.view = 0
        self.group: Group | None = None
        self.finished = 0  # averages, in this group
        self.running = False
        self.unheard: set[int] = set()
        self._ever_grouped = False
        self._silence = dict.fromkeys(plan.senders, 0)
        self._patience = dict.fromkeys(plan.senders, plan.patience)
        self._incarnations: dict[int, int] = {}
        self._departed: dict[int, int] = {}
        self._idle = set(plan.receivers)
        self._beat_timer = Timer(out, self._beat)

    @property
    def ready(self) -> bool:
        """Whether `begin` may be called."""
        return self.group is not None and not self.running

    @property
    def upkeep(self) -> Kind:
        """How to count messages about who is there."""
        return Kind.MEMBERSHIP if self._ever_grouped else Kind.SETUP

    def start(self) -> None:
        self._beat_timer.set(self.plan.heartbeat)

    def leave(self) -> None:
        """Fall silent for good, but for goodbyes: as many as it takes heartbeats to be missed."""
        self.group = None
        self._beat_timer.cancel()
        self._close()
        for count in range(self.plan.patience):
            self.out.call_at(self.out.now + count * self.plan.round_trip, self._say_goodbye)

    def begin(self, values: list[float]) -> None:
        """Contribute to the next consensus run."""
        group, self.running = self.group, True
        if group is None or group.members > 1:
            self._begin(values)
            return
        later = self.out.now + self.plan.round_trip
        self.out.call_at(later, lambda: self.finish(values, 0) if self.group is group else None)

    def receive(self, sender: int, incarnation: int, message: Message) -> None:
        familiar = self._incarnations.get(sender) == incarnation
        if not (familiar or self._meet(sender, incarnation)):
            return
        if type(message) is Goodbye:
            self._part(sender, incarnation)
            return
        self._silence[sender] = 0
        if sender in self.unheard:
            self.unheard.remove(sender)
            if familiar and self._patience[sender] < _MOST_PATIENCE * self.plan.patience:
                self._patience[sender] *= 2
            self._link_changed(sender)
        self._receive(sender, message)
        if type(message) is Heartbeat and message.view == self.view:
            self.ask_if(message.averages > self.finished)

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
        self.out.send(Goodbye(), self.plan.receivers, Kind.MEMBERSHIP)

    def _meet(self, sender: int, incarnation: int) -> bool:
        """Take note of a new incarnation. False for a late message from one that is gone."""
        known = self._incarnations.get(sender, -1)
        if incarnation < known or incarnation <= self._departed.get(sender, -1):
            return False
        self._incarnations[sender] = incarnation
        if known >= 0:
            self._restarted(sender)
        return True

    def _part(self, sender: int, incarnation: int) -> None:
        self._departed[sender] = incarnation
        del self._incarnations[sender]
        self.unheard.add(sender)
        self._left(sender, incarnation)

    def _beat(self) -> None:
        for sender in self._silence:
            self._silence[sender] += 1
            if self._silence[sender] > self._patience[sender] and sender not in self.unheard:
                self.unheard.add(sender)
                self._link_changed(sender)
        self._on_beat()
        beat = Heartbeat(self.view, self.finished + self.running, tuple(sorted(self.unheard)))
        self.out.send(beat, sorted(self._idle), self.upkeep)
        self._idle = set(self.plan.receivers)
        self._beat_timer.set(self.plan.heartbeat)

    @abstractmethod
    def _begin(self, values: list[float]) -> None: ...

    @abstractmethod
    def _receive(self, sender: int, message: Message) -> None: ...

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
