"""Random sequences of faults, and the scenario that plays one of them.

Times are counted in periods. A period is roughly the time in which every user responds once.
"""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from msgspec import structs

from ....transport.faults.netem import GilbertElliott, Netem
from ....transport.faults.parser import parse_netem
from ...scenario.idle_settings import idle_settings
from ...scenario.settings.faults import Action, Event
from ...scenario.settings.keys import KEYS, with_values
from ...scenario.settings.scenario import Scenario

# The faults that strike users: the event that begins each, and the event that undoes it.
OF_USERS: dict[str, tuple[Action, ...]] = {
    "restart": ("restart",),
    "crash": ("crash", "restart"),
    "leave": ("leave", "restart"),
    "pause": ("pause", "resume"),
    "partition": ("partition", "heal"),
    "cut": ("cut", "heal"),
}
# The faults that strike links, with their strengths from mild to severe. Those of `delay` and
# `reorder` are in periods, that of `burst` is a number of messages, and the others are shares.
OF_LINKS: dict[str, tuple[float, ...]] = {
    "loss": (0.3, 0.6, 0.9, 1.0),
    "burst": (5, 20),
    "delay": (0.5, 2, 5),
    "reorder": (0.5, 2, 5),
    "duplicate": (0.2, 1.0),
}
KINDS = (*OF_USERS, *OF_LINKS)
LINKS = ("control", "measurement")
_BETWEEN_USERS = ("partition", "cut")
# The settings of the faults that last throughout a run, each with the value that turns it off.
_FAULTLESS = {
    "faults.control": "none",
    "faults.measurement": "none",
    "faults.measured": False,
    "faults.links": (),
    "faults.slow": (),
    "faults.noise": 0.0,
}
QUIET = 15.0  # Play goes on for this many periods after the last fault, which outlasts any delay.


@dataclass(frozen=True)
class Fault:
    """One fault of a kind in KINDS, which is undone `length` periods after its `start`.

    It strikes either `users`, or with a given `strength` all links of the kind `link`.
    """

    kind: str
    start: float
    length: float = 0.0
    users: tuple[int, ...] = ()
    link: str = ""
    strength: float = 0.0

    @property
    def end(self) -> float:
        """The moment at which the fault is undone."""
        return round(self.start + self.length, 6)


@dataclass(frozen=True)
class Case:
    """A scenario with a sequence of faults.

    period: in seconds. quiet: the periods for which play goes on after the last fault.
    """

    base: Scenario
    period: float
    faults: tuple[Fault, ...] = ()
    quiet: float = QUIET

    @property
    def length(self) -> float:
        """The least number of periods for which the case is played."""
        return max((fault.end for fault in self.faults), default=0.0) + self.quiet

    @property
    def usual_faults(self) -> dict[str, object]:
        """The scenario's own faults that are on, each with the value that would turn it off."""
        idle = idle_settings(self.base)
        turned_on = [name for name, off in _FAULTLESS.items() if KEYS[name].of(self.base) != off]
        return {name: _FAULTLESS[name] for name in turned_on if name not in idle}

    def changed(self, values: Mapping[str, object]) -> "Case":
        """Return a copy whose scenario has these typed values, by dotted key."""
        return replace(self, base=with_values(self.base, values))

    def without_faults(self) -> "Case":
        """Return the case that is played for just as long, with no fault."""
        return replace(self, faults=(), quiet=self.length)

    def seconds(self, periods: float) -> float:
        """Convert periods to seconds, without the noise of binary fractions."""
        return float(f"{periods * self.period:.9g}")

    def link_at(self, link: str, moment: float) -> str:
        """Return the netem words of one kind of link, with all the faults that last at `moment`."""
        words = getattr(self.base.faults, link)
        netem = usual = parse_netem(words)
        for fault in self.faults:
            if fault.link == link and fault.start <= moment < fault.end:
                netem = self._worsened(netem, fault)
        return words if netem == usual else str(netem)

    def scenario(self) -> Scenario:
        """Return the whole scenario. It ends with all users back, and with the usual links."""
        events = sorted(self._events(), key=lambda event: event.time or 0.0)
        values = {"faults.events": tuple(events), "stop.after_events": self.seconds(self.quiet)}
        if timeout := self.base.stop.timeout:  # The faults must not use up the user's deadline.
            values["stop.timeout"] = timeout + self.seconds(self.length)
        return with_values(self.base, values)

    def _events(self) -> Iterator[Event]:
        for fault in self.faults:
            moments = fault.start, fault.end
            if fault.link:
                for moment in moments:
                    event = Event("faults", time=self.seconds(moment))
                    yield structs.replace(event, **{fault.link: self.link_at(fault.link, moment)})
            else:
                for action, moment in zip(OF_USERS[fault.kind], moments, strict=False):
                    yield Event(action, fault.users, time=self.seconds(moment))

    def _worsened(self, link: Netem, fault: Fault) -> Netem:
        strength, seconds = fault.strength, self.seconds(fault.strength)
        lossless = structs.replace(link, loss=0.0, loss_correlation=0.0, gemodel=None, states=None)
        match fault.kind:
            case "loss":
                return structs.replace(lossless, loss=strength)
            case "burst":  # Half of all messages are lost.
                return structs.replace(lossless, gemodel=GilbertElliott(1 / strength, 1 / strength))
            case "delay":
                return structs.replace(link, delay=max(link.delay, seconds))
            case "reorder":
                return structs.replace(link, delay=max(link.delay, seconds), reorder=0.5)
        return structs.replace(link, duplicate=strength)


