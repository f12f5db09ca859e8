"""GraphML, which networkx parses once it is known to be safe, and put in the part that it knows."""

import copy
import warnings
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

import networkx as nx

from ....errors import TopologyError, quoted
from ....limits import MAX_NESTING, require_links, require_nodes
from ..draft import Draft
from ..networkx_graph import MALFORMED, draft_map

_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def draft_graphml(text: str) -> Draft:
    require_nodes(text.count("<node "), "the file")
    require_links(text.count("<edge "), "the file")
    text = text.lstrip()
    declared = _Survey(text).nodes
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(_simplified(text), force_multigraph=True)
    except MALFORMED as error:
        raise TopologyError(f"this is not valid GraphML: {str(error)[:200]}.") from None
    return draft_map(graph, "graphml", unlisted=graph.nodes - declared)


def _simplified(text: str) -> str:
    """The same graph, without what the specification allows and networkx refuses or overlooks."""
    root = ElementTree.fromstring(text)
    namespace = root.tag.removesuffix("graphml")
    for element in root.iter():
        if element.tag.rpartition("}")[0] == namespace.removesuffix("}"):
            element.tag = _GRAPHML + element.tag.removeprefix(namespace)
    for key in root.findall(f"{_GRAPHML}key"):
        root.extend(_simplify_key(key))
    for graph in root.findall(f"{_GRAPHML}graph"):
        _unify_directions(graph)
    return ElementTree.tostring(root, encoding="unicode")


def _simplify_key(key: Element) -> list[Element]:
    """Name it, and narrow a default for all to nodes. Returns the key that gives it to edges."""
    key.attrib.setdefault("attr.name", key.get("id", ""))
    for default in key.findall(f"{_GRAPHML}default"):
        if not (default.text or "").strip():
            key.remove(default)
    if key.get("for", "all") != "all":
        return []
    key.set("for", "node")
    for_edges = copy.deepcopy(key)
    for_edges.attrib |= {"for": "edge", "id": f"{key.get('id')} for edges"}
    return [for_edges]


def _unify_directions(graph: Element) -> None:
    """Among arcs, a two-way edge becomes an arc each way."""
    edges = graph.findall(f"{_GRAPHML}edge")
    default = graph.get("edgedefault", "").lower() == "directed"
    two_way = [edge for edge in edges if not _is_directed(edge, default)]
    is_directed = len(two_way) < len(edges) if edges else default
    graph.set("edgedefault", "directed" if is_directed else "undirected")
    for edge in two_way if is_directed else ():
        back = copy.deepcopy(edge)
        back.attrib |= {"source": edge.get("target", ""), "target": edge.get("source", "")}
        graph.extend([back] if edge.get("source") != edge.get("target") else [])
    for index, edge in enumerate(graph.findall(f"{_GRAPHML}edge")):
        edge.attrib.pop("directed", None)
        edge.set("id", str(index))  # networkx merges the data of parallel edges with one id.


def _is_directed(edge: Element, default: bool) -> bool:
    written = edge.get("directed")
    if written is not None and written.lower() not in _BOOLEANS:
        raise ValueError(f"an edge has directed={quoted(written)}, where true or false belongs")
    return default if written is None else _BOOLEANS[written.lower()]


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
