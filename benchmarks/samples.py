"""A study over many channel samples of 10 links: python benchmarks/samples.py [ALGORITHM]

It times the whole command, report included. A study of a fifth as many samples shows how much
memory each further sample takes.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import PeakMemory, print_table

SAMPLES, LINKS = 1000, 10


def study(folder: Path, algorithm: str, samples: int) -> tuple[list[str], int]:
    """Return the table's row for one sweep, and its peak memory in bytes."""
    line = f"sweep power-control --set radio.gains=gains.npy --samples {samples} --out {samples}"
    command = [sys.executable, "-m", "crswarm", *line.split(), "--algorithm", algorithm]
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, **quiet) as sweep, PeakMemory(sweep.pid) as memory:
        if sweep.wait():
            sys.exit(f"crswarm {line} failed.")
    seconds = time.perf_counter() - began
    lines = (folder / str(samples) / "finished.jsonl").read_text().splitlines()
    runs = [json.loads(line) for line in lines]
    met = sum(run["status"] == "converged" for run in runs)
    rate = np.mean([run["sum_throughput"] for run in runs])
    figures = f"{met:,}", f"{rate:.3f}", f"{seconds:.0f}", f"{memory.bytes / 1e6:.0f}"
    return [algorithm, f"{samples:,}", *figures], memory.bytes


def main(algorithm: str = "pricing") -> None:
    with tempfile.TemporaryDirectory() as name:
        gains = np.random.default_rng(0).exponential(size=(SAMPLES, LINKS, LINKS))
        np.save(Path(name) / "gains.npy", gains)
        (few, less), (many, more) = (
            study(Path(name), algorithm, n) for n in (SAMPLES // 5, SAMPLES)
        )
    print_table(
        ["Algorithm", "Samples", "Converged", "Sum rate", "Seconds", "Peak MB"], [few, many]
    )
    print(f"Each further sample took {(more - less) / (0.8 * SAMPLES) / 1e3:.0f} kB.")


if __name__ == "__main__":
    main(*sys.argv[1:])
