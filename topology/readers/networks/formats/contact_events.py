"""The external events of the ONE simulator, whose lines `time CONN a b up|down` are contacts."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ....errors import counted
from ...text.cells import is_number
from ...text.text_file import TextFile, finite_number, node_name
from ..draft import Draft, draft_contacts
from ..records import Contacts, Span

_LAYOUT = "the ONE simulator's events, such as `time CONN a b up` and `time CONN a b down`"
_MESSAGE_ACTIONS = ("C", "S", "DE", "A", "DR", "R")
_IS_UP = {"up": True, "down": False}
_GROUP_AND_ADDRESS = re.compile(r"[^\W\d]++(\d+)")


class ContactEvent(NamedTuple):
    """Two nodes come into contact, or lose contact, at `time` (s)."""

    time: float
    one: str
    other: str
    is_up: bool


def matches(file: TextFile) -> bool:
    """Return True if the first lines hold a `CONN` event, or mostly events that create messages."""
    rows = file.first_fields
    actions = [row[1].upper() for row in rows if len(row) >= 4 and is_number(row[0])]
    created = [row for row in rows if len(row) in (6, 7) and row[1] == "C" and is_number(row[0])]
    return "CONN" in actions or 2 * len(created) > len(rows)


def contact_events(file: TextFile) -> Iterator[ContactEvent]:
    """Yield the contact events in the file's order. Events about messages are skipped."""
    messages = 0
    for event in file.records(_parse, _LAYOUT):
        if event is None:
            messages += 1
        else:
            yield event
    if messages:
        file.notes.append(f"Ignored {counted(messages, 'event')} of messages.")


def read_draft(file: TextFile) -> Draft:
    """Link every pair of nodes that ever comes into contact."""
    meetings = (event[:3] for event in contact_events(file) if event.is_up)
    if_none = (
        "these are events of the ONE simulator, but none is `time CONN a b up`. Use a trace of "
        "contacts, such as its ConnectivityONEReport."
    )
    return draft_contacts("contact-events", meetings, if_none)


def read_contacts(file: TextFile) -> Contacts:
    """Return the contacts, on a clock that starts at 0. One that never goes down has no end."""
    last, is_in_order = -math.inf, True
    for event in contact_events(file):
        last, is_in_order = max(last, event.time), is_in_order and event.time >= last
    events = contact_events(file)
    return Contacts(
        0.0, last, _spans(events if is_in_order else sorted(events, key=lambda e: e.time))
    )


def _spans(events: Iterable[ContactEvent]) -> Iterator[Span]:
    since: dict[tuple[str, str], float] = {}
    for time, one, other, is_up in events:
        pair = min(one, other), max(one, other)
        if is_up:
            since.setdefault(pair, time)
        elif (begin := since.pop(pair, math.inf)) < time:
            yield begin, time, *pair
    yield from ((begin, math.inf, *pair) for pair, begin in since.items())


def _parse(fields: list[str]) -> ContactEvent | None:
    time, action, *rest = fields
    if action.upper() in _MESSAGE_ACTIONS and len(rest) >= 2 and is_number(time):
        return None
    one, other, state, *interface = rest
    if action.upper() != "CONN" or state.lower() not in _IS_UP or len(interface) > 1:
        raise ValueError(action)
    return ContactEvent(finite_number(time), _address(one), _address(other), _IS_UP[state.lower()])


def _address(host: str) -> str:
    """Return a host's number. As in the simulator, `p12` is host 12 with its group's prefix."""
    prefixed = _GROUP_AND_ADDRESS.fullmatch(host)
    return node_name(prefixed[1] if prefixed else host)
