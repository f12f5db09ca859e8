"""The message counters, with one row for each directed link, in one flat buffer or list.

Every cell has one writer, the link's sender or its receiver, so processes can share the buffer
without locks, and the counts outlive a process that is killed.
"""

from pathlib import Path

import numpy as np

from ..portability.processes import shared_memory
from .node import Kind

# The sender writes these columns, and before them one column of sent messages for each Kind. BYTES
# and BROADCASTS do not include the set-up.
(BYTES, BROADCASTS, SETUP_BYTES, SETUP_BROADCASTS, OVERFLOW, UNREACHABLE) = range(len(Kind), 12)
# The receiver writes the other columns. DELAY_NS adds up the delays of the DELAYED copies.
(DELIVERED, DUPLICATED, LOST, CORRUPTED, OVER_LIMIT, CUT, OFFLINE) = range(12, 19)
(REORDERED, DELAYED, DELAY_NS) = range(19, 22)
(COLLIDED, UNQUEUED, CHANNEL_BUSY) = range(22, 25)  # losses that the medium reports
COLUMNS = 25
# The columns of what has been sent.
_SENT = range(SETUP_BROADCASTS + 1)

Cells = memoryview | list[int]


class Counters:
    """The counters of one run, in memory or in a `shared` file that all its processes map.

    rejected: (nodes,), the frames received that were not messages of this run.
    numbers: the buffer as one flat array, with the `table` and then `rejected`.
    cells: the flat `table`, in the form that Python increments fastest.
    """

    def __init__(self, links: int, nodes: int, shared: Path | None = None) -> None:
        size, self._links = 8 * (links * COLUMNS + nodes), links
        buffer = bytearray(size) if shared is None else shared_memory(shared, size)
        self.cells: Cells = memoryview(buffer).cast("q")
        self.numbers = np.frombuffer(buffer, np.int64)
        self.rejected = self.numbers[links * COLUMNS :]

    @property
    def table(self) -> np.ndarray:
        """The counts of each link, (links, COLUMNS)."""
        return self.numbers[: self._links * COLUMNS].reshape(self._links, COLUMNS)

    def sent(self, links: int) -> list[int]:
        """Return the totals of the columns that count what was sent, over the first `links`."""
        return self.table[:links, : len(_SENT)].sum(axis=0).tolist()


class ListCounters(Counters):
    """Counters for a single process. A list is twice as fast to increment as a buffer is."""

    def __init__(self, links: int, nodes: int) -> None:
        super().__init__(0, nodes)  # Only `rejected` stays in the buffer.
        self.cells = [0] * (links * COLUMNS)

    @property
    def table(self) -> np.ndarray:
        """A copy of the counts of each link at this moment, (links, COLUMNS)."""
        return np.fromiter(self.cells, np.int64, len(self.cells)).reshape(-1, COLUMNS)

    def sent(self, links: int) -> list[int]:
        """Return the totals of the columns that count what was sent, over the first `links`."""
        return [sum(self.cells[column : links * COLUMNS : COLUMNS]) for column in _SENT]
