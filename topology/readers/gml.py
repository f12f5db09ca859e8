"""GML, which networkx parses once its slips are mended."""

from __future__ import annotations

import re

import networkx as nx

from ..errors import TopologyError
from ..limits import require_links, require_nodes
from .draft import Draft
from .networkx_graph import MALFORMED, draft_graph
from .text import require_shallow

GML_START = re.compile(r'^(?:[^#\n"]|"[^"\n]*")*?\bgraph\s*\[', re.MULTILINE)
# networkx takes 1e-3 for the number 1 and a key "e", and refuses two edges with one key.
_GML_SLIPS = re.compile(r'"[^"]*"|#.*|(?<![\w.])(\d+)(?=[eE][-+]?\d)|\b(key|multigraph)(?=\s)')


def draft_gml(text: str) -> Draft:
    require_nodes(len(re.findall(r"node\s*\[", text)), "the file")
    require_links(len(re.findall(r"edge\s*\[", text)), "the file")
    require_shallow(text)
    text = _GML_SLIPS.sub(_mend_slip, text)
    # Real files repeat labels and edges without saying so.
    text = GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text.split("\n"), label="id")
    except MALFORMED as error:
        raise TopologyError(f"this is not valid GML: {str(error)[:200]}.") from None
    return draft_graph(graph, "gml")


def _mend_slip(match: re.Match[str]) -> str:
    if match[1]:
        return f"{match[1]}.0"
    return f"{match[2]}_" if match[2] else match[0]
