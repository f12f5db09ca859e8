"""GraphML files. The XML is checked and simplified first, and then networkx parses it."""

import copy
import re
import warnings
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

import networkx as nx

from ....errors import TopologyError, quoted
from ....limits import MAX_NESTING, require_network_size
from ...text.text_file import TextFile
from ..draft import MALFORMED, Draft, draft_map

_XML_START = re.compile(r"<[?!]|<(\w+:)?(graphml|gexf|html|network)\b")
_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def matches(file: TextFile) -> bool:
    """Return True for any XML. `read_draft` explains the refusal if it is not GraphML."""
    return _XML_START.match(file.start) is not None


def read_draft(file: TextFile) -> Draft:
    """Read the nodes and edges of the file's only graph, with their attributes."""
    text = file.read().lstrip()
    require_network_size(text.count("<node "), text.count("<edge "), "the file")
    declared = _XmlCheck(text).nodes
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(_simplified(text), force_multigraph=True)
    except MALFORMED as error:
        raise TopologyError(f"this is not valid GraphML: {str(error)[:200]}.") from None
    return draft_map(graph, "graphml", unlisted=graph.nodes - declared)


def _simplified(text: str) -> str:
    """Rewrite the valid GraphML that networkx would refuse or overlook, keeping the same graph."""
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
    """Give a key a name, and remove its default if that is empty.

    A key for all elements is restricted to nodes, and a copy for edges is returned in the list.
    """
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
    """Give all edges one kind. If any edge is directed, each two-way edge becomes two arcs."""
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


class _XmlCheck:
    """A first pass over the XML, which refuses what networkx would fail on or silently skip.

    `nodes` collects the ids of the declared nodes.
    """

    def __init__(self, text: str) -> None:
        self.nodes: set[str | None] = set()
        self._open: list[str] = []
        self._graphs = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._enter
        parser.EndElementHandler = lambda _: self._open.pop()
        parser.EntityDeclHandler = refuse_entity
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


def refuse_entity(name: str, *_: object) -> None:
    """Refuse XML that defines an entity. This is a handler for expat."""
    raise TopologyError(
        f"the XML defines the entity {quoted(name)}, and entities can expand without bound. "
        "Remove the DOCTYPE."
    )
