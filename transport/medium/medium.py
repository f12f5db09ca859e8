"""The channel that all users' radios share. Like a node, it touches no socket and no clock."""

import random
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import msgspec
import numpy as np

from ..orders import Crash, Link, Order, Restart, Sever
from .mac import Dcf, Ideal, Mac, Shared, Tally, Tdma, UnslottedCsma
from .messages import Datagram, Outcome
from .radios import AnyTransceiver, LowRateWpan

Access = Literal["ideal", "csma", "aloha", "tdma"]
Arc = tuple[int, int]


class MediumPlan(msgspec.Struct, frozen=True, kw_only=True):
    """The settings of the shared channel.

    radio: the kind of radio that every user has.
    access: the scheme by which the radios take turns.
    queue: the number of messages that each radio can hold.
    radios: the number of radios. The nodes with lower addresses than this have one.
    slots: each radio's slot under `tdma`.
    """

    radio: AnyTransceiver
    access: Access
    queue: int
    radios: int
    slots: tuple[int, ...] = ()

    def carries(self, link: Link) -> bool:
        """Return True if both ends of the link have a radio, so that it uses the medium."""
        return max(link.sender, link.receiver) < self.radios


@dataclass(frozen=True)
class Usage:
    """What the medium has carried in `duration` seconds. Arrays are (radios,), in seconds.

    running, setup: the totals of the running traffic, and of the set-up.
    sending: the time for which each radio sent.
    busy: the time for which it sent or heard a frame.
    on: the time for which it was switched on.
    offered: the airtime that it was asked to send.
    offered_nearby: the same, summed over the radio and all radios that it hears.
    queued: the copies that still wait in the radios, by their link's row in the counters.
    """

    plan: MediumPlan
    duration: float
    running: Tally
    setup: Tally
    sending: np.ndarray
    busy: np.ndarray
    on: np.ndarray
    offered: np.ndarray
    offered_nearby: np.ndarray
    queued: dict[int, int]


class Medium:
    """The shared channel, with one MAC for each radio.

    It calls `deliver` with exactly one `Outcome` for each datagram. `call_at` must run its
    callbacks in order of time.
    """

    def __init__(
        self,
        plan: MediumPlan,
        links: Iterable[Link],
        seed: int,
        call_at: Callable[[float, Callable[[], None]], None],
        deliver: Callable[[Outcome], None],
    ) -> None:
        self._plan = plan
        self._shared = Shared(plan.radio, plan.queue, call_at, deliver, cache(plan.radio.frames))
        self._macs = [self._mac(address, seed) for address in range(plan.radios)]
        self.rows = {(link.sender, link.receiver): link.row for link in filter(plan.carries, links)}
        self._severed: Collection[Arc] = ()
        self._off_since: dict[int, float] = {}
        self._off = np.zeros(plan.radios)
        # The offered airtimes at the last change of the links.
        self._offered, self._offered_nearby = np.zeros((2, plan.radios))
        self._connect()

    def send(self, datagram: Datagram) -> None:
        """Hand a datagram to its sender's MAC."""
        tally = self._shared.tallies[datagram.is_setup]
        tally.content += datagram.content * len(datagram.receivers)
        self._macs[datagram.sender].offer(datagram)

    def apply(self, order: Order, now: float) -> None:
        """Follow an order that switches a radio off or on, or that cuts links."""
        match order:
            case Crash(node) if node < self._plan.radios:
                self._macs[node].switch_off(now)
                self._off_since.setdefault(node, now)
            case Restart(node) if node < self._plan.radios:
                self._macs[node].switch_off(now)
                self._macs[node].is_on = True
                self._off[node] += now - self._off_since.pop(node, now)
            case Sever(links):
                self._severed = links
                self._connect()

    def usage(self, now: float) -> Usage:
        """Return what the medium has carried up to `now`."""
        macs, on = self._macs, now - self._off
        for node, since in self._off_since.items():
            on[node] -= now - since
        sending, busy = np.array([(mac.sending, mac.busy) for mac in macs]).T
        waiting = (datagram for mac in macs for datagram in mac.queue)
        queued = Counter(self.rows[it.sender, to] for it in waiting for to in it.receivers)
        running, setup = map(replace, self._shared.tallies)
        return Usage(self._plan, now, running, setup, sending, busy, on, *self._loads(), queued)

    def _connect(self) -> None:
        """Work out who hears whom. Over a cut link nothing is sensed, and nothing collides."""
        self._offered, self._offered_nearby = self._loads()
        for mac in self._macs:
            mac.hearers, mac.unreached = [], {}
        for arc in self.rows:
            sender, receiver = self._macs[arc[0]], self._macs[arc[1]]
            if arc in self._severed:
                sender.unreached[receiver.address] = "cut"
            else:
                sender.hearers.append(receiver)

    def _loads(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the `offered` and `offered_nearby` of a `Usage`."""
        offered = np.array([mac.offered for mac in self._macs])
        nearby = self._offered_nearby.tolist()
        for mac, new in zip(self._macs, (offered - self._offered).tolist(), strict=True):
            for hearer in (mac, *mac.hearers):
                nearby[hearer.address] += new
        return offered, np.array(nearby)

    def _mac(self, address: int, seed: int) -> Mac:
        plan = self._plan
        parts = address, self._shared, random.Random(f"{seed} medium {address}")
        if plan.access == "tdma":
            return Tdma(*parts, plan.slots[address], max(plan.slots) + 1)
        if plan.access == "csma" and isinstance(plan.radio, LowRateWpan):
            return UnslottedCsma(*parts, plan.radio.symbol_time)
        return {"ideal": Ideal, "csma": Dcf, "aloha": Mac}[plan.access](*parts)
