"""The annotated topologies of ndnSIM, which have a section `router` and a section `link`."""

import re

from ....errors import TopologyError
from ....limits import require_links, require_nodes
from ...text.cells import number_and_unit
from ...text.table import MOST_HEADINGS, heading_notes
from ...text.text_file import Line, TextFile, bad_line_error
from ..attributes import Attributes
from ..draft import Draft, Link

_ROUTER_LAYOUT = "ndnSIM's routers, `name comment y x`, each with a name of its own"
_LINK_LAYOUT = "ndnSIM's links, `a b bandwidth metric delay queue error-model`"
_LINK_COLUMNS = ("bandwidth", "metric", "delay", "queue", "error_model")
_PACKET_ERROR_RATE = re.compile(
    r"ns3::RateErrorModel(?=.*\bErrorUnit=ERROR_UNIT_PACKET\b).*\bErrorRate=([^,]+).*"
)


def matches(file: TextFile) -> bool:
    """Return True if the file has a line `router` near its start, and a line `link`."""
    has_routers = "router" in map(str.lower, file.first_lines[:MOST_HEADINGS])
    return has_routers and any(line.text.strip().lower() == "link" for line in file.lines())


def read_draft(file: TextFile) -> Draft:
    """Read the routers, and the two-way links with their delays and packet error rates."""
    draft = Draft("ndnsim", {}, [], directed=False, is_map=True)
    section, titles = None, []
    for line in file.lines():
        words = line.text.partition(" #")[0].partition("\t#")[0].split()
        if len(words) == 1 and words[0].lower() in ("router", "link"):
            section = words[0].lower()
        elif section == "link":
            draft.links.append(_link(line, words))
            require_links(len(draft.links), "the part read so far")
        elif section == "router":
            if words[0] in draft.nodes:
                raise bad_line_error(line, _ROUTER_LAYOUT)
            draft.nodes[words[0]] = _router(words)
            require_nodes(len(draft.nodes), "the part read so far")
        elif len(titles) < MOST_HEADINGS:
            titles.append(line)
    if section != "link":
        raise TopologyError("an ndnSIM topology has a line `router`, and later a line `link`.")
    draft.notes += heading_notes(titles)
    return draft


def _router(words: list[str]) -> Attributes:
    """Return a router's position. `0 0` gives none, as ndnSIM places such routers at random."""
    y, x = (*words[2:4], "0", "0")[:2]
    is_unplaced = number_and_unit(y) == number_and_unit(x) == (0, "")
    return {} if is_unplaced else {"x": x, "y": y}


def _link(line: Line, words: list[str]) -> Link:
    if not 2 <= len(words) <= 2 + len(_LINK_COLUMNS):
        raise bad_line_error(line, _LINK_LAYOUT)
    attributes: Attributes = dict(zip(_LINK_COLUMNS, words[2:], strict=False))
    if rate := _PACKET_ERROR_RATE.fullmatch(attributes.get("error_model", "")[:500]):
        attributes["loss"] = rate[1]
        del attributes["error_model"]
    return words[0], words[1], attributes
