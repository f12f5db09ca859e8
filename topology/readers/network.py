"""A user's network, from a file in any of the formats or from networkx."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path
from typing import IO

import networkx as nx

from ..errors import TopologyError
from ..limits import require_links
from .arrays import array_format, is_sparse, load_arrays
from .draft import Draft, assemble
from .edge_list import NETWORKX_LINE, draft_networkx_list
from .gml import GML_START, draft_gml
from .graphml import draft_graphml
from .k7 import K7_START, draft_k7
from .matrices import choose_array, draft_matrix
from .matrix_market import MATRIX_MARKET_START, draft_matrix_market
from .networkx_graph import draft_graph
from .node_link import STORED_START, draft_json, write_network
from .options import Format, NetworkOptions
from .reading import Reading
from .table import Row, Table, parse_table
from .tabular import draft_table, require_few_nodes
from .text import decode, opened, read_all, starts_with

__all__ = ["from_networkx", "read_network", "write_network"]

_START = 20_000
_XML_START = re.compile(r"<[?!]|<(\w+:)?(graphml|gexf|html|network)\b")
_JSON_START = re.compile(r"\{|\[\s*[\[{]")
_FOREIGN_START = re.compile(r"^(\*vertices|(strict )?(di)?graph[\w \"]*\{)", re.I | re.M)
_ENCODING_CURE = 'Save it as UTF-8, or set topology.encoding to its code page, such as "cp1252".'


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
    text = _decode(read_all(file), options.encoding)
    match options.format or _marked_format(text):
        case "graphml":
            return draft_graphml(text)
        case "gml":
            return draft_gml(text)
        case "json":
            return draft_json(text)
        case "k7":
            return draft_k7(text)
        case None | "matrix" if MATRIX_MARKET_START.match(text):
            return draft_matrix_market(text, options)
        case None | "edge-list" if NETWORKX_LINE.search(text[:_START]):
            return draft_networkx_list(text)
    require_few_nodes(text)
    return draft_table(parse_table(text), options)


def _decode(data: bytes, encoding: str | None) -> str:
    # GML's specification prescribes Latin-1, and Matrix Market has letters only in comments.
    is_latin = encoding is None and (b"graph [" in data[:1000] or data.startswith(b"%%Matrix"))
    text = decode(data, encoding, fallback="latin-1" if is_latin else None, cure=_ENCODING_CURE)
    # A name must be the same node whether its accents are separate characters or not.
    return unicodedata.normalize("NFC", text)


def _marked_format(text: str) -> Format | None:
    """The format that the first lines announce; None for a table."""
    start = text[:_START].lstrip()
    if _XML_START.match(start):
        return "graphml"
    if K7_START.match(start):
        return "k7"
    if _JSON_START.match(start):
        return "json"
    if _FOREIGN_START.search(start):
        raise TopologyError("Graphviz and Pajek files are not read. Export the graph as GraphML.")
    return "gml" if GML_START.search(start) else None


def _draft_array(file: IO[bytes], format: str, options: NetworkOptions) -> Draft:
    notes: list[str] = []
    array = choose_array(load_arrays(file, format, notes), options.variable, notes)
    is_list = options.format in ("edge-list", "positions") or options.radius is not None
    if is_list and not is_sparse(array) and array.ndim == 2 and 0 < array.shape[1] <= 4:
        require_links(len(array), "the array")
        rows = [Row(line, list(map(str, cells))) for line, cells in enumerate(array.tolist(), 1)]
        draft = draft_table(Table(rows or [Row(1, [""])]), options)
    else:
        draft = draft_matrix(array, options)
    draft.notes[:0] = notes
    return draft
