"""TOSSIM's link gains, whose lines are `gain from to dB` and `noise node dBm spread`."""

import math
from dataclasses import replace
from typing import NamedTuple

from ....errors import TopologyError
from ....limits import require_links, require_nodes
from ...text.cells import is_number
from ...text.text_file import TextFile, finite_number, node_number
from ..draft import Draft, draft_links

_LAYOUT = "TOSSIM, whose lines are `gain from to dB` and `noise node dBm spread`"

Gains = dict[tuple[str, str], float]


class _Gain(NamedTuple):
    sender: str
    receiver: str
    decibels: float


def matches(file: TextFile) -> bool:
    """Return True if most of the first lines are `gain` or `noise` records."""
    rows = file.first_fields
    marked = [row for row in rows if row[0].lower() in ("gain", "noise") and len(row) == 4]
    return 2 * sum(is_number(row[1]) and is_number(row[2]) for row in marked) > len(rows)


def read_draft(file: TextFile) -> Draft:
    """Make an arc of each gain that reaches the threshold. The last line for an arc counts."""
    threshold = -math.inf if file.options.threshold_db is None else file.options.threshold_db
    nodes: set[str] = set()
    gains: Gains = {}
    weak = 0
    for record in file.records(_parse, _LAYOUT):
        if isinstance(record, str):
            nodes.add(record)
        else:
            nodes.update(pair := record[:2])
            if record.decibels >= threshold:
                gains[pair] = record.decibels
            else:
                gains.pop(pair, None)
                weak += 1
        require_nodes(len(nodes), "the part read so far")
        require_links(len(gains), "at this topology.threshold, the part read so far")
    if not gains and not weak:
        raise TopologyError(f"there are no gains. Expected {_LAYOUT}.")
    notes = [_threshold_note(gains, weak, file.options.threshold_db)]
    if file.options.directed is False:
        gains = _mutual(gains, notes)
    return replace(
        draft_links("tossim", [(*pair, {}) for pair in gains], notes, nodes), directed=True
    )


def _parse(fields: list[str]) -> _Gain | str:
    """Return a line's gain, or the node of a `noise` line.

    The word `gain` is optional, because TOSSIM's tutorial leaves it out.
    """
    keyword = fields[0].lower()
    if keyword == "noise":
        node, _mean, _spread = fields[1:]
        return node_number(node)
    sender, receiver, decibels = fields[1:] if keyword == "gain" else fields
    return _Gain(node_number(sender), node_number(receiver), finite_number(decibels))


def _threshold_note(gains: Gains, weak: int, threshold: float | None) -> str:
    if threshold is not None:
        return f"Left out {weak:,} of {weak + len(gains):,} gains, below {threshold:g} dB."
    return (
        f"Every listed gain is an arc without loss, from {min(gains.values()):g} dB to "
        f'{max(gains.values()):g} dB. topology.threshold, such as "-90 dB", leaves out weak ones.'
    )


def _mutual(gains: Gains, notes: list[str]) -> Gains:
    mutual = {pair: gain for pair, gain in gains.items() if pair[::-1] in gains}
    if len(mutual) < len(gains):
        notes.append(f"Left out {len(gains) - len(mutual):,} of the arcs, which have none back.")
    return mutual
