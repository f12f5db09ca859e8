"""GML, which networkx parses once its slips are mended."""

import re

import networkx as nx

from ....errors import TopologyError
from ....limits import require_links, require_nodes
from ...text.decoding import require_shallow
from ..draft import Draft
from ..networkx_graph import MALFORMED, draft_map

GML_START = re.compile(r'^(?:[^#\n"]|"[^"\n]*")*?\bgraph\s*\[', re.MULTILINE)
# networkx takes 1e-3 for the number 1 and a key "e", and refuses two edges with one key.
_GML_SLIPS = re.compile(r'"[^"]*"|#.*|(?<![\w.])(\d+)(?=[eE][-+]?\d)|\b(key|multigraph)(?=\s)')
_IDS_AND_ENDS = re.compile(r'"[^"]*"|#.*|\b(id|source|target)\s+([-+]?[0-9]{1,18})(?![\w.])')


def draft_gml(text: str) -> Draft:
    require_nodes(len(re.findall(r"node\s*\[", text)), "the file")
    require_links(len(re.findall(r"edge\s*\[", text)), "the file")
    require_shallow(text)
    text = _GML_SLIPS.sub(_mend_slip, text)
    unlisted = _unlisted_ends(text)
    stand_ins = "".join(f"node [ id {end} ] " for end in unlisted)
    # Real files repeat labels and edges without saying so.
    text = GML_START.sub(rf"\g<0> multigraph 1 {stand_ins}", text, count=1)
    try:
        graph = nx.parse_gml(text.split("\n"), label="id")
    except MALFORMED as error:
        raise TopologyError(f"this is not valid GML: {str(error)[:200]}.") from None
    return draft_map(graph, "gml", unlisted=map(str, unlisted))


def _unlisted_ends(text: str) -> set[int]:
    """The numbers that are the end of an edge and the id of nothing, which networkx refuses."""
    found = _IDS_AND_ENDS.findall(text)
    ends = {int(number) for key, number in found if key in ("source", "target")}
    return ends - {int(number) for key, number in found if key == "id"}


def _mend_slip(match: re.Match[str]) -> str:
    if match[1]:
        return f"{match[1]}.0"
    return f"{match[2]}_" if match[2] else match[0]
