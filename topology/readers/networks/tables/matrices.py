"""Adjacency matrices, from a text table or from a NumPy or MATLAB array."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from ....errors import TopologyError, quoted
from ....limits import require_links, require_nodes
from ...arrays.loading import is_sparse
from ...options import NetworkOptions
from ...text.cells import is_number, is_word
from ...text.table import Row, Table, heading_notes, plain_number
from ..draft import Draft

_WORDS = {"": 0.0, "-": 0.0, "0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0}
_SCIPY_SPARSE = {"format", "shape", "data"}


def draft_matrix(matrix: Any, options: NetworkOptions, labels: list[str] | None = None) -> Draft:
    """Read a dense or sparse adjacency matrix, whose row r and column c hold the link from r to c.

    Zero and infinity both mean that there is no link.
    """
    size = _require_square(matrix)
    rows, columns, values = _entries(matrix)
    names = labels or [str(node) for node in range(size)]
    weighted = options.weight is not None or bool((values[rows != columns] != 1).any())
    links = [
        (names[row], names[column], {"weight": value} if weighted else {})
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True)
    ]
    draft = Draft("matrix", {name: {} for name in names}, links)
    above, below = bool((rows < columns).any()), bool((rows > columns).any())
    if above != below and options.directed is None:
        draft.notes.append(
            "Only one triangle is filled, so links are two-way; topology.directed = true makes "
            "them one-way."
        )
    elif set((rows * size + columns).tolist()) != set((columns * size + rows).tolist()):
        draft.directed = True
        draft.notes.append("The matrix is not symmetric: each row sends to its columns.")
    if options.weight not in (None, "ignore", "delivery", "delivery-percent", "etx"):
        draft.notes.append("A zero is no link, not a perfect one.")
    return draft


def _require_square(matrix: Any) -> int:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise TopologyError(
            f"the array has shape {matrix.shape}, but an adjacency matrix is square. If its rows "
            'are links or positions, set topology.format = "edge-list" or "positions".'
        )
    require_nodes(matrix.shape[0], "the matrix")
    if matrix.dtype.kind not in "biuf":
        raise TopologyError("an adjacency matrix holds real numbers only.")
    return int(matrix.shape[0])


def _entries(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, the column and the value of each link, as three arrays."""
    if is_sparse(matrix):
        require_links(matrix.nnz, "the matrix")
        listed = matrix.tocoo()
        rows, columns, values = listed.row, listed.col, listed.data
    else:
        require_links(int(np.count_nonzero(matrix) - np.isinf(matrix).sum()), "the matrix")
        rows, columns = np.nonzero((matrix != 0) & ~np.isinf(matrix))
        values = matrix[rows, columns]
    values = values.astype(float)
    for index in np.flatnonzero(~(values >= 0) & ~np.isinf(values) & (rows != columns)):
        raise TopologyError(
            f"row {rows[index] + 1}, column {columns[index] + 1} holds {values[index]:g}. An "
            "adjacency matrix has a positive number for a link, and 0 where there is none."
        )
    linked = (values != 0) & np.isfinite(values)
    return rows[linked].astype(np.int64), columns[linked].astype(np.int64), values[linked]


def choose_array(arrays: Mapping[str, Any], variable: str | None, notes: list[str]) -> Any:
    """Return the array named `variable`, or else the only array that can be the matrix."""
    if arrays.keys() >= _SCIPY_SPARSE:
        return _rebuild_sparse(arrays)
    if variable is not None and variable in arrays:
        return arrays[variable]
    if variable is None and len(arrays) == 1:
        return next(iter(arrays.values()))
    square = [name for name, a in arrays.items() if a.ndim == 2 and a.shape[0] == a.shape[1] > 1]
    if variable is None and len(square) == 1:
        notes.append(f"Read {quoted(square[0])}, the only square array.")
        return arrays[square[0]]
    held = ", ".join(f"{quoted(name)} {array.shape}" for name, array in list(arrays.items())[:12])
    raise TopologyError(f"the file holds {held or 'no array'}. Set topology.variable to one name.")


def _rebuild_sparse(arrays: Mapping[str, Any]) -> Any:
    """Rebuild a sparse matrix from the arrays that `scipy.sparse.save_npz` wrote."""
    try:
        shape = tuple(arrays["shape"].tolist())
        require_nodes(max(shape), "the matrix")
        archive = io.BytesIO()
        np.savez(archive, **arrays)
        archive.seek(0)
        matrix = scipy.sparse.load_npz(archive)
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # Indices out of range would crash the conversion.
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise TopologyError(f"this is not a usable sparse matrix: {error}") from None
    return matrix


class MatrixBlock:
    """The square block of numbers at the bottom of a table, which may be an adjacency matrix.

    `rows` holds the block, and is empty if there is none. `labels` holds the names of the nodes, if
    the table gives them, and `above` the title rows.
    """

    def __init__(self, table: Table) -> None:
        self.above: list[Row] = []
        self.labels: list[str] | None = None
        self.rows: list[Row] = []
        width = max(len(row.cells) for row in table.rows[-2:])
        self.has_row_labels = self._find_labelled(table.rows, width - 1)
        if not self.has_row_labels:
            self._find_bare(table.rows, width)

    def _find_labelled(self, rows: list[Row], size: int) -> bool:
        """Look for a header whose names recur in the first column. Return True if it is found."""
        if not 1 < size < len(rows):
            return False
        header, body = rows[-size - 1].cells, rows[-size:]
        labels = header[-size:]
        column = {label.casefold(): index for index, label in enumerate(labels)}
        if len(column) < size or column.keys() != {row.cells[0].casefold() for row in body}:
            return False
        if (len(header) > size and is_number(header[0])) or not _are_titles(rows[: -size - 1]):
            return False
        body = sorted(body, key=lambda row: column[row.cells[0].casefold()])
        self.above, self.labels = rows[: -size - 1], [row.cells[0] for row in body]
        self.rows = [Row(row.line, row.cells[1:]) for row in body]
        return True

    def _find_bare(self, rows: list[Row], size: int) -> None:
        """Look for a block without row labels, which may have a header."""
        above, body = rows[:-size], rows[-size:]
        if len(body) < size or not all(_is_entry(row.cells[0]) for row in body):
            return
        header = above[-1].cells if above else []
        # A data frame that is saved without its index has the header 0, 1, 2 and so on.
        counts = size > 3 and header == [str(column) for column in range(size)]
        if counts or (len(set(header)) == len(header) == size and all(map(is_word, header))):
            above, self.labels = above[:-1], header
        if _are_titles(above):
            self.above, self.rows = above, body

    def draft(self, options: NetworkOptions) -> Draft:
        """Read the block as an adjacency matrix."""
        size = len(self.rows)
        matrix = np.zeros((size, size))
        for index, row in enumerate(self.rows):
            if len(row.cells) != size:
                raise TopologyError(f"{row} has {len(row.cells)} entries, where {size} belong.")
            matrix[index] = [_entry(cell, row) for cell in row.cells]
        draft = draft_matrix(matrix, options, self.labels)
        draft.notes[:0] = heading_notes(self.above)
        return draft


def _are_titles(rows: list[Row]) -> bool:
    return all(is_word(row.cells[0]) and not _is_entry(row.cells[0]) for row in rows)


def _is_entry(cell: str) -> bool:
    return cell.lower() in _WORDS or not is_word(cell)


def _entry(cell: str, row: Row) -> float:
    known = _WORDS.get(cell.lower())
    return plain_number(cell, row) if known is None else known
