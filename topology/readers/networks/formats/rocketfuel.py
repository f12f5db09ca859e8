"""Rocketfuel's .cch maps: `uid @place bb (count) -> <uid> <uid> {-external} =name r0`.

Its files of weights and latencies are edge lists.
"""

import re

from ....errors import counted
from ....limits import require_links, require_nodes
from ...text.records import misfit
from ...text.text_file import TextFile
from ..draft import Draft

_LAYOUT = "a Rocketfuel map, whose lines are `uid @place (count) -> <uid> <uid> =name r0`"
_ROUTER = re.compile(r"([0-9]+)\s+@[^>]*->((?:\s*+<[0-9]+>)*+)(?:\s*+\{-[0-9]+\})*+\s*+=.*")
_EXTERNAL = re.compile(r"-[0-9]+\s+=.*")


def is_rocketfuel(file: TextFile) -> bool:
    return any(map(_ROUTER.fullmatch, file.first_lines))


def draft_rocketfuel(file: TextFile) -> Draft:
    """The provider's own routers. A link is listed from both its ends."""
    draft = Draft("rocketfuel", {}, [], is_map=True)
    external = 0
    for line in file.lines():
        if _EXTERNAL.fullmatch(line.text.strip()):
            external += 1
            continue
        router = _ROUTER.fullmatch(line.text.strip())
        if router is None or router[1] in draft.nodes:
            raise misfit(line, _LAYOUT)
        draft.nodes[router[1]] = {}
        draft.links += [(router[1], other, {}) for other in re.findall(r"\d+", router[2])]
        require_nodes(len(draft.nodes), "the part read so far")
        require_links(len(draft.links), "the part read so far")
    if external:
        draft.notes.append(f"Ignored {counted(external, 'router')} of other providers.")
    return draft
