"""A user's network, from a file in any of the formats or from networkx."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import IO

import networkx as nx

from ...errors import TopologyError
from ...limits import require_links
from ..arrays.loading import array_format, is_sparse, load_arrays
from ..options import Format, NetworkOptions
from ..text.decoding import opened, parse_json, starts_with
from ..text.table import MOST_HEADINGS, Row, Table, parse_table
from ..text.text_file import TextFile
from .attributes import flattened
from .draft import Draft, assemble
from .formats.contact_events import draft_contact_events, is_contact_events
from .formats.contact_times import draft_contact_times, is_contact_times
from .formats.gml import GML_START, draft_gml
from .formats.graphml import draft_graphml
from .formats.inet import draft_inet, is_inet
from .formats.json.batman import BATMAN_LINES_START, draft_batman, draft_batman_lines, is_batman
from .formats.json.node_link import STORED_START, draft_node_link
from .formats.json.olsr import draft_olsr, is_olsr
from .formats.k7 import K7_START, draft_k7
from .formats.matrix import draft_matrix_market, is_matrix_market
from .formats.ndnsim import draft_ndnsim, is_ndnsim
from .formats.ns2 import draft_ns2, is_ns2
from .formats.rocketfuel import draft_rocketfuel, is_rocketfuel
from .formats.tossim import draft_tossim, is_tossim
from .networkx_graph import draft_graph
from .reading import Reading
from .tables.edge_list import NETWORKX_LINE, draft_networkx_list
from .tables.matrices import choose_array, draft_matrix
from .tables.recognition import draft_table, require_short_list
from .unread_formats import refuse_unread_format

_XML_START = re.compile(r"<[?!]|<(\w+:)?(graphml|gexf|html|network)\b")
_JSON_START = re.compile(r"\{|\[\s*[\[{]")
_DOCUMENT_START = re.compile(r'\s*(<\?xml|<graphml|\{\s*("[^"]*"\s*:|$))')
_RECORD_FORMATS: dict[Format, Callable[[TextFile], bool]] = {
    "ns2": is_ns2,
    "tossim": is_tossim,
    "contact-events": is_contact_events,
    "rocketfuel": is_rocketfuel,
    "ndnsim": is_ndnsim,
    "inet": is_inet,
}
_READERS: dict[Format, Callable[[TextFile], Draft]] = {
    "graphml": lambda file: draft_graphml(file.read()),
    "gml": lambda file: draft_gml(file.read()),
    "json": lambda file: _draft_json(file.read()),
    "k7": draft_k7,
    "ns2": draft_ns2,
    "contact-events": draft_contact_events,
    "contact-times": draft_contact_times,
    "rocketfuel": draft_rocketfuel,
    "ndnsim": draft_ndnsim,
    "inet": draft_inet,
}


def read_network(path: Path, options: NetworkOptions | None = None) -> Reading:
    """The network as it is, connected or not. Raises TopologyError."""
    options = options or NetworkOptions()
    with opened(path) as file:
        if starts_with(file, STORED_START):
            # A run's settings describe the file that it first read, not this copy.
            options = NetworkOptions(directed=options.directed)
        return assemble(_draft(file, options), options)


def from_networkx(graph: nx.Graph, options: NetworkOptions | None = None) -> Reading:
    """Any networkx graph, by the rules for files. A bare `delay` is in seconds."""
    return assemble(draft_graph(graph, "networkx", delay_unit="s"), options or NetworkOptions())


def _draft(file: IO[bytes], options: NetworkOptions) -> Draft:
    """The content decides the format, since a file's name often says nothing or the wrong thing."""
    if format := array_format(file):
        return _draft_array(file, format, options)
    text = TextFile(file, options.encoding)
    draft = _draft_text(text, options.format or _recognise(text, options), options)
    draft.notes[:0] = text.notes
    return draft


def _recognise(file: TextFile, options: NetworkOptions) -> Format | None:
    """The format that the first lines show; None for a table."""
    if _XML_START.match(file.start):
        return "graphml"
    if K7_START.match(file.start):
        return "k7"
    if _JSON_START.match(file.start):
        return "json"
    refuse_unread_format(file)
    if GML_START.search(file.start):
        return "gml"
    _refuse_text_above_document(file)
    if is_matrix_market(file):
        return "matrix"
    for format, shows in _RECORD_FORMATS.items():
        if shows(file):
            return format
    # A radius says that rows of three numbers are positions.
    return "contact-times" if options.radius is None and is_contact_times(file) else None


def _refuse_text_above_document(file: TextFile) -> None:
    for line in islice(file.lines(), MOST_HEADINGS):
        if start := _DOCUMENT_START.match(line.text):
            kind = "XML" if "<" in start[0] else "JSON"
            raise TopologyError(
                f"{kind} starts on line {line.number}, and allows no title or comment above it. "
                "Delete the lines above."
            )


def _draft_text(file: TextFile, format: Format | None, options: NetworkOptions) -> Draft:
    if format in _READERS:
        return _READERS[format](file)
    if format == "tossim":
        return draft_tossim(file, options)
    if format == "matrix" and is_matrix_market(file):
        return draft_matrix_market(file.read(), options)
    if format in (None, "edge-list") and NETWORKX_LINE.search(file.start):
        return draft_networkx_list(file.read())
    text = file.read()
    require_short_list(text, options)
    return draft_table(parse_table(text), options)


def _draft_json(text: str) -> Draft:
    if BATMAN_LINES_START.match(text.lstrip()):
        return draft_batman_lines(text)
    require_links(text.count('"source"'), "the file")
    parsed = parse_json(text)
    document = flattened(parsed) if isinstance(parsed, dict) else {}
    if is_olsr(document):
        return draft_olsr(document)
    return draft_batman(document) if is_batman(document) else draft_node_link(document)


def _draft_array(file: IO[bytes], format: str, options: NetworkOptions) -> Draft:
    notes: list[str] = []
    wanted = [] if options.variable is None else [options.variable]
    array = choose_array(load_arrays(file, format, notes, wanted), options.variable, notes)
    if options.format in _RECORD_FORMATS or options.format in ("contact-times", "adjacency-list"):
        raise TopologyError(
            f'this is a .{format} file, and topology.format = "{options.format}" is for text. '
            "Save the array as text."
        )
    is_list = options.format in ("edge-list", "positions") or options.radius is not None
    if is_list and not is_sparse(array) and array.ndim == 2 and 0 < array.shape[1] <= 4:
        require_links(len(array), "the array")
        rows = [Row(line, list(map(str, cells))) for line, cells in enumerate(array.tolist(), 1)]
        draft = draft_table(Table(rows or [Row(1, [""])]), options)
    else:
        draft = draft_matrix(array, options)
    draft.notes[:0] = notes
    return draft
