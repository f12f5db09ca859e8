"""Formats that are known by sight but not read, so that none is taken for an edge list."""

import re

from ...errors import TopologyError
from ..text.text_file import TextFile

_AS_GRAPHML = "Export the graph as GraphML."
_AS_EDGE_LIST = "Write its links as an edge list: `a b` on each line."
_EMANE_EVENTS = "pathloss|location|commeffect|antenna|velocity|orientation|fading"
_FORMATS = {
    r"(strict )?(di)?graph[\w \"]*\{": f"a Graphviz file, which is not read. {_AS_GRAPHML}",
    r"\*vertices": f"a Pajek file, which is not read. {_AS_GRAPHML}",
    r"dl[\s,]+n\s*=": f"a UCINET DL file, which is not read. {_AS_GRAPHML}",
    rf"[^\s,;]++[\s,;\"]++nem:\d+[\s,;\"]+({_EMANE_EVENTS})": (
        "an EMANE event log (EEL), which is not read: its path losses and locations change in "
        "time. Write those of one moment as TOSSIM's `gain from to dB`, with the sign turned, or "
        "as positions under the header id,lat,lon."
    ),
    r"topology: \( \d+ nodes": f"a BRITE file, which is not read. {_AS_EDGE_LIST}",
    r"p (edge|col|sp|max) \d+ \d+$": f"a DIMACS file, which is not read. {_AS_EDGE_LIST}",
    r"\?SNDlib native": f"SNDlib's native format, which is not read. {_AS_EDGE_LIST}",
    r"\[nodes\]$": f"a Mini-NDN topology, which is not read. {_AS_EDGE_LIST}",
}


def refuse_unread_format(file: TextFile) -> None:
    for pattern, what in _FORMATS.items():
        if any(map(re.compile(pattern, re.IGNORECASE).match, file.first_lines)):
            raise TopologyError(f"this is {what}")
