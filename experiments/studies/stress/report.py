"""The report of `crswarm stress`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import takewhile

from matplotlib.axes import Axes

from ...results.metrics import MEASURES
from ...results.reports.charts import Chart
from ...results.reports.page import KeyFigure, Section, Table, Tone
from ...results.reports.style import GREY, add_legend, drawing, paper_style
from ...results.result import Row
from ...results.summary import is_cut_off
from ...results.wording import UNKNOWN, counted, duration
from ...scenario.settings.scenario import ENGINES
from ...system.version import UNRECORDED
from ..base_scenario import protocol_setting
from ..reports import curves, estimates
from ..reports.estimates import distinct, runs_text, split_by, summarise_cases, total, where
from ..reports.notes import flat_outcome_notes, timers_text
from ..reports.page import Findings, runs_figure, study_page
from ..reports.tables import ACCESS, MEANS_NOTE, access_table, cases_table, heading
from ..sweep.store import Store, is_certified
from .plan import NO_LOSS, PATTERNS

_NAMED_LOSSES = 10
_SUMMARISED = (
    "iterations",
    "time_s",
    "messages",
    "broadcasts",
    "bytes",
    "messages_per_average",
    "worst_excess",
    "goal_gap",
)


def stress_findings(store: Store) -> Findings:
    """Return the report and the summary of a stress study."""
    if store.plan.cases[0].labels["deadline_s"] is None:
        return _access_findings(store)
    summary = summarise_cases(store, _SUMMARISED, _by_the_deadline)
    in_half = summarise_cases(store, (), partial(_by_the_deadline, share=0.5))
    worst = [first_miss(cases) for cases in split_by(summary, "protocol").values()]
    survival = [_survival_chart(store, summary), _limits_table(store, summary, in_half)]
    sections = [
        Section("How much loss the swarm survives", survival),
        Section("What the loss costs", _costs(store, summary)),
    ]
    notes = [*_notes(store, summary), *flat_outcome_notes(store.rows(), "the loss", ["protocol"])]
    figures = [*(_key_figure(store, case) for case in worst), runs_figure(store, summary)]
    varied = [
        "consensus.protocol",
        "faults.control",
        *["faults.measurement"] * store.terms.has_game,
    ]
    verdict, reason = _verdict(store, summary, worst), _definition(store)
    return Findings(study_page(store, verdict, reason, varied, sections, notes, figures), summary)


def _access_findings(store: Store) -> Findings:
    """Report on runs with switching primaries, which last for a duration and have no deadline."""
    summary, runs = summarise_cases(store, MEASURES), store.plan.runs
    caption = "What loss does to the primaries and to the users."
    note = "Thin lines are the 95% Student intervals of the means."
    chart = _chart(store, "access", caption, summary, list(ACCESS), note)
    table = access_table(store, summary, ["protocol", "pattern", "loss_percent"])
    completed = total(summary, "completed")
    headline = f"{completed:,} of {counted(runs, 'run')} completed their duration"
    verdict: tuple[str, Tone] = headline, "good" if completed == runs else "warning"
    reason = "Primaries switch, so the runs are judged by their collisions and their throughput."
    varied = [name for name in store.plan.cases[0].changes if name != "faults.links"]
    sections = [Section("What the loss costs", [chart, table])]
    return Findings(study_page(store, verdict, reason, varied, sections, []), summary)


def _by_the_deadline(row: Row, share: float = 1.0) -> Row:
    """Count a certified run as not converged if it took more than `share` of the deadline.

    A run that was cut off may stand at its goal by chance. It counts as late too, because its time
    would be the deadline's and not its own.
    """
    is_late = is_cut_off(row) or row["time_s"] >= share * row["deadline_s"]
    return {"status": "not_converged"} if is_late else {}


def _notes(store: Store, summary: Sequence[Row]) -> Iterator[str]:
    if timers := timers_text(store.rows()):
        yield f"The times and counts depend on the users' timers: {timers}."
    if UNRECORDED in distinct(store.rows(), "version"):
        yield f"crswarm {UNRECORDED} tuned its automatic timers to each loss, as if it were known."
    if late := sum(map(is_certified, store.rows())) - total(summary, "certified"):
        yield (
            f"{counted(late, 'run')} stood at a {store.terms.target} when cut off, before "
            "they had come to rest. That counts as a miss here. In results.csv the status is "
            "converged, and stopped_by names the limit."
        )


def _curve(summary: Sequence[Row], protocol: str, pattern: str) -> list[Row]:
    """Return the cases of one protocol and one pattern of loss, in the order of rising loss."""
    cases = where(summary, protocol=protocol)
    return [case for case in cases if case["pattern"] in (NO_LOSS, pattern)]


def first_failure(cases: Sequence[Row]) -> int | None:
    """Return the least loss at which fewer than half of the runs are certified, if any."""
    return next((row["loss_percent"] for row in cases if 2 * row["certified"] < row["runs"]), None)


def first_miss(cases: Sequence[Row]) -> Row:
    """Return the case with the least loss at which a run was missed, or else the most loss.

    If two patterns have that loss, return the one with fewer certified runs, or in a tie the
    bursts.
    """
    played = [case for case in cases if case["runs"]] or cases
    missed = [case for case in played if case["certified"] < case["runs"]]
    losses = [case["loss_percent"] for case in missed or played]
    at_loss = where(missed or played, loss_percent=min(losses) if missed else max(losses))
    return min(reversed(at_loss), key=lambda case: case["share"] or 0)


def _loss_text(case: Row) -> str:
    if case["pattern"] == NO_LOSS:
        return "without loss"
    return f"at {case['loss_percent']}% {case['pattern']} loss"


def _limit_text(cases: Sequence[Row]) -> str:
    if (loss := first_failure(cases)) is not None:
        return f"{loss}% loss: {runs_text(where(cases, loss_percent=loss)[0])}"
    played = [row["loss_percent"] for row in cases if row["runs"]]
    return f"no loss tried, up to {played[-1]}%" if played else UNKNOWN


def _definition(store: Store) -> str:
    deadline = duration(store.plan.cases[0].labels["deadline_s"])
    clock = "virtual" if ENGINES[store.plan.setting("engine")].has_virtual_time else "real"
    stops = Counter(
        row["stopped_by"] for row in store.rows() if is_certified(row) and not _by_the_deadline(row)
    )
    how = "came to rest"
    if stops.keys() == {"users"}:
        how = "stopped by themselves"
    elif stops.keys() == {"observer"}:
        how = "the observer stopped"
    who = ""
    if stops["observer"]:
        who = " The observer sees the true state, which no user does."
    if stops["observer"] and stops["users"]:
        who += f" It stopped {stops['observer']:,} of those runs, and the users {stops['users']:,}."
    return (
        f"These are the runs that {how} at a {store.terms.target} within the deadline of "
        f"{deadline} of {clock} time, with the 95% interval of their share.{who} Each share is at "
        "the least loss at which a run was missed, or else at the most that was tried. A run that "
        "misses the deadline might have got there later, so quote no share without it."
    )


def _verdict(store: Store, summary: Sequence[Row], worst: Sequence[Row]) -> tuple[str, Tone]:
    clauses = [
        f"{runs_text(case)} {_loss_text(case)}"
        + f" with {case['protocol']}" * bool(protocol_setting(case["protocol"]))
        for case in worst
    ]
    certified, runs = (total(summary, name) for name in ("certified", "runs"))
    tone = "good" if certified == runs else "warning" if certified else "bad"
    deadline = duration(summary[0]["deadline_s"])
    return f"Runs {store.met} within {deadline}: {'; '.join(clauses)}", tone


def _key_figure(store: Store, case: Row) -> KeyFigure:
    detail = f"{store.met} within {duration(case['deadline_s'])}; {estimates.share_text(case)}"
    return KeyFigure(f"{case['protocol']} {_loss_text(case)}", estimates.count_text(case), detail)


def _limits_table(store: Store, summary: Sequence[Row], in_half: Sequence[Row]) -> Table:
    rows = []
    for protocol in distinct(summary, "protocol"):
        for pattern in PATTERNS:
            cases, hurried = (_curve(part, protocol, pattern) for part in (summary, in_half))
            whole = list(takewhile(lambda row: 0 < row["certified"] == row["runs"], cases))
            safe = whole and f"{whole[-1]['loss_percent']}% loss: {runs_text(whole[-1])}"
            rows.append([protocol, pattern, safe or UNKNOWN, *map(_limit_text, (cases, hurried))])
    deadline = summary[0]["deadline_s"]
    limits = [f"Under half in {duration(share * deadline)} at" for share in (1, 0.5)]
    return Table(
        "The loss at which runs miss the deadline",
        ["Protocol", "Pattern", f"All {store.met} in {duration(deadline)} up to", *limits],
        rows,
        "Each loss stands with its runs that count, and the 95% Wilson interval of their share. It "
        "is one of those tried, so the true limit may lie between two. The last column judges the "
        "same runs by half the deadline, to show how much the limit depends on it.",
        text_columns=2,
    )


def _costs(store: Store, summary: Sequence[Row]) -> list[Chart | Table]:
    """Return the chart and the table of the costs. Consensus alone shows its error, too."""
    first = "iterations" if store.terms.has_game else "goal_gap_max"
    measures = [first, "messages"] if any(row["messages"] for row in summary) else [first]
    chart = _chart(store, "cost", "What the runs cost, set-up included.", summary, measures)
    title = f"The way to a {store.terms.target}, within {duration(summary[0]['deadline_s'])}"
    labels = ["protocol", "pattern", "loss_percent"]
    columns = ["share", first, "time_s", "messages", "messages_per_average", "worst_excess_max"]
    columns += ["all_sum_throughput", "goal_gap_max"] * (
        store.terms.has_game and store.goal != "equilibrium"
    )
    note = (
        f"Shares have their 95% Wilson interval. {MEANS_NOTE} Messages are all those between "
        "users, set-up included."
    )
    return [chart, cases_table(store, title, summary, labels, columns, note, "Messages ")]


def _survival_chart(store: Store, summary: Sequence[Row]) -> Chart:
    deadline = summary[0]["deadline_s"]
    caption = f"The share of runs {store.met} within {duration(deadline)}, and the time they took."
    chart = _chart(store, "survival", caption, summary, ["share", "time_s"])
    with paper_style():
        for axes in chart.figure.axes[len(PATTERNS) :]:
            axes.axhline(deadline, color=GREY, linestyle="--", linewidth=0.8)
            axes.text(0.01, deadline, "deadline", transform=axes.get_yaxis_transform(), va="bottom")
            axes.set_ylim(top=2 * deadline)
    return chart


def _chart(
    store: Store,
    name: str,
    caption: str,
    summary: Sequence[Row],
    measures: list[str],
    note: str = curves.CURVES_NOTE,
) -> Chart:
    """Draw a row of panels for each measure, with a column for each pattern of loss."""
    columns = len(PATTERNS)
    shape = {"height": 0.62 + 1.7 * len(measures), "sharex": True, "sharey": "row"}
    with drawing(len(measures), columns, **shape) as (figure, grid):
        for row, measure in enumerate(measures):
            panels = grid[row * columns : (row + 1) * columns]
            for axes, pattern in zip(panels, PATTERNS, strict=True):
                _draw_panel(axes, summary, pattern, measure)
            panels[0].set_ylabel(heading(store, measure))
            curves.scale_axis(panels[0], summary, measure)
        for top, bottom, pattern in zip(grid, grid[-columns:], PATTERNS, strict=False):
            top.set_title(f"{pattern.capitalize()} loss")
            if len(losses := distinct(summary, "loss_percent")) <= _NAMED_LOSSES:
                bottom.set_xticks(losses)
            bottom.set_xlabel(heading(store, "loss_percent"))
        add_legend(figure, curves.protocol_entries(summary))
    return Chart(name, f"{caption} {note}", figure, summary)


def _draw_panel(axes: Axes, summary: Sequence[Row], pattern: str, measure: str) -> None:
    protocols, losses = distinct(summary, "protocol"), distinct(summary, "loss_percent")
    for index, protocol in enumerate(protocols):
        cases = _curve(summary, protocol, pattern)
        shift = curves.dodge(index, len(protocols), (max(losses) - min(losses)) / 70)
        places = [case["loss_percent"] + shift for case in cases]
        curves.draw_curve(axes, places, cases, measure, curves.style_of(protocol, summary))
