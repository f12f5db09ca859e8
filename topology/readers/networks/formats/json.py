"""Networks in JSON, and the writer of the network in a run folder.

The dialects are node-link data (networkx, D3, NetJSON and mesh maps), the topology table of olsrd's
jsoninfo plug-in, and the output of batman-adv's batadv-vis.
"""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import networkx as nx

from ....errors import TopologyError, counted, quoted, set_aside
from ....limits import require_links, require_nodes
from ...text.cells import number_and_unit, whole_number
from ...text.decoding import parse_json
from ...text.text_file import TextFile
from ..attributes import SOURCES, TARGETS, Attributes, first_value, flattened
from ..draft import Draft, Link, draft_links

_JSON_START = re.compile(r"\{|\[\s*[\[{]")
STORED_START = b'{"crswarm_network": 1,'

_IDS = ("id", "node_id", "key", "name")
_OLSR_ENDS = ("lasthopip", "destinationip")
# The link quality is measured towards the last hop, and the neighbour's towards the destination.
_OLSR_QUALITIES = {"linkquality": "lq", "neighborlinkquality": "nlq"}
_BATMAN_LINES_START = re.compile(r'\{\s*"primary"\s*:\s*"[^"]*"\s*\}')

_BATMAN_IV = 4


def matches(file: TextFile) -> bool:
    """Return True if the file starts with a JSON object, or with a list of objects or lists."""
    return _JSON_START.match(file.start) is not None


def read_draft(file: TextFile) -> Draft:
    """Work out the dialect of the JSON, and read its nodes and links."""
    text = file.read()
    if _BATMAN_LINES_START.match(text.lstrip()):
        return _draft_batman_lines(text)
    require_links(text.count('"source"'), "the file")
    parsed = parse_json(text)
    document = flattened(parsed) if isinstance(parsed, dict) else {}
    if _is_olsr(document):
        return _draft_olsr(document)
    return _draft_batman(document) if _is_batman(document) else _draft_node_link(document)


def write_network(graph: nx.Graph, path: Path) -> None:
    """Write a graph as node-link JSON, which `read_network` turns back into the same graph."""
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


def _draft_node_link(document: Attributes) -> Draft:
    document, notes = _network_in(document), []
    records = _records(first_value(document, ("links", "edges")), "link")
    nodes = _nodes(_records(document.get("nodes", []), "node"), notes)
    links = [_link(record) for record in _with_both_ends(records, SOURCES, TARGETS, notes)]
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
        members = _records(document.get("collection"), "member")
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


def _records(records: object, noun: str) -> list[Attributes]:
    """Return the flattened attributes of each node, link or other record in a JSON list."""
    if not isinstance(records, list):
        raise TopologyError(f"the {noun}s must be a list, not {quoted(records)}.")
    (require_nodes if noun == "node" else require_links)(len(records), "the file")
    return [flattened(_as_object(record, noun)) for record in records]


def _as_object(record: object, noun: str) -> Attributes:
    if isinstance(record, dict):
        return record
    if noun == "node":
        return {"id": record}
    if isinstance(record, list) and len(record) in (2, 3):
        return dict(zip(("source", "target", "weight"), record, strict=False))
    raise TopologyError(f"a {noun} must be an object, not {quoted(record)}.")


def _with_both_ends(
    records: list[Attributes], sources: tuple[str, ...], targets: tuple[str, ...], notes: list[str]
) -> list[Attributes]:
    """Return the records that name both ends of their link, and note the others as bad."""
    whole, problems = [], []
    for index, record in enumerate(records):
        if first_value(record, sources) is None or first_value(record, targets) is None:
            problems.append(f"link {index} lacks an end: {quoted(record)}")
        else:
            whole.append(record)
    cure = f'A link needs a "{sources[0]}" and a "{targets[0]}".'
    notes += set_aside(problems, len(records), "link", cure)
    return whole


def _nodes(records: list[Attributes], notes: list[str]) -> dict[str, Attributes]:
    nodes, problems = {}, []
    # A repeated id is a bad record. A repeated name may be two different nodes, so it is refused.
    has_ids = all(first_value(record, _IDS[:2]) is not None for record in records)
    for index, record in enumerate(records):
        name = first_value(record, _IDS)
        name = _as_name(index if name is None else name)
        if nodes.setdefault(name, record) is not record:
            problems.append(f"two nodes have the id {quoted(name)}")
    notes += set_aside(problems, len(records), "node", "Give each its own.", strict=not has_ids)
    return nodes


def _link(record: Attributes) -> Link:
    rest = {name: value for name, value in record.items() if name not in SOURCES + TARGETS}
    return _as_name(first_value(record, SOURCES)), _as_name(first_value(record, TARGETS)), rest


def _as_name(value: object) -> str:
    if isinstance(value, dict) and "id" in value:  # D3 replaces a link's ends by their nodes.
        value = value["id"]
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _resolve_ends(draft: Draft, has_repeats: bool) -> None:
    """Make the links name their nodes by id. Older D3 files use the index in the list of nodes."""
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
    """Treat NetJSON's `cost` as ETX if that is the metric. No other metric gives the loss."""
    draft.format = "netjson"
    if metric.lower().startswith("etx"):
        draft.notes.append("The cost is ETX: a link delivers 1/√ETX of its messages each way.")
        for _, _, link in draft.links:
            if "cost" in link:
                link["etx"] = link.pop("cost")


