"""k7 connectivity traces: a line of JSON, then delivery ratios by link, channel and time."""

from __future__ import annotations

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator

from ..errors import TopologyError
from ..limits import require_links
from .attributes import plain_name
from .draft import Draft, draft_links
from .text import counted, parse_json, quoted

K7_START = re.compile(r"\s*(\{.*\})[ \t]*\n\s*(?=.*\bpdr\b)(?=[\w\"])", re.IGNORECASE)


def draft_k7(text: str) -> Draft:
    """A link's delivery ratio is the mean over time and channels, as channel hopping would see."""
    start = K7_START.match(text)
    if start is None:
        raise TopologyError("a k7 trace starts with a line of JSON, and then the column names.")
    channels = parse_json(start[1]).get("channels")
    all_channels = len(channels) if isinstance(channels, list) and channels else 1
    delivered: defaultdict[tuple[str, str], float] = defaultdict(float)
    tried: defaultdict[tuple[str, str], int] = defaultdict(int)
    vague = 0
    for source, target, channel, ratio in _samples(text, start.end()):
        if source and target:
            weight = 1 if channel else all_channels
            delivered[source, target] += weight * ratio
            tried[source, target] += weight
            require_links(len(tried), "the part read so far")
        else:
            vague += 1
    notes = ["Each arc's delivery ratio is its mean over time and channels."]
    if vague:
        notes.append(f"Ignored {counted(vague, 'row')} without a source or a destination.")
    links = [(*pair, {"pdr": delivered[pair] / tried[pair]}) for pair in tried]
    draft = draft_links("k7", links, notes)
    draft.directed = True
    return draft


def _samples(text: str, start: int) -> Iterator[tuple[str, str, str, float]]:
    """Source, destination, channel and delivery ratio of each row."""
    rows = csv.reader(io.StringIO(text[start:]))
    lines_above = text.count("\n", 0, start)
    row: list[str] = []
    try:
        names = [plain_name(name).replace("channels", "channel") for name in next(rows)]
        source, target, channel, pdr = map(names.index, ("src", "dst", "channel", "pdr"))
        for row in rows:
            if any(map(str.strip, row)):
                ratio = float(row[pdr])
                if not 0 <= ratio <= 1 or len(row) > len(names):
                    raise ValueError
                yield row[source].strip(), row[target].strip(), row[channel].strip(), ratio
    except (ValueError, IndexError, csv.Error):
        raise TopologyError(
            f"line {lines_above + rows.line_num} ({quoted(','.join(row))}) does not fit k7, whose "
            "comma-separated columns include src, dst, channel and a pdr between 0 and 1."
        ) from None