@dataclass(frozen=True)
class Target:
    """What faults can strike in one scenario.

    links: those of LINKS that carry messages. arcs: lists the one-way links that a seed gives.
    patience: the periods after which users give up a silent neighbour.
    """

    users: int
    links: Sequence[str]
    arcs: Callable[[int], Sequence[tuple[int, int]]]
    patience: float

    def draw(self, seed: int) -> tuple[Fault, ...]:
        """Draw the faults of one run, in the order in which they begin.

        Each run has only some of the kinds, since one kind often hides what another has done: a
        restart wipes out the memory that a duplicate has spoiled. Half of the faults strike the
        same user, and some follow right upon another, because bugs gather there.
        """
        draw = random.Random(f"{seed} hunt")
        kinds = [kind for kind in KINDS if "control" in self.links or kind not in _BETWEEN_USERS]
        share, window = draw.choice((0.2, 0.35, 0.6)), draw.choice((5, 15, 30))
        chosen = [kind for kind in kinds if draw.random() < share] or [draw.choice(kinds)]
        victim, long_share = draw.randrange(self.users), draw.choice((0, 0, 0.5))
        sequence = [kind for kind in chosen for _ in range(draw.randint(1, 2))]
        faults: list[Fault] = []
        for kind in draw.sample(sequence, len(sequence)):
            start = draw.uniform(0, window)
            if faults and draw.random() < 0.25 and faults[-1].end < 2 * window:
                start = draw.choice((faults[-1].start, faults[-1].end)) + draw.random() ** 2
            length = draw.uniform(*draw.choice(((0.1, 3), (3, 12))))
            if kind in OF_LINKS:
                length += 2  # A link that carries one message in a period must feel it too.
            if draw.random() < long_share:
                length = self.patience * draw.uniform(1.1, 2.3)
            fault = Fault(kind, round(start, 2), round(length, 2) * (kind != "restart"))
            faults += self._aimed(fault, victim, seed, draw)
        return tuple(sorted(faults, key=lambda fault: fault.start))

    def _aimed(self, fault: Fault, victim: int, seed: int, draw: random.Random) -> list[Fault]:
        """Choose what the fault strikes. The list is empty if there is nothing to strike."""
        if fault.kind in OF_LINKS:
            fault = replace(fault, strength=draw.choice(OF_LINKS[fault.kind]))
            links = draw.sample(self.links, draw.randint(1, len(self.links)))
            return [replace(fault, link=link) for link in links]
        if fault.kind == "cut":
            arcs = self.arcs(seed)
            return [replace(fault, users=draw.choice(arcs))] if arcs else []
        most = self.users - (fault.kind == "partition")
        if not most:
            return []
        users = draw.sample(range(self.users), draw.choice((1, 1, draw.randint(1, most))))
        if victim not in users and draw.random() < 0.5:
            users[0] = victim
        return [replace(fault, users=tuple(sorted(users)))]
