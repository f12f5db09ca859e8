"""Rocketfuel's .cch maps: `uid @place bb (count) -> <uid> <uid> {-external} =name r0`.

Rocketfuel's files of weights and latencies are read as edge lists instead.
"""

import re

from ....errors import counted
from ....limits import require_network_size
from ...text.text_file import TextFile, bad_line_error
from ..draft import Draft

_LAYOUT = "a Rocketfuel map, whose lines are `uid @place (count) -> <uid> <uid> =name r0`"
_ROUTER = re.compile(r"([0-9]+)\s+@[^>]*->((?:\s*+<[0-9]+>)*+)(?:\s*+\{-[0-9]+\})*+\s*+=.*")
_EXTERNAL = re.compile(r"-[0-9]+\s+=.*")


def matches(file: TextFile) -> bool:
    """Return True if one of the first lines describes a router."""
    return any(map(_ROUTER.fullmatch, file.first_lines))


def read_draft(file: TextFile) -> Draft:
    """Read the provider's own routers and their links. The file lists each link at both ends."""
    draft = Draft("rocketfuel", {}, [], is_map=True)
    external = 0
    for line in file.lines():
        if _EXTERNAL.fullmatch(line.text.strip()):
            external += 1
            continue
        router = _ROUTER.fullmatch(line.text.strip())
        if router is None or router[1] in draft.nodes:
            raise bad_line_error(line, _LAYOUT)
        draft.nodes[router[1]] = {}
        draft.links += [(router[1], other, {}) for other in re.findall(r"\d+", router[2])]
        require_network_size(len(draft.nodes), len(draft.links), "the part read so far")
    if external:
        draft.notes.append(f"Ignored {counted(external, 'router')} of other providers.")
    return draft
