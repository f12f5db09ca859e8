"""The LGL format of igraph: a line `# node`, and then a line `neighbour [weight]` for each link."""

import re

from ...text.cells import is_number, whole_number
from ...text.table import is_comment
from ...text.text_file import Line, TextFile, bad_line_error, split_fields
from ..draft import Draft, Link, draft_links

_LAYOUT = "LGL, whose lines are `# node`, and below it `neighbour` or `neighbour weight`"
_SAMPLE = 500
_HUB = re.compile(r'^[ \t"]*#[ \t,;|]*([^\s#,;|"]+)[ \t,;|"]*$', re.MULTILINE)


def matches(file: TextFile) -> bool:
    """Return True if lines such as `# a` name nodes, and are not comments in an edge list."""
    above, *parts = _HUB.split(file.start)
    hubs, lines = parts[::2], "".join(parts[1::2]).split("\n")[:_SAMPLE]
    rows = [row for line in lines if not is_comment(line) and (row := split_fields(line))]
    if not rows or re.search(r"^\s*\d", above, re.MULTILINE) or file.options.radius is not None:
        return False
    if not all(len(row) == 1 or (len(row) == 2 and is_number(row[1])) for row in rows):
        return False
    neighbours = {row[0] for row in rows}
    if not all(map(is_number, neighbours)):
        return not is_number(hubs[-1]) or not neighbours.isdisjoint(hubs)
    # Among numbered nodes, a word or a year is a comment. A link is listed under its lower end.
    lowest = min(whole_number(node) or 0 for node in neighbours)
    return any(
        hub in neighbours or (hub.isdecimal() and len(hub) < 20 and int(hub) < lowest)
        for hub in hubs
    )


def read_draft(file: TextFile) -> Draft:
    """Read the two-way links. A node that has none is a line `# node` with nothing below it."""
    nodes: list[str] = []
    links: list[Link] = []
    hub = None
    notes = [
        'Lines such as `# a` name nodes. If they are comments, set topology.format = "edge-list".'
    ]
    for line in map(Line._make, enumerate(file.read().split("\n"), start=1)):
        if named := _HUB.fullmatch(line.text):
            nodes.append(hub := named[1])
        elif is_comment(line.text.strip()) or not (fields := split_fields(line.text)):
            continue
        elif hub is None:
            notes.append(f"Took {line} for a heading.")
        elif len(fields) > 2 or not all(map(is_number, fields[1:])):
            raise bad_line_error(line, _LAYOUT)
        else:
            nodes.append(fields[0])
            links.append((hub, fields[0], {"weight": fields[1]} if fields[1:] else {}))
    draft = draft_links("lgl", links, notes, nodes)
    draft.directed = False
    return draft
