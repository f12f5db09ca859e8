"""Reading a user's network from a file in any format, or from a networkx graph."""

import csv
import io
import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import IO, get_args

import networkx as nx

from ...errors import TopologyError, quoted
from ...limits import MAX_TRACE_BYTES, require_links
from ..arrays.loading import array_format, is_sparse, load_arrays, refusing_damage
from ..options import FileFormat, NetworkOptions
from ..text.decoding import opened, starts_with
from ..text.sheets import read_sheets
from ..text.table import MOST_HEADINGS, Row, Table
from ..text.text_file import TextFile
from .draft import Draft, draft_graph
from .formats.json import STORED_START
from .reading import Reading, build_reading
from .records import draft_movement
from .tables.columns import end_columns
from .tables.matrices import choose_array, draft_matrix
from .tables.recognition import draft_table, draft_text_table

_ALLOWED_FOR_ARRAYS = (None, "graphml", "gml", "json", "k7", "edge-list", "matrix", "positions")
_OF_BARE_ROWS = get_args(FileFormat)[get_args(FileFormat).index("inet") :]
_DOCUMENT_START = re.compile(r'\s*(<\?xml|<graphml|\{\s*("[^"]*"\s*:|$))')
_AS_GRAPHML = "Export the graph as GraphML."
_AS_EDGE_LIST = "Write its links as an edge list: `a b` on each line."
_EMANE_EVENTS = "pathloss|location|commeffect|antenna|velocity|orientation|fading"
_UNSUPPORTED_FORMATS = {
    r"(strict )?(di)?graph[\w \"]*\{": f"a Graphviz file, which is not read. {_AS_GRAPHML}",
    r"\*vertices": f"a Pajek file, which is not read. {_AS_GRAPHML}",
    r"dl[\s,]+n\s*=": f"a UCINET DL file, which is not read. {_AS_GRAPHML}",
    rf"[^\s,;]++[\s,;\"]++nem:\d+[\s,;\"]+({_EMANE_EVENTS})": (
        "an EMANE event log (EEL), which is not read: its path losses and locations change in "
        "time. Write those of one moment as TOSSIM's `gain from to dB`, with the sign turned, or "
        "as positions under the header id,lat,lon."
    ),
    r"topology: \( \d+ nodes": f"a BRITE file, which is not read. {_AS_EDGE_LIST}",
    r"p (edge|col|sp|max) \d+ \d+$": f"a DIMACS file, which is not read. {_AS_EDGE_LIST}",
    r"\?SNDlib native": f"SNDlib's native format, which is not read. {_AS_EDGE_LIST}",
    r"\[nodes\]$": f"a Mini-NDN topology, which is not read. {_AS_EDGE_LIST}",
}


def read_network(path: Path, options: NetworkOptions | None = None) -> Reading:
    """Read a network file. The network may be disconnected. An unusable file is refused."""
    options = options or NetworkOptions()
    with opened(path, MAX_TRACE_BYTES) as file:
        if starts_with(file, STORED_START):
            # This is a run folder's copy. The run's settings describe the original file instead.
            options = NetworkOptions(directed=options.directed)
        return build_reading(_draft(file, options), options)


def from_networkx(graph: nx.Graph, options: NetworkOptions | None = None) -> Reading:
    """Read a networkx graph by the same rules as a file. A `delay` without a unit is in seconds."""
    draft = draft_graph(graph, "networkx", delay_unit="s")
    return build_reading(draft, options or NetworkOptions())


def format_module(format: str) -> ModuleType:
    """Return the module of a format in `FileFormat`."""
    return import_module(f".formats.{format.replace('-', '_')}", __package__)


def formats_with(function: str) -> list[FileFormat]:
    """Return the formats whose modules define `function`, such as "read_movement"."""
    return [format for format in get_args(FileFormat) if hasattr(format_module(format), function)]


