"""GraphML, which networkx parses once it is known to be safe."""

from __future__ import annotations

import warnings
from xml.parsers import expat

import networkx as nx

from ..errors import TopologyError
from ..limits import MAX_NESTING, require_links, require_nodes
from .draft import Draft
from .networkx_graph import MALFORMED, draft_graph
from .text import quoted


def draft_graphml(text: str) -> Draft:
    require_nodes(text.count("<node "), "the file")
    require_links(text.count("<edge "), "the file")
    text = text.lstrip()
    declared = _Survey(text).nodes
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(text, force_multigraph=True)
    except MALFORMED as error:
        raise TopologyError(f"this is not valid GraphML: {str(error)[:200]}.") from None
    for name in graph.nodes - declared:
        raise TopologyError(f"a link ends at {quoted(name)}, which is not among the nodes.")
    return draft_graph(graph, "graphml")


class _Survey:
    """A pass over the XML that builds nothing, and refuses what networkx would choke on or skip."""

    def __init__(self, text: str) -> None:
        self.nodes: set[str | None] = set()
        self._open: list[str] = []
        self._graphs = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._enter
        parser.EndElementHandler = lambda _: self._open.pop()
        parser.EntityDeclHandler = self._refuse_entity
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise TopologyError(f"this is not valid XML: {error}.") from None

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if not self._open and name != "graphml":
            raise TopologyError(f"this XML is {quoted(name)}, not GraphML. Export it as GraphML.")
        if len(self._open) >= MAX_NESTING:
            raise TopologyError(f"elements nest deeper than the limit of {MAX_NESTING}.")
        self._graphs += name == "graph"
        if self._graphs > 1:
            raise TopologyError("there are several or nested graphs. Save one, without groups.")
        if name == "node" and self._open[-1] == "graph":
            if attributes.get("id") in self.nodes:
                raise TopologyError(f"two nodes have the id {quoted(attributes.get('id'))}.")
            self.nodes.add(attributes.get("id"))
        self._open.append(name)

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise TopologyError(
            f"the XML defines the entity {quoted(name)}, and entities can expand without bound. "
            "Remove the DOCTYPE."
        )
