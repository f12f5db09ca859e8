"""The interface between a Session and an engine, and the records that an engine returns."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from ....agents.observations import Observation
from ....game.dynamics.iteration import Step
from ....transport.counters import Counters
from ....transport.counts import MessageCounts
from ....transport.journal import Journal
from ....transport.medium.medium import Usage
from ....transport.orders import Order
from ...results.summary import Process


@dataclass(frozen=True)
class Died:
    """Reports that the process of these users ended, although the launcher had not stopped it."""

    users: tuple[int, ...]
    time: float


Report = Observation | Step | Died


class Timekeeping(TypedDict):
    """How well an engine kept emulated time.

    Attributes:
        time_scale: The real seconds per emulated second, or None if the two are not linked.
        lateness: For each process, its `pid` and how late its events were handled on average
            (`mean_s`) and at worst (`max_s`), in emulated seconds.
    """

    time_scale: float | None
    lateness: list[dict[str, float]]


@dataclass(frozen=True)
class Traffic:
    """Everything that was counted about a run's messages.

    Attributes:
        counts: The messages on each link, by kind and by fate.
        rejected: (nodes,) counts of the frames that each node refused.
        journal: The record of single messages.
        complete: False if the counts do not balance, or if some were lost with a host.
        usage: The use of the shared medium, if there is one.
    """

    counts: MessageCounts
    rejected: np.ndarray
    journal: Journal
    complete: bool
    usage: Usage | None = None

    @classmethod
    def of(
        cls,
        counters: Counters,
        in_flight: dict[int, int],
        journal: Journal,
        killed: bool | list[bool] = False,
        usage: Usage | None = None,
    ) -> "Traffic":
        """Take a snapshot of the counters.

        `in_flight` holds the undelivered messages by the row of their link. `killed` says, for all
        links or for each, whether the process at one end was killed.
        """
        table = counters.table.copy()
        waiting = np.zeros(len(table), np.int64)
        waiting[list(in_flight)] = list(in_flight.values())
        if usage is not None:
            waiting[list(usage.queued)] += np.array(list(usage.queued.values()), np.int64)
        counts = MessageCounts(table, waiting, np.full(len(waiting), killed, bool))
        return cls(counts, counters.rejected.copy(), journal, counts.balanced, usage)


class Engine(ABC):
    """Runs the nodes of a swarm, carries out orders, and reports what happens.

    `runs_by_itself` is True if time also passes between calls of `advance`, except on hold.
    """

    runs_by_itself = False

    def start(self, interrupted: threading.Event) -> None:
        """Start all nodes. Return early if `interrupted` is set."""

    @abstractmethod
    def clock(self) -> float:
        """Return the current time of the run, in seconds."""

    @abstractmethod
    def advance(self, until: float) -> Sequence[Report]:
        """End any hold, advance at most to `until`, and return the new reports, if any."""

    @abstractmethod
    def apply(self, order: Order) -> None:
        """Carry out an order, such as a crash or a change of faults, at the current time."""

    def hold(self) -> Sequence[Report]:
        """Stop the clock and all nodes, and return the reports that were still on their way."""
        return []

    @abstractmethod
    def counters(self) -> Counters:
        """Return the current message counters, which are cheaper to get than `traffic`."""

    @abstractmethod
    def traffic(self) -> Traffic:
        """Return a snapshot of all counts, including the messages in flight."""

    def processes(self) -> list[Process]:
        """Return a record of each process that the engine has started."""
        return []

    def timing(self, wall: float) -> Timekeeping:
        """Return how well emulated time was kept, in a run that took `wall` real seconds."""
        return {"time_scale": None, "lateness": []}

    def close(self) -> None:
        """End all processes of the engine, and release its resources."""
