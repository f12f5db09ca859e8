"""Membership by flooding, for protocols in which every user must know the whole graph.

Each user floods a record that lists the neighbours it hears. A view is named by a hash of all the
records that a user holds. Records only get newer, so an old name never returns, and users with the
same records compute the same members and links.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Protocol

from msgspec.structs import replace

from ...transport.node import Outbox, Timer
from ..messages import Heartbeat, Message, Record, Records, Round, ViewMessage
from ..observations import Group
from ..plans import ConsensusPlan
from .base import Client, Consensus, digest
from .view import View, hops, reversed_arcs

_LAST_REVISION = 2**31
_EARLY_MESSAGES = 4  # per neighbour: messages kept for a view that this user has not reached yet
_BEATS_PER_MESSAGE_TO_NON_MEMBERS = 4


class ProtocolInView(Protocol):
    """A summing protocol that runs in one view. `Flooded` makes a new one for each view.

    `proven` becomes True once a finished consensus run shows that all members share the view.
    """

    proven: bool

    def open(self) -> None:
        """Do the protocol's set-up, and then call `Flooded.set_up`."""

    def begin(self, values: list[float]) -> None:
        """Contribute `values` to the next consensus run."""

    def receive(self, sender: int, message: Message) -> None:
        """Handle a message that a member sent in this view."""

    def repeat_over_one_way_links(self) -> None:
        """Resend what receivers that cannot acknowledge may lack. Called at each heartbeat."""

    def close(self) -> None:
        """Stop all timers, because the view has ended."""


class Flooded(Consensus):
    """Agrees on the graph by flooding, and runs the given summing protocol on that graph."""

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
        self._views = defaultdict[int, int](int)  # each neighbour's view in its last message
        self._early = defaultdict(lambda: deque[Message](maxlen=_EARLY_MESSAGES))
        self._flood_timer = Timer(self.out, self._flood)
        self._repair_timer = Timer(self.out, self._repair)
        self._repair_wait = 0.0
        self._beats = 0

    def start(self) -> None:
        """Start the heartbeats, and flood this user's first record."""
        super().start()
        self.announce()

    def announce(self) -> None:
        """Flood a new record of this user, which makes every user start a new view."""
        self._revision += 1
        hears = tuple(sender for sender in self.senders if sender not in self.unheard)
        self._learn(Record(self.plan.user, self.incarnation, self._revision, hears, False))

    def set_up(self) -> None:
        """Form the group of the current view, whose set-up has finished."""
        # Two groups joined by a one-way link may share a view, so the name includes a member.
        name = self.view | min(self._members) << 32
        left = sum(record.left for record in self._records.values())
        self.regroup(Group(name, len(self._members), left))

    def _begin(self, values: list[float]) -> None:
        if self._protocol is not None:
            self._protocol.begin(values)

    def take(self, sender: int, message: Message) -> None:
        """Learn flooded records, and pass other messages to the protocol of their view."""
        assert isinstance(message, ViewMessage)
        self._views[sender] = view = message.view
        if type(message) is Records:
            for record in message.records:
                self._learn(record)
        elif type(message) is Heartbeat:
            return
        elif view != self.view or self._protocol is None:
            # Drop the stamp: echoed after a wait here, it would look like a very long round trip.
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
        """Store the record if it is newer than the known one, which starts a new view."""
        old = self._records.get(record.user)
        if old and (old.incarnation, old.revision) >= (record.incarnation, record.revision):
            return
        self._records[record.user] = self._news[record.user] = record
        self._end_protocol()
        self.drop_group(self.view ^ digest(record) ^ (digest(old) if old else 0))
        if not self._flood_timer.pending:  # Wait briefly, to forward several records at once.
            self._flood_timer.set(self.round_trips.longest() / 4)

    def _flood(self) -> None:
        """Forward the new records, and start the protocol if the view is complete."""
        self._send_records(self._news, self.receivers)
        self._news.clear()
        self._repair_wait = 4 * self.round_trips.longest()
        self._repair_timer.set(self._repair_wait)
        if (view := self._agreed_view()) is not None:
            self._install(view)

    def _agreed_view(self) -> View | None:
        """Return this user's strongly connected component, or None while records are missing."""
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
        """Resend all records to neighbours that are in another view, in case a flood was lost."""
        if self._protocol.proven if self._protocol else self.group:
            return
        behind = [r for r in self.receivers if self._views[r] != self.view]
        self._send_records(self._records, behind)
        self._repair_wait = min(1.2 * self._repair_wait, self.plan.heartbeat)
        self._repair_timer.set(self._repair_wait)

    def _on_beat(self) -> None:
        if self._protocol is not None:
            self._protocol.repeat_over_one_way_links()
        self._beats += 1
        if self.group is not None and self._beats % _BEATS_PER_MESSAGE_TO_NON_MEMBERS == 0:
            self._send_records(self._records, [r for r in self.receivers if r not in self._members])

    def _send_records(self, records: dict[int, Record], receivers: Sequence[int]) -> None:
        self.send(Records(self.view, list(records.values())), receivers, self.membership_kind)
