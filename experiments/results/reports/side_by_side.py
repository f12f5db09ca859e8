"""The report of several finished runs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....game.goals.builtin import terms_of
from ....portability.shell import join_command
from ...scenario.write import bare_value, written_values
from ..cost_curves import cost_curves_of
from ..folder import stored_scenario
from ..metrics import metrics_for
from ..result import Result
from ..wording import counted
from .cost_charts import MEASURES, cost_chart, costs_table, costs_to_reach
from .page import Page, Section, Table, write_page


def write_side_by_side(results: Sequence[Result], folder: Path) -> Path:
    """Write one report that compares runs from several folders. Raises InputError."""
    runs = dict(zip(_names(results), results, strict=True))
    series = {name: [cost_curves_of(result)] for name, result in runs.items()}
    tolerance = max(result.setup.rules.tolerance for result in results)
    goals = {result.summary["goal"] for result in results}
    goal = min(goals) if len(goals) == 1 else ""  # Without a name, a goal has general terms.
    reached = sum(result.converged for result in results)
    folders = [str(result.folder) for result in results]
    page = Page(
        title=f"crswarm report · {counted(len(runs), 'run')}",
        verdict=f"{reached:,} of {counted(len(runs), 'run')} ended at a {terms_of(goal).target}",
        tone="good" if reached == len(runs) else "warning",
        reason="Each is a single run. `crswarm compare` pairs algorithms over seeds.",
        commands=[join_command(["crswarm", "report", *folders, "--out", "NEW-FOLDER"])],
        notes=_notes(results),
        sections=[
            Section("The runs", [_outcomes(runs, goal), _differences(runs)]),
            Section("Curves", [cost_chart(name, series, [name], goal) for name in MEASURES]),
            Section("Costs", [costs_table(costs_to_reach(series, tolerance), "Run")]),
        ],
    )
    return write_page(page, folder)


def _names(results: Sequence[Result]) -> list[str]:
    """Name each run by the shortest ending of its path that tells all runs apart."""
    paths = [(result.folder or Path("run")).parts for result in results]
    for parts in range(1, max(map(len, paths)) + 1):
        if len(set(names := ["/".join(path[-parts:]) for path in paths])) == len(names):
            return names
    return [f"{index + 1}: {path[-1]}" for index, path in enumerate(paths)]


def _notes(results: Sequence[Result]) -> list[str]:
    notes, goals = [], {result.summary["goal"] for result in results}
    if len(goals) > 1:
        notes.append("The runs have different goals, so their gaps do not compare.")
    games = [result for result in results if terms_of(result.summary["goal"]).has_game]
    gains = [result.setup.instance.gains.direct for result in games]
    if not all(np.array_equal(gains[0], other) for other in gains):
        notes.append("The runs played different instances, so their throughputs do not compare.")
    if not all("nash_gap" in row for result in results for row in result.iterations[:1]):
        notes.append("An earlier version measured the Nash gap only at the end of a run.")
    return notes


def _outcomes(runs: dict[str, Result], goal: str) -> Table:
    summaries = {name: result.summary for name, result in runs.items()}
    keys = ["status", "stopped_by", *["goal"] * (not goal), "goal_gap", "iterations"]
    keys += ["messages", "bytes"]
    if any(summary["nash_gap"] is not None for summary in summaries.values()):
        keys.append("proven")
    if any(terms_of(summary["goal"]).has_game for summary in summaries.values()):
        keys += ["sum_throughput", "worst_excess"]
    metrics = [metrics_for(goal)[key] for key in keys]
    rows = [[name, *(it.figure(own).value for it in metrics)] for name, own in summaries.items()]
    return Table("How they ended", ["Run", *(it.heading for it in metrics)], rows, text_columns=3)


def _differences(runs: dict[str, Result]) -> Table | None:
    values = [written_values(stored_scenario(result.setup.scenario)) for result in runs.values()]
    rows = [
        [name, *(bare_value(own[name]) if name in own else None for own in values)]
        for name in dict.fromkeys(name for own in values for name in own)
        if any(own.get(name) != values[0].get(name) for own in values)
    ]
    columns = ["Setting", *runs]
    return Table("Settings that differ", columns, rows, text_columns=len(columns)) if rows else None
