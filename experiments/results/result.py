"""The result of a run, in memory. The run folder holds the same on disk."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..scenario.setup import Setup
from .summary import Summary

FORMAT = 1

Row = dict[str, Any]


@dataclass
class Result:
    """The result of one run. It holds the same data as the files of a run folder.

    setup: What was played: the `scenario` with all its settings, the `instance` and the `graph`.
    summary: The verdict and the totals, as in summary.json.
    solution: The final state as arrays by name, such as `power` (Q, N) in watts.
    iterations: A row for each iteration. A row is a dict, so `pandas.DataFrame` accepts the list.
    history: Arrays that follow the run over time, by name.
    users, links: A row of message counts for each user, and for each one-way signaling link.
    journal: A row for each recorded message.
    folder: Where the run is saved, or None.
    """

    setup: Setup = field(repr=False)
    summary: Summary = field(repr=False)
    solution: dict[str, np.ndarray] = field(repr=False)
    iterations: list[Row] = field(repr=False)
    history: dict[str, np.ndarray] = field(repr=False)
    users: list[Row] = field(repr=False)
    links: list[Row] = field(repr=False)
    journal: list[Row] = field(repr=False)
    folder: Path | None = None

    @property
    def status(self) -> str:
        """How the run ended: `converged`, `not_converged`, `completed`, `interrupted`, `failed`."""
        return self.summary["status"]

    @property
    def converged(self) -> bool:
        """True if the run ended at its goal, which by default is a certified equilibrium."""
        return self.status == "converged"

    def __repr__(self) -> str:
        return f"<Result {self.status} after {self.summary['iterations']} iterations>"
