"""What batadv-vis prints of a batman-adv mesh: one document (jsondoc), or an object a line."""

import math
import re
from typing import Any

from .....errors import TopologyError, counted, quoted
from .....limits import require_links
from ....text.cells import number_and_unit, whole_number
from ....text.decoding import parse_json
from ...attributes import Attributes, first
from ...bad_records import set_aside
from ...draft import Draft
from .node_link import objects, with_ends

BATMAN_LINES_START = re.compile(r'\{\s*"primary"\s*:\s*"[^"]*"\s*\}')

_BATMAN_IV = 4


def is_batman(document: Attributes) -> bool:
    return isinstance(document.get("vis"), list) and not {"links", "edges"} & document.keys()


def draft_batman(document: Attributes) -> Draft:
    if whole_number(str(document.get("algorithm", _BATMAN_IV))) != _BATMAN_IV:
        raise TopologyError(
            f"the batadv-vis algorithm is {quoted(document['algorithm'])}, and only the metric of "
            "algorithm 4 is known to tell the loss. Write the links as an edge list."
        )
    nodes = objects(document["vis"], "node")
    interfaces = [
        (interface, node["primary"])
        for node in nodes
        if "primary" in node
        for interface in (node["primary"], *_listed(node, "secondary"))
    ]
    neighbours = [
        {"router": node.get("primary")} | record
        for node in nodes
        for record in objects(_listed(node, "neighbors"), "link")
    ]
    return _draft(interfaces, neighbours, sum(len(_listed(node, "clients")) for node in nodes))


def draft_batman_lines(text: str) -> Draft:
    require_links(text.count("\n"), "the file")
    lines = (line for line in text.split("\n") if line.strip())
    records = objects(parse_json("[" + ",\n".join(lines) + "]"), "record")
    interfaces = [(r["primary"], r["primary"]) for r in records if "primary" in r]
    interfaces += [(r["secondary"], r["of"]) for r in records if {"secondary", "of"} <= r.keys()]
    neighbours = [record for record in records if "neighbor" in record]
    return _draft(interfaces, neighbours, sum("gateway" in record for record in records))


def _listed(node: Attributes, name: str) -> list[Any]:
    value = node.get(name, [])
    return value if isinstance(value, list) else [value]


def _draft(interfaces: list[tuple[Any, Any]], neighbours: list[Attributes], clients: int) -> Draft:
    """A node is known by its primary interface, and a link names any of them."""
    owner = {str(interface).lower(): str(primary).lower() for interface, primary in interfaces}
    draft = Draft("batman", {primary: {} for primary in owner.values()}, [], is_map=True)
    draft.notes.append(
        "The metric is 255/TQ: an arc delivers 1/metric. A link that only one end reports is "
        "alike both ways."
    )
    problems = []
    for record in with_ends(neighbours, ("router",), ("neighbor",), draft.notes):
        one, other = (str(record[end]).lower() for end in ("router", "neighbor"))
        written = first(record, ("metric", "label"))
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
