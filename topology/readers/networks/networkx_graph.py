"""A networkx graph: one passed from Python, or one that networkx parsed."""

from collections import Counter
from collections.abc import Iterable

import networkx as nx

from ...errors import TopologyError, quoted
from ...limits import require_links, require_nodes
from .attributes import flattened
from .draft import Draft

# What networkx's parsers raise on a malformed file, besides their own error.
MALFORMED = (nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError, SyntaxError)


def draft_graph(graph: nx.Graph, format: str, delay_unit: str = "") -> Draft:
    """The draft of any networkx graph."""
    require_nodes(len(graph), "the network")
    require_links(graph.number_of_edges(), "the network")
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
    """The draft of a parsed file. `unlisted` are in the graph only because links end there."""
    draft = draft_graph(graph, format)
    draft.is_map = True
    for name in unlisted:
        draft.nodes.pop(name, None)
    return draft
