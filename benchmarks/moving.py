"""Tracking and protection on `crowded`: python benchmarks/moving.py [PART ...]"""

import sys
import tempfile
from pathlib import Path
from statistics import fmean, median

from measuring import print_table

import crswarm

IMAGE = Path("tracking.png")
TRACKED = {"stop.duration": "40 s", "stop.warm_up": "20 s", "stop.samples": 10}
TRACKING = ("nash_gap", "throughput_ratio", "time_over_limit", "without_equilibrium")


def _tracking_table(rows: list[dict], keys: list[str]) -> None:
    cases: dict[tuple[str, ...], list[dict]] = {}
    for row in rows:
        cases.setdefault(tuple(str(row[key]) for key in keys), []).append(row)
    names = [*(f"tracking_{name}" for name in TRACKING), "messages"]
    means = (
        [*case, *(f"{fmean(run[name] or 0 for run in runs):.3g}" for name in names)]
        for case, runs in cases.items()
    )
    print_table((*keys, *TRACKING, "messages"), means)


def doppler() -> None:
    """It also draws the manual's figure."""
    vary = {"world.doppler": ["0.01 Hz", "0.1 Hz", "1 Hz"]}
    with tempfile.TemporaryDirectory() as folder:
        both = ["best-response", "gossip"]
        study = crswarm.sweep("crowded", TRACKED, vary=vary, seeds=5, algorithm=both, out=folder)
        IMAGE.write_bytes((Path(folder) / "figures" / "sweep.png").read_bytes())
    _tracking_table(study.rows, ["algorithm.name", "world.doppler"])


def walking() -> None:
    settings = TRACKED | {"world.speed": "1.5 m/s"}
    vary = {"consensus.protocol": ["finite-time", "tree"], "consensus.patience": [20, 4]}
    _tracking_table(crswarm.sweep("crowded", settings, vary=vary, seeds=3).rows, list(vary))


def protection() -> None:
    vary = {"game.protection": ["equilibrium", "always"]}
    rows = crswarm.sweep("crowded", vary=vary, seeds=20).rows
    names = ("time_s", "messages", "bytes", "worst_excess")
    costs = []
    for kind, runs in zip(vary["game.protection"], (rows[:20], rows[20:]), strict=True):
        medians = (f"{median(run[name] for run in runs):,.3g}" for name in names)
        costs.append([kind, f"{sum(run['proven'] for run in runs)}/20", *medians])
    print_table(("game.protection", "proven", *names), costs)
    start = {"stop.duration": "2 s", "stop.samples": 10}
    _tracking_table(crswarm.sweep("crowded", start, vary=vary, seeds=5).rows, list(vary))
    fading = TRACKED | {"world.doppler": "0.1 Hz", "stop.duration": "30 s", "stop.warm_up": "10 s"}
    _tracking_table(crswarm.sweep("crowded", fading, vary=vary, seeds=5).rows, list(vary))


PARTS = {part.__name__: part for part in (doppler, walking, protection)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
