"""The counters of messages: a row per directed link, in one flat buffer.

Every cell has one writer, the link's sender or its receiver, so processes can share the buffer
without locks, and the counts outlive a process that is killed.
"""

import mmap
from pathlib import Path

import numpy as np

from .node import Kind

# The sender's cells. The first ones count the messages sent, by Kind. The set-up's bytes and
# broadcasts are not among the others.
(BYTES, BROADCASTS, SETUP_BYTES, SETUP_BROADCASTS, OVERFLOW, UNREACHABLE) = range(len(Kind), 11)
# The receiver's. DELAY_NS adds up the delays of the DELAYED copies.
(DELIVERED, DUPLICATED, LOST, CORRUPTED, OVER_LIMIT, CUT, OFFLINE) = range(11, 18)
(REORDERED, DELAYED, DELAY_NS) = range(18, 21)
(COLLIDED, UNQUEUED, CHANNEL_BUSY) = range(21, 24)  # as the medium has told it
COLUMNS = 24


class Counters:
    """table: (links, COLUMNS). rejected: (nodes,), frames that were no message of this run.

    cells: the same numbers in a row, as the fastest way for Python to add to one.
    """

    def __init__(self, links: int, nodes: int, shared: Path | None = None) -> None:
        size = 8 * (links * COLUMNS + nodes)
        buffer = bytearray(size) if shared is None else _map_file(shared, size)
        self.cells = memoryview(buffer).cast("q")
        self.numbers = np.frombuffer(buffer, np.int64)
        self.table = self.numbers[: links * COLUMNS].reshape(links, COLUMNS)
        self.rejected = self.numbers[links * COLUMNS :]


def _map_file(path: Path, size: int) -> mmap.mmap:
    with path.open("a+b") as file:
        if file.tell() < size:
            file.truncate(size)
        return mmap.mmap(file.fileno(), size)
