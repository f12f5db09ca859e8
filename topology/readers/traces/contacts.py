"""Contact traces, read as links that come up and go down."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from ...link_changes import LinkChange
from ..networks.formats.contact_events import contact_events
from ..networks.formats.contact_times import STEP, contact_times
from ..options import NetworkOptions
from ..text.decoding import opened
from ..text.text_file import TextFile
from .window import Window

CONTACT_FORMATS = ("contact-events", "contact-times")
Span = tuple[float, float, str, str]  # a contact's start, its end, and its two nodes


def read_contacts(
    path: Path, format: str, encoding: str | None, names: Sequence[str], window: Window
) -> Iterator[LinkChange]:
    """Yield the link changes of a contact trace, pair by pair.

    A user's number is the index of its node in `names`, and other nodes are ignored. Times are in
    seconds from the start of the window.
    """
    number = {name: index for index, name in enumerate(names)}
    with opened(path) as stream:
        file = TextFile(stream, NetworkOptions(encoding=encoding))
        spans = _event_spans if format == "contact-events" else _listed_spans
        by_pair: dict[tuple[int, int], list[tuple[float, float]]] = {}
        for begin, end, *ends in spans(file, window):
            if ends[0] != ends[1] and all(name in number for name in ends):
                one, other = sorted(number[name] for name in ends)
                by_pair.setdefault((one, other), []).append((max(begin, 0.0), end))
    for pair, own in sorted(by_pair.items()):
        for begin, end in _joined(own):
            yield LinkChange(begin, *pair, True)
            if end < (window.duration or 0):
                yield LinkChange(end, *pair, False)


def _event_spans(file: TextFile, window: Window) -> Iterator[Span]:
    """Yield the contacts in the ONE simulator's events, whose clock starts at 0.

    A contact that has not gone down within the window ends at infinity.
    """
    start, duration = window.settle(0.0, max(event.time for event in contact_events(file)))
    events = [event for event in contact_events(file) if event.time < start + duration]
    since: dict[tuple[str, str], float] = {}
    for time, one, other, is_up in sorted(events, key=lambda event: event.time):
        pair = min(one, other), max(one, other)
        if is_up:
            since.setdefault(pair, time - start)
        elif (begin := since.pop(pair, math.inf)) < time - start > 0:
            yield begin, time - start, *pair
    yield from ((begin, math.inf, *pair) for pair, begin in since.items())


def _listed_spans(file: TextFile, window: Window) -> Iterator[Span]:
    """Yield the contacts in a contact list. Each line covers the step that ends at its time."""
    times = sorted({contact.time for contact in contact_times(file)})
    gaps = [later - earlier for earlier, later in pairwise(times)]
    step = STEP if all(gap % STEP == 0 for gap in gaps) else min(gaps)
    window.notes.append(f"Each line of the contact list stands for the {step:g} s up to its time.")
    start, duration = window.settle(times[0] - step, times[-1])
    for time, one, other in contact_times(file):
        if 0 < time - start < duration + step:
            yield time - start - step, time - start, one, other


def _joined(spans: list[tuple[float, float]]) -> list[list[float]]:
    """Merge the time intervals that overlap or touch."""
    joined: list[list[float]] = []
    for begin, end in sorted(spans):
        if joined and begin <= joined[-1][1] + 1e-6:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([begin, end])
    return joined
