"""Adjacency matrices in the Matrix Market format, which scipy parses."""

import io
import re

import scipy

from ....errors import TopologyError, quoted
from ....limits import require_links, require_nodes
from ...arrays.loading import require_room, sparse_array_keyword
from ...text.text_file import TextFile
from ..draft import Draft
from ..tables.matrices import draft_matrix
from ..tables.recognition import draft_text_table

# Network Repository's files have one percent sign, where the specification has two.
_BANNER = re.compile(
    r"^[ \t]*%%?[ \t]*MatrixMarket(?=\s+(matrix|vector))", re.IGNORECASE | re.MULTILINE
)
_COMMENT_OR_BLANK = re.compile(r"\n[ \t]*+(?:%.*)?(?=\n)")


def matches(file: TextFile) -> bool:
    """Return True if the start of the file has a Matrix Market banner."""
    return _BANNER.search(file.start) is not None


def read_draft(file: TextFile) -> Draft:
    """Read a Matrix Market file. Without a banner, read the matrix as a plain table."""
    if not matches(file):
        return draft_text_table(file)
    banner = _BANNER.search(text := file.read().replace("\xa0", " "))
    if banner is None:
        raise TopologyError("the Matrix Market banner holds an invisible character. Type it again.")
    text = _COMMENT_OR_BLANK.sub("", f"%%MatrixMarket{text[banner.end() :]}\n")
    data = text.encode()
    try:
        rows, columns, entries, layout, *_ = scipy.io.mminfo(io.BytesIO(data))
        require_nodes(max(rows, columns), "the matrix")
        if layout == "array":
            require_room(8 * rows * columns)
        else:
            require_links(entries, "the matrix")
        _require_plain_entries(text)
        matrix = scipy.io.mmread(io.BytesIO(data), **sparse_array_keyword(scipy.io.mmread))
    except TopologyError:
        raise
    except (ValueError, OverflowError, IndexError, RuntimeError) as error:
        raise TopologyError(
            f"this is not valid Matrix Market: {str(error)[:200].rstrip('.')}. If every line is a "
            'link, set topology.format = "edge-list".'
        ) from None
    draft = draft_matrix(matrix, file.options)
    draft.format = "matrix-market"
    if above := banner.string[: banner.start()].strip():
        draft.notes.insert(0, f"Ignored what stands above the banner: {quoted(above)}.")
    return draft


def _require_plain_entries(text: str) -> None:
    """Refuse entries that are not plain numbers. scipy would silently stop at a decimal comma."""
    if odd := re.search(r"^[-+.\deE \t]*+(?!%|inf|$).*", text, re.MULTILINE | re.IGNORECASE):
        raise TopologyError(f"the line {quoted(odd[0])} must hold only blanks and plain numbers.")
