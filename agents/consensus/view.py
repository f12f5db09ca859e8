"""The network that the members of a group have agreed on, and searches in directed graphs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

Arcs = Mapping[int, Sequence[int]]


@dataclass(frozen=True)
class View:
    """A strongly connected network, as one of its members sees it.

    Attributes:
        user: The member that holds this view.
        hears: For each member, the members whose messages it receives.
    """

    user: int
    hears: Arcs

    @cached_property
    def members(self) -> tuple[int, ...]:
        """All users of the network, in increasing order."""
        return tuple(sorted(self.hears))

    @cached_property
    def senders(self) -> tuple[int, ...]:
        """The neighbours that this user hears."""
        return tuple(self.hears[self.user])

    @cached_property
    def receivers(self) -> tuple[int, ...]:
        """The neighbours that hear this user."""
        return tuple(member for member in self.members if self.user in self.hears[member])

    @cached_property
    def diameter(self) -> int:
        """An upper bound on the hops from any member to any other. All members get the same."""
        hub = self.members[0]
        inward, outward = hops(self.hears, hub), hops(reversed_arcs(self.hears), hub)
        return min(max(inward.values()) + max(outward.values()), len(self.members) - 1)


def hops(arcs: Arcs, start: int) -> dict[int, int]:
    """Return the number of hops from `start` to each node that it reaches, nearest first."""
    distance, queue = {start: 0}, [start]
    for node in queue:
        for neighbour in arcs.get(node, ()):
            if neighbour not in distance:
                distance[neighbour] = distance[node] + 1
                queue.append(neighbour)
    return distance


def reversed_arcs(arcs: Arcs) -> Arcs:
    """Return the same graph with the direction of every link reversed."""
    flipped: dict[int, list[int]] = {}
    for node, neighbours in arcs.items():
        for neighbour in neighbours:
            flipped.setdefault(neighbour, []).append(node)
    return flipped
