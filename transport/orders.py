"""The links of a network, and what the launcher can do to it while it runs."""

from typing import Generic, TypeVar

import msgspec

from .faults.netem import Netem

T = TypeVar("T")


class Link(msgspec.Struct, frozen=True, array_like=True):
    """One directed link, with its row in the counters."""

    row: int
    sender: int
    receiver: int
    netem: Netem
    journaled: bool


class Order(msgspec.Struct, frozen=True, tag=True):
    pass


class Crash(Order, frozen=True):
    """The node forgets all, and messages to it are dropped. What it has sent still arrives."""

    node: int


class Restart(Order, frozen=True):
    node: int
    incarnation: int


class Pause(Order, frozen=True):
    """The node keeps its memory, and its timers wait. Messages to it are dropped."""

    node: int


class Resume(Order, frozen=True):
    node: int


class Sever(Order, frozen=True):
    """From now on exactly these (sender, receiver) links are cut. What is under way arrives.

    in_range: where links come and go, whom a message of these nodes to IN_RANGE now reaches.
    """

    links: frozenset[tuple[int, int]]
    in_range: dict[int, tuple[int, ...]] = {}


class SetFaults(Order, frozen=True):
    """From now on the links have these faults. `change` differs from one order to the next."""

    links: list[Link]
    change: int


class Tell(Order, Generic[T], frozen=True):
    """Hand these nodes an instruction. A paused node gets it when it resumes."""

    nodes: tuple[int, ...]
    instruction: T
