"""A network as it was read, with an account of how."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx

from ...errors import TopologyError
from ...graphs import components, in_order, is_directed

POSITION_FORMATS = {"positions": "a list of positions", "ns2": "ns-2 movement"}

_SIZES_SHOWN = 12


@dataclass(frozen=True)
class Reading:
    """`graph` follows the convention in `graphs`; `notes` say what was merged or ignored."""

    graph: nx.Graph
    format: str
    notes: list[str]

    def connected(self, largest: bool) -> Reading:
        """The network if all can reach all; otherwise its largest component, or a refusal."""
        groups = components(self.graph)
        if len(groups) == 1:
            return self
        if not largest:
            raise TopologyError(self.disconnection())
        note = f"Took the largest component: {len(groups[0]):,} of {len(self.graph):,} nodes."
        return Reading(in_order(self.graph, groups[0]), self.format, [*self.notes, note])

    def disconnection(self) -> str:
        """Why a network of several components cannot run, and the cure."""
        sizes = [len(group) for group in components(self.graph)]
        cures = 'Set topology.component = "largest" to take the largest'
        if is_directed(self.graph):
            cures += ", or topology.directed = false if the links are two-way"
        if self.format in POSITION_FORMATS:
            cures += ", or raise topology.radius"
        if self.format == "tossim":
            cures += ", or lower topology.threshold"
        return (
            f"The network is disconnected: its {len(sizes):,} components have "
            f"{listed_sizes(sizes)} nodes. {cures}."
        )


def listed_sizes(sizes: list[int]) -> str:
    more = ", ..." if len(sizes) > _SIZES_SHOWN else ""
    return ", ".join(map(str, sizes[:_SIZES_SHOWN])) + more
