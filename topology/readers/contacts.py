"""The network of a trace of contacts: the pairs that ever meet."""

import math
from collections.abc import Iterable

from ..limits import require_links, require_nodes
from .draft import Draft, draft_links
from .text import counted

LINKED_THROUGHOUT = " A pair that ever meets is linked throughout, unless world.contacts is true."


def draft_contacts(format: str, meetings: Iterable[tuple[float, str, str]]) -> Draft | None:
    """From the time and the two nodes of each meeting. Only pairs are kept; None if none meet."""
    pairs: dict[tuple[str, str], None] = {}
    nodes: set[str] = set()
    count, earliest, latest = 0, math.inf, -math.inf
    for time, one, other in meetings:
        count, earliest, latest = count + 1, min(earliest, time), max(latest, time)
        if (one, other) not in pairs and (other, one) not in pairs:
            pairs[one, other] = None
            nodes.update((one, other))
            require_nodes(len(nodes), "the part read so far")
            require_links(len(pairs), "the part read so far")
    if not pairs:
        return None
    note = f"Read {counted(count, 'contact')} at times from {earliest:.12g} to {latest:.12g}."
    draft = draft_links(format, [(*pair, {}) for pair in pairs], [note + LINKED_THROUGHOUT])
    draft.directed = False
    return draft
