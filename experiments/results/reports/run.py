"""The report of one run."""

import dataclasses
import shlex
from pathlib import Path

import numpy as np

from ....topology.graphs import link_count
from ...scenario.consistency import idle_settings
from ...scenario.user_code import option_for
from ...scenario.write import changed_values, command_line, written_values
from ...system.version import UNRECORDED
from ..cost_curves import cost_curves_of
from ..folder import stored_scenario
from ..result import Result, Row
from ..summary import is_cut_off
from ..wording import UNKNOWN, counted, duration, number, percent, upper_bound
from . import outcome
from . import run_tables as tables
from .airtime import airtime_table, medium_figures
from .cost_charts import cost_chart
from .page import KeyFigure, Page, Section, Tone, write_page
from .run_progress import convergence_chart, dropouts_chart, interference_chart, signaling_chart
from .run_sequence import sequence_chart
from .run_tables import figure_of
from .run_tracking import paths_chart, tracking_chart, tracking_figures
from .run_users import network_chart, spectra_chart
from .scenario_text import scenario_text

_VERDICTS: dict[str, tuple[str, Tone]] = {
    "converged": ("Certified equilibrium", "good"),
    "not_converged": ("No certified equilibrium", "bad"),
    "completed": ("Completed its duration", "good"),
    "interrupted": ("Interrupted", "warning"),
    "failed": ("The emulator failed", "bad"),
}
_LONGEST_COMMAND = 400


def write_run_report(result: Result, folder: Path) -> Path:
    """Writes report.html and figures/ into the run's folder. Raises InputError."""
    # The settings as the folder holds them: a graph or arrays from Python have no written form.
    setup = dataclasses.replace(result.setup, scenario=stored_scenario(result.setup.scenario))
    result = dataclasses.replace(result, setup=setup)
    verdict, tone = _VERDICTS[result.status]
    if result.converged:
        verdict += ", proven" if figure_of(result, "proven") else ": no better response found"
    if result.converged and is_cut_off(result.summary):
        verdict, tone = f"{verdict}, but cut off before the users stopped", "warning"
    scenario = setup.scenario
    page = Page(
        title=_title(result),
        verdict=verdict,
        tone=tone,
        reason=_sentence(result.summary["reason"] or "") + _ending(result),
        played=scenario_text(scenario.name, written_values(scenario), idle_settings(scenario)),
        commands=_commands(result, folder),
        key_figures=[
            *tracking_figures(result),
            *_game_figures(result),
            *_excess_figures(result),
            *_cost_figures(result),
        ],
        notes=figure_of(result, "notes") or [],
        sections=_sections(result),
    )
    return write_page(page, folder)


def _title(result: Result) -> str:
    scenario, instance = result.setup.scenario, result.setup.instance
    sizes = (
        f"{counted(instance.users, 'user')}, {counted(instance.carriers, 'carrier')}, "
        f"{counted(instance.primaries, 'primary', 'primaries')}"
    )
    version = result.summary.get("version", UNRECORDED)
    return (
        f"crswarm run · {scenario.name} · {sizes} · engine {scenario.engine} · seed {scenario.seed}"
        f" · version {version}"
    )


def _ending(result: Result) -> str:
    if result.summary["stopped_by"] is None:
        return " Its version did not record what stopped the run."
    if result.status == "completed":
        return ""
    return f" Stopped by {outcome.stopped_text(result.summary)}."


def _sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?")) else f"{text}."


def _commands(result: Result, folder: Path) -> list[str]:
    """With the folder; and without it, where the settings alone say all and are few."""
    setup = result.setup
    code = figure_of(result, "code") or {}
    own = [word for role, record in code.items() for word in option_for(role, record)]
    commands = [shlex.join(["crswarm", "run", str(folder.absolute()), *own])]
    radio, topology = setup.scenario.radio, setup.scenario.topology
    files = radio.instance, radio.gains, topology.file, setup.scenario.world.movement
    if all(file is None for file in files):
        changed = changed_values(setup.scenario)
        given = {name: value for name, value in changed.items() if name not in setup.automatic}
        if len(command := command_line("run", given, *own)) <= _LONGEST_COMMAND:
            commands.append(command)
    return commands


def _game_figures(result: Result) -> list[KeyFigure]:
    summary, rules = result.summary, result.setup.rules
    active, at_end = result.solution["active"], "at the end; " * (result.status == "completed")
    return [
        KeyFigure(
            "Nash gap (nats)",
            number(summary["nash_gap"]),
            f"{at_end}tolerance {number(rules.tolerance)}",
        ),
        *([] if at_end else [_proof_figure(result)]),
        KeyFigure(
            "Worst violation",
            number(summary["violation"]),
            f"of its bound; tolerance {number(rules.violation_tolerance)}",
        ),
        KeyFigure(
            "Sum throughput (bit/s/Hz)",
            number(summary["sum_throughput"]),
            f"{active.sum():,} of {counted(len(active), 'user')} on the air",
        ),
        _sensing_figure(result.solution["sensing_time"][active]),
    ]


