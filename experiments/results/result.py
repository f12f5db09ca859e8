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
    """The result of one run. Each attribute holds the run folder's file of the same name.

    `summary` is plain JSON, described by `Summary`. `solution` and `history` are arrays by name.
    The others are tables, as lists of rows.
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
