"""Every format is read into a draft, and every draft becomes a graph by the same rules."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

import networkx as nx
import numpy as np

from ...errors import TopologyError, counted, quoted
from ...graphs import FAULTS
from ...kinds import pairs_within
from ...limits import require_links, require_nodes
from ..options import NetworkOptions
from ..text.cells import tidy_name, whole_number
from .attributes import (
    LABELS,
    Attributes,
    Faults,
    MeasurementError,
    Measures,
    first,
    measures_backward,
)
from .bad_records import set_aside
from .coordinates import Point, find_places
from .reading import POSITION_FORMATS, Reading

LINKED_THROUGHOUT = " A pair that ever meets is linked throughout, unless world.contacts is true."

Link = tuple[str, str, Attributes]
Arcs = dict[tuple[int, int], Faults]


@dataclass
class Draft:
    """A file's nodes, by id and in order, and its links, with their attributes flattened.

    directed: what the file says of its links; None if it does not say.
    delay_unit: the unit of delays that have none, if the file states one.
    is_map: whether a few bad links are set aside, where a table's would be refused.
    """

    format: str
    nodes: dict[str, Attributes]
    links: list[Link]
    directed: bool | None = None
    delay_unit: str = ""
    notes: list[str] = field(default_factory=list)
    is_map: bool = False


def draft_links(
    format: str, links: list[Link], notes: list[str], nodes: Iterable[str] = ()
) -> Draft:
    """The nodes are those that the links name, and `nodes`."""
    written = dict.fromkeys(chain(nodes, (end for link in links for end in link[:2])))
    require_nodes(len(written), "the file")
    if all(whole_number(name) is not None for name in written):
        tidy = {name: tidy_name(name) for name in written}
        links = [(tidy[one], tidy[other], rest) for one, other, rest in links]
        written = dict.fromkeys(tidy.values())
    return Draft(format, {name: {} for name in in_node_order(written)}, links, notes=notes)


def in_node_order(names: Collection[str]) -> list[str]:
    """In numerical order if all are whole numbers, and otherwise as they are."""
    if any(whole_number(name) is None for name in names):
        return list(names)
    return sorted(names, key=lambda name: whole_number(name) or 0)


def assemble(draft: Draft, options: NetworkOptions) -> Reading:
    if not draft.nodes:
        raise TopologyError("the network has no nodes.")
    require_nodes(len(draft.nodes), "the network")
    require_links(len(draft.links), "the network")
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
    graph = _empty_graph(directed, measured=any(arcs.values()))
    for user, (name, node) in enumerate(draft.nodes.items()):
        position = {"pos": places[name][:2]} if name in places else {}
        graph.add_node(user, label=_label(name, node), **position)
    graph.add_edges_from((*pair, arcs[pair]) for pair in sorted(arcs))
    return Reading(graph, draft.format, draft.notes + _ranges(arcs))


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
    """Then one node's links look bad, and all the others join the wrong nodes."""
    ends = {whole_number(end) for link in draft.links for end in link[:2]}
    return any(
        all(end is not None and str(end + shift) in draft.nodes for end in ends)
        for shift in (1, -1)
    )


def _empty_graph(directed: bool, measured: bool) -> nx.Graph:
    if directed:
        return nx.DiGraph()
    return nx.DiGraph(two_way=True) if measured else nx.Graph()


def _label(name: str, node: Attributes) -> str:
    label = first(node, LABELS)
    # JSON can spell half a surrogate pair, which no file or terminal will take.
    return str(name if label is None else label).encode(errors="replace").decode()


def _link_by_radius(draft: Draft, places: dict[str, Point], radius: float | None) -> None:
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
    elif len(draft.nodes) > 1 and draft.format in POSITION_FORMATS:
        raise TopologyError(
            f"this is {POSITION_FORMATS[draft.format]}, of {len(draft.nodes):,} nodes. Set "
            "topology.radius to the distance within which nodes are linked, in the file's unit "
            "(metres for latitudes and longitudes)."
        )
    elif len(draft.nodes) > 1:
        draft.notes.append("There are positions but no links: topology.radius links near nodes.")


