"""The rules that turn a draft into a graph, and the result with its notes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from ...errors import TopologyError, counted, quoted, set_aside
from ...graphs import FAULTS, components, in_order, is_directed
from ...kinds import pairs_within
from ...limits import require_network_size
from ..options import NetworkOptions
from ..text.cells import whole_number
from .attributes import LABELS, Attributes, Point, find_places, first_value
from .draft import Draft, Link
from .link_faults import Faults, LinkFaultReader, MeasurementError, measures_backward

Arcs = dict[tuple[int, int], Faults]

_SIZES_SHOWN = 12


@dataclass(frozen=True)
class Reading:
    """A network as it was read from a file or a networkx graph.

    `graph` follows the conventions of `topology.graphs`. `notes` tell the user what was assumed,
    merged or ignored. `by_radius` says whether the links follow from `topology.radius`.
    """

    graph: nx.Graph
    format: str
    notes: list[str]
    by_radius: bool = False

    def connected(self, largest: bool) -> Reading:
        """Return this reading if its network is connected.

        Otherwise return its largest component if `largest` is True, and refuse it if not.
        """
        groups = components(self.graph)
        if len(groups) == 1:
            return self
        if not largest:
            raise TopologyError(self.disconnection())
        note = f"Took the largest component: {len(groups[0]):,} of {len(self.graph):,} nodes."
        return replace(self, graph=in_order(self.graph, groups[0]), notes=[*self.notes, note])

    def disconnection(self) -> str:
        """Return the message that says how the network is disconnected, and how to mend that."""
        sizes = [len(group) for group in components(self.graph)]
        cures = 'Set topology.component = "largest" to take the largest'
        if is_directed(self.graph):
            cures += ", or topology.directed = false if the links are two-way"
        if self.by_radius:
            cures += ", or raise topology.radius"
        if self.format == "tossim":
            cures += ", or lower topology.threshold"
        return (
            f"The network is disconnected: its {len(sizes):,} components have "
            f"{listed_sizes(sizes)} nodes. {cures}."
        )


def listed_sizes(sizes: list[int]) -> str:
    """Join the sizes of components with commas for a message, and shorten a long list."""
    more = ", ..." if len(sizes) > _SIZES_SHOWN else ""
    return ", ".join(map(str, sizes[:_SIZES_SHOWN])) + more


def build_reading(draft: Draft, options: NetworkOptions) -> Reading:
    """Check a draft, merge its repeated links, read their faults, and build the graph."""
    if not draft.nodes:
        raise TopologyError("the network has no nodes.")
    require_network_size(len(draft.nodes), len(draft.links), "the network")
    _drop_links_to_unlisted(draft)
    if options.threshold_db is not None and draft.format != "tossim":
        draft.notes.append("topology.threshold has no effect, since the file has no TOSSIM gains.")
    places = find_places(draft.nodes, draft.notes, draft.is_map and bool(draft.links))
    _link_by_radius(draft, places, options.radius)
    directed = bool(draft.directed if options.directed is None else options.directed)
    arcs = _delivering(_arcs(draft, options, directed), draft.notes)
    one_way = {(one, other) for one, other in arcs if (other, one) not in arcs}
    if one_way and options.directed is False:
        draft.notes.append(f"Left out {counted(len(one_way), 'link')} that deliver one way only.")
        arcs = {pair: faults for pair, faults in arcs.items() if pair not in one_way}
    elif one_way:
        draft.notes.append(f"One-way: {len(one_way):,} of {len(arcs):,} arcs.")
        directed = True
    graph = nx.DiGraph() if directed else nx.Graph()
    if not directed and any(arcs.values()):  # The two directions of a link may differ in faults.
        graph = nx.DiGraph(two_way=True)
    for user, (name, node) in enumerate(draft.nodes.items()):
        position = {"pos": places[name][:2]} if name in places else {}
        graph.add_node(user, label=_label(name, node), **position)
    graph.add_edges_from((*pair, arcs[pair]) for pair in sorted(arcs))
    notes = draft.notes + _fault_range_notes(arcs)
    return Reading(graph, draft.format, notes, by_radius=bool(draft.positions_from))


def _drop_links_to_unlisted(draft: Draft) -> None:
    unlisted = [link for link in draft.links if not draft.nodes.keys() >= {link[0], link[1]}]
    if not unlisted:
        return
    pairs = (link[:2] if link[0] in draft.nodes else link[1::-1] for link in unlisted)
    problems = [
        f"{quoted(one)} is linked with {quoted(other)}, which is not among the nodes"
        for one, other in pairs
    ]
    if _is_off_by_one(draft):
        raise TopologyError(
            f"{problems[0]}. Links and nodes seem to count from different numbers, 0 and 1."
        )
    cure = "List the node, or delete the link."
    draft.notes += set_aside(problems, len(draft.links), "link", cure, strict=not draft.is_map)
    draft.links = [link for link in draft.links if draft.nodes.keys() >= {link[0], link[1]}]


def _is_off_by_one(draft: Draft) -> bool:
    """Return True if the links and the nodes seem to count from different numbers, 0 and 1.

    In that case only one node's links look bad, but all other links join the wrong nodes.
    """
    ends = {whole_number(end) for link in draft.links for end in link[:2]}
    return any(
        all(end is not None and str(end + shift) in draft.nodes for end in ends)
        for shift in (1, -1)
    )


def _label(name: str, node: Attributes) -> str:
    label = first_value(node, LABELS)
    # JSON can hold half of a surrogate pair, which cannot be written to a file or a terminal.
    return str(name if label is None else label).encode(errors="replace").decode()


def _link_by_radius(draft: Draft, places: dict[str, Point], radius: float | None) -> None:
    """Link the nodes within `radius` of each other, if the draft has positions but no links."""
    if draft.links or not places:
        if radius is not None:
            why = "lists its own links" if draft.links else "has no positions"
            draft.notes.append(f"topology.radius has no effect, since the file {why}.")
        return
    if radius is not None:
        names = list(places)
        points = np.array([(*point, 0.0)[:3] for point in places.values()])
        draft.links = [
            (names[one], names[other], {}) for one, other in pairs_within(points, radius)
        ]
        draft.directed = False
    elif len(draft.nodes) > 1 and draft.positions_from:
        raise TopologyError(
            f"this is {draft.positions_from}, of {len(draft.nodes):,} nodes. Set "
            "topology.radius to the distance within which nodes are linked, in the file's unit "
            "(metres for latitudes and longitudes). If it is something else, set topology.format."
        )
    elif len(draft.nodes) > 1:
        draft.notes.append("There are positions but no links: topology.radius links near nodes.")


def _arcs(draft: Draft, options: NetworkOptions, directed: bool) -> Arcs:
    """Return the faults of each arc, by the numbers of its two users.

    A two-way link also gives the reverse arc, unless the file lists or measures that arc itself.
    """
    number = {name: user for user, name in enumerate(draft.nodes)}
    reader = LinkFaultReader(options.weight, draft.delay_unit)
    listed: Arcs = {}
    measured_back: Arcs = {}
    implied: Arcs = {}
    count = 0
    for (source, target, attributes), forward, backward in _with_faults(draft, reader):
        count += 1
        _keep_better(listed, (number[source], number[target]), forward)
        if not directed or draft.directed is False:
            back = measured_back if attributes and measures_backward(attributes) else implied
            _keep_better(back, (number[target], number[source]), backward)
    arcs = implied | measured_back | listed
    for pair, faults in measured_back.items():
        _keep_better(arcs, pair, faults)
    is_paired = draft.directed is False or bool(measured_back)
    if repeats := count - (len(arcs) // 2 if is_paired else len(listed)):
        choice = ", keeping the least loss, then the least delay" if reader.used else ""
        draft.notes.append(f"Merged {counted(repeats, 'repeated link')}{choice}.")
    draft.notes += reader.notes()
    return arcs


def _with_faults(draft: Draft, reader: LinkFaultReader) -> Iterator[tuple[Link, Faults, Faults]]:
    """Yield each usable link with its forward and backward faults. Self-loops are skipped."""
    links = [link for link in draft.links if link[0] != link[1]]
    problems = []
    for link in links:
        source, target, attributes = link
        try:
            yield (link, *reader.faults_of(attributes)) if attributes else (link, {}, {})
        except MeasurementError as error:
            problems.append(f"from {quoted(source)} to {quoted(target)}, {error}")
            if error.is_unit_unclear or not draft.is_map:
                raise TopologyError(f"{problems[-1]}. {error.cure}") from None
    draft.notes += set_aside(problems, len(links), "link", MeasurementError.cure)
    if loops := len(draft.links) - len(links):
        draft.notes.append(f"Ignored {counted(loops, 'self-loop')}.")


def _keep_better(arcs: Arcs, pair: tuple[int, int], faults: Faults) -> None:
    if pair not in arcs or _badness(faults) < _badness(arcs[pair]):
        arcs[pair] = faults


def _badness(faults: Faults) -> tuple[bool, float, float]:
    """Rank an arc by its loss and then by its delay, with the best arc lowest.

    An unmeasured arc ranks behind the arcs that deliver, and ahead of those that deliver nothing.
    """
    return faults.get("loss") == 1, faults.get("loss", 1), faults.get("delay", math.inf)


def _delivering(arcs: Arcs, notes: list[str]) -> Arcs:
    alive = {pair: faults for pair, faults in arcs.items() if faults.get("loss") != 1}
    if len(alive) < len(arcs):
        notes.append(f"Left out {counted(len(arcs) - len(alive), 'arc')} with no delivery at all.")
    return alive


def _fault_range_notes(arcs: Arcs) -> list[str]:
    notes = []
    for fault, scale, unit in zip(FAULTS, (100, 1000), ("%", " ms"), strict=True):
        if values := [scale * faults[fault] for faults in arcs.values() if fault in faults]:
            notes.append(
                f"Measured {fault} on {len(values):,} of {len(arcs):,} arcs: "
                f"{min(values):.4g}{unit} to {max(values):.4g}{unit}."
            )
    return notes
