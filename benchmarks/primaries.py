"""Switching primaries: python benchmarks/primaries.py [PART ...]"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from measuring import print_table

import crswarm

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
SWARM = {"radio.users": 15, "radio.carriers": 64}


def _play(seconds: int) -> crswarm.Result:
    return crswarm.run("opportunistic", SWARM | {"stop.duration": f"{seconds} s"})


def _cpu_time(seconds: int) -> float:
    began = time.process_time()
    _play(seconds)
    return time.process_time() - began


def _memory(seconds: int) -> tuple[int, int]:
    """Return the bytes at the peak of a run, and those that its Result holds."""
    tracemalloc.start()
    _result = _play(seconds)
    record, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak, record


def speed() -> None:
    """15 users on 64 carriers, all of whom report to all."""
    _play(1)  # Imports are not part of a run.
    times = {seconds: _cpu_time(seconds) for seconds in (10, 100)}
    print_table(
        ("Duration (s)", "CPU time (s)", "× real time", "÷ the shortest"),
        (
            [str(seconds), f"{took:.2f}", f"{seconds / took:.1f}", f"{took / times[10]:.1f}"]
            for seconds, took in times.items()
        ),
    )


def memory() -> None:
    """Tracing slows a run down, so this is apart from `speed`."""
    _play(1)
    rows = ([str(s), *(f"{size / 1e6:.2f}" for size in _memory(s))] for s in (3, 30))
    print_table(("Duration (s)", "Peak (MB)", "The result (MB)"), rows)


def figures() -> None:
    """Draw the two figures of the manual."""
    script = ROOT / "examples" / "sensing_time.py"
    subprocess.run([sys.executable, script, IMAGES / "sensing-time.png"], check=True)
    losses = [f"loss {percent}%" for percent in (0, 25, 50, 75, 100)]
    vary = {"faults.control": losses, "fusion.rule": ["none", "or", "and", "majority", "soft"]}
    with tempfile.TemporaryDirectory() as folder:
        crswarm.sweep("opportunistic", vary=vary, seeds=3, out=folder)
        (IMAGES / "fusion.png").write_bytes((Path(folder) / "figures" / "sweep.png").read_bytes())


PARTS = {part.__name__: part for part in (speed, memory, figures)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