def recognise(file: TextFile, formats: Sequence[FileFormat]) -> FileFormat | None:
    """Return the first of the formats that matches the file, or None. Note any other that does."""
    # Each check runs just before the format that it names, once the earlier formats are ruled out.
    checks = {"gml": _refuse_unsupported_format, "matrix": _refuse_text_above_document}
    for index, format in enumerate(formats):
        if format in checks:
            checks[format](file)
        if format_module(format).matches(file):
            # Only formats of bare rows can be mistaken for each other, and they come last.
            rivals = formats[index + 1 :] if format in _OF_BARE_ROWS else ()
            file.notes += [
                f'Read the file as {format}. It also fits topology.format = "{other}".'
                for other in rivals
                if format_module(other).matches(file)
            ]
            return format
    return None


def text_of(file: IO[bytes], options: NetworkOptions) -> TextFile | None:
    """Return the text of a file, or None if it holds arrays. A workbook gives one sheet as CSV."""
    if (format := array_format(file)) is None:
        return TextFile(file, options)
    with refusing_damage("zip"):
        sheets = read_sheets(file) if format == "npz" else None
    file.seek(0)
    if sheets is None:
        return None
    tables = [name for name, rows in sheets.items() if any(row.cells[1:] for row in rows)]
    lists = [name for name in tables if any(end_columns(row.cells) for row in sheets[name][:9])]
    names = [options.variable] if options.variable else lists or tables or list(sheets)
    if len(names) != 1 or names[0] not in sheets:
        held = f"set topology.variable to one of the sheets {', '.join(map(quoted, sheets))}."
        raise TopologyError(held if sheets else "every sheet is empty.")
    rows = {row.line: row.cells for row in sheets[names[0]]}
    width, text = max(map(len, rows.values())), io.StringIO()
    padded = ((rows.get(line, []) + [""] * width)[:width] for line in range(1, max(rows) + 1))
    csv.writer(text, delimiter=";" if width > 1 else ",").writerows(padded)
    sheet = TextFile(io.BytesIO(text.getvalue().encode("utf-8-sig")), options)
    if len(sheets) > 1:
        sheet.notes.append(f"Read the sheet {quoted(names[0])}; topology.variable names another.")
    return sheet


def _draft(file: IO[bytes], options: NetworkOptions) -> Draft:
    """Read a file in the format that its content shows, since file names often mislead."""
    if (text := text_of(file, options)) is None:
        return _draft_array(file, array_format(file) or "", options)
    format = options.format or recognise(text, get_args(FileFormat))
    if format is None or format not in get_args(FileFormat):
        draft = draft_text_table(text)
    elif hasattr(module := format_module(format), "read_draft"):
        draft = module.read_draft(text)
    else:
        draft = draft_movement(format, module.read_movement(text))
    draft.notes[:0] = dict.fromkeys(text.notes)
    return draft


def _refuse_text_above_document(file: TextFile) -> None:
    for line in file.first_numbered[:MOST_HEADINGS]:
        if start := _DOCUMENT_START.match(line.text):
            kind = "XML" if "<" in start[0] else "JSON"
            raise TopologyError(
                f"{kind} starts on line {line.number}, and allows no title or comment above it. "
                "Delete the lines above."
            )


def _draft_array(file: IO[bytes], format: str, options: NetworkOptions) -> Draft:
    notes: list[str] = []
    wanted = [] if options.variable is None else [options.variable]
    array = choose_array(load_arrays(file, format, notes, wanted), options.variable, notes)
    if options.format not in _ALLOWED_FOR_ARRAYS:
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


def _refuse_unsupported_format(file: TextFile) -> None:
    """Refuse the known formats that have no reader, so that none is mistaken for an edge list."""
    for pattern, what in _UNSUPPORTED_FORMATS.items():
        if any(map(re.compile(pattern, re.IGNORECASE).match, file.first_lines)):
            raise TopologyError(f"this is {what}")