def _arcs(draft: Draft, options: NetworkOptions, directed: bool) -> Arcs:
    """A two-way link implies the arc back, unless the file lists or measures that arc too."""
    number = {name: user for user, name in enumerate(draft.nodes)}
    measures = Measures(options.weight, draft.delay_unit)
    listed: Arcs = {}
    measured_back: Arcs = {}
    implied: Arcs = {}
    count = 0
    for (source, target, attributes), forward, backward in _with_faults(draft, measures):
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
        choice = ", keeping the least loss, then the least delay" if measures.used else ""
        draft.notes.append(f"Merged {counted(repeats, 'repeated link')}{choice}.")
    draft.notes += _attribute_notes(measures, options)
    return arcs


def _with_faults(draft: Draft, measures: Measures) -> Iterator[tuple[Link, Faults, Faults]]:
    """Each link between two nodes, with its faults there and back."""
    links = [link for link in draft.links if link[0] != link[1]]
    problems = []
    for link in links:
        source, target, attributes = link
        try:
            yield (link, *measures.of(attributes)) if attributes else (link, {}, {})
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
    """A link that was not measured ranks below those that deliver, and above those that do not."""
    return faults.get("loss") == 1, faults.get("loss", 1), faults.get("delay", math.inf)


def _delivering(arcs: Arcs, notes: list[str]) -> Arcs:
    alive = {pair: faults for pair, faults in arcs.items() if faults.get("loss") != 1}
    if len(alive) < len(arcs):
        notes.append(f"Left out {counted(len(arcs) - len(alive), 'arc')} with no delivery at all.")
    return alive


def _attribute_notes(measures: Measures, options: NetworkOptions) -> list[str]:
    notes = []
    if measures.used:
        notes.append(f"Link faults come from {_some(measures.used)}.")
    if ignored := measures.ignored - {"id", "key"}:
        cure = " topology.weight says what a weight means." if measures.ignored_weights else ""
        notes.append(f"Ignored on links: {_some(ignored)}.{cure}")
    if options.weight not in (None, "ignore") and not measures.used:
        notes.append("topology.weight has no effect, since the links have no weights.")
    return notes


def _some(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(name[:40] for name in ordered[:8]) + (", ..." if len(ordered) > 8 else "")


def _ranges(arcs: Arcs) -> list[str]:
    notes = []
    for fault, scale, unit in zip(FAULTS, (100, 1000), ("%", " ms"), strict=True):
        if values := [scale * faults[fault] for faults in arcs.values() if fault in faults]:
            notes.append(
                f"Measured {fault} on {len(values):,} of {len(arcs):,} arcs: "
                f"{min(values):.4g}{unit} to {max(values):.4g}{unit}."
            )
    return notes


def draft_contacts(format: str, meetings: Iterable[tuple[float, str, str]]) -> Draft | None:
    """From the time and the two nodes of each meeting. Only pairs are kept; None if none meet."""
    pairs: dict[tuple[str, str], None] = {}
    nodes: set[str] = set()
    count, earliest, latest = 0, math.inf, -math.inf
    for time, one, other in meetings:
        count, earliest, latest = count + 1, min(earliest, time), max(latest, time)
        if (one, other) not in pairs and (other, one) not in pairs:
            pairs[one, other] = None
            nodes.update((one, other))
            require_nodes(len(nodes), "the part read so far")
            require_links(len(pairs), "the part read so far")
    if not pairs:
        return None
    note = f"Read {counted(count, 'contact')} at times from {earliest:.12g} to {latest:.12g}."
    draft = draft_links(format, [(*pair, {}) for pair in pairs], [note + LINKED_THROUGHOUT])
    draft.directed = False
    return draft
