"""Time and memory to read recordings of 50 and 500 MB: python benchmarks/recordings.py [FORMAT ...]

Each file is read in a fresh process, with the automatic threshold. A third of the bins are busy.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from itertools import count
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from measuring import print_table

from crswarm.topology.readers.spectrum.reading import read_recording

MEGABYTES = (50, 500)
MOST_MEMORY = 1000  # MB


def sweeps(bins: int, hops: int, repeat: bool, fraction: str) -> Iterator[str]:
    levels = np.random.default_rng(0).normal(-70, 1, (hops, bins))
    levels += 30 * (np.arange(levels.size).reshape(hops, bins) % 3 == 0)
    rows = [
        f"{1000 * bins * hop}, {1000 * bins * (hop + 1)}, 1000.00, 20, "
        + ", ".join(f"{level:.2f}" for level in [*row, *row[-1:].repeat(repeat)])
        for hop, row in enumerate(levels, start=100)
    ]
    for second in count():
        stamp = f"{datetime(2024, 3, 5) + timedelta(seconds=second):%Y-%m-%d, %H:%M:%S}{fraction}"
        yield "".join(f"{stamp}, {row}\n" for row in rows)


def table() -> Iterator[str]:
    cells = ",".join("100" * 200)
    return (f"{slot},{cells}\n" for slot in count())


WRITERS: dict[str, Callable[[], Iterator[str]]] = {
    "rtl_power": lambda: sweeps(512, 12, True, ""),
    "hackrf_sweep": lambda: sweeps(51, 120, False, ".101900"),
    "table": table,
}


def read(path: Path) -> tuple[float, float, float]:
    """Return the seconds of CPU, the process's peak memory in MB, and the occupancy."""
    start = time.process_time()
    occupancy = read_recording(path).busy.mean()
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, occupancy


def measure(name: str, megabytes: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path, written = Path(folder, "recording.csv"), 0
        with path.open("w") as file:
            for text in WRITERS[name]():
                if (written := written + file.write(text)) >= 1e6 * megabytes:
                    break
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(read, path).result()


def row(name: str) -> list[str]:
    (short, *_), (long, peak, occupancy) = (measure(name, size) for size in MEGABYTES)
    if peak > MOST_MEMORY or abs(occupancy - 1 / 3) > 1e-3:
        sys.exit(f"{name} took {peak:.0f} MB, and gave an occupancy of {occupancy:.4f}.")
    return [f"`{name}`", f"{long:.0f} s", f"{long / short:.1f}", f"{peak:.0f} MB"]


if __name__ == "__main__":
    header = ["Format", "CPU time for 500 MB", "Over that for 50 MB", "Peak memory"]
    print_table(header, map(row, sys.argv[1:] or WRITERS))
