"""The report of `crswarm stress`."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import takewhile

from matplotlib.axes import Axes

from ...results.reports.charts import Chart
from ...results.reports.page import KeyFigure, Page, Section, Table, Tone
from ...results.reports.style import GREY, drawing, paper_style
from ...results.result import Row
from ...results.summary import is_cut_off
from ...results.wording import UNKNOWN, counted, duration, excess_share
from ...system.version import UNRECORDED
from ..base_scenario import protocol_setting, study_command
from ..reports import curves, sections
from ..reports import notes as caveats
from ..reports.estimates import count_text, is_certified, mean_text, runs_text, share_text
from ..reports.sections import distinct, where
from ..sweep.store import Store
from .plan import NO_LOSS, PATTERNS

_MEASURES = {"iterations": "Iterations", "time_s": "Time (s)", "messages": "Messages"}
_NAMED_LOSSES = 10
_SUMMARISED = (*_MEASURES, "broadcasts", "bytes", "messages_per_average", "worst_excess")
_VARIED = ("consensus.protocol", "faults.control", "faults.measurement")


def stress_findings(store: Store) -> sections.Findings:
    summary = sections.summarise_cases(store, _SUMMARISED, _by_the_deadline)
    in_half = sections.summarise_cases(store, (), partial(_by_the_deadline, share=0.5))
    verdict, tone = _verdict(summary)
    limits, cases = _limits_table(summary, in_half), _cases_table(summary)
    endings = sections.endings_table(store)
    flat = caveats.flat_outcome_notes(store.rows(), "the loss", ["protocol"])
    # Here the runs that were cut off are among those not converged, and not among the certified.
    judged = [case | {"cut_off": 0} for case in summary]
    page = Page(
        title=sections.title(store),
        verdict=sections.unfinished(store) or verdict,
        tone="warning" if sections.unfinished(store) else tone,
        reason=_definition(store),
        played=sections.played(store, _VARIED),
        commands=[study_command(store)],
        key_figures=[*_key_figures(summary), sections.runs_figure(judged)],
        notes=sections.notes(store, *_timers_note(store), *_late_note(store, summary), *flat),
        sections=[
            Section("How much loss the swarm survives", [_survival_chart(summary), limits]),
            Section("What the loss costs", [_cost_chart(summary), cases]),
            Section("Endings", [endings]),
            sections.details(store),
        ],
    )
    return sections.Findings(page, summary, [cases, limits, endings])


def _by_the_deadline(row: Row, share: float = 1.0) -> Row:
    """A run that was cut off may happen to stand at an equilibrium. Its users do not know that
    yet, and its time would be the deadline's and not its own."""
    is_late = is_cut_off(row) or row["time_s"] >= share * row["deadline_s"]
    return {"status": "not_converged"} if is_late else {}


def _late_note(store: Store, summary: Sequence[Row]) -> Iterator[str]:
    converged = sum(map(is_certified, store.finished.values()))
    if late := converged - sections.total(summary, "certified"):
        yield (
            f"{counted(late, 'run')} stood at an equilibrium when cut off, but the users had not "
            "agreed to stop. That counts as a miss here. In results.csv the status is converged, "
            "and stopped_by names the limit."
        )


def _curve(summary: Sequence[Row], protocol: str, pattern: str) -> list[Row]:
    """By rising loss."""
    return [
        row for row in where(summary, protocol=protocol) if row["pattern"] in (NO_LOSS, pattern)
    ]


def first_failure(cases: Sequence[Row]) -> int | None:
    """The least loss at which fewer than half of the runs are certified."""
    return next((row["loss_percent"] for row in cases if 2 * row["certified"] < row["runs"]), None)


