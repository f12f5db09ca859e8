"""The topology table of olsrd's jsoninfo plug-in."""

from typing import Any

from ...attributes import Attributes
from ...draft import Draft, Link, draft_links
from .node_link import objects, with_ends

_ENDS = ("lasthopip", "destinationip")
# The last hop hears the destination with its link quality, and is heard with the neighbour's.
_QUALITIES = {"linkquality": "lq", "neighborlinkquality": "nlq"}


def is_olsr(document: Attributes) -> bool:
    topology = _tables(document).get("topology")
    records = topology if isinstance(topology, list) else []
    return any(isinstance(record, dict) and "lastHopIP" in record for record in records)


def draft_olsr(document: Attributes) -> Draft:
    """A node is known by its main address; the table `mid` lists its others."""
    tables, notes = _tables(document), []
    main = _main_addresses(tables.get("mid") or [])
    links: list[Link] = []
    for record in with_ends(objects(tables["topology"], "link"), _ENDS[:1], _ENDS[1:], notes):
        one, other = (main.get(str(record[end]), str(record[end])) for end in _ENDS)
        qualities = {short: record[name] for name, short in _QUALITIES.items() if name in record}
        links.append((one, other, qualities))
    draft = draft_links("olsr", links, notes)
    draft.is_map = True
    return draft


def _tables(document: Attributes) -> Attributes:
    """Early versions put each table into an object of its own, in a list under `data`."""
    parts = document.get("data")
    parts = [part for part in parts if isinstance(part, dict)] if isinstance(parts, list) else []
    return {name: table for part in (*parts, document) for name, table in part.items()}


def _main_addresses(entries: Any) -> dict[str, str]:
    return {
        _address(alias): _address(entry.get("main", entry.get("ipaddress")))
        for entry in objects(entries, "mid entry")
        if isinstance(entry.get("aliases"), list)
        for alias in entry["aliases"]
    }


def _address(value: Any) -> str:
    return str(value.get("ipAddress") if isinstance(value, dict) else value)
