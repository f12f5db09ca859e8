"""The figures of docs/guides/medium.md.

    python benchmarks/medium.py [ns3] [ns3_wpan] [aloha] [crowded] [bits] [speed]

`ns3` and `ns3_wpan` need g++ and ns-3, as in Debian's libns3-dev.
"""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import networkx as nx
from broadcasts import broadcast, delivered_share
from measuring import print_table

import crswarm

BROADCASTS = 20_000
SEEDS = range(10)
# Bytes of MAC payload, and the period in seconds.
LOADS = [
    ("complete, 10", nx.complete_graph(10), 200, 0.01),
    ("complete, 10", nx.complete_graph(10), 200, 0.005),
    ("complete, 20", nx.complete_graph(20), 200, 0.01),
    ("path, 3", nx.path_graph(3), 200, 0.002),
    ("star, 6", nx.star_graph(5), 200, 0.01),
    ("ring, 12", nx.cycle_graph(12), 200, 0.005),
    ("grid, 4 × 4", nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)), 100, 0.004),
    ("Petersen", nx.petersen_graph(), 1000, 0.02),
    ("star, 12", nx.star_graph(11), 40, 0.003),
    ("two cliques of 6", nx.barbell_graph(6, 0), 500, 0.008),
    ("geometric, 20", nx.random_geometric_graph(20, 0.4, seed=1), 200, 0.008),
    ("complete, 30", nx.complete_graph(30), 60, 0.006),
]
WPAN_LOADS = [
    ("complete, 10", nx.complete_graph(10), 38, 0.1),
    ("complete, 10", nx.complete_graph(10), 38, 0.03),
    ("path, 3", nx.path_graph(3), 38, 0.015),
    ("star, 8", nx.star_graph(7), 100, 0.04),
    ("ring, 12", nx.cycle_graph(12), 20, 0.012),
    ("grid, 4 × 4", nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)), 60, 0.03),
    ("complete, 20", nx.complete_graph(20), 116, 0.08),
]


def ns3() -> None:
    _against_ns3("ns3_broadcast.cc", ["wifi"], LOADS, {"crswarm": {}})


def ns3_wpan() -> None:
    wpan = {"medium.radio": "802.15.4"}
    ours = {"crswarm": wpan, "Without capture": wpan | {"medium.capture": False}}
    _against_ns3("ns3_wpan.cc", ["spectrum", "lr-wpan"], WPAN_LOADS, ours)


