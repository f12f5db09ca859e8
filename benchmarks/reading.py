"""Time and memory to read long traces, and how soon an edge list past the limits is refused.

Of a trace, the same 20 s are read as a run would read them. Each file is read in a fresh process.
The ratios compare two sizes within one run.
"""

import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path

from measuring import print_table

from crswarm.topology.errors import TopologyError
from crswarm.topology.readers.networks.network import formats_with, read_network
from crswarm.topology.readers.options import NetworkOptions
from crswarm.topology.readers.traces.contacts import read_contacts
from crswarm.topology.readers.traces.movement import read_movement
from crswarm.topology.readers.traces.window import Window

Lines = Callable[[int], Iterator[str]]

SIZES = (30_000, 300_000)
PAST_LIMITS = 1_000_000
NODES = 100
REPEATS = 3


def pairs(count: int) -> Iterator[tuple[int, int, int]]:
    draw = random.Random(0)
    for index in range(count):
        one, other = draw.sample(range(NODES), 2)
        yield index, one, other


def contact_times(count: int) -> Iterator[str]:
    return (f"{20 * (k // 9)}\t{a}\t{b}" for k, a, b in pairs(count))


def contact_events(count: int) -> Iterator[str]:
    return (f"{k / 10} CONN {a} {b} {'down' if k % 2 else 'up'}" for k, a, b in pairs(count))


def ns2(count: int) -> Iterator[str]:
    yield from (f"$node_({node}) set {axis}_ {node}" for node in range(NODES) for axis in "XY")
    yield from (f'$ns_ at {k} "$node_({a}) setdest {b} 5.5 1.5"' for k, a, b in pairs(count))


def contact_intervals(count: int) -> Iterator[str]:
    return (f"{a}\t{b}\t{k}\t{k + 120}\t1\t0" for k, a, b in pairs(count))


def fixes(count: int) -> Iterator[tuple[int, int, float, float]]:
    """Each node's time, number and position, once a second."""
    return ((k // NODES, k % NODES, a + 0.25, b + 0.25) for k, a, b in pairs(count))


def movement_table(count: int) -> Iterator[str]:
    yield "longitude,latitude,timestamp,taxi_id"
    for t, node, x, y in fixes(count):
        stamp = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(t))
        yield f"{11 + x / 1e4:.6f},{48 + y / 1e4:.6f},{stamp},cab{node}"


def one_movement(count: int) -> Iterator[str]:
    yield f"0 {count // NODES} 0 100 0 100"
    yield from (f"{t} {node} {x} {y}" for t, node, x, y in fixes(count))


def bonnmotion(count: int) -> Iterator[str]:
    return (" ".join(f"{t}.0 {n}.5 {t}.5" for t in range(count // NODES)) for n in range(NODES))


def sumo_fcd(count: int) -> Iterator[str]:
    yield "<fcd-export>"
    for t, step in groupby(fixes(count), key=lambda fix: fix[0]):
        vehicles = (f'<vehicle id="v{node}" x="{x}" y="{y}"/>' for _, node, x, y in step)
        yield from (f'<timestep time="{t}">', *vehicles, "</timestep>")
    yield "</fcd-export>"


def k7(count: int) -> Iterator[str]:
    yield from ('{"channels": [11, 12]}', "datetime,src,dst,channel,mean_rssi,pdr,tx_count")
    yield from (f"2020-01-01 00:00:00,{a},{b},{11 + k % 2},-70,0.9,100" for k, a, b in pairs(count))


def too_many_nodes(count: int) -> Iterator[str]:
    """The node past the limit comes last, and the ends are quoted and not in front."""
    yield "loss;target;kind;source"
    yield from (f'0,1;"node {k // 10}";wifi;"node {k // 9}"' for k in range(count - count // 11))


def too_many_links(count: int) -> Iterator[str]:
    yield "loss,target,kind,source"
    yield from (f"0.1,{k // 1000},wifi,{k % 1000}" for k in range(count + 1))


def read_as_a_run(path: Path) -> str:
    format, options, window = path.name.replace("_", "-"), NetworkOptions(), Window(100, 20)
    if format in formats_with("read_movement"):
        assert len(read_movement(path, options, window).names) == NODES
        return format
    reading = read_network(path, options)
    if reading.format in formats_with("read_contacts"):
        assert list(read_contacts(path, format, options, list(map(str, range(NODES))), window))
    return reading.format


def read(path: Path) -> tuple[float, float, str]:
    """Seconds of CPU, the process's peak in MiB, and the format or the refusal."""
    formats_with("matches")  # Imports are no part of the reading.
    start = time.process_time()
    try:
        outcome = read_as_a_run(path)
    except TopologyError as error:
        outcome = str(error).removeprefix(f"{path}: ")
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), outcome


def measure(lines: Lines, count: int) -> tuple[float, float, str]:
    """The quickest of a few readings."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, lines.__name__)
        with path.open("w") as file:
            file.writelines(f"{line}\n" for line in lines(count))
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            return min(pool.map(read, [path] * REPEATS))


def trace_row(lines: Lines) -> list[str]:
    (short, little, _), (long, much, format) = (measure(lines, count) for count in SIZES)
    times = [f"{short:.2f} s", f"{long:.2f} s", f"{long / short:.1f}"]
    return [f"`{format}`", *times, f"{little:.0f} MiB", f"{much:.0f} MiB"]


def main() -> None:
    movement = ns2, bonnmotion, one_movement, sumo_fcd, movement_table
    few, many = (f"{count:,}" for count in SIZES)
    print_table(
        ["Format", f"{few} records", many, "Ratio", f"Peak memory, {few}", many],
        map(trace_row, (*movement, contact_times, contact_events, contact_intervals, k7)),
    )
    refusals = (measure(lines, PAST_LIMITS) for lines in (too_many_nodes, too_many_links))
    print_table(["Refusal", "After"], ([why, f"{seconds:.1f} s"] for seconds, _, why in refusals))


if __name__ == "__main__":
    main()
