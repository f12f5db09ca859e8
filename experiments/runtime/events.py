"""Events, and the true state of the users and links that they bring about. Users are told none of
it.
"""

import math
import random
from collections import deque
from collections.abc import Iterator
from typing import Literal

import networkx as nx
import numpy as np

from ...agents.observations import Leave, Presence
from ...topology.graphs import arcs
from ...transport.orders import Crash, Link, Order, Pause, Restart, Resume, SetFaults, Sever, Tell
from ..results.summary import FiredEvent
from ..scenario.links import (
    Links,
    changed_faults,
    control_links,
    failure_rate,
    measurement_links,
    numbered,
)
from ..scenario.settings.faults import ChurnSettings, Event
from ..scenario.setup import Setup


class Ranges:
    """Follows which users are in radio range of each other, where links come and go.

    apart: the (sender, receiver) links of the run whose ends are out of range now.
    next_time: when a link next comes up or goes down.
    """

    def __init__(self, setup: Setup) -> None:
        changes = setup.motion.link_changes
        self._changes, self._done = np.zeros((0, 4)) if changes is None else changes, 0
        self._moves = changes is not None
        self._near: list[set[int]] = [set() for _ in setup.graph] if self._moves else []
        self.apart = set(arcs(setup.all_links)) if self._moves else set()
        self.next_time = 0.0 if self._moves else math.inf

    def advance(self, time: float) -> None:
        """Apply the changes of links up to this time."""
        end = int(np.searchsorted(self._changes[:, 0], time, "right"))
        for one, other, is_up in self._changes[self._done : end, 1:].astype(int).tolist():
            for sender, receiver in ((one, other), (other, one)):
                (self.apart.discard if is_up else self.apart.add)((sender, receiver))
                (self._near[sender].add if is_up else self._near[sender].discard)(receiver)
        self._done = end
        self.next_time = float(self._changes[end, 0]) if end < len(self._changes) else math.inf

    def in_range(self) -> dict[int, tuple[int, ...]]:
        """Return the users that each user can reach now."""
        return {user: tuple(sorted(near)) for user, near in enumerate(self._near)}

    def history(self) -> dict[str, np.ndarray]:
        """Return `arc_changes` (K, 4): the time, sender, receiver and 1 for up, of each change
        after 0 s.
        """
        later = self._changes[: self._done][self._changes[: self._done, 0] > 0]
        both_ways = np.stack([later, later[:, [0, 2, 1, 3]]], axis=1).reshape(-1, 4)
        return {"arc_changes": both_ways} if self._moves else {}


State = Literal["playing", "paused", "crashed", "left"]

LINK_ACTIONS = ("partition", "cut", "heal")


class EventQueue:
    """The events still to come. Those that are due together keep the order in which they were
    given.

    The queue is true while scheduled events remain, and for `stop.after_events` after any event.
    Injected events that are still to come do not count: a run that repeats a session must act as
    that session did, which knew nothing of them beforehand.
    """

    def __init__(self, setup: Setup) -> None:
        scenario = setup.scenario
        churn = _churn(scenario.faults.churn, setup.instance.users, scenario.seed)
        events = [*_comings_and_goings(setup), *scenario.faults.events, *churn]
        events = [] if not scenario.engine_traits.has_network else sorted(events, key=_moment)
        self.injected = deque(e for e in events if e.time is not None and e.injected)
        self._by_time = deque(e for e in events if e.time is not None and not e.injected)
        self._by_iteration = deque(e for e in events if e.time is None)
        self._wait = scenario.stop.after_events * scenario.engine_traits.has_network or math.inf
        self._wait_ends = self._wait  # infinite while the run does not wait

    def __bool__(self) -> bool:
        return bool(self._by_time or self._by_iteration) or self._wait_ends < math.inf

    @property
    def next_time(self) -> float:
        """The time of the next scheduled event, or the end of the wait after one, or infinity."""
        return min(_next(self._by_time), self._wait_ends)

    @property
    def next_injection(self) -> float:
        """The time of the next injected event, or infinity."""
        return _next(self.injected)

    @property
    def next_iteration(self) -> float:
        """The next iteration that an event waits for, or infinity."""
        return _next(self._by_iteration)

    def pending(self) -> list[Event]:
        """Return all events that have not happened yet."""
        return [*self._by_iteration, *self._by_time, *self.injected]

    def due(self, time: float, iteration: float) -> Iterator[Event]:
        """Remove and yield the events that are due by this time or this iteration."""
        clocks = (self._by_iteration, iteration), (self._by_time, time), (self.injected, time)
        for events, now in clocks:
            while _next(events) <= now:
                self._wait_ends = time + self._wait
                yield events.popleft()
        if time >= self._wait_ends:
            self._wait_ends = math.inf


def _next(events: deque[Event]) -> float:
    return _moment(events[0]) if events else math.inf


def _moment(event: Event) -> float:
    return event.iteration or event.time or 0