def _is_olsr(document: Attributes) -> bool:
    topology = _olsr_tables(document).get("topology")
    records = topology if isinstance(topology, list) else []
    return any(isinstance(record, dict) and "lastHopIP" in record for record in records)


def _draft_olsr(document: Attributes) -> Draft:
    """Read olsrd's topology. A node is named by its main address, which the table `mid` gives."""
    tables, notes = _olsr_tables(document), []
    main = _olsr_main_addresses(tables.get("mid") or [])
    links: list[Link] = []
    for record in _with_both_ends(
        _records(tables["topology"], "link"), _OLSR_ENDS[:1], _OLSR_ENDS[1:], notes
    ):
        one, other = (main.get(str(record[end]), str(record[end])) for end in _OLSR_ENDS)
        qualities = {
            short: record[name] for name, short in _OLSR_QUALITIES.items() if name in record
        }
        links.append((one, other, qualities))
    return replace(draft_links("olsr", links, notes), is_map=True)


def _olsr_tables(document: Attributes) -> Attributes:
    """Return olsrd's tables by name. Early versions wrap each in an object, listed under `data`."""
    parts = document.get("data")
    parts = [part for part in parts if isinstance(part, dict)] if isinstance(parts, list) else []
    return {name: table for part in (*parts, document) for name, table in part.items()}


def _olsr_main_addresses(entries: object) -> dict[str, str]:
    return {
        _olsr_address(alias): _olsr_address(entry.get("main", entry.get("ipaddress")))
        for entry in _records(entries, "mid entry")
        if isinstance(entry.get("aliases"), list)
        for alias in entry["aliases"]
    }


def _olsr_address(value: object) -> str:
    return str(value.get("ipAddress") if isinstance(value, dict) else value)


def _is_batman(document: Attributes) -> bool:
    return isinstance(document.get("vis"), list) and not {"links", "edges"} & document.keys()


def _draft_batman(document: Attributes) -> Draft:
    """Read the output of batadv-vis that is a single document (jsondoc)."""
    if whole_number(str(document.get("algorithm", _BATMAN_IV))) != _BATMAN_IV:
        raise TopologyError(
            f"the batadv-vis algorithm is {quoted(document['algorithm'])}, and only the metric of "
            "algorithm 4 is known to tell the loss. Write the links as an edge list."
        )
    nodes = _records(document["vis"], "node")
    interfaces = [
        (interface, node["primary"])
        for node in nodes
        if "primary" in node
        for interface in (node["primary"], *_as_list(node, "secondary"))
    ]
    neighbours = [
        {"router": node.get("primary")} | record
        for node in nodes
        for record in _records(_as_list(node, "neighbors"), "link")
    ]
    return _draft_batman_records(
        interfaces, neighbours, sum(len(_as_list(node, "clients")) for node in nodes)
    )


def _draft_batman_lines(text: str) -> Draft:
    """Read the output of batadv-vis that has one object on each line."""
    require_links(text.count("\n"), "the file")
    lines = (line for line in text.split("\n") if line.strip())
    records = _records(parse_json("[" + ",\n".join(lines) + "]"), "record")
    interfaces = [(r["primary"], r["primary"]) for r in records if "primary" in r]
    interfaces += [(r["secondary"], r["of"]) for r in records if {"secondary", "of"} <= r.keys()]
    neighbours = [record for record in records if "neighbor" in record]
    return _draft_batman_records(
        interfaces, neighbours, sum("gateway" in record for record in records)
    )


def _as_list(node: Attributes, name: str) -> list[object]:
    value = node.get(name, [])
    return value if isinstance(value, list) else [value]


def _draft_batman_records(
    interfaces: Iterable[tuple[object, object]], neighbours: list[Attributes], clients: int
) -> Draft:
    """Make a draft of a batman-adv mesh, from (interface, primary interface) pairs and links.

    A node is named by its primary interface, while a link may name any of its interfaces.
    """
    owner = {str(interface).lower(): str(primary).lower() for interface, primary in interfaces}
    draft = Draft("batman", {primary: {} for primary in owner.values()}, [], is_map=True)
    draft.notes.append(
        "The metric is 255/TQ: an arc delivers 1/metric. A link that only one end reports is "
        "alike both ways."
    )
    problems = []
    for record in _with_both_ends(neighbours, ("router",), ("neighbor",), draft.notes):
        one, other = (str(record[end]).lower() for end in ("router", "neighbor"))
        written = first_value(record, ("metric", "label"))
        metric, unit = number_and_unit(written) or (math.nan, "")
        if metric >= 1 and not unit:
            draft.links.append((owner.get(one, one), owner.get(other, other), {"pdr": 1 / metric}))
        else:
            problems.append(
                f"from {quoted(one)} to {quoted(other)}, the metric is {quoted(written)}"
            )
    draft.notes += set_aside(problems, len(neighbours), "link", "A metric is at least 1.")
    if clients:
        draft.notes.append(f"Ignored {counted(clients, 'client')}, since clients do not route.")
    return draft
