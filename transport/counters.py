"""The message counters, with one row for each directed link, in one flat buffer.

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


class Counters:
    """The counters of one run, in memory or in a `shared` file that all its processes map.

    table: (links, COLUMNS), the counts of each link.
    rejected: (nodes,), the frames received that were not messages of this run.
    numbers: both of these as one flat array.
    cells: the same memory as a memoryview, which Python increments fastest.
    """

    def __init__(self, links: int, nodes: int, shared: Path | None = None) -> None:
        size = 8 * (links * COLUMNS + nodes)
        buffer = bytearray(size) if shared is None else shared_memory(shared, size)
        self.cells = memoryview(buffer).cast("q")
        self.numbers = np.frombuffer(buffer, np.int64)
        self.table = self.numbers[: links * COLUMNS].reshape(links, COLUMNS)
        self.rejected = self.numbers[links * COLUMNS :]