def _proof_figure(result: Result) -> KeyFigure:
    name, bound = "Bound on the true gap (nats)", figure_of(result, "nash_gap_bound")
    if bound is None:
        return KeyFigure(name, UNKNOWN, "no proof was made")
    within = "within" if bound <= result.setup.rules.tolerance else "above"
    return KeyFigure(name, upper_bound(bound), f"{within} the tolerance")


def _sensing_figure(times: np.ndarray) -> KeyFigure:
    times = times[np.isfinite(times)]
    if not times.size:
        return KeyFigure("Mean sensing time", UNKNOWN)
    spread = f"{duration(times.min())} to {duration(times.max())}"
    return KeyFigure("Mean sensing time", duration(times.mean()), spread)


def _excess_figures(result: Result) -> list[KeyFigure]:
    if not (excess := figure_of(result, "excess")):
        return []
    worst, final = (outcome.excess_share(excess.get(name)) for name in ("worst", "final"))
    return [KeyFigure("Worst excess on the way", worst, f"over a limit; at the end: {final}")]


def _cost_figures(result: Result) -> list[KeyFigure]:
    scenario = result.setup.scenario
    iterations, lasted = number(result.summary["iterations"]), figure_of(result, "timing", "run_s")
    if not scenario.engine_traits.has_network:
        return [KeyFigure("Iterations", iterations, f"in {duration(lasted)}, with no network")]
    sent, dropped = (figure_of(result, "signaling", name) or 0 for name in ("sent", "dropped"))
    copies = sent + (figure_of(result, "signaling", "duplicated") or 0)
    return [
        KeyFigure("Iterations", iterations, f"{scenario.schedule.kind} schedule"),
        _time_figure(result),
        *_signaling_figures(result),
        KeyFigure(
            "Messages dropped",
            percent(dropped / copies if copies else None),
            f"{dropped:,} of {copies:,}",
        ),
        *medium_figures(result),
    ]


def _signaling_figures(result: Result) -> list[KeyFigure]:
    counts = figure_of(result, "signaling") or {}
    each, iteration = (counts.get(span) or {} for span in ("per_average", "per_iteration"))
    period = outcome.period_text(result.setup.scenario)
    details = {"per_average": _size(each), "per_iteration": period}
    if counts.get("sent") and (recovery := figure_of(result, "recovery")):
        for span in details:
            details[span] += f"; {outcome.before_and_after(recovery, span)} the events"
    return [
        KeyFigure("Messages in all", number(counts.get("sent")), _size(counts)),
        KeyFigure("Messages per consensus run", number(each.get("sent")), details["per_average"]),
        KeyFigure(
            "Messages per iteration", number(iteration.get("sent")), details["per_iteration"]
        ),
    ]


def _size(cost: Row) -> str:
    return f"{number(cost.get('broadcasts'))} broadcasts, {number(cost.get('bytes'))} B"


def _time_figure(result: Result) -> KeyFigure:
    startup, run, wall = (
        duration(figure_of(result, "timing", name)) for name in ("startup_s", "run_s", "wall_s")
    )
    if result.setup.scenario.engine_traits.has_virtual_time:
        return KeyFigure("Virtual time", run, f"simulated in {wall}")
    return KeyFigure("Run time", run, f"after {startup} of start-up")


def _sections(result: Result) -> list[Section]:
    limits = [tables.local_limits_text(result), tables.excess_text(result)]
    signaling = [
        _protocol_text(result),
        signaling_chart(result),
        tables.cost_table(result),
        airtime_table(result),
        tables.phases_table(result),
        tables.balance_table(result),
        sequence_chart(result),
    ]
    faults = [
        paths_chart(result) if result.setup.scenario.world.links_change else network_chart(result),
        tables.faults_table(result),
        tables.drops_table(result),
        dropouts_chart(result),
        tables.recovery_text(result),
        tables.events_table(result),
    ]
    return [
        Section("Tracking", [tracking_chart(result)]),
        Section(
            "Convergence",
            [convergence_chart(result), cost_chart("course", {"run": [cost_curves_of(result)]})],
        ),
        Section("Interference", [*limits, interference_chart(result)]),
        Section("Power spectra", [spectra_chart(result)]),
        Section("Network and faults", faults),
        Section("Signaling", signaling),
        Section("Real sensing", [tables.real_sensing_table(result)]),
        Section(
            "Details",
            [
                tables.users_table(result),
                tables.processes_table(result),
                tables.settings_table(result),
            ],
        ),
    ]


def _protocol_text(result: Result) -> str | None:
    setup = result.setup
    if not setup.scenario.engine_traits.has_network:
        return None
    if not figure_of(result, "signaling", "sent"):
        return "No message passed between the users: they only measure each other's interference."
    if not figure_of(result, "signaling", "by_kind", "setup"):
        return "The users exchanged their algorithm's own messages, and ran no consensus."
    links = "links that came and went" if setup.scenario.world.links_change else None
    averages = counted(figure_of(result, "averages") or 0, "consensus run")
    return (
        f"The users made {averages} by {setup.scenario.consensus.protocol}, over "
        f"{links or counted(link_count(setup.graph), 'link')}."
    )
