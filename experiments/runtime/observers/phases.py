"""The phases between a run's events. One mean over a crash would describe no part of the run.

After an event the swarm is `recovering` until a whole group has finished a consensus run. It is
`steady` again from the end of that iteration.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ...results.metrics import Recovery, Waiting
from ...results.summary import Phase


@dataclass(frozen=True)
class Mark:
    """The running totals at one moment. `sent` is as `sent_so_far` gives it."""

    time: float
    iterations: int
    averages: int
    sent: Mapping[str, int]


@dataclass(frozen=True)
class _Phase:
    state: str
    start: Mark
    events: list[str] = field(default_factory=list)


class Phases:
    """Divides a run into phases. `signals` says whether it has consensus runs to wait for."""

    def __init__(self, signals: bool) -> None:
        self._signals = signals
        self._phases = [_Phase("start", Mark(0.0, 0, 0, {"messages": 0, "setup": 0}))]
        self._last_event: float | None = None
        self._resumed: float | None = None

    @property
    def awaits_consensus(self) -> bool:
        """Whether no whole group has finished a consensus run since the last event."""
        return self._phases[-1].state == "recovering" and self._resumed is None

    def event(self, action: str, now: Mark) -> None:
        """Begin a new phase. Events that happen at the same time share one."""
        if now.time != self._last_event:
            self._phases.append(_Phase("recovering" if self._signals else "steady", now))
        self._phases[-1].events.append(action)
        self._last_event, self._resumed = now.time, None

    def consensus_resumed(self, time: float) -> None:
        """Note that a whole group has finished a consensus run at this time."""
        # Under `zmq` a report from before the event may be read after it.
        if time > self._phases[-1].start.time:
            self._resumed = time

    def iteration_ended(self, now: Mark) -> None:
        """End the recovery, if consensus has resumed during this iteration."""
        if self._phases[-1].state == "recovering" and self._resumed is not None:
            self._phases.append(_Phase("steady", now))

    def rows(self, end: Mark) -> list[Phase]:
        """Return the cost of each phase up to `end`. A run without events has no phases."""
        ends = [*(phase.start for phase in self._phases[1:]), end]
        return [] if self._last_event is None else list(map(_row, self._phases, ends))

    def recovery(self, end: Mark, at_goal: bool) -> Recovery | None:
        """Return how the swarm recovered from its last event, or None if there was no event.

        at_goal: whether the run came to rest with its goal met.
        """
        if (event := self._last_event) is None:
            return None
        rows = self.rows(end)
        return {
            "consensus_s": None if self._resumed is None else self._resumed - event,
            "equilibrium_s": end.time - event if at_goal else None,
            "before": _cost(rows[0]),
            "after": _cost(rows[-1] if rows[-1]["state"] == "steady" else None),
        }


class WaitForEvents:
    """Adds up what a swarm spends after it has settled, only because an event is still to come."""

    def __init__(self) -> None:
        self._marks: list[Mark] = []  # the starts and the ends of the waits, in turn

    def note(self, is_waiting: bool, now: Callable[[], Mark]) -> None:
        """Record whether the swarm waits from now on."""
        if is_waiting != len(self._marks) % 2:
            self._marks.append(now())

    def summary(self, end: Mark) -> Waiting | None:
        """Return the cost of all waits up to `end`, or None if there was none."""
        waits = list(zip(self._marks[::2], [*self._marks[1::2], end], strict=False))

        def sent(name: str) -> int:
            return sum(last.sent[name] - first.sent[name] for first, last in waits)

        spent: Waiting = {
            "duration_s": sum(last.time - first.time for first, last in waits),
            "iterations": sum(last.iterations - first.iterations for first, last in waits),
            "averages": sum(last.averages - first.averages for first, last in waits),
            "messages": sent("messages"),
            "broadcasts": sent("broadcasts"),
            "bytes": sent("bytes"),
        }
        return spent if spent["duration_s"] else None


def _row(phase: _Phase, end: Mark) -> Phase:
    start = phase.start
    messages, setup = (end.sent[name] - start.sent[name] for name in ("messages", "setup"))
    iterations, averages = end.iterations - start.iterations, end.averages - start.averages
    return {
        "state": phase.state,
        "events": phase.events,
        "start_s": start.time,
        "duration_s": end.time - start.time,
        "iterations": iterations,
        "averages": averages,
        "messages": messages,
        "setup": setup,
        "per_iteration": (messages - setup) / iterations if iterations else None,
        "per_average": (messages - setup) / averages if averages else None,
    }


def _cost(row: Phase | None) -> dict[str, float | None]:
    return {name: row and row.get(name) for name in ("per_iteration", "per_average")}
