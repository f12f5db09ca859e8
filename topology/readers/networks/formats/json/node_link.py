"""Node-link JSON in its dialects (networkx, D3, NetJSON, mesh maps), and the run folder's own."""

import json
from pathlib import Path
from typing import Any

import networkx as nx

from .....errors import TopologyError, quoted
from .....limits import require_links, require_nodes
from ...attributes import SOURCES, TARGETS, Attributes, first, flattened
from ...bad_records import set_aside
from ...draft import Draft, Link

STORED_START = b'{"crswarm_network": 1,'

_IDS = ("id", "node_id", "key", "name")


def write_network(graph: nx.Graph, path: Path) -> None:
    """Store a graph as node-link JSON that `read_network` turns back into the same graph."""
    document = {
        "crswarm_network": 1,
        "directed": graph.is_directed(),
        "multigraph": False,
        "graph": {"two_way": graph.graph.get("two_way", False), "delay_unit": "s"},
        "nodes": [{"id": node, **data} for node, data in graph.nodes(data=True)],
        "edges": [
            {"source": source, "target": target, **data}
            for source, target, data in graph.edges(data=True)
        ],
    }
    path.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="ascii")


def draft_node_link(document: Attributes) -> Draft:
    document, notes = _network_in(document), []
    records = objects(first(document, ("links", "edges")), "link")
    nodes = _nodes(objects(document.get("nodes", []), "node"), notes)
    links = [_link(record) for record in with_ends(records, SOURCES, TARGETS, notes)]
    about = flattened(document["graph"]) if isinstance(document.get("graph"), dict) else {}
    directed = None if about.get("two_way") else document.get("directed")
    if directed not in (None, True, False):
        raise TopologyError(f'"directed" is {quoted(directed)}. Write true or false, unquoted.')
    directed = None if directed is None else bool(directed)
    draft = Draft(
        "json", nodes, links, directed, str(about.get("delay_unit", "")), notes, is_map=True
    )
    _resolve_ends(draft, has_repeats=len(nodes) < len(document.get("nodes", [])))
    if document.get("type") == "NetworkGraph":
        _read_costs(draft, str(document.get("metric")))
    return draft


def _network_in(document: Attributes) -> Attributes:
    if document.get("type") == "NetworkCollection":
        members = objects(document.get("collection"), "member")
        graphs = [member for member in members if member.get("type") == "NetworkGraph"]
        if len(graphs) != 1:
            raise TopologyError(f"the collection holds {len(graphs)} graphs. Save one on its own.")
        document = graphs[0]
    if "links" in document and "edges" in document:
        raise TopologyError('there are both "links" and "edges". Keep one.')
    if "links" not in document and "edges" not in document:
        raise TopologyError(
            'this JSON has no "links" or "edges". Expected node-link data, such as '
            '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]}, '
            "or the topology that olsrd's jsoninfo or batadv-vis prints."
        )
    return document


def objects(records: Any, noun: str) -> list[Attributes]:
    """A JSON list of nodes, links or other records, each flattened."""
    if not isinstance(records, list):
        raise TopologyError(f"the {noun}s must be a list, not {quoted(records)}.")
    (require_nodes if noun == "node" else require_links)(len(records), "the file")
    return [flattened(_as_object(record, noun)) for record in records]


def _as_object(record: Any, noun: str) -> dict[str, Any]:
    if isinstance(record, dict):
        return record
    if noun == "node":
        return {"id": record}
    if isinstance(record, list) and len(record) in (2, 3):
        return dict(zip(("source", "target", "weight"), record, strict=False))
    raise TopologyError(f"a {noun} must be an object, not {quoted(record)}.")


def with_ends(
    records: list[Attributes], sources: tuple[str, ...], targets: tuple[str, ...], notes: list[str]
) -> list[Attributes]:
    """The records that name both ends of their link."""
    whole, problems = [], []
    for index, record in enumerate(records):
        if first(record, sources) is None or first(record, targets) is None:
            problems.append(f"link {index} lacks an end: {quoted(record)}")
        else:
            whole.append(record)
    cure = f'A link needs a "{sources[0]}" and a "{targets[0]}".'
    notes += set_aside(problems, len(records), "link", cure)
    return whole


def _nodes(records: list[Attributes], notes: list[str]) -> dict[str, Attributes]:
    nodes, problems = {}, []
    # Only a name that was meant as an id can repeat by mistake; two nodes may well share a name.
    has_ids = all(first(record, _IDS[:2]) is not None for record in records)
    for index, record in enumerate(records):
        name = first(record, _IDS)
        name = _as_name(index if name is None else name)
        if nodes.setdefault(name, record) is not record:
            problems.append(f"two nodes have the id {quoted(name)}")
    notes += set_aside(problems, len(records), "node", "Give each its own.", strict=not has_ids)
    return nodes


def _link(record: Attributes) -> Link:
    rest = {name: value for name, value in record.items() if name not in SOURCES + TARGETS}
    return _as_name(first(record, SOURCES)), _as_name(first(record, TARGETS)), rest


def _as_name(value: Any) -> str:
    if isinstance(value, dict) and "id" in value:  # D3 replaces a link's ends by their nodes.
        value = value["id"]
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _resolve_ends(draft: Draft, has_repeats: bool) -> None:
    """Links name their nodes by id or, in older D3 files, by place in the list."""
    ends = dict.fromkeys(end for source, target, _ in draft.links for end in (source, target))
    by_place = {str(index): name for index, name in enumerate(draft.nodes)}
    if not draft.nodes:
        draft.nodes = {name: {} for name in ends}
    elif ends and ends.keys() <= by_place.keys() and not any(map(str.isdigit, draft.nodes)):
        if has_repeats:
            raise TopologyError("links name nodes by place, and two nodes have one id. Rename one.")
        draft.links = [(by_place[one], by_place[other], rest) for one, other, rest in draft.links]
        draft.notes.append("Links name their nodes by place in the list, counted from 0.")


def _read_costs(draft: Draft, metric: str) -> None:
    """NetJSON's `cost` is in the routing protocol's metric, of which only ETX tells the loss."""
    draft.format = "netjson"
    if metric.lower().startswith("etx"):
        draft.notes.append("The cost is ETX: a link delivers 1/√ETX of its messages each way.")
        for _, _, link in draft.links:
            if "cost" in link:
                link["etx"] = link.pop("cost")
