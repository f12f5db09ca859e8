"""Contact lists as SocioPatterns publishes them: `time a b`, perhaps with further columns."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

from ...text.cells import plain_name
from ...text.table import MOST_HEADINGS
from ...text.text_file import TextFile, finite_number, is_heading, node_name, split_fields
from ..attributes import TIMES
from ..draft import Draft, draft_contacts
from ..records import Contacts
from ..tables.columns import PAIR_NAMES, end_columns, find_column_pair

# SocioPatterns' badges report every 20 s.
STEP = 20
_TIMES_SAMPLED = 200
_LINES_SAMPLED = 50_000
_LAYOUT = (
    "a contact list, whose lines are `time a b`, with the time in seconds and the same further "
    "columns on each"
)


class ContactTime(NamedTuple):
    """Two nodes were in contact during the interval that ends at `time` (s)."""

    time: float
    one: str
    other: str


def matches(file: TextFile) -> bool:
    """Return True if the file looks like a contact list.

    It must have a header such as `t i j`, or times in steps of 20 s at which the same pairs meet
    again.
    """
    if file.options.radius is not None:  # A radius says that rows of three numbers are positions.
        return False
    if header := _header(file):
        # Columns such as source and target make an edge list, whose losses and delays count.
        return end_columns(header) is None and find_column_pair(header, PAIR_NAMES) is not None
    if any(map(end_columns, file.first_fields[:MOST_HEADINGS])):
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
    """Yield the contacts in the file's order."""
    header = _header(file)
    columns = _named_columns(header) if header else (0, 1, 2)
    widths: set[int] = set()

    def parse(fields: list[str]) -> ContactTime:
        contact = _parse(fields, columns)
        # If blanks separate the fields, a missing node would shift a later column into its place.
        if widths and len(fields) not in widths:
            raise ValueError(fields)
        widths.add(len(fields))
        return contact

    return file.records(parse, _LAYOUT)


def read_draft(file: TextFile) -> Draft:
    """Link every pair of nodes that is ever in contact."""
    if_none = f"the list is empty: there are no contacts. Expected {_LAYOUT}."
    return draft_contacts("contact-times", contact_times(file), if_none)


def read_contacts(file: TextFile) -> Contacts:
    """Return the contacts. Each line covers the step that ends at its time."""
    first, last, is_regular = math.inf, -math.inf, True
    for time, _, _ in contact_times(file):
        first, last = min(first, time), max(last, time)
        is_regular &= (time - first) % STEP == 0 == (last - time) % STEP
    step = STEP
    if not is_regular:
        times = sorted({contact.time for contact in contact_times(file)})
        step = min(later - earlier for earlier, later in pairwise(times))
    file.notes.append(f"Each line of the contact list stands for the {step:g} s up to its time.")
    spans = ((time - step, time, one, other) for time, one, other in contact_times(file))
    return Contacts(first - step, last, spans)


def _parse(fields: list[str], columns: tuple[int, int, int]) -> ContactTime:
    time, one, other = columns
    return ContactTime(
        finite_number(fields[time]), node_name(fields[one]), node_name(fields[other])
    )


def _header(file: TextFile) -> list[str]:
    """Return the plain column names if the file has a header with a time column, and else []."""
    rows = file.first_fields[: MOST_HEADINGS + 1]
    for row, below in pairwise(rows):
        names = [plain_name(name) for name in row]
        if not is_heading(row):
            break
        if len(names) >= 3 and len(below) >= 3 and not set(names).isdisjoint(TIMES):
            # A data frame's index has no name, and a date may be two fields under one name.
            is_indexed = file.first_lines[0].startswith((",", ";", '""'))
            return [""] * (is_indexed and len(below) == len(names) + 1) + names
    return []


def _named_columns(header: list[str]) -> tuple[int, int, int]:
    """Return the indices of the columns that hold the time and the two nodes."""
    time = next(index for index, name in enumerate(header) if name in TIMES)
    others = [index for index, name in enumerate(header) if name and index != time]
    one, other = end_columns(header) or find_column_pair(header, PAIR_NAMES) or [*others, 0, 0][:2]
    return time, one, other


def _regular_start(file: TextFile) -> list[ContactTime]:
    """Return the first contacts if their times only rise, in multiples of `STEP`, and else []."""
    sample: list[ContactTime] = []
    times = 0
    for count, line in enumerate(islice(file.lines(in_parts=True), _LINES_SAMPLED)):
        contact = None
        with suppress(ValueError, IndexError):
            contact = _parse(split_fields(line.text[:1000]), (0, 1, 2))
        if contact is None:
            # A few bad lines are reported later, but many mean that this is another format.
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
