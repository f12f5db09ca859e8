"""`gossip` beside the paper's algorithm on `crowded`, over 20 seeds, in four conditions.

python benchmarks/algorithms.py
"""

from statistics import median

from measuring import print_table

import crswarm

LOSSY = "delay 2ms 1ms loss 50%"
CONDITIONS = {
    "As it is (5% loss)": {},
    "50% loss": {"faults.control": LOSSY, "faults.measurement": LOSSY},
    "A slack limit (0 dB)": {"radio.global_limit": "0 dB"},
    "A crash at iteration 10": {
        "faults.events": [{"iteration": 10, "action": "crash", "users": [3]}],
        "stop.max_iterations": 600,
    },
}
HEADER = ("Condition", "Algorithm", "Certified", "Proven", "Iterations", "Broadcasts", "Nash gap")


def main() -> None:
    rows = []
    for condition, settings in CONDITIONS.items():
        for algorithm in ("best-response", "gossip"):
            runs = crswarm.sweep("crowded", settings, seeds=20, algorithm=algorithm).rows
            counts = [sum(run["status"] == "converged" for run in runs)]
            counts.append(sum(run["proven"] for run in runs))
            costs = (median(run[name] for run in runs) for name in ("iterations", "broadcasts"))
            gap = f"{median(run['nash_gap'] for run in runs):.1g}"
            cells = [*(f"{count}/20" for count in counts), *(f"{cost:,.0f}" for cost in costs), gap]
            rows.append([condition, f"`{algorithm}`", *cells])
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()
