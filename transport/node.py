"""What a node is, and all that it may do. A node touches no socket, clock or global randomness."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, Protocol

# In place of the receivers of a message: whoever is in range now, known to the sender or not.
IN_RANGE = (-1,)


class Kind(IntEnum):
    """Why a message is sent. Whatever serves the set-up is SETUP, its repeats and acks too."""

    SETUP = 0
    DATA = 1
    RETRANSMISSION = 2
    ACK = 3
    MEMBERSHIP = 4


class Outbox(Protocol):
    """A node's answers go here. `now` is the time, in seconds, of the call being answered."""

    @property
    def now(self) -> float: ...

    def send(self, message: Any, receivers: Sequence[int], kind: Kind, /) -> None:
        """One radio transmission, meant for these neighbours."""

    def call_at(self, time: float, callback: Callable[[], None], /) -> None: ...

    def observe(self, observation: Any, /) -> None:
        """Tell the launcher, outside the emulated network."""


class Node(Protocol):
    def start(self) -> None: ...

    def receive(self, sender: int, incarnation: int, message: Any, /) -> None:
        """`incarnation` counts the sender's restarts."""

    def obey(self, instruction: Any, /) -> None:
        """A word from the launcher, outside the emulated network."""


class Timer:
    """An alarm that is cheap to put off: moving it later costs the driver nothing."""

    __slots__ = ("_callback", "_due", "_out", "_wake")

    def __init__(self, out: Outbox, callback: Callable[[], None]) -> None:
        self._out = out
        self._callback = callback
        self._due: float | None = None
        self._wake: float | None = None

    @property
    def pending(self) -> bool:
        return self._due is not None

    def set(self, delay: float) -> None:
        self._due = due = self._out.now + delay
        if self._wake is None or due < self._wake:
            self._wake_at(due)

    def cancel(self) -> None:
        self._due = None

    def _wake_at(self, time: float) -> None:
        self._wake = time
        self._out.call_at(time, lambda: self._ring(time))

    def _ring(self, time: float) -> None:
        if time != self._wake:
            return
        self._wake = None
        if self._due is not None and self._due > time:
            self._wake_at(self._due)
        elif self._due is not None:
            self._due = None
            self._callback()
