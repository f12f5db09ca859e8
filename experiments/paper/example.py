"""What an example is given to play its games with, and what it hands back."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import EmulatorError, InputError
from ..results.reports.charts import Chart
from ..results.result import Result
from ..runtime.session import Session
from ..scenario.load import load_scenario
from ..scenario.setup import Setup, prepare

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, the test that it must pass, and the outcome.

    holds: None if it could not be tested, as when it rests on a point that did not converge.
    """

    claim: str
    criterion: str
    measured: str
    holds: bool | None

    @property
    def verdict(self) -> str:
        return {True: "holds", False: "fails", None: "open"}[self.holds]


def judged(passes: object, testable: object) -> bool | None:
    return bool(passes) if testable else None


@dataclass(frozen=True)
class Findings:
    """setting: the set-up in words, with what the paper leaves open."""

    setting: str
    chart: Chart
    claims: Sequence[Claim]


@dataclass
class ExampleRunner:
    """Plays one preset under the user's overrides, and lists what did not converge."""

    preset: str
    overrides: Settings = field(default_factory=dict)
    show: Callable[[str], None] = lambda _: None
    interrupted: threading.Event = field(default_factory=threading.Event)
    unconverged: list[str] = field(default_factory=list)

    def prepare(self, settings: Settings | None = None) -> Setup:
        return prepare(load_scenario(self.preset, {**self.overrides, **(settings or {})}))

    def play(self, label: str, settings: Settings | None = None) -> Result:
        """Raises KeyboardInterrupt once the swarm has been stopped tidily."""
        self.show(label)
        result = Session(self.preset, {**self.overrides, **(settings or {})}).finish(
            progress=lambda row: self.show(f"{label}, iteration {row['iteration']}"),
            interrupted=self.interrupted,
        )
        if result.status == "failed" and not self.interrupted.is_set():
            raise EmulatorError(f"{self.preset}, {label}: {result.summary['reason']}")
        self.record(label, result.converged)
        if not result.iterations:
            raise InputError(
                f"{self.preset}, {label}: the run ended before its first iteration, so there is "
                "nothing to show. Raise stop.timeout, or lighten the faults."
            )
        return result

    def record(self, label: str, converged: bool) -> None:
        if self.interrupted.is_set():
            raise KeyboardInterrupt
        if not converged:
            self.unconverged.append(label)


def in_decibels(level: float) -> str:
    return f"{level} dB"


def throughput_of(result: Result) -> float:
    return result.summary["sum_throughput"]


def iterations_of(result: Result) -> int:
    return result.summary["iterations"]
