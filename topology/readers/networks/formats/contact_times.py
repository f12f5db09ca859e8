"""Contact lists, as SocioPatterns publishes them: `time a b`, perhaps with further columns."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

from ....errors import TopologyError
from ...text.cells import plain_name
from ...text.records import finite, first_fields, is_heading, node_name, read_records, split_fields
from ...text.table import MOST_HEADINGS
from ...text.text_file import TextFile
from ..attributes import TIMES
from ..draft import Draft, draft_contacts
from ..tables.edge_list import end_columns

# SocioPatterns' badges report every 20 s.
STEP = 20
_TIMES_SAMPLED = 200
_LINES_SAMPLED = 50_000
_PAIR_NAMES = (("i", "j"), ("a", "b"), ("u", "v"), ("id1", "id2"), ("user_a", "user_b"))
_LAYOUT = (
    "a contact list, whose lines are `time a b`, with the time in seconds and the same further "
    "columns on each"
)


class ContactTime(NamedTuple):
    """Two nodes were in contact in the interval that ends at `time` (s); in SocioPatterns, 20 s."""

    time: float
    one: str
    other: str


class _Columns(NamedTuple):
    time: int
    one: int
    other: int


def is_contact_times(file: TextFile) -> bool:
    """A header such as `t i j`; or times in steps of 20 s, at which the same pairs meet again."""
    if header := _header(file):
        # Columns such as source and target make an edge list, whose losses and delays count.
        return end_columns(header) is None and _pair_columns(header) is not None
    if any(map(end_columns, first_fields(file)[:MOST_HEADINGS])):
        return False
    sample = _regular_start(file)
    pairs = {contact[1:] for contact in sample}
    ones, others = {one for one, _ in pairs}, {other for _, other in pairs}
    is_on_the_steps = all(
        one.isdecimal() and (int(one) - sample[0].time) % STEP == 0 for one in ones
    )
    selves = sum(contact.one == contact.other for contact in sample)
    meet_again = len(pairs) < len(set(sample)) and 100 * selves < len(sample)
    return meet_again and not is_on_the_steps and not ones.isdisjoint(others)


def contact_times(file: TextFile) -> Iterator[ContactTime]:
    """In the file's order."""
    header = _header(file)
    columns = _named_columns(header) if header else _Columns(0, 1, 2)
    widths: set[int] = set()

    def parse(fields: list[str]) -> ContactTime:
        contact = _parse(fields, columns)
        # Between blanks, a missing node would let a further column take its place.
        if widths and len(fields) not in widths:
            raise ValueError(fields)
        widths.add(len(fields))
        return contact

    return read_records(file, parse, _LAYOUT)


def draft_contact_times(file: TextFile) -> Draft:
    if draft := draft_contacts("contact-times", contact_times(file)):
        return draft
    raise TopologyError(f"there are no contacts. Expected {_LAYOUT}.")


def _parse(fields: list[str], columns: _Columns) -> ContactTime:
    time, one, other = columns
    try:
        return ContactTime(finite(fields[time]), node_name(fields[one]), node_name(fields[other]))
    except IndexError:
        raise ValueError(fields) from None


def _header(file: TextFile) -> list[str]:
    """The plain names in the line above the data, if one of them is a time."""
    rows = first_fields(file)[: MOST_HEADINGS + 1]
    for row, below in pairwise(rows):
        names = [plain_name(name) for name in row]
        if not is_heading(row):
            break
        if len(names) >= 3 and len(below) >= 3 and not set(names).isdisjoint(TIMES):
            # A data frame's index has no name, and a date may be two fields under one name.
            is_indexed = file.first_lines[0].startswith((",", ";", '""'))
            return [""] * (is_indexed and len(below) == len(names) + 1) + names
    return []


def _named_columns(header: list[str]) -> _Columns:
    time = next(index for index, name in enumerate(header) if name in TIMES)
    others = [index for index, name in enumerate(header) if name and index != time]
    one, other = end_columns(header) or _pair_columns(header) or [*others, 0, 0][:2]
    return _Columns(time, one, other)


def _pair_columns(header: list[str]) -> tuple[int, int] | None:
    found = (pair for pair in _PAIR_NAMES if set(pair) <= set(header))
    return next(((header.index(one), header.index(other)) for one, other in found), None)


def _regular_start(file: TextFile) -> list[ContactTime]:
    """The first contacts, if their times only rise, and in whole steps; otherwise none."""
    sample: list[ContactTime] = []
    times = 0
    for count, line in enumerate(islice(file.lines(), _LINES_SAMPLED)):
        contact = None
        with suppress(ValueError):
            contact = _parse(split_fields(line.text[:1000]), _Columns(0, 1, 2))
        if contact is None:
            # The reader will name a few bad lines; more of them mean another format.
            if count - len(sample) > MOST_HEADINGS + len(sample):
                return []
            continue
        step = contact.time - sample[-1].time if sample else 0
        if step < 0 or step % STEP:
            return []
        sample.append(contact)
        if (times := times + bool(step)) == _TIMES_SAMPLED:
            break
    return sample
