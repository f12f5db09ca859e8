"""Contact traces, read as links that come up and go down."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ...limits import MAX_TRACE_BYTES
from ...link_changes import LinkChange
from ..networks.network import format_module, text_of
from ..networks.records import Contacts
from ..options import NetworkOptions
from ..text.decoding import opened
from .window import Window


def read_contacts(
    path: Path, format: str, options: NetworkOptions, names: Sequence[str], window: Window
) -> Iterator[LinkChange]:
    """Yield the link changes of a contact trace, pair by pair.

    A user's number is the index of its node in `names`, and other nodes are ignored. Times are in
    seconds from the start of the window.
    """
    number = {name: index for index, name in enumerate(names)}
    by_pair: dict[tuple[int, int], list[tuple[float, float]]] = {}
    with opened(path, MAX_TRACE_BYTES) as stream:
        file = text_of(stream, options)
        assert file is not None
        contacts: Contacts = format_module(format).read_contacts(file)
        start, duration = window.settle(contacts.first, contacts.last)
        for begin, end, *ends in contacts.spans:
            is_played = begin < start + duration and end > start
            if is_played and ends[0] != ends[1] and all(name in number for name in ends):
                one, other = sorted(number[name] for name in ends)
                by_pair.setdefault((one, other), []).append((max(begin - start, 0.0), end - start))
        window.notes += file.notes
    for pair, own in sorted(by_pair.items()):
        for begin, end in _joined(own):
            yield LinkChange(begin, *pair, True)
            if end < duration:
                yield LinkChange(end, *pair, False)


def _joined(spans: list[tuple[float, float]]) -> list[list[float]]:
    """Merge the time intervals that overlap or touch."""
    joined: list[list[float]] = []
    for begin, end in sorted(spans):
        if joined and begin <= joined[-1][1] + 1e-6:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([begin, end])
    return joined
