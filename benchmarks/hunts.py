"""Hunts: python benchmarks/hunts.py [WORD ...]

It times the hunt of a planted bug, and then hunts every built-in algorithm and protocol. Words
choose the hunts whose names hold them, such as `planted` or `gossip`.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from measuring import print_table

import crswarm

PLANTED = Path(__file__).parents[1] / "tests" / "support" / "planted.py"
# Small games make many runs affordable. The users of this one exceed the limit many times over
# until their prices have risen.
GAME = {
    "radio.users": 3,
    "radio.carriers": 2,
    "radio.primaries": 1,
    "radio.snr": "15 dB",
    "radio.detection_snr": "-18 dB",
    "radio.global_limit": "-38 dB",
    "radio.local_limit": "-41 dB",
    "game.constraints": "global",
    "game.sensing": "free",
}
RING = {"radio.users": 4, "topology.kind": "ring"}
LOCAL = {"game.constraints": "local"}
LINKS = {"radio.users": 3, "radio.carriers": 2, "radio.snr": "10 dB"}
TARGETS = {"radio.users": 3, "radio.snr": "30 dB", "radio.sinr_target": "-13 dB"}
PAPERS_GAMES = {
    "async": {"topology.kind": "path"},
    "jacobi": {"schedule.kind": "jacobi", "game.constraints": "both", "game.sensing": "penalty"},
    "sequential": {"schedule.kind": "sequential", "game.silent": "reclaim"},
    "always": {"game.protection": "always", "game.constraints": "both"},
}


class Hunt(NamedTuple):
    algorithm: str
    settings: dict[str, object]
    runs: int = 500
    scenario: str | None = None


HUNTS = {
    **{
        f"best-response, {protocol}, {name}": Hunt(
            "best-response", GAME | game | {"consensus.protocol": protocol, "radio.users": users}
        )
        for protocol, users in (("finite-time", 3), ("tree", 4), ("ratio", 3))
        for name, game in PAPERS_GAMES.items()
    },
    **{
        f"average, {protocol}": Hunt("average", RING | {"consensus.protocol": protocol})
        for protocol in ("finite-time", "tree", "ratio", "metropolis")
    },
    "gossip": Hunt("gossip", GAME),
    "gradient, local": Hunt("gradient", GAME | LOCAL),
    "gradient, global": Hunt("gradient", GAME | {"consensus.protocol": "tree"}, 50),
    "water-filling": Hunt(
        "water-filling", GAME | LOCAL | {"game.sensing": "fixed", "game.sensing_time": "5 ms"}
    ),
    **{name: Hunt(name, LINKS, scenario="power-control") for name in ("pricing", "wmmse")},
    "foschini-miljanic": Hunt("foschini-miljanic", TARGETS, scenario="power-control"),
    "sound": Hunt(f"{PLANTED}:Sound", GAME | LOCAL, 1000),
}


def planted() -> None:
    """Find and shrink a bug that needs two faults, and write the folder with its report."""
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        bug = f"{PLANTED}:PauseThenRestart"
        result = crswarm.hunt(None, {"game.sensing": "free"}, algorithm=bug, jobs=2, out=folder)
    print(
        result.reason, f"\nFound in run {result.runs}; {time.perf_counter() - began:.0f} s in all."
    )


def row(name: str) -> list[str]:
    algorithm, settings, runs, scenario = HUNTS[name]
    result = crswarm.hunt(scenario, settings, algorithm=algorithm, runs=runs)
    if result.found:
        print(result.reason, file=sys.stderr)
    return [name, f"{result.runs:,}", str(result.skipped), result.failure or "none"]


def main(words: list[str]) -> None:
    if not words or "planted" in words:
        planted()
    if names := [name for name in HUNTS if not words or any(word in name for word in words)]:
        print_table(("Hunt", "Runs", "Skipped", "Failure"), map(row, names))


if __name__ == "__main__":
    main(sys.argv[1:])