def _churn(churn: ChurnSettings, users: int, seed: int) -> Iterator[Event]:
    """Yield crashes and restarts at exponential intervals. Every crash gets its restart."""
    if churn.mean_up is None or churn.mean_down is None:
        return
    for user in range(users):
        draw, time = random.Random(f"{seed} churn {user}").expovariate, 0.0
        while (time := time + draw(1 / churn.mean_up)) < churn.until:
            yield Event("crash", (user,), time=time)
            yield Event("restart", (user,), time=(time := time + draw(1 / churn.mean_down)))


def _comings_and_goings(setup: Setup) -> Iterator[Event]:
    """Yield the events of `world.presence`. Users that are not there at time 0 leave at once."""
    if setup.motion.presence is None:
        return
    end = setup.scenario.stop.duration or math.inf
    entering: dict[float, list[int]] = {}
    leaving: dict[float, list[int]] = {}
    for user, (enter, leave) in enumerate(setup.motion.presence.tolist()):
        if enter > 0 or leave <= 0:
            leaving.setdefault(0.0, []).append(user)
        for moments, time in ((entering, enter), (leaving, leave)):
            if 0 < time < end:
                moments.setdefault(time, []).append(user)
    yield from (Event("restart", tuple(users), time=time) for time, users in entering.items())
    yield from (Event("leave", tuple(users), time=time) for time, users in leaving.items())


