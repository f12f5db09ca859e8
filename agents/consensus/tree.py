"""Exact sums over a spanning tree: partial sums go up to the root, and the total comes down.

The users build the tree themselves. A user that finds the tree broken starts a wave, which is an
attempt to build a new tree with itself as the root. A wave with a higher (epoch, rank) replaces a
lower one. Each user takes as its parent the neighbour from which it first hears the wave, and tells
all its neighbours. When they have all done the same, it knows its children. A census of the members
then goes up the tree and down again. No user learns more than its own links, so the protocol scales
to any number of users.

If all users start a wave at once, each joins about ln Q of them. In a large swarm they therefore
start in order of their ranks, and a user that has joined a wave by then starts none.
"""

import math

from ...transport.node import Kind, Outbox
from ..messages import Census, Down, Heartbeat, Join, Message, Notices, Receipt, Stamped, Up, Wave
from ..observations import Group
from ..plans import LARGE_SWARM, ConsensusPlan, crossing_time
from ..retransmission import Retransmitter
from .base import Client, Consensus, digest
from .fixed_point import FixedPoint

_RANKS = 2**32
_NO_WAVE: Wave = (-1, 0)


class Tree(Consensus):
    """One user's part in building the spanning tree and summing over it. It needs two-way links."""

    def __init__(self, out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client) -> None:
        super().__init__(out, plan, incarnation, client)
        self._retransmitter = Retransmitter(self.out, self.send, self.round_trips)
        self._fixed = FixedPoint(plan.bits)
        self._one_way = frozenset(plan.senders) ^ frozenset(plan.receivers)
        self._not_hearing: set[int] = set()  # neighbours that say they do not hear this user
        self._notices: Notices = {plan.user: (incarnation, False)} if incarnation else {}
        # Ranks are scrambled, or the waves of users numbered along a path would overtake each other
        # Q times. They include the incarnation, so that a restarted user never repeats a wave.
        self._rank = (plan.user + 1) * 2654435761 % _RANKS + incarnation * _RANKS
        self._wave = _NO_WAVE
        self._parent: int | None = None
        self._children: dict[int, Census | None] = {}
        self._undecided: set[int] = set()
        self._counted = False
        self._height = 0
        self._parts: dict[int, list[int]] = {}  # partial sums by child, and this user's own terms

    def start(self) -> None:
        """Start the heartbeats, and now or later a wave with this user as the root."""
        super().start()
        plan = self.plan
        if plan.users <= LARGE_SWARM or self.incarnation:
            self._start_wave()
            return
        # The number of users that have started doubles in a quarter of the time of a crossing.
        higher = plan.users * (1 - self._rank / _RANKS)
        wait = crossing_time(plan.users, plan.round_trip) / 4 * math.log2(1 + higher)
        self.out.call_at(self.out.now + wait, self._start_first_wave)

    def take(self, sender: int, message: Message) -> None:
        """Handle a message of the tree, or a heartbeat that says whether the sender hears us."""
        if sender in self._one_way:
            return
        not_hearing = isinstance(message, Heartbeat) and self.plan.user in message.unheard
        if not_hearing != (sender in self._not_hearing):
            self._not_hearing ^= {sender}
            self._link_changed(sender)
        if not isinstance(message, Stamped | Receipt):
            return
        averaging = isinstance(message, Stamped) and isinstance(message.body, Up | Down)
        ack = Kind.ACK if averaging else Kind.SETUP
        match body := self._retransmitter.open(sender, message, ack):
            case Up() | Down() if (body.view, body.average) == (self.view, self.finished):
                self._take_sums(sender, body)
            case Join(wave, parent):
                self._take_join(sender, wave, parent)
            case Census() if body.wave == self._wave:
                self._take_census(sender, body)

    def _usable(self, neighbour: int) -> bool:
        """Return whether the link to this neighbour currently works in both directions."""
        silent = neighbour in self.unheard or neighbour in self._not_hearing
        return neighbour not in self._one_way and not silent

    def _link_changed(self, sender: int) -> None:
        if self._wave == _NO_WAVE:  # The first wave will find the links as they then are.
            return
        if self._usable(sender):
            self._retransmitter.send(Join(self._wave, self._parent), (sender,), Kind.SETUP)
            return
        self._retransmitter.cancel(sender)
        if sender == self._parent or sender in self._children:
            self._start_wave()
        else:
            self._undecided.discard(sender)
            self._send_census_if_ready()

    def _restarted(self, sender: int) -> None:
        self._start_wave()

    def _left(self, sender: int, incarnation: int) -> None:
        self._retransmitter.cancel(sender)
        self._merge_notices({sender: (incarnation, True)})
        self._start_wave()

    def _close(self) -> None:
        for neighbour in self.receivers:
            self._retransmitter.cancel(neighbour)

    def _start_first_wave(self) -> None:
        if self._wave == _NO_WAVE and not self._has_left:
            self._start_wave()

    def _start_wave(self) -> None:
        self._join((self._wave[0] + 1, self._rank), None)

    def _join(self, wave: Wave, parent: int | None) -> None:
        """Discard the current tree, and join `wave` below `parent` (None for the root)."""
        self.drop_group(digest(wave))
        self._wave, self._parent = wave, parent
        self._children, self._parts, self._counted = {}, {}, False
        neighbours = [neighbour for neighbour in self.receivers if self._usable(neighbour)]
        self._undecided = set(neighbours) - {parent}
        self._retransmitter.send(Join(wave, parent), neighbours, Kind.SETUP)
        self._send_census_if_ready()

    def _take_join(self, sender: int, wave: Wave, parent: int | None) -> None:
        if wave > self._wave:
            self._join(wave, sender)
        elif wave == self._wave and parent == self.plan.user:
            self._adopt(sender, None)
        elif wave == self._wave:
            self._undecided.discard(sender)
            self._send_census_if_ready()

    def _adopt(self, child: int, census: Census | None) -> None:
        """Record a child and its census. A child that comes after the count forces a new wave."""
        if self._counted and child not in self._children:
            self._start_wave()
            return
        self._children[child] = census or self._children.get(child)
        self._undecided.discard(child)
        self._send_census_if_ready()

    def _take_census(self, sender: int, census: Census) -> None:
        if not census.down:
            self._adopt(sender, census)
        elif self.group is None and sender == self._parent and self._counted:
            self._complete_census(census)

    def _send_census_if_ready(self) -> None:
        """Report this subtree to the parent, once all children are known and have reported."""
        below = [census for census in self._children.values() if census is not None]
        if self._counted or self._undecided or len(below) < len(self._children):
            return
        self._counted = True
        for census in below:
            self._merge_notices(census.notices)
        members = 1 + sum(census.members for census in below)
        height = max((census.height + 1 for census in below), default=0)
        census = Census(self._wave, self._parent is None, members, height, dict(self._notices))
        if self._parent is None:
            self._complete_census(census)
        else:
            self._retransmitter.send(census, (self._parent,), Kind.SETUP)

    def _complete_census(self, census: Census) -> None:
        """Pass the census of the whole tree to the children, and form the group."""
        self._retransmitter.send(census, list(self._children), Kind.SETUP)
        self._merge_notices(census.notices)
        self._height = census.height
        left = sum(has_left for _, has_left in census.notices.values())
        self.regroup(Group(self.view, census.members, left))

    def _merge_notices(self, notices: Notices) -> None:
        for user, notice in notices.items():
            self._notices[user] = max(notice, self._notices.get(user, notice))

    def _begin(self, values: list[float]) -> None:
        if self.group is not None:
            self._add(self.plan.user, self._fixed.terms(values, self.group.members))

    def _take_sums(self, sender: int, message: Up | Down) -> None:
        if isinstance(message, Down):
            self._hand_down(self._fixed.decode(message.sums))
        elif sender not in self._parts:
            self._add(sender, self._fixed.decode(message.sums))

    def _add(self, source: int, part: list[int]) -> None:
        """Store one partial sum. When all are in, send their sum up, or down from the root."""
        self._parts[source] = part
        if len(self._parts) <= len(self._children):
            return
        sums = [sum(entry) for entry in zip(*self._parts.values(), strict=True)]
        if self._parent is None:
            self._hand_down(sums)
        else:
            up = Up(self.view, self.finished, self._fixed.encode(sums))
            self._retransmitter.send(up, (self._parent,), Kind.DATA)

    def _hand_down(self, sums: list[int]) -> None:
        self._parts = {}
        down = Down(self.view, self.finished, self._fixed.encode(sums))
        self._retransmitter.send(down, list(self._children), Kind.DATA)
        self.finish(self._fixed.values(sums), 2 * self._height)
