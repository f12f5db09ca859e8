"""The ONE simulator's external events, of which `time CONN a b up|down` tell who meets whom."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ....errors import TopologyError, counted
from ...text.cells import is_number
from ...text.records import finite, first_fields, node_name, read_records
from ...text.text_file import TextFile
from ..draft import Draft, draft_contacts

_LAYOUT = "the ONE simulator's events, such as `time CONN a b up` and `time CONN a b down`"
_MESSAGE_ACTIONS = ("C", "S", "DE", "A", "DR", "R")
_IS_UP = {"up": True, "down": False}
_GROUP_AND_ADDRESS = re.compile(r"[^\W\d]++(\d+)")


class ContactEvent(NamedTuple):
    """Two nodes come into contact, or part, at `time` (s)."""

    time: float
    one: str
    other: str
    is_up: bool


def is_contact_events(file: TextFile) -> bool:
    rows = first_fields(file)
    actions = [row[1].upper() for row in rows if len(row) >= 4 and is_number(row[0])]
    created = [row for row in rows if len(row) in (6, 7) and row[1] == "C" and is_number(row[0])]
    return "CONN" in actions or 2 * len(created) > len(rows)


def contact_events(file: TextFile) -> Iterator[ContactEvent]:
    """In the file's order, without its events of messages."""
    messages = 0
    for event in read_records(file, _parse, _LAYOUT):
        if event is None:
            messages += 1
        else:
            yield event
    if messages:
        file.notes.append(f"Ignored {counted(messages, 'event')} of messages.")


def draft_contact_events(file: TextFile) -> Draft:
    meetings = (event[:3] for event in contact_events(file) if event.is_up)
    if draft := draft_contacts("contact-events", meetings):
        return draft
    raise TopologyError(
        "these are events of the ONE simulator, but none is `time CONN a b up`. Use a trace of "
        "contacts, such as its ConnectivityONEReport."
    )


def _parse(fields: list[str]) -> ContactEvent | None:
    time, action, *rest = fields
    if action.upper() in _MESSAGE_ACTIONS and len(rest) >= 2 and is_number(time):
        return None
    one, other, state, *interface = rest
    if action.upper() != "CONN" or state.lower() not in _IS_UP or len(interface) > 1:
        raise ValueError(action)
    return ContactEvent(finite(time), _address(one), _address(other), _IS_UP[state.lower()])


def _address(host: str) -> str:
    """The simulator takes `p12`, with its group's prefix, for host 12."""
    prefixed = _GROUP_AND_ADDRESS.fullmatch(host)
    return node_name(prefixed[1] if prefixed else host)
