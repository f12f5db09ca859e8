"""`zmq` beside `sim` while a busy loop runs on every core: python benchmarks/busy_machine.py"""

import multiprocessing
from statistics import median
from typing import Any

from measuring import print_table

import crswarm

SEEDS = range(10)
LINKS = dict.fromkeys(("faults.control", "faults.measurement"), "delay 2ms 1ms loss 30%")
SWARM = LINKS | {"radio.carriers": 8, "stop.proof": False, "stop.check_spacing": "none"}


def spin() -> None:
    while True:
        pass


def row(name: str, runs: list[dict[str, Any]]) -> list[str]:
    return [
        name,
        f"{sum(run['status'] == 'converged' for run in runs)}/{len(runs)}",
        f"{median(run['iterations'] for run in runs):g}",
        f"{median(run['signaling']['sent'] for run in runs):,.0f}",
        f"{median(run['timing']['run_s'] for run in runs):.3g}",
        f"{median(run['timing']['wall_s'] for run in runs):.3g}",
    ]


def played(engine: str) -> list[dict[str, Any]]:
    settings = SWARM | {"engine": engine}
    return [crswarm.run("crowded", settings | {"seed": seed}).summary for seed in SEEDS]


def main() -> None:
    for _ in range(multiprocessing.cpu_count()):
        multiprocessing.Process(target=spin, daemon=True).start()
    rows = [row(f"`{engine}`", played(engine)) for engine in ("sim", "zmq")]
    print_table(("Engine", "Certified", "Iterations", "Messages", "Emulated s", "Real s"), rows)


if __name__ == "__main__":
    main()
