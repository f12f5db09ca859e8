"""GML files. Common irregularities are mended first, and then networkx parses the text."""

import re

import networkx as nx

from ....errors import TopologyError
from ....limits import require_network_size
from ...text.decoding import require_shallow
from ...text.text_file import TextFile
from ..draft import MALFORMED, Draft, draft_map

_START = re.compile(r'^(?:[^#\n"]|"[^"\n]*")*?\bgraph\s*\[', re.MULTILINE)
# networkx reads 1e-3 as the number 1 and a key "e", and refuses two edges with the same key.
_TOKENS_TO_MEND = re.compile(r'"[^"]*"|#.*|(?<![\w.])(\d+)(?=[eE][-+]?\d)|\b(key|multigraph)(?=\s)')
_IDS_AND_ENDS = re.compile(r'"[^"]*"|#.*|\b(id|source|target)\s+([-+]?[0-9]{1,18})(?![\w.])')


def matches(file: TextFile) -> bool:
    """Return True if the start of the file opens a block `graph [`."""
    return _START.search(file.start) is not None


def read_draft(file: TextFile) -> Draft:
    """Read the nodes and edges with their attributes. Nodes are identified by their `id`."""
    text = file.read()
    require_network_size(
        len(re.findall(r"node\s*\[", text)), len(re.findall(r"edge\s*\[", text)), "the file"
    )
    require_shallow(text)
    text = _TOKENS_TO_MEND.sub(_mend_token, text)
    unlisted = _unlisted_ends(text)
    stand_ins = "".join(f"node [ id {end} ] " for end in unlisted)
    # Real files repeat labels and edges without declaring a multigraph.
    text = _START.sub(rf"\g<0> multigraph 1 {stand_ins}", text, count=1)
    try:
        graph = nx.parse_gml(text.split("\n"), label="id")
    except MALFORMED as error:
        raise TopologyError(f"this is not valid GML: {str(error)[:200]}.") from None
    return draft_map(graph, "gml", unlisted=map(str, unlisted))


def _unlisted_ends(text: str) -> set[int]:
    """Return the ids at which an edge ends but no node is declared. networkx refuses such edges."""
    found = _IDS_AND_ENDS.findall(text)
    ends = {int(number) for key, number in found if key in ("source", "target")}
    return ends - {int(number) for key, number in found if key == "id"}


def _mend_token(match: re.Match[str]) -> str:
    if match[1]:
        return f"{match[1]}.0"
    return f"{match[2]}_" if match[2] else match[0]
