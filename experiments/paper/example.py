"""What all examples share: the runner that plays their games, and the types of their findings."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ..errors import EmulatorError, InputError
from ..results.reports.charts import Chart
from ..results.result import Result
from ..runtime.session import Session
from ..scenario.load import load_scenario
from ..scenario.setup import Setup, prepare

Settings = Mapping[str, object]


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, with the criterion that tests it and the measured outcome.

    holds: None if the claim could not be tested, for example because a run did not converge.
    """

    claim: str
    criterion: str
    measured: str
    holds: bool | None

    @property
    def verdict(self) -> str:
        """Return `holds`, `fails`, or `open` for a claim that could not be tested."""
        return {True: "holds", False: "fails", None: "open"}[self.holds]


def holds_if(passes: object, testable: object) -> bool | None:
    """Return the value for `Claim.holds`: whether the test passes, or None if it is untestable."""
    return bool(passes) if testable else None


@dataclass(frozen=True)
class Findings:
    """The outcome of one example: its figure and its tested claims.

    setting: a description of the set-up, including the choices that the paper leaves open.
    """

    setting: str
    chart: Chart
    claims: Sequence[Claim]


@dataclass
class ExampleRunner:
    """Plays the games of one example, which are variations of one preset.

    overrides: the user's settings, which apply to every game.
    show: receives a line of progress.
    unconverged: the labels of the games so far that did not converge.
    """

    preset: str
    overrides: Settings = field(default_factory=dict)
    show: Callable[[str], None] = lambda _: None
    interrupted: threading.Event = field(default_factory=threading.Event)
    unconverged: list[str] = field(default_factory=list)

    def prepare(self, settings: Settings | None = None) -> Setup:
        """Return the set-up of a game with these further settings, without playing it."""
        return prepare(load_scenario(self.preset, {**self.overrides, **(settings or {})}))

    def play(self, label: str, settings: Settings | None = None) -> Result:
        """Play a game with these further settings, and return its result.

        After an interruption, it stops the swarm and then raises KeyboardInterrupt.
        """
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
        """Note the label of a game that did not converge, unless the user has interrupted.

        After an interruption it raises KeyboardInterrupt.
        """
        if self.interrupted.is_set():
            raise KeyboardInterrupt
        if not converged:
            self.unconverged.append(label)


def throughput_of(result: Result) -> float:
    """Return the run's sum throughput in bit/s/Hz."""
    return float(result.solution["throughput"].sum())


def iterations_of(result: Result) -> int:
    """Return the number of iterations that the run took."""
    return result.summary["iterations"]
