"""What a Session needs of an engine: it advances, shows its counts and carries out orders."""

import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....transport.counters import Counters
from ....transport.counts import MessageCounts
from ....transport.journal import Journal
from ....transport.medium.medium import Usage
from ....transport.orders import Order


@dataclass(frozen=True)
class Died:
    """These users' process ended, and the launcher had not asked for it."""

    users: tuple[int, ...]
    time: float


@dataclass(frozen=True)
class Traffic:
    """rejected: (nodes,). complete: False if a host took counts with it, or they do not balance."""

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
        killed: Any = False,
        usage: Usage | None = None,
    ) -> "Traffic":
        waiting = np.zeros(len(counters.table), np.int64)
        waiting[list(in_flight)] = list(in_flight.values())
        if usage is not None:
            waiting[list(usage.queued)] += np.array(list(usage.queued.values()), np.int64)
        counts = MessageCounts(counters.table.copy(), waiting, np.full(len(waiting), killed, bool))
        return cls(counts, counters.rejected.copy(), journal, counts.balanced, usage)


class Engine(ABC):
    """runs_by_itself: whether time passes outside `advance`, unless the engine is on hold."""

    runs_by_itself = False

    def start(self, interrupted: threading.Event) -> None:
        """Bring every node up and make the first move, unless interrupted."""

    @abstractmethod
    def clock(self) -> float: ...

    @abstractmethod
    def advance(self, until: float) -> list[Any]:
        """The next observations, perhaps none, but not later than `until`. It ends a hold."""

    @abstractmethod
    def apply(self, order: Order) -> None: ...

    def hold(self) -> list[Any]:
        """Stop the clock and all nodes. Return the observations that were still under way."""
        return []

    @abstractmethod
    def counters(self) -> Counters: ...

    @abstractmethod
    def traffic(self) -> Traffic:
        """The counts so far, with the messages in flight."""

    def processes(self) -> list[dict[str, Any]]:
        """The `role`, `pid`, `host` and `users` of each that it has started."""
        return []

    def timing(self, wall: float) -> dict[str, Any]:
        """How it kept emulated time, after playing for `wall` real seconds."""
        return {"time_scale": None, "lateness": []}

    def close(self) -> None:
        """No process of the engine outlives this."""