def _against_ns3(name: str, modules: list[str], loads: list[tuple], ours: dict[str, dict]) -> None:
    """Print the shares that an ns-3 program delivers, beside ours under each of the settings."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "ns3"), Path(__file__).parent / "peers" / name
        parts = ("core", "network", "mobility", "propagation", *modules)
        command = ["g++", "-std=c++17", source, "-o", program, *(f"-lns3-{p}" for p in parts)]
        subprocess.run(command, check=True)
        rows = []
        for label, graph, payload, period in loads:
            rounds = BROADCASTS // len(graph)
            words = [len(graph), payload, period, rounds * period]
            words += [user for edge in graph.edges for user in edge]
            text = subprocess.check_output([program], input=" ".join(map(str, words)), text=True)
            case = nx.Graph(graph.edges), payload, period, rounds
            shares = [delivered_share(broadcast(*case, settings)) for settings in ours.values()]
            shown = (f"{share:.4f}" for share in (float(text), *shares))
            rows.append([label, f"{payload} B", f"{1e3 * period:g} ms", *shown])
    print_table(["Graph", "MAC payload", "Period", "ns-3", *ours], rows)


def aloha() -> None:
    """G counts all but the sender, whose own frames never overlap."""
    users, airtime, rows = 50, 328e-6, []
    for load in (0.1, 0.5, 1.0):
        period, rounds = (users - 1) * airtime / load, 2 * BROADCASTS // users
        run = broadcast(nx.complete_graph(users), 200, period, rounds, {"medium.access": "aloha"})
        rows.append([f"{load:g}", f"{math.exp(-2 * load):.4f}", f"{delivered_share(run):.4f}"])
    print_table(["G", "e^(−2G)", "Delivered"], rows)


def _play(settings: dict[str, object]) -> dict:
    return crswarm.run("crowded", {"engine": "sim", "stop.proof": False} | settings).summary


def _csma(radio: str) -> dict[str, object]:
    return {"medium.radio": radio, "medium.access": "csma"}


def crowded() -> None:
    rows = []
    for radio in ("802.11a", "802.15.4"):
        for key, name in (("consensus.protocol", "tree"), ("algorithm.name", "gossip")):
            runs = [_play(_csma(radio) | {key: name, "seed": seed}) for seed in SEEDS]
            media = [run["medium"] for run in runs]
            rows.append(
                [
                    *(radio, f"`{name}`", _certified(runs)),
                    f"{median(run['timing']['run_s'] for run in runs):.1f} s",
                    f"{median(run['signaling']['airtime_s'] for run in runs):.2f} s",
                    f"{median(medium['channel_use'] for medium in media):.1%}",
                    f"{1e3 * median(medium['energy_per_user_j'] for medium in media):.0f} mJ",
                    f"{median(medium['collision_rate'] for medium in media):.1%}",
                ]
            )
    heads = ["Certified", "Time", "Airtime", "Channel use", "Energy per user", "Collided"]
    print_table(["Radio", "", *heads], rows)


def _certified(runs: list[dict]) -> str:
    return f"{sum(run['status'] == 'converged' for run in runs)} of {len(runs)}"


def bits() -> None:
    rows, usual = [], {"medium.radio": "802.11a", "stop.max_iterations": 100}
    for resolution in (6, 8, 12, 16, 20, 24, 32, "none"):
        given = usual | {"consensus.bits": resolution}
        runs = [_play(given | {"consensus.protocol": "tree", "seed": seed}) for seed in range(5)]
        each = [run["signaling"]["per_average"] for run in (runs[0], _play(given))]
        rows.append(
            [
                *(str(resolution), _certified(runs)),
                *(f"{median(run[key] for run in runs):.1e}" for key in ("nash_gap", "violation")),
                *(f"{cost[key]:,.0f}" for cost in each for key in ("payload_bytes", "bytes")),
            ]
        )
    sizes = ["`tree`: content", "all bytes", "`finite-time`: content", "all bytes"]
    print_table(["`consensus.bits`", "Certified", "Nash gap", "Violation", *sizes], rows)


def speed() -> None:
    """CPU time per message: of whole runs, and of consensus alone, where nothing hides the cost."""

    def cost(settings: dict[str, object], repeat: int) -> float:
        alone = {"algorithm.name": "average", "topology.file": graph, "consensus.repeat": repeat}
        began, run = time.process_time(), _play(settings | (alone if repeat else {}))
        return 1e6 * (time.process_time() - began) / run["signaling"]["sent"]

    graph, rows = nx.random_regular_graph(6, 20, seed=0), []
    for protocol, repeat in (("finite-time", 0), ("tree", 0), ("finite-time", 10), ("tree", 100)):
        for links in ("delay 2ms 1ms loss 5%", "none"):
            given = {"consensus.protocol": protocol, "faults.control": links}
            given["stop.max_iterations"] = 150
            cases = given, given | _csma("802.11a"), given | _csma("802.15.4")
            trials = [[cost(case, repeat) for case in cases] for _ in range(3)]
            plain, *others = map(min, zip(*trials, strict=True))
            ratios = (f"{other / plain:.1f}" for other in others)
            what = f"`{protocol}`{' alone' if repeat else ' on `crowded`'}"
            rows.append([what, f"`{links}`", f"{plain:.1f} µs", *ratios])
    print_table(["Protocol", "Links", "No medium", "802.11a", "802.15.4"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ns3, ns3_wpan, aloha, crowded, bits, speed)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
