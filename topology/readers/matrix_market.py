"""Matrix Market, which scipy parses."""

from __future__ import annotations

import io
import re

import scipy

from ..errors import TopologyError
from ..limits import require_links, require_nodes
from .arrays import require_room
from .draft import Draft
from .matrices import draft_matrix
from .options import NetworkOptions
from .text import quoted

MATRIX_MARKET_START = re.compile(r"\s*%%MatrixMarket", re.IGNORECASE)


def draft_matrix_market(text: str, options: NetworkOptions) -> Draft:
    data = text.lstrip().encode() + b"\n"
    try:
        rows, columns, entries, layout, *_ = scipy.io.mminfo(io.BytesIO(data))
        require_nodes(max(rows, columns), "the matrix")
        if layout == "array":
            require_room(8 * rows * columns)
        else:
            require_links(entries, "the matrix")
        _require_plain_entries(text)
        matrix = scipy.io.mmread(io.BytesIO(data))
    except TopologyError:
        raise
    except (ValueError, OverflowError, IndexError, RuntimeError) as error:
        raise TopologyError(f"this is not valid Matrix Market: {str(error)[:200]}") from None
    draft = draft_matrix(matrix, options)
    draft.format = "matrix-market"
    return draft


def _require_plain_entries(text: str) -> None:
    """scipy stops reading a number at a decimal comma, and says nothing."""
    if odd := re.search(r"^[-+.\deE \t]*+(?!%|inf|$).*", text, re.MULTILINE | re.IGNORECASE):
        raise TopologyError(f"the line {quoted(odd[0])} must hold only blanks and plain numbers.")
