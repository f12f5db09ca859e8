"""Reproducing the paper's examples, and the page that shows their figures and claims."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..results.reports.page import KeyFigure, Page, Section, Table, write_page
from ..results.result import Row
from ..results.wording import counted
from ..scenario.load import load_scenario
from ..scenario.settings.keys import KEYS
from ..scenario.settings.scenario import Scenario
from . import example1, example2, example3, example4
from .example import ExampleRunner, Findings, Settings

EXAMPLES = {1: example1, 2: example2, 3: example3, 4: example4}
# These settings define an example's game, so the user may not change them.
_PROTECTED = ("radio.instance", "radio.gains", "game.constraints", "game.sensing", "faults.events")


@dataclass(frozen=True)
class Reproduction:
    """One example after it has been played.

    unconverged: the labels of its runs that ended without an equilibrium.
    """

    example: int
    findings: Findings
    unconverged: Sequence[str]

    @property
    def title(self) -> str:
        """Return the example's heading, with its number."""
        return f"Example {self.example}: {EXAMPLES[self.example].TITLE}"

    def claims(self) -> list[Row]:
        """Return the example's claims as rows of claims.csv."""
        return [{"example": self.example, **asdict(claim)} for claim in self.findings.claims]


def require_reproducible(example: int, overrides: Settings) -> None:
    """Raise InputError if the overrides are invalid, or change what the example is about."""
    preset = _preset(example)
    own, changed = load_scenario(preset), load_scenario(preset, overrides)
    for name in (*_PROTECTED, *EXAMPLES[example].VARIES):
        if KEYS[name].of(changed) != KEYS[name].of(own):
            raise InputError(
                f"Example {example} sets {name} itself. Leave it out, or play a single game with "
                f"`crswarm run {preset}`."
            )
    if not changed.radio.primaries or changed.radio.global_limit_db == math.inf:
        raise InputError(
            "The examples are about interference limits, so they need a primary and a limit. "
            "Keep radio.primaries above 0 and radio.global_limit finite."
        )
    ExampleRunner(preset, overrides).prepare()


def reproduce(
    example: int, overrides: Settings, show: Callable[[str], None], interrupted: threading.Event
) -> Reproduction:
    """Play one example with the user's overrides, and test its claims.

    `show` receives lines of progress. Raises KeyboardInterrupt soon after `interrupted` is set.
    """
    runner = ExampleRunner(
        _preset(example), overrides, lambda t: show(f"Example {example}: {t}"), interrupted
    )
    findings = EXAMPLES[example].reproduce(runner)
    setting = f"{_size_in_words(runner.prepare().scenario)} {findings.setting}"
    return Reproduction(example, replace(findings, setting=setting), runner.unconverged)


def write_report(
    done: Sequence[Reproduction], commands: Sequence[str], remarks: Sequence[str], folder: Path
) -> Path:
    """Write report.html and the figures with their data, and return the report's path."""
    claims = [claim for each in done for claim in each.claims()]
    notes = [f"{each.title}. Not converged: {run}." for each in done for run in each.unconverged]
    notes += remarks
    page = Page(
        title="The examples of Scutari and Pang",
        verdict=score(claims),
        tone="good" if all(claim["holds"] for claim in claims) and not notes else "warning",
        reason="A claim that fails is a finding about this set-up: the paper leaves some of its "
        "numbers open. One that is open could not be tested.",
        commands=commands,
        key_figures=[_key_figure(each) for each in done],
        notes=notes,
        sections=[_section(each) for each in done],
    )
    return write_page(page, folder)


def score(claims: Sequence[Row]) -> str:
    """Count the claims that hold, in words such as "7 of 9 claims hold, 1 open"."""
    verdicts = [claim["holds"] for claim in claims]
    undecided = f", {verdicts.count(None)} open" * (None in verdicts)
    return f"{verdicts.count(True)} of {len(verdicts)} claims hold{undecided}"


def _preset(example: int) -> str:
    return f"example{example}"


def _key_figure(each: Reproduction) -> KeyFigure:
    value = score(each.claims()).replace(" claims", "")
    return KeyFigure(f"Example {each.example}", value, EXAMPLES[each.example].TITLE)


def _size_in_words(scenario: Scenario) -> str:
    radio = scenario.radio
    return (
        f"{counted(radio.users, 'user')}, {counted(radio.carriers, 'carrier')} and "
        f"{counted(radio.primaries, 'primary', 'primaries')}, from seed {scenario.seed}."
    )


def _section(each: Reproduction) -> Section:
    findings = each.findings
    rows = [(c.verdict, c.claim, c.criterion, c.measured) for c in findings.claims]
    table = Table("Claims", ("Verdict", "Claim", "Criterion", "Measured"), rows, text_columns=4)
    return Section(each.title, [findings.setting or None, findings.chart, table])