def first_miss(cases: Sequence[Row]) -> Row:
    """The case with the least loss at which a run was missed, or else with the most loss.

    Of two patterns at that loss, the one with fewer runs certified, and bursts in a tie.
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
    clock = "virtual" if store.plan.settings.get("engine") == "sim" else "real"
    return (
        "These are the runs that stopped by themselves at a certified equilibrium within the "
        f"deadline of {deadline} of {clock} time, with the 95% interval of their share. Each is at "
        "the least loss at which a run was missed, or else at the most that was tried. A run that "
        "misses the deadline might have got there later, so quote no share without it."
    )


def _timers_note(store: Store) -> Iterator[str]:
    if timers := caveats.timers_text(store.rows()):
        yield f"The times and counts depend on the users' timers: {timers}."
    if UNRECORDED in distinct(store.rows(), "version"):
        yield f"crswarm {UNRECORDED} tuned its automatic timers to each loss, as if it were known."


def _headline_cases(summary: Sequence[Row]) -> list[Row]:
    return [first_miss(where(summary, protocol=name)) for name in distinct(summary, "protocol")]


def _verdict(summary: Sequence[Row]) -> tuple[str, Tone]:
    clauses = [
        f"{runs_text(case)} {_loss_text(case)}"
        + f" with {case['protocol']}" * bool(protocol_setting(case["protocol"]))
        for case in _headline_cases(summary)
    ]
    certified, runs = (sections.total(summary, name) for name in ("certified", "runs"))
    tone = "good" if certified == runs else "warning" if certified else "bad"
    deadline = duration(summary[0]["deadline_s"])
    return f"Runs certified within {deadline}: {'; '.join(clauses)}", tone


def _key_figures(summary: Sequence[Row]) -> list[KeyFigure]:
    return [
        KeyFigure(
            f"{case['protocol']} {_loss_text(case)}",
            count_text(case),
            f"certified within {duration(case['deadline_s'])}; {share_text(case)}",
        )
        for case in _headline_cases(summary)
    ]


def _limits_table(summary: Sequence[Row], in_half: Sequence[Row]) -> Table:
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
        ["Protocol", "Pattern", f"All certified in {duration(deadline)} up to", *limits],
        rows,
        "Each loss stands with its runs certified, and the 95% Wilson interval of their share. It "
        "is one of those tried, so the true limit may lie between two. The last column judges the "
        "same runs by half the deadline, to show how much the limit depends on it.",
        text_columns=2,
    )


def _cases_table(summary: Sequence[Row]) -> Table:
    means = _MEASURES | {"messages_per_average": "Per consensus run"}
    rows = [
        [
            *(case["protocol"], case["pattern"], f"{case['loss_percent']}%"),
            *(runs_text(case), *(mean_text(case, name) for name in means)),
            excess_share(case["worst_excess_max"]),
        ]
        for case in summary
    ]
    certified = f"Certified in {duration(summary[0]['deadline_s'])}"
    return Table(
        "The way to equilibrium",
        ["Protocol", "Pattern", "Loss", certified, *means.values(), "Worst excess"],
        rows,
        f"Shares have their 95% Wilson interval. {sections.MEANS_NOTE} Messages are all those "
        "between users, set-up included. The excess is the highest of any run.",
        text_columns=2,
    )


def _survival_chart(summary: Sequence[Row]) -> Chart:
    deadline = summary[0]["deadline_s"]
    labels = {
        "share": f"Certified within {duration(deadline)}",
        "time_s": "Time to equilibrium (s)",
    }
    caption = "The share of runs certified by the deadline, and the time that they took."
    chart = _chart("survival", caption, summary, labels)
    with paper_style():
        for axes in chart.figure.axes[len(PATTERNS) :]:
            axes.axhline(deadline, color=GREY, linestyle="--", linewidth=0.8)
            axes.text(0.01, deadline, "deadline", transform=axes.get_yaxis_transform(), va="bottom")
            axes.set_ylim(top=2 * deadline)
    return chart


def _cost_chart(summary: Sequence[Row]) -> Chart:
    labels = {"iterations": "Iterations to equilibrium"}
    if any(row["messages"] for row in summary):
        labels["messages"] = "Messages to equilibrium"
    return _chart("cost", "What a certified run cost, set-up included.", summary, labels)


def _chart(name: str, caption: str, summary: Sequence[Row], labels: dict[str, str]) -> Chart:
    """A row of panels for each measure, and a column for each pattern."""
    columns = len(PATTERNS)
    shape = {"height": 0.8 + 1.7 * len(labels), "sharex": True, "sharey": "row"}
    with drawing(len(labels), columns, **shape) as (figure, grid):
        for row, (measure, label) in enumerate(labels.items()):
            panels = grid[row * columns : (row + 1) * columns]
            for axes, pattern in zip(panels, PATTERNS, strict=True):
                _draw_panel(axes, summary, pattern, measure)
            panels[0].set_ylabel(label)
            if measure == "share":
                curves.share_axis(panels[0])
            else:
                curves.log_axis(panels[0], summary, measure)
        for top, bottom, pattern in zip(grid, grid[-columns:], PATTERNS, strict=False):
            top.set_title(f"{pattern.capitalize()} loss")
            if len(losses := distinct(summary, "loss_percent")) <= _NAMED_LOSSES:
                bottom.set_xticks(losses)
            bottom.set_xlabel("Loss (%)")
        curves.add_legend(figure, curves.protocol_entries(summary))
    return Chart(name, f"{caption} {curves.CURVES_NOTE}", figure, summary)


def _draw_panel(axes: Axes, summary: Sequence[Row], pattern: str, measure: str) -> None:
    protocols, losses = distinct(summary, "protocol"), distinct(summary, "loss_percent")
    for index, protocol in enumerate(protocols):
        cases = _curve(summary, protocol, pattern)
        shift = curves.dodge(index, len(protocols), (max(losses) - min(losses)) / 70)
        places = [case["loss_percent"] + shift for case in cases]
        curves.draw_curve(axes, places, cases, measure, curves.style_of(protocol, summary))
