"""Membership for protocols that must know every arc: each user floods whom it hears.

A view is named by a digest of all the records that a user holds. Records only ever get newer, so
a name never returns, and users that hold the same records compute the same members and arcs.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, Protocol

from msgspec.structs import replace

from ...transport.node import Outbox, Timer
from ..messages import Heartbeat, Message, Record, Records, Round
from ..observations import Group
from ..plans import ConsensusPlan
from .base import Client, Consensus, digest
from .view import View, hops, reversed_arcs

_LAST_REVISION = 2**31
_EARLY_MESSAGES = 4  # kept per neighbour, of views that this user has not reached yet
_BEATS_PER_CALL_TO_OUTSIDERS = 4


class ProtocolInView(Protocol):
    """A protocol at work in one view. `proven`: every member is known to hold that view."""

    proven: bool

    def open(self) -> None:
        """Do the set-up, and then call `Flooded.set_up`."""

    def begin(self, values: list[float]) -> None: ...

    def receive(self, sender: int, message: Message) -> None: ...

    def remind(self) -> None:
        """Once a beat: repeat over one-way links what their receivers may still lack."""

    def close(self) -> None: ...


class Flooded(Consensus):
    def __init__(
        self,
        out: Outbox,
        plan: ConsensusPlan,
        incarnation: int,
        client: Client,
        protocol: Callable[["Flooded", View], ProtocolInView],
    ) -> None:
        super().__init__(out, plan, incarnation, client)
        self._new_protocol = protocol
        self._protocol: ProtocolInView | None = None
        self._members: frozenset[int] = frozenset()
        self._records: dict[int, Record] = {}
        self._news: dict[int, Record] = {}
        self._revision = 0
        self._views = defaultdict[int, int](int)  # the last that each was seen to hold
        self._early = defaultdict(lambda: deque[Message](maxlen=_EARLY_MESSAGES))
        self._flood_timer = Timer(self.out, self._flood)
        self._repair_timer = Timer(self.out, self._repair)
        self._repair_wait = 0.0
        self._beats = 0

    def start(self) -> None:
        super().start()
        self.announce()

    def announce(self) -> None:
        """Issue a new record of this user, which makes everyone start over."""
        self._revision += 1
        hears = tuple(sender for sender in self.senders if sender not in self.unheard)
        self._learn(Record(self.plan.user, self.incarnation, self._revision, hears, False))

    def set_up(self) -> None:
        # Groups that a one-way link joins may hold the same records, so a member tells them apart.
        name = self.view | min(self._members) << 32
        left = sum(record.left for record in self._records.values())
        self.regroup(Group(name, len(self._members), left))

    def _begin(self, values: list[float]) -> None:
        if self._protocol is not None:
            self._protocol.begin(values)

    def take(self, sender: int, message: Any) -> None:
        self._views[sender] = view = message.view
        if type(message) is Records:
            for record in message.records:
                self._learn(record)
        elif type(message) is Heartbeat:
            return
        elif view != self.view or self._protocol is None:
            # The echo of a stamp that has waited here would pass for a very long round trip.
            waiting = replace(message, stamp=0) if type(message) is Round else message
            self._early[sender].append(waiting)
        elif sender in self._members:
            self._protocol.receive(sender, message)

    def _link_changed(self, sender: int) -> None:
        self.announce()

    def _left(self, sender: int, incarnation: int) -> None:
        self._learn(Record(sender, incarnation, _LAST_REVISION, (), True))
        self.announce()

    def _close(self) -> None:
        self._end_protocol()
        self._flood_timer.cancel()
        self._repair_timer.cancel()

    def _end_protocol(self) -> None:
        if self._protocol is not None:
            self._protocol.close()
            self._protocol = None

    def _learn(self, record: Record) -> None:
        old = self._records.get(record.user)
        if old and (old.incarnation, old.revision) >= (record.incarnation, record.revision):
            return
        self._records[record.user] = self._news[record.user] = record
        self._end_protocol()
        self.dissolve(self.view ^ digest(record) ^ (digest(old) if old else 0))
        if not self._flood_timer.pending:  # News that comes in a burst goes on in one message.
            self._flood_timer.set(self.round_trips.longest() / 4)

    def _flood(self) -> None:
        self.send(Records(self.view, list(self._news.values())), self.receivers, self.upkeep)
        self._news.clear()
        self._repair_wait = 4 * self.round_trips.longest()
        self._repair_timer.set(self._repair_wait)
        if (view := self._agreed_view()) is not None:
            self._install(view)

    def _agreed_view(self) -> View | None:
        """This user's strongly connected component; None while records are still to come."""
        hears = {user: record.hears for user, record in self._records.items()}
        upstream = hops(hears, self.plan.user).keys()
        if not upstream <= hears.keys():
            return None
        members = upstream & hops(reversed_arcs(hears), self.plan.user).keys()
        arcs = {member: [s for s in hears[member] if s in members] for member in members}
        return View(self.plan.user, arcs)

    def _install(self, view: View) -> None:
        self._members = frozenset(view.members)
        if len(view.members) == 1:
            self.set_up()
            return
        self._protocol = self._new_protocol(self, view)
        self._protocol.open()
        for sender, waiting in sorted(self._early.items()):
            for _ in range(len(waiting)):
                self.take(sender, waiting.popleft())

    def _repair(self) -> None:
        """A flood may have been lost: until the view is proven, resend all to who may lack it."""
        if self._protocol.proven if self._protocol else self.group:
            return
        self._send_all([r for r in self.receivers if self._views[r] != self.view])
        self._repair_wait = min(1.2 * self._repair_wait, self.plan.heartbeat)
        self._repair_timer.set(self._repair_wait)

    def _on_beat(self) -> None:
        if self._protocol is not None:
            self._protocol.remind()
        self._beats += 1
        if self.group is not None and self._beats % _BEATS_PER_CALL_TO_OUTSIDERS == 0:
            self._send_all([r for r in self.receivers if r not in self._members])

    def _send_all(self, receivers: list[int]) -> None:
        self.send(Records(self.view, list(self._records.values())), receivers, self.upkeep)
