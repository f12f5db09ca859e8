"""`pricing` and `wmmse` on the preset `power-control`, beside central WMMSE on the same channels.

python benchmarks/power_control.py [SEEDS [LINKS ...]]
"""

import sys
from statistics import median

import numpy as np
from measuring import print_table

import crswarm

# The mean sum rates of central WMMSE in Sun et al., arXiv:1705.09412, by the number of links.
PUBLISHED = {10: 2.792, 20: 3.655, 30: 4.124}
LOSSES = {10: (0, 50, 90), 20: (0, 90), 30: (0, 90)}
HEADER = (
    *("Links", "Loss", "Algorithm", "Converged", "Iterations", "Sum rate"),
    *("Central WMMSE", "Ratio", "Published"),
)


def central_wmmse(gain: np.ndarray) -> float:
    """Return the sum rate of WMMSE from full power, for gain[receiver, transmitter].

    The noise and the budgets are 1. This uses none of crswarm's code.
    """
    direct, amplitude = np.sqrt(np.diag(gain)), np.ones(len(gain))
    for _ in range(500):
        receiver = direct * amplitude / (1 + gain @ amplitude**2)
        weight = 1 / (1 - receiver * direct * amplitude)
        amplitude = np.minimum(weight * receiver * direct / (gain.T @ (weight * receiver**2)), 1)
    signal = (direct * amplitude) ** 2
    return float(np.log2(1 + signal / (1 + gain @ amplitude**2 - signal)).sum())


def row(links: int, loss: int, algorithm: str, seeds: int) -> list[str]:
    """Play one case on that many seeds."""
    settings = {"engine": "sim", "radio.users": links}
    settings["faults.control"] = f"delay 2ms 1ms loss {loss}%"
    runs, central = [], []
    for seed in range(seeds):
        result = crswarm.run("power-control", settings | {"seed": seed}, algorithm=algorithm)
        runs.append(result.summary)
        central.append(central_wmmse(result.setup.instance.gains.dense()[:, :, 0]))
    rate, reference = np.mean([run["sum_throughput"] for run in runs]), np.mean(central)
    return [
        *(str(links), f"{loss}%", f"`{algorithm}`"),
        f"{sum(run['status'] == 'converged' for run in runs)}/{seeds}",
        f"{median(run['iterations'] for run in runs):.0f}",
        *(f"{number:.3f}" for number in (rate, reference, rate / reference, PUBLISHED[links])),
    ]


def main() -> None:
    seeds, *sizes = map(int, sys.argv[1:] or ["200"])
    cases = [(links, loss) for links in sizes or PUBLISHED for loss in LOSSES[links]]
    rows = [row(*case, algorithm, seeds) for case in cases for algorithm in ("pricing", "wmmse")]
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()
