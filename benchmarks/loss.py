"""The preset `crowded` on 8 carriers, 20 seeds, under loss on both kinds of link, timers on `auto`.

python benchmarks/loss.py [PROTOCOL ...]
"""

import multiprocessing
import sys
from statistics import median
from typing import Any

from measuring import print_table

import crswarm

SEEDS = range(20)
SWARM = {"engine": "sim", "radio.carriers": 8, "stop.proof": False, "stop.check_spacing": "none"}
FAULTS = (
    *(f"loss {percent}%" for percent in (0, 10, 30, 50, 70, 90)),
    "loss gemodel 10% 25% duplicate 5% corrupt 5%",
)
HEADER = (
    *("Protocol", "Faults", "Certified", "Stopped by its users", "False suspicions"),
    *("Iterations", "Seconds", "Messages"),
)


def run(protocol: str, faults: str, seed: int) -> dict[str, Any]:
    links = dict.fromkeys(("faults.control", "faults.measurement"), f"delay 2ms 1ms {faults}")
    settings = SWARM | links | {"consensus.protocol": protocol, "seed": seed}
    return crswarm.run("crowded", settings).summary


def row(protocol: str, faults: str, runs: list[dict[str, Any]]) -> list[str]:
    """The costs are medians, and the suspicions a total."""
    certified = [run for run in runs if run["status"] == "converged"]
    assert all(run["signaling"]["complete"] for run in runs)
    return [
        f"`{protocol}`",
        f"`{faults}`",
        f"{len(certified)}/{len(runs)}",
        str(sum(run["stopped_by"] == "users" for run in certified)),
        str(sum(run["membership"]["false_suspicions"] for run in runs)),
        f"{median(run['iterations'] for run in runs):,.0f}",
        f"{median(run['timing']['run_s'] for run in runs):.3g}",
        f"{median(run['signaling']['sent'] for run in runs):,.0f}",
    ]


def main(protocols: list[str]) -> None:
    rows = []
    with multiprocessing.Pool() as pool:
        for protocol in protocols:
            for faults in FAULTS:
                runs = pool.starmap(run, [(protocol, faults, seed) for seed in SEEDS], chunksize=1)
                rows.append(row(protocol, faults, runs))
                print(*rows[-1], file=sys.stderr)
    print_table(HEADER, rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ["finite-time", "tree", "ratio"])
