"""The links of a network, and the orders by which the launcher changes it while it runs."""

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
    """The base class of the launcher's orders to a driver."""


class Crash(Order, frozen=True):
    """The node loses its state, and messages to it are dropped. What it has sent still arrives."""

    node: int


class Restart(Order, frozen=True):
    """The node starts with a fresh state. `incarnation` counts its restarts."""

    node: int
    incarnation: int


class Pause(Order, frozen=True):
    """The node keeps its memory, and its timers wait. Messages to it are dropped."""

    node: int


class Resume(Order, frozen=True):
    """A paused node continues, and the timers that came due meanwhile fire."""

    node: int


class Sever(Order, frozen=True):
    """From now on, exactly these (sender, receiver) links are cut. Messages under way arrive.

    in_range: in a moving world, the nodes that each node's messages to `IN_RANGE` now reach.
    """

    links: frozenset[tuple[int, int]]
    in_range: dict[int, tuple[int, ...]] = {}


class SetFaults(Order, frozen=True):
    """From now on, the links have these faults. Each order has a different number `change`."""

    links: list[Link]
    change: int


class Tell(Order, Generic[T], frozen=True):
    """Hand these nodes an instruction. A paused node gets it when it resumes."""

    nodes: tuple[int, ...]
    instruction: T
