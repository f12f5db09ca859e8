"""A run cut into phases at its events, since one mean over a crash describes no part of it.

After an event the swarm is `recovering` until a whole group has finished a consensus run, and
`steady` again from the end of that iteration.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...results.result import Row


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
    """signals: whether the game has consensus runs to wait for."""

    def __init__(self, signals: bool) -> None:
        self._signals = signals
        self._phases = [_Phase("start", Mark(0.0, 0, 0, {"messages": 0, "setup": 0}))]
        self._last_event: float | None = None
        self._resumed: float | None = None

    @property
    def awaits_consensus(self) -> bool:
        return self._phases[-1].state == "recovering" and self._resumed is None

    def event(self, action: str, now: Mark) -> None:
        if now.time != self._last_event:
            self._phases.append(_Phase("recovering" if self._signals else "steady", now))
        self._phases[-1].events.append(action)
        self._last_event, self._resumed = now.time, None

    def consensus_resumed(self, time: float) -> None:
        # Under `zmq` a report from before the event may be read after it.
        if time > self._phases[-1].start.time:
            self._resumed = time

    def iteration_ended(self, now: Mark) -> None:
        if self._phases[-1].state == "recovering" and self._resumed is not None:
            self._phases.append(_Phase("steady", now))

    def summary(self, end: Mark, at_equilibrium: bool) -> dict[str, Any]:
        """`at_equilibrium`: whether the run came to rest at a certified one."""
        if (event := self._last_event) is None:
            return {"phases": [], "recovery": None}
        ends = [*(phase.start for phase in self._phases[1:]), end]
        rows = list(map(_row, self._phases, ends))
        recovery = {
            "consensus_s": None if self._resumed is None else self._resumed - event,
            "equilibrium_s": end.time - event if at_equilibrium else None,
            "before": _cost(rows[0]),
            "after": _cost(rows[-1] if rows[-1]["state"] == "steady" else {}),
        }
        return {"phases": rows, "recovery": recovery}


def _row(phase: _Phase, end: Mark) -> Row:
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


def _cost(row: Row) -> Row:
    return {name: row.get(name) for name in ("per_iteration", "per_average")}
