"""The parts of a report that all sweeps and studies share."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...results.metrics import METRICS
from ...results.reports.page import KeyFigure, Page, Section, Table, Tone
from ...results.reports.scenario_text import scenario_text
from ...results.result import Row
from ...results.wording import counted
from ...scenario.players.user_code import SETTINGS
from ...scenario.write import bare_value, toml_value
from ..base_scenario import study_command
from ..sweep.plan import DEFAULTS, located
from ..sweep.store import Store, ended_well
from .estimates import UNCERTIFIED, distinct, total
from .notes import failure_notes, no_effect_notes, version_notes
from .tables import endings_table, waiting_table

_LISTED_RUNS = 100


class Findings(NamedTuple):
    """The report of a study, and its `summary`: a row per case, for summary.csv."""

    page: Page
    summary: list[Row]

    @property
    def tables(self) -> list[Table]:
        """The tables that the terminal shows too: all that are not folded away."""
        blocks = [block for section in self.page.sections for block in section.blocks]
        return [block for block in blocks if isinstance(block, Table) and not block.folded]


def study_page(
    store: Store,
    verdict: tuple[str, Tone],
    reason: str,
    varied: Collection[str],
    sections: Sequence[Section],
    notes: Sequence[str],
    key_figures: Sequence[KeyFigure] = (),
) -> Page:
    """Complete a study's own parts with the title, the command, and the closing sections.

    verdict: the headline and its tone. While runs are missing, the headline says that instead.
    varied: the settings that differ from case to case.
    """
    plan, done = store.plan, len(store.finished)
    if done < plan.runs:
        verdict = f"Unfinished: {done:,} of {counted(plan.runs, 'run')} played", "warning"
    size = f"{counted(len(plan.cases), 'case')} × {counted(len(plan.seeds), plan.draw)}"
    versions = " and ".join(sorted(distinct(store.rows(), "version")))
    return Page(
        f"crswarm {plan.kind} · {plan.name} · {size}" + f" · version {versions}" * bool(versions),
        *verdict,
        reason=reason,
        commands=[(sweep_command if plan.is_grid else study_command)(store)],
        key_figures=key_figures,
        notes=[
            *plan.notes,
            *version_notes(store),
            *no_effect_notes(store),
            *notes,
            *failure_notes(store),
        ],
        sections=[
            *sections,
            Section("Endings", [waiting_table(store), endings_table(store)]),
            _details(store),
        ],
        played=_played(store, varied),
    )


def runs_figure(store: Store, summary: Sequence[Row], cut_off: int = 0) -> KeyFigure:
    """Return the key figure of the certified runs, of which `cut_off` were ended by a limit."""
    value = f"{total(summary, 'certified'):,} of {total(summary, 'runs'):,}"
    others = [uncertified_text(summary), f"{cut_off:,} cut off at the goal" * bool(cut_off)]
    return KeyFigure(f"Runs {store.met}", value, "; ".join(filter(None, others)) or "none failed")


def uncertified_text(summary: Sequence[Row]) -> str:
    """Count the runs without a certificate by their status, as in "2 not converged, 1 failed"."""
    counts = {status.replace("_", " "): total(summary, status) for status in UNCERTIFIED}
    return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)


def sweep_command(store: Store) -> str:
    """Return the command that repeats a sweep or a comparison from the folder's input files."""
    plan = store.plan
    cases = [located(case.changes, store.inputs) for case in plan.cases]
    options = ["default"] * (plan.kind == "compare")  # It would otherwise start from `crowded`.
    roles = {key: role for role, key in SETTINGS.items()}
    for name in cases[0]:
        values = dict.fromkeys(_listed(case[name]) for case in cases)
        if name in roles and (plan.kind == "compare" or plan.code):
            options += [word for value in values for word in plan.option(roles[name], value)]
        else:
            options += ["--vary", f"{name}={','.join(values)}"]
    # The plan leaves out a run's default engine, but a sweep would not choose that by itself.
    engine = {} if "engine" in cases[0] else {"engine": DEFAULTS["engine"]}
    settings = engine | located(plan.settings, store.inputs)
    return plan.command_line(plan.kind, settings, *options, *plan.options)


def _listed(value: object) -> str:
    """Write a value for --vary. Text keeps its quotes if it has a comma, a bracket or a quote."""
    is_plain = isinstance(value, str) and not set(value) & set(",[]{}'\"")
    return bare_value(value) if is_plain else toml_value(value)


def _played(store: Store, varied: Collection[str]) -> str:
    """Describe the settings that all cases share, and name those that are varied."""
    plan = store.plan
    omitted = {*varied, *plan.idle_settings()}
    if plan.setting("topology.file") != "none" or "topology.file" in varied:
        omitted.add("radio.users")
    if plan.setting("radio.gains") != "none" or "radio.gains" in varied:
        omitted |= {"radio.users", "radio.carriers"}
    listed = f" Varied: {', '.join(varied)}." if varied else ""
    return scenario_text(plan.name, DEFAULTS | plan.settings, omitted) + listed


def _details(store: Store) -> Section:
    files = (
        "results.csv has a row per run, with the command that repeats it. summary.csv has a row "
        "per case, with the ends of every interval. users.csv has each user's rate, power and SINR."
    )
    title = "Settings of all cases, where they are not the defaults"
    rows = [[name, bare_value(value)] for name, value in store.plan.settings.items()]
    settings = Table(title, ["Setting", "Value"], rows, text_columns=2, folded=True)
    return Section("Details", [files, _uncertified_table(store), settings])


def _uncertified_table(store: Store) -> Table | None:
    rows = [row for row in store.rows() if not ended_well(row)]
    if not rows:
        return None
    # Runs that failed or were refused come before those that were only too slow.
    listed = sorted(rows, key=lambda row: row["status"] == "not_converged")[:_LISTED_RUNS]
    columns = ("status", "stopped_by", "reason", "command")
    return Table(
        f"{counted(len(rows), 'run')} that missed the goal",
        [METRICS[name].label for name in columns],
        [[row[name] for name in columns] for row in listed],
        f"These are the first {len(listed)}; results.csv has all." * (len(listed) < len(rows)),
        text_columns=len(columns),
        folded=True,
    )