class TrueState:
    """The true state of every user and link.

    links: the links between users, with their faults.
    deaf: the users that 100% loss cuts off from the channel.
    signals: whether consensus runs over the links.
    events: those that have happened. without_effect: those among them that changed nothing.
    """

    def __init__(self, setup: Setup) -> None:
        scenario, users = setup.scenario, setup.instance.users
        networked = scenario.engine_traits.has_network
        self.signals = setup.uses_consensus
        self.links: Links = {}
        self.deaf: set[int] = set()
        self.states: list[State] = ["playing"] * users
        self.incarnations = [0] * users
        self.playing = set(range(users))
        self.deviants, self._silent_deviants = set(setup.deviants), setup.silent_deviants
        self.crashed_at: dict[int, float] = {}
        self.events: list[FiredEvent] = []
        self.without_effect: list[Event] = []
        self.ranges = Ranges(setup)
        self._presence_times = setup.motion.presence
        self._has_channel = scenario.has_game
        self._graph, self._faults = setup.all_links, scenario.faults
        self._dead: set[tuple[int, int]] = set()
        # Until when each user, and each link, was out of action; inf while it still is.
        self._out_until: dict[int | tuple[int, int], float] = {}
        self._needs_two_way = scenario.consensus.traits.needs_two_way_links
        self._severed: set[tuple[int, int]] = set()
        self._is_coupled = networked and (setup.rules.needs_signaling or not scenario.has_game)
        self._links_matter = self._is_coupled or scenario.sends_reports
        self._links_matter |= setup.algorithm.sends_messages(setup.rules)
        self._parts: dict[bool, list[set[int]]] = {}
        self._knows_of_leave: dict[int, set[int]] = {}  # by the user that has left
        if networked:
            self._set_links()
            self._note_outages(0.0)

    def was_out(self, sender: int, receiver: int, since: float) -> bool:
        """Return True if the sender, or its link to the receiver, was out of action since that
        time.
        """
        return any(
            self._out_until.get(part, -1.0) >= since for part in (sender, (sender, receiver))
        )

    @property
    def honest(self) -> set[int]:
        """The playing users that are no deviants. They are the ones that a goal judges."""
        return self.playing - self.deviants if self.deviants else self.playing

    def having(self, state: State) -> list[int]:
        """Return the users that are in this state."""
        return [user for user, own in enumerate(self.states) if own == state]

    def is_on_air(self, user: int) -> bool:
        """Return True if the user transmits. A paused user keeps its last strategy on the air."""
        return self.states[user] in ("playing", "paused")

    def groups(self) -> list[set[int]]:
        """Return the sets of playing users that are judged together, largest first.

        They follow from the game and the network alone, whatever algorithm and protocol play.
        """
        return self.parts() if self._is_coupled else [self.playing]

    def consensus_groups(self) -> list[set[int]]:
        """Return the sets of playing users that the protocol can sum over, largest first."""
        return self.parts(self._needs_two_way)

    def parts(self, two_way: bool = False) -> list[set[int]]:
        """Return the sets of playing users that can all reach each other, largest first.

        Deviants that do not signal are in no set, and a set of deviants alone is left out.

        two_way: whether to use only the links that work in both directions.
        """
        if two_way not in self._parts:
            users, graph = self.playing - self._silent_deviants, nx.DiGraph()
            arcs = set(filter(users.issuperset, self.working_arcs()))
            graph.add_nodes_from(users)
            graph.add_edges_from(arc for arc in arcs if not two_way or arc[::-1] in arcs)
            parts = [it for it in nx.strongly_connected_components(graph) if it - self.deviants]
            self._parts[two_way] = sorted(parts, key=lambda part: (-len(part), min(part)))
        return self._parts[two_way]

    def known_leaves(self, group: set[int]) -> int:
        """Count the users that have left, and whose goodbye can have reached this group."""
        return sum(not group.isdisjoint(users) for users in self._knows_of_leave.values())

    def working_arcs(self) -> set[tuple[int, int]]:
        """Return the links between users over which a message can arrive now."""
        return self.links.keys() - self._dead - self._severed - self.ranges.apart

    def _spread_goodbyes(self) -> None:
        """Let each goodbye reach all users that are connected to one who has heard it."""
        for users in self._knows_of_leave.values():
            users.update(*(part for part in self.parts() if not users.isdisjoint(part)))

    def enact(self, event: Event, time: float, iteration: int) -> list[Order]:
        """Record an event, and return the orders that make it happen in the engine."""
        users = list(event.users)
        if event.action == "restart" and self._presence_times is not None:
            # No fault can put a user on the air outside its time in the movement file.
            due, times = time if event.time is None else event.time, self._presence_times
            users = [user for user in users if times[user, 0] <= due <= times[user, 1]]
        happened = FiredEvent(time_s=time, iteration=iteration, action=event.action, users=users)
        self.events.append(happened)
        self._parts.clear()
        before = self._faults, set(self._severed) if self._links_matter else None
        if event.action == "faults":
            happened["control"], happened["measurement"] = event.control, event.measurement
            self._faults = changed_faults(self._faults, event)
            orders: list[Order] = [SetFaults(self._set_links(), len(self.events))]
        elif event.action in LINK_ACTIONS:
            self._rewire(event)
            orders = [self._sever()]
        else:
            orders = self._change_users(event, users)
            self.crashed_at |= dict.fromkeys(users if event.action == "crash" else (), time)
        self._note_outages(time)
        self._spread_goodbyes()
        links_changed = before != (self._faults, self._severed if self._links_matter else None)
        if not (links_changed or (users and event.action not in LINK_ACTIONS)):
            self.without_effect.append(event)
        return orders

    def move(self, time: float) -> Order:
        """Apply the links that have come and gone by this time, and return the order for the
        engine.
        """
        self.ranges.advance(time)
        self._parts.clear()
        self._note_outages(time)
        self._spread_goodbyes()
        return self._sever()

    def arcs(self) -> list[tuple[int, int]]:
        """Return the links between users that are in range, whether they are cut or not."""
        return [arc for arc in self.links if arc not in self.ranges.apart]

    def _sever(self) -> Sever:
        return Sever(frozenset(self._severed | self.ranges.apart), self.ranges.in_range())

    def _set_links(self) -> list[Link]:
        self.links = control_links(self._faults, self._graph)
        measurement = measurement_links(self._faults, len(self.states) * self._has_channel)
        self._dead = {arc for arc, link in self.links.items() if failure_rate(link) == 1}
        self.deaf = {min(arc) for arc, link in measurement.items() if failure_rate(link) == 1}
        return numbered(self.links, measurement)

    def _note_outages(self, time: float) -> None:
        ended = {part: time for part, until in self._out_until.items() if until == math.inf}
        away = set(range(len(self.states))) - self.playing
        out = *away, *self._silent_deviants, *self._dead, *self._severed, *self.ranges.apart
        self._out_until |= ended | dict.fromkeys(out, math.inf)

    def _change_users(self, event: Event, changed: list[int]) -> list[Order]:
        """Apply an event to the users in `changed`, and remove those that stay as they were."""
        named = changed.copy()
        before = [(self.states[user], self.incarnations[user]) for user in named]
        orders = [order for user in named for order in self._change(user, event.action)]
        self.playing = set(self.having("playing"))
        for user, old in zip(named, before, strict=True):
            if old != (self.states[user], self.incarnations[user]):
                orders.append(Tell((len(self.states),), self._presence(user)))
            else:
                changed.remove(user)
        return orders

    def _rewire(self, event: Event) -> None:
        named = set(event.users)
        if event.action == "cut":
            self._severed.add((event.users[0], event.users[1]))
        elif event.action == "partition":
            self._severed |= {(s, r) for s, r in self.links if (s in named) != (r in named)}
        else:
            self._severed = {arc for arc in self._severed if named and named.isdisjoint(arc)}

    def _change(self, user: int, action: str) -> list[Order]:
        if action == "restart":
            self._knows_of_leave.pop(user, None)
            for users in self._knows_of_leave.values():
                users.discard(user)
        match action, self.states[user]:
            case "restart", _:
                self.states[user] = "playing"
                self.incarnations[user] += 1
                return [Restart(user, self.incarnations[user])]
            case "crash", "playing" | "paused":
                self.states[user] = "crashed"
                return [Crash(user)]
            case "leave", "playing" | "paused":
                self.states[user] = "left"
                hearers = {receiver for sender, receiver in self.working_arcs() if sender == user}
                if user not in self._silent_deviants:
                    self._knows_of_leave[user] = hearers.intersection(self.having("playing"))
                return [Resume(user), Tell((user,), Leave())]
            case "pause", "playing":
                self.states[user] = "paused"
                return [Pause(user)]
            case "resume", "paused":
                self.states[user] = "playing"
                return [Resume(user)]
        return []

    def _presence(self, user: int) -> Presence:
        return Presence(user, self.incarnations[user], self.is_on_air(user), user in self.playing)
