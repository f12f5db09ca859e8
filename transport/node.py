"""The interface between a node and its driver. Nodes use no socket, clock or global randomness."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import partial
from typing import Any, Protocol

# Pass this as the receivers to reach every node in range, whether the sender knows it or not.
IN_RANGE = (-1,)


class Kind(IntEnum):
    """The purpose of a message. All set-up traffic is SETUP, even its repeats and acks."""

    SETUP = 0
    DATA = 1
    RETRANSMISSION = 2
    ACK = 3
    MEMBERSHIP = 4
    SENSING = 5


class Outbox(Protocol):
    """Everything that a node can do: send messages, set timers and report to the launcher."""

    @property
    def now(self) -> float:
        """The emulated time, in seconds, of the event that the node is handling."""
        ...

    def send(self, message: object, receivers: Sequence[int], kind: Kind, /) -> None:
        """Send a message to these neighbours, as one radio transmission."""

    def call_at(self, time: float, callback: Callable[[], None], /) -> None:
        """Have `callback` called at this emulated time, in seconds."""

    def observe(self, observation: object, /) -> None:
        """Report to the launcher, outside the emulated network."""


class Node(Protocol):
    """A state machine that a driver runs. It acts only through its `Outbox`."""

    def start(self) -> None:
        """Begin to run. The driver calls this once for each incarnation."""

    def receive(self, sender: int, incarnation: int, message: Any, /) -> None:
        """Handle a message. `incarnation` counts the sender's restarts."""

    def obey(self, instruction: Any, /) -> None:
        """Handle an instruction from the launcher, which comes from outside the network."""


class Timer:
    """A timer that can be postponed cheaply, because a later time adds no event to the agenda."""

    __slots__ = ("_callback", "_due", "_out", "_wake")

    def __init__(self, out: Outbox, callback: Callable[[], None]) -> None:
        self._out = out
        self._callback = callback
        self._due: float | None = None
        self._wake: float | None = None

    @property
    def pending(self) -> bool:
        """True if the timer is set and has not yet fired."""
        return self._due is not None

    def set(self, delay: float) -> None:
        """Fire `delay` seconds from now. This replaces any earlier setting."""
        self._due = due = self._out.now + delay
        if self._wake is None or due < self._wake:
            self._wake_at(due)

    def cancel(self) -> None:
        """Keep the timer from firing until it is set again."""
        self._due = None

    def _wake_at(self, time: float) -> None:
        self._wake = time
        self._out.call_at(time, partial(self._ring, time))

    def _ring(self, time: float) -> None:
        if time != self._wake:
            return
        self._wake = None
        if self._due is not None and self._due > time:
            self._wake_at(self._due)
        elif self._due is not None:
            self._due = None
            self._callback()
