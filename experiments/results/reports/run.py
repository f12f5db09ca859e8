"""The report of one run."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ....game.goals.builtin import terms_of
from ....portability.shell import join_command
from ....topology.graphs import link_count
from ...scenario.idle_settings import idle_settings
from ...scenario.players.user_code import option_for
from ...scenario.write import changed_values, command_line, written_values
from ..cost_curves import cost_curves_of
from ..folder import stored_scenario
from ..metrics import KeyFigure
from ..result import Result
from ..summary import is_cut_off
from ..wording import capitalized, counted
from . import key_figures, outcome
from . import run_tables as tables
from .charts import Chart
from .cost_charts import cost_chart
from .page import Block, Deferred, Page, Section, Tone, write_page
from .run_access import waterfall_chart
from .run_deviants import deviant_figures, deviants_sentence, throughput_chart
from .run_progress import convergence_chart, dropouts_chart, interference_chart, signaling_chart
from .run_sequence import sequence_chart
from .run_tracking import paths_chart, tracking_chart
from .run_users import estimates_chart, network_chart, spectra_chart
from .scenario_text import scenario_text

_VERDICTS: dict[str, tuple[str, Tone]] = {
    "converged": ("{target}", "good"),
    "not_converged": ("No {target}", "bad"),
    "completed": ("Completed its duration", "good"),
    "interrupted": ("Interrupted", "warning"),
    "failed": ("The emulator failed", "bad"),
}
_LONGEST_COMMAND = 400


class Subject(NamedTuple):
    """One section of the report, with its key figures. `SUBJECTS` lists them all.

    blocks: each makes a text, a chart or a table, or returns None if the run has nothing for it.
    needs_game: whether the subject is left out of a run of consensus alone.
    """

    title: str
    blocks: list[Callable[[Result], Block]]
    figures: Callable[[Result], Iterable[KeyFigure]] = lambda _: ()
    needs_game: bool = False


def write_run_report(result: Result, folder: Path) -> Path:
    """Write report.html and figures/ into the run's folder. Raises InputError."""
    # Show the settings as the folder holds them, since a graph or an array has no written form.
    scenario = stored_scenario(result.setup.scenario)
    result = dataclasses.replace(result, setup=dataclasses.replace(result.setup, scenario=scenario))
    summary, terms = result.summary, terms_of(result.summary["goal"])
    verdict, tone = _VERDICTS[result.status]
    if result.converged and summary["nash_gap"] is not None:
        verdict += ", proven" if summary["proven"] else ": no better response found"
    if result.converged and is_cut_off(summary):
        verdict, tone = f"{verdict}, but cut off before the users stopped", "warning"
    stopped = f" Stopped by {outcome.stopped_text(summary)}." * (result.status != "completed")
    subjects = [subject for subject in SUBJECTS if terms.has_game or not subject.needs_game]
    page = Page(
        title=f"crswarm run · {scenario.name} · {outcome.size_text(result.setup)} · engine "
        f"{scenario.engine} · seed {scenario.seed} · version {summary['version']}",
        verdict=capitalized(verdict.format(target=terms.target)),
        tone=tone,
        reason=_sentence(summary["reason"]) + stopped,
        played=scenario_text(scenario.name, written_values(scenario), idle_settings(scenario)),
        commands=_commands(result, folder),
        key_figures=[figure for subject in subjects for figure in subject.figures(result)],
        notes=summary["notes"],
        sections=[Section(it.title, [block(result) for block in it.blocks]) for it in subjects],
    )
    return write_page(page, folder)


def _sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?")) else f"{text}."


def _commands(result: Result, folder: Path) -> list[str]:
    """Return the command that repeats the run from its folder, and a short one without it.

    The second exists only if the run read no files and changed few settings.
    """
    setup = result.setup
    code = result.summary["code"]
    own = [word for role, record in code.items() for word in option_for(role, record)]
    commands = [join_command(["crswarm", "run", str(folder.absolute()), *own])]
    radio, topology = setup.scenario.radio, setup.scenario.topology
    files = radio.instance, radio.gains, topology.file, setup.scenario.world.movement
    if all(file is None for file in (*files, setup.scenario.primaries.file)):
        changed = changed_values(setup.scenario)
        given = {name: value for name, value in changed.items() if name not in setup.automatic}
        if len(command := command_line("run", given, *own)) <= _LONGEST_COMMAND:
            commands.append(command)
    return commands


def _cost_chart(result: Result) -> Chart | None:
    series = {"run": [cost_curves_of(result)]}
    is_one_point = len(result.iterations) == 1 and not terms_of(result.summary["goal"]).has_game
    return None if is_one_point else cost_chart("course", series, goal=result.summary["goal"])


def _map_chart(result: Result) -> Chart | None:
    links_change = result.setup.scenario.world.links_change
    return paths_chart(result) if links_change else network_chart(result)


def _waiting_text(result: Result) -> str | None:
    waiting = result.summary["waiting"]
    return waiting and f"{outcome.waiting_text(waiting)}."


def _protocol_text(result: Result) -> str | None:
    setup, counts = result.setup, result.summary["signaling"]
    if not setup.scenario.engine_traits.has_network:
        return None
    if not counts["sent"]:
        return "No message passed between the users: they only measure each other's interference."
    if not counts["by_kind"]["setup"]:
        kinds = {"sensing": "what they sensed", "data": "their algorithm's own messages"}
        sent = " and ".join(it for kind, it in kinds.items() if counts["by_kind"].get(kind))
        return f"The users exchanged {sent}, and ran no consensus."
    links = "links that came and went" if setup.scenario.world.links_change else None
    averages = counted(result.summary["averages"], "consensus run")
    return (
        f"The users made {averages} by {setup.scenario.consensus.protocol}, over "
        f"{links or counted(link_count(setup.graph), 'link')}."
    )


def _later(make: Callable[[Result], Chart | str | None]) -> Callable[[Result], Deferred]:
    """Defer a slow block, such as a chart, until the page is written on two cores."""
    return lambda result: partial(make, result)


# A new feature adds its section here.
SUBJECTS = (
    Subject("Access to the spectrum", [_later(waterfall_chart)], key_figures.access_figures),
    Subject("Deviants", [deviants_sentence, _later(throughput_chart)], deviant_figures),
    Subject("Tracking", [_later(tracking_chart)], key_figures.tracking_figures, needs_game=True),
    Subject(
        "Convergence", [_later(convergence_chart), _later(_cost_chart)], key_figures.goal_figures
    ),
    Subject("Estimates", [_later(estimates_chart)], key_figures.estimate_figures),
    Subject(
        "Interference",
        [_later(tables.local_limits_text), tables.excess_text, _later(interference_chart)],
        key_figures.limit_figures,
        needs_game=True,
    ),
    Subject(
        "Power spectra", [_later(spectra_chart)], key_figures.strategy_figures, needs_game=True
    ),
    Subject(
        "Network and faults",
        [
            _later(_map_chart),
            tables.faults_table,
            tables.drops_table,
            _later(dropouts_chart),
            tables.recovery_text,
            tables.events_table,
        ],
    ),
    Subject(
        "Signaling",
        [
            _protocol_text,
            _waiting_text,
            _later(signaling_chart),
            tables.cost_table,
            tables.airtime_table,
            tables.phases_table,
            tables.balance_table,
            _later(sequence_chart),
        ],
        key_figures.signaling_figures,
    ),
    Subject("Real sensing", [tables.real_sensing_table]),
    Subject("Details", [tables.users_table, tables.processes_table, tables.settings_table]),
)
