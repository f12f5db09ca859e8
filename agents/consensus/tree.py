"""Sums over a spanning tree that the users build: up to the root, then down.

Whoever sees the tree broken starts a wave with itself as the root, and a greater wave puts out a
lesser one. A user takes as its parent the neighbour from which it first hears a wave, and tells
all its neighbours. Once they have all done the same it knows its children, and a census goes up
and down. Nobody learns more than its own links, so this scales to any number of users.
"""

from ...transport.node import Kind, Outbox
from ..messages import (
    Census,
    Down,
    Heartbeat,
    Join,
    Message,
    Notices,
    Receipt,
    Stamped,
    Up,
    Wave,
)
from ..observations import Group
from ..plans import ConsensusPlan
from ..retransmission import Retransmitter
from .base import Client, Consensus, digest
from .quantization import FixedPoint


class Tree(Consensus):
    def __init__(self, out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client) -> None:
        super().__init__(out, plan, incarnation, client)
        self._retransmitter = Retransmitter(self.out, self.send, self.round_trips)
        self._fixed = FixedPoint(plan.bits)
        self._one_way = frozenset(plan.senders) ^ frozenset(plan.receivers)
        self._deaf: set[int] = set()  # neighbours that say they do not hear this user
        self._notices: Notices = {plan.user: (incarnation, False)} if incarnation else {}
        # Scrambled, since waves from users numbered along a path would overtake each other Q times.
        # With the incarnation in it, a restarted user never repeats a wave.
        self._rank = (plan.user + 1) * 2654435761 % 2**32 + (incarnation << 32)
        self._wave: Wave = (-1, 0)
        self._parent: int | None = None
        self._children: dict[int, Census | None] = {}
        self._undecided: set[int] = set()
        self._counted = False
        self._height = 0
        self._parts: dict[int, list[int]] = {}  # of the next or current run, its own included

    def start(self) -> None:
        super().start()
        self._start_wave()

    def take(self, sender: int, message: Message) -> None:
        if sender in self._one_way:
            return
        deaf = isinstance(message, Heartbeat) and self.plan.user in message.unheard
        if deaf != (sender in self._deaf):
            self._deaf ^= {sender}
            self._link_changed(sender)
        if not isinstance(message, Stamped | Receipt):
            return
        averaging = isinstance(message, Stamped) and isinstance(message.body, Up | Down)
        match body := self._retransmitter.open(
            sender, message, Kind.ACK if averaging else Kind.SETUP
        ):
            case Up() | Down() if (body.view, body.average) == (self.view, self.finished):
                self._take_sums(sender, body)
            case Join(wave, parent):
                self._take_join(sender, wave, parent)
            case Census() if body.wave == self._wave:
                self._take_census(sender, body)

    def _usable(self, neighbour: int) -> bool:
        silent = neighbour in self.unheard or neighbour in self._deaf
        return neighbour not in self._one_way and not silent

    def _link_changed(self, sender: int) -> None:
        if self._usable(sender):
            self._retransmitter.send(Join(self._wave, self._parent), (sender,), Kind.SETUP)
            return
        self._retransmitter.cancel(sender)
        if sender == self._parent or sender in self._children:
            self._start_wave()
        else:
            self._undecided.discard(sender)
            self._count()

    def _restarted(self, sender: int) -> None:
        self._start_wave()

    def _left(self, sender: int, incarnation: int) -> None:
        self._retransmitter.cancel(sender)
        self._note({sender: (incarnation, True)})
        self._start_wave()

    def _close(self) -> None:
        for neighbour in self.receivers:
            self._retransmitter.cancel(neighbour)

    def _start_wave(self) -> None:
        self._join((self._wave[0] + 1, self._rank), None)

    def _join(self, wave: Wave, parent: int | None) -> None:
        self.dissolve(digest(wave))
        self._wave, self._parent = wave, parent
        self._children, self._parts, self._counted = {}, {}, False
        neighbours = [neighbour for neighbour in self.receivers if self._usable(neighbour)]
        self._undecided = set(neighbours) - {parent}
        self._retransmitter.send(Join(wave, parent), neighbours, Kind.SETUP)
        self._count()

    def _take_join(self, sender: int, wave: Wave, parent: int | None) -> None:
        if wave > self._wave:
            self._join(wave, sender)
        elif wave == self._wave and parent == self.plan.user:
            self._adopt(sender, None)
        elif wave == self._wave:
            self._undecided.discard(sender)
            self._count()

    def _adopt(self, child: int, census: Census | None) -> None:
        if self._counted and child not in self._children:
            self._start_wave()
            return
        self._children[child] = census or self._children.get(child)
        self._undecided.discard(child)
        self._count()

    def _take_census(self, sender: int, census: Census) -> None:
        if not census.down:
            self._adopt(sender, census)
        elif self.group is None and sender == self._parent and self._counted:
            self._settle(census)

    def _count(self) -> None:
        below = [census for census in self._children.values() if census is not None]
        if self._counted or self._undecided or len(below) < len(self._children):
            return
        self._counted = True
        for census in below:
            self._note(census.notices)
        members = 1 + sum(census.members for census in below)
        height = max((census.height + 1 for census in below), default=0)
        census = Census(self._wave, self._parent is None, members, height, dict(self._notices))
        if self._parent is None:
            self._settle(census)
        else:
            self._retransmitter.send(census, (self._parent,), Kind.SETUP)

    def _settle(self, census: Census) -> None:
        self._retransmitter.send(census, list(self._children), Kind.SETUP)
        self._note(census.notices)
        self._height = census.height
        left = sum(has_left for _, has_left in census.notices.values())
        self.regroup(Group(self.view, census.members, left))

    def _note(self, notices: Notices) -> None:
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
        self._parts[source] = part
        if len(self._parts) <= len(self._children):
            return
        sums = [sum(lane) for lane in zip(*self._parts.values(), strict=True)]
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
