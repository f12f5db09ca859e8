"""Time and memory of whole `crswarm run` commands: python benchmarks/scale.py [PART ...]"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from measuring import PeakMemory, print_table


class Cost(NamedTuple):
    name: str
    status: str
    iterations: int
    seconds: float
    megabytes: float

    def row(self) -> list[str]:
        figures = (self.iterations, self.seconds, self.megabytes)
        return [self.name, self.status, *(f"{figure:,.0f}" for figure in figures)]


def cost(name: str, *settings: str) -> Cost:
    """Of the preset `large` with these changes, from the command's start to its report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "crswarm", "run", "large", "--json", "--out", folder]
        command += [word for setting in settings for word in ("--set", setting)]
        began = time.perf_counter()
        with PeakMemory(os.getpid(), interval=1.0) as memory:
            output = subprocess.run(command, capture_output=True, check=False).stdout
        seconds = time.perf_counter() - began
    summary = json.loads(output)
    found = Cost(name, summary["status"], summary["iterations"], seconds, memory.bytes / 1e6)
    print(*found.row(), file=sys.stderr)
    return found


def growth(name: str, small: Cost, large: Cost) -> Iterator[list[str]]:
    yield from (small.row(), large.row())
    factors = (large.seconds / small.seconds, large.megabytes / small.megabytes)
    yield [f"**{name}**", "", "", *(f"**× {factor:.1f}**" for factor in factors)]


def users() -> Iterator[list[str]]:
    for engine in ("zmq", "sim"):
        small, large = (
            cost(f"{count:,} users, `{engine}`", f"engine={engine}", f"radio.users={count}")
            for count in (100, 1000)
        )
        yield from growth("Ten times the users", small, large)


def carriers() -> Iterator[list[str]]:
    small, large = (
        cost(
            f"100 users, {count:,} carriers, `sim`",
            "engine=sim",
            "radio.users=100",
            f"radio.carriers={count}",
        )
        for count in (640, 6400)
    )
    yield from growth("Ten times the carriers", small, large)


def lossy() -> Iterator[list[str]]:
    links = (f"faults.{kind}=delay 2ms 1ms loss 10%" for kind in ("control", "measurement"))
    yield cost("1,000 users, 10% loss, `zmq`", *links).row()


def finite_time() -> Iterator[list[str]]:
    settings = ("engine=sim", "radio.users=200", "consensus.protocol=finite-time")
    yield cost("200 users, `finite-time`, `sim`", *settings).row()


def long_run() -> Iterator[list[str]]:
    def lasting(iterations: int) -> Cost:
        event = f'faults.events=[{{iteration = {iterations}, action = "heal"}}]'
        settings = ("radio.users=15", "schedule.kind=jacobi", "stop.max_iterations=9999", event)
        return cost(f"15 users, {iterations:,} iterations, `zmq`", *settings)

    yield from growth("Ten times as long", lasting(150), lasting(1500))


def moving() -> Iterator[list[str]]:
    def lasting(users: int, seconds: int) -> Cost:
        world = ("world.doppler=0.1Hz", "world.speed=1.5m/s", f"stop.duration={seconds}s")
        sizes = (f"radio.users={users}", "engine=sim", "stop.samples=2")
        return cost(f"{users:,} moving users, {seconds} s, `sim`", *world, *sizes)

    yield from growth("Ten times the users", lasting(100, 3), lasting(1000, 3))
    yield from growth("Ten times as long", lasting(15, 30), lasting(15, 300))


def huge() -> Iterator[list[str]]:
    """The short run is the median of two before the long one and two after it."""
    sizes = (1000, 1000, 10_000, 1000, 1000)
    costs = [cost(f"{n:,} users, `sim`", "engine=sim", f"radio.users={n}") for n in sizes]
    large = costs.pop(2)
    small = costs[0]._replace(seconds=median(it.seconds for it in costs))
    yield from growth("Ten times the users", small, large)


PARTS = {
    part.__name__: part for part in (users, carriers, lossy, finite_time, long_run, moving, huge)
}

if __name__ == "__main__":
    rows = [row for name in sys.argv[1:] or PARTS for row in PARTS[name]()]
    print_table(("Run", "Status", "Iterations", "Seconds", "Peak MB"), rows)
