"""The draft of a network: its nodes and links, just as a file or a networkx graph gives them.

Every format is read into a `Draft`. `reading.build_reading` then turns every draft into a graph by
the same rules.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import chain

import networkx as nx

from ...errors import TopologyError, counted, quoted
from ...limits import require_network_size, require_nodes
from ..text.cells import tidy_name, whole_number
from .attributes import Attributes, flattened

LINKED_THROUGHOUT = " A pair that ever meets is linked throughout, unless world.contacts is true."

Link = tuple[str, str, Attributes]
# What networkx's parsers raise on a malformed file, besides their own error.
MALFORMED = (nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError, SyntaxError)


@dataclass
class Draft:
    """The nodes and links of a file, before they are checked and merged.

    nodes: the flattened attributes of each node by its id, in the order of the users.
    links: the source, the target and the flattened attributes of each link.
    directed: whether the file calls its links one-way, or None if it does not say.
    delay_unit: the unit of delays that have none, if the file states one.
    is_map: whether a few bad records are skipped with a note, instead of being refused.
    positions_from: the format in words, if it has only positions, so that links need a radius.
    """

    format: str
    nodes: dict[str, Attributes]
    links: list[Link]
    directed: bool | None = None
    delay_unit: str = ""
    notes: list[str] = field(default_factory=list)
    is_map: bool = False
    positions_from: str = ""


def draft_links(
    format: str, links: list[Link], notes: list[str], nodes: Iterable[str] = ()
) -> Draft:
    """Make a draft whose nodes are the ends of the links, and any further `nodes`.

    If all names are whole numbers, then spellings such as `7` and `007` are the same node.
    """
    written = dict.fromkeys(chain(nodes, (end for link in links for end in link[:2])))
    require_nodes(len(written), "the file")
    if all(whole_number(name) is not None for name in written):
        tidy = {name: tidy_name(name) for name in written}
        links = [(tidy[one], tidy[other], rest) for one, other, rest in links]
        written = dict.fromkeys(tidy.values())
    return Draft(format, {name: {} for name in in_node_order(written)}, links, notes=notes)


def in_node_order(names: Collection[str]) -> list[str]:
    """Sort the names by value if all are whole numbers, and otherwise keep their order."""
    if any(whole_number(name) is None for name in names):
        return list(names)
    return sorted(names, key=lambda name: whole_number(name) or 0)


def draft_contacts(format: str, meetings: Iterable[tuple[float, str, str]], if_none: str) -> Draft:
    """Make a draft that links every pair of nodes that ever meets.

    Each meeting is a time and two nodes. If there is none, `if_none` is the message of the error.
    """
    pairs: dict[tuple[str, str], None] = {}
    nodes: set[str] = set()
    count, earliest, latest = 0, math.inf, -math.inf
    for time, one, other in meetings:
        count, earliest, latest = count + 1, min(earliest, time), max(latest, time)
        if (one, other) not in pairs and (other, one) not in pairs:
            pairs[one, other] = None
            nodes.update((one, other))
            require_network_size(len(nodes), len(pairs), "the part read so far")
    if not pairs:
        raise TopologyError(if_none)
    note = f"Read {counted(count, 'contact')} at times from {earliest:.12g} to {latest:.12g}."
    return replace(
        draft_links(format, [(*pair, {}) for pair in pairs], [note + LINKED_THROUGHOUT]),
        directed=False,
    )


def draft_graph(graph: nx.Graph, format: str, delay_unit: str = "") -> Draft:
    """Make a draft from a networkx graph of any class."""
    require_network_size(len(graph), graph.number_of_edges(), "the network")
    about = graph.graph
    node_default, edge_default = (
        dict(default) if isinstance(default := about.get(name), dict) else {}
        for name in ("node_default", "edge_default")
    )
    nodes = {str(node): flattened(node_default | data) for node, data in graph.nodes(data=True)}
    if len(nodes) < len(graph):
        [(name, _)] = Counter(map(str, graph)).most_common(1)
        raise TopologyError(f"two nodes are both written {quoted(name)}. Rename one.")
    links = [
        (str(source), str(target), flattened(edge_default | data))
        for source, target, data in graph.edges(data=True)
    ]
    directed = None if about.get("two_way") and graph.is_directed() else graph.is_directed()
    return Draft(format, nodes, links, directed, str(about.get("delay_unit", delay_unit)))


def draft_map(graph: nx.Graph, format: str, unlisted: Iterable[str]) -> Draft:
    """Make a draft from the graph that networkx parsed from a file.

    `unlisted` names the nodes that the file does not declare, and that are in the graph only
    because links end there. They are removed, so that those links count as bad records.
    """
    draft = draft_graph(graph, format)
    draft.is_map = True
    for name in unlisted:
        draft.nodes.pop(name, None)
    return draft
