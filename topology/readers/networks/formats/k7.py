"""k7 connectivity traces: a line of JSON, and then delivery ratios by link, channel and time."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from ....errors import TopologyError, counted
from ....limits import MAX_CELLS, require_links
from ...text.cells import plain_name, tidy_name
from ...text.decoding import parse_json
from ...text.text_file import Line, TextFile, bad_line_error
from ..draft import Draft, draft_links

_START = re.compile(r"\s*(\{.*\})[ \t]*\n\s*(?=.*\bpdr\b)(?=[\w\"])", re.IGNORECASE)

_LAYOUT = "k7, whose comma-separated columns include src, dst, channel and a pdr between 0 and 1"
_EVERY_CHANNEL = ""


@dataclass(slots=True)
class _Sum:
    ratios: float = 0.0
    rows: int = 0


Channels = dict[str, _Sum]


def matches(file: TextFile) -> bool:
    """Return True if a line of JSON is followed by a header with the column `pdr`."""
    return _START.match(file.start) is not None


def read_draft(file: TextFile) -> Draft:
    """Give each arc its mean delivery ratio over time and channels, as channel hopping sees it.

    As in the 6TiSCH simulator, a row without a channel applies to every channel, and a channel
    without a row delivers nothing.
    """
    lines = file.lines()
    if not matches(file):
        raise TopologyError("a k7 trace starts with a line of JSON, and then the column names.")
    listed = parse_json(next(lines).text).get("channels")
    notes = ["Each arc's delivery ratio is its mean over time and channels."]
    arcs = _sums(lines, notes)
    channels = {tidy_name(str(channel)) for channel in listed} if type(listed) is list else set()
    channels = channels.union(*arcs.values()) - {_EVERY_CHANNEL}
    if gaps := sum(
        len(sums) < len(channels) and _EVERY_CHANNEL not in sums for sums in arcs.values()
    ):
        notes.append(
            f"{gaps:,} of {len(arcs):,} arcs have no row for some of the {len(channels)} channels, "
            "and deliver nothing there."
        )
    links = [(*pair, {"pdr": _delivery(sums, len(channels))}) for pair, sums in arcs.items()]
    return replace(draft_links("k7", links, notes), directed=True)


def _sums(lines: Iterator[Line], notes: list[str]) -> dict[tuple[str, str], Channels]:
    arcs: defaultdict[tuple[str, str], Channels] = defaultdict(dict)
    vague = entries = 0
    for source, target, channels, ratio in _samples(lines):
        if not (source and target):
            vague += 1
            continue
        sums = arcs[source, target]
        for channel in _channels(channels):
            if channel not in sums:
                sums[channel], entries = _Sum(), entries + 1
            sums[channel].ratios += ratio
            sums[channel].rows += 1
        require_links(len(arcs), "the part read so far")
        if entries > MAX_CELLS:
            raise TopologyError(f"arcs times channels exceed {MAX_CELLS:,}. Use a part.")
    if vague:
        notes.append(f"Ignored {counted(vague, 'row')} without a source or a destination.")
    return arcs


@lru_cache(maxsize=256)
def _channels(cell: str) -> list[str]:
    """Return the channels that a cell names. One row may list several."""
    return [tidy_name(name) for name in re.findall(r"[\w.]+", cell)] or [_EVERY_CHANNEL]


def _delivery(sums: Channels, channels: int) -> float:
    shared = sums.get(_EVERY_CHANNEL, _Sum())
    elsewhere = shared.ratios / max(shared.rows, 1)
    means = [
        (own.ratios + shared.ratios) / (own.rows + shared.rows)
        for channel, own in sums.items()
        if channel != _EVERY_CHANNEL
    ]
    if not means:
        return elsewhere
    return (math.fsum(means) + (channels - len(means)) * elsewhere) / channels


def _samples(lines: Iterator[Line]) -> Iterator[tuple[str, str, str, float]]:
    """Yield the source, the destination, the channels and the delivery ratio of each row."""
    line = next(lines, Line(2, ""))
    try:
        names = [plain_name(name).replace("channels", "channel") for name in _cells(line)]
        source, target, channel, pdr = map(names.index, ("src", "dst", "channel", "pdr"))
        for line in lines:
            row = _cells(line)
            if any(map(str.strip, row)):
                ratio = float(row[pdr])
                if not 0 <= ratio <= 1 or len(row) > len(names):
                    raise ValueError
                yield row[source].strip(), row[target].strip(), row[channel], ratio
    except (ValueError, IndexError, csv.Error):
        raise bad_line_error(line, _LAYOUT) from None


def _cells(line: Line) -> list[str]:
    return next(csv.reader([line.text])) if '"' in line.text else line.text.split(",")
