"""The report of `crswarm stress`."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from matplotlib.axes import Axes

from ..results.reports.charts import Chart
from ..results.reports.page import KeyFigure, Page, Section, Table, Tone
from ..results.reports.style import GREY, drawing
from ..results.reports.wording import UNKNOWN, counted, duration
from ..results.result import Row
from . import curves, findings
from .base_scenario import study_command
from .estimates import count_text, is_certified, mean_text, share_text
from .findings import distinct, where
from .store import Store
from .stress import NO_LOSS, NO_SIGNALING, PATTERNS

_MEASURES = {"iterations": "Iterations", "time_s": "Time (s)", "messages": "Messages"}
_NAMED_LOSSES = 10
_TIMERS = ("schedule.period", "consensus.heartbeat", "consensus.patience", "consensus.round_trip")


def stress_findings(store: Store) -> findings.Findings:
    summary = findings.summarise_cases(store, [*_MEASURES, "broadcasts", "bytes"], _by_the_deadline)
    verdict, tone = _verdict(summary)
    limits, cases = _limits_table(summary), _cases_table(summary)
    page = Page(
        title=findings.title(store),
        verdict=findings.unfinished(store) or verdict,
        tone="warning" if findings.unfinished(store) else tone,
        reason=_definition(store),
        commands=[study_command(store)],
        key_figures=[*_key_figures(summary), findings.runs_figure(summary)],
        notes=[*store.plan.notes, _timers_note(store), *_late_note(store, summary)],
        sections=[
            Section("How much loss the swarm survives", [_survival_chart(summary), limits]),
            Section("What the loss costs", [_cost_chart(summary), cases]),
            findings.details(store),
        ],
    )
    return findings.Findings(page, summary, [cases, limits])


def _by_the_deadline(row: Row) -> Row:
    """A run that the deadline cut off may happen to stand at an equilibrium. Its users do not know
    that yet, and its time would be the deadline's and not its own."""
    return {"status": "not_converged"} if row["time_s"] >= row["deadline_s"] else {}


def _late_note(store: Store, summary: Sequence[Row]) -> Iterator[str]:
    converged = sum(map(is_certified, store.finished.values()))
    if late := converged - findings.total(summary, "certified"):
        yield (
            f"{counted(late, 'run')} stood at an equilibrium when the deadline came, but the users "
            "had not agreed to stop. That counts as a miss here, and as converged in results.csv."
        )


def _curve(summary: Sequence[Row], protocol: str, pattern: str) -> list[Row]:
    """By rising loss."""
    return [
        row for row in where(summary, protocol=protocol) if row["pattern"] in (NO_LOSS, pattern)
    ]


def first_failure(cases: Sequence[Row]) -> int | None:
    """The least loss at which fewer than half of the runs are certified."""
    return next((row["loss_percent"] for row in cases if 2 * row["certified"] < row["runs"]), None)


def _limit_text(cases: Sequence[Row]) -> str:
    if (loss := first_failure(cases)) is not None:
        return f"{loss}%"
    played = [row["loss_percent"] for row in cases if row["runs"]]
    return f"not by {played[-1]}%" if played else UNKNOWN


def _definition(store: Store) -> str:
    deadline = duration(store.plan.cases[0].labels["deadline_s"])
    runs = counted(len(store.plan.seeds), "run")
    clock = "virtual" if store.plan.settings.get("engine") == "sim" else "real"
    return (
        f"To fail means that fewer than half of {runs} at that loss, independent or bursty, "
        f"stop at a certified equilibrium within {deadline} of {clock} time. A run that misses the "
        "deadline might have got there later."
    )


def _timers_note(store: Store) -> str:
    fixed = [name for name in _TIMERS if name in store.plan.settings]
    if fixed:
        return f"Held fixed at every loss: {', '.join(fixed)}. Other timers are tuned to each loss."
    return (
        "The users' timers are tuned to each protocol and loss, as if the loss were known, and the "
        "times include that. To hold them fixed instead, set schedule.period, "
        "consensus.heartbeat and consensus.patience."
    )


def _verdict(summary: Sequence[Row]) -> tuple[str, Tone]:
    """Under the pattern that is worse for each protocol."""
    groups: dict[int | None, list[str]] = {}
    for protocol in distinct(summary, "protocol"):
        limits = [first_failure(_curve(summary, protocol, pattern)) for pattern in PATTERNS]
        least = min((limit for limit in limits if limit is not None), default=None)
        groups.setdefault(least, []).append("the swarm" if protocol == NO_SIGNALING else protocol)
    most = max(row["loss_percent"] for row in summary)
    clauses = []
    for loss, names in sorted(groups.items(), key=lambda g: (g[0] is not None, -(g[0] or 0))):
        ending = "s" * (len(names) == 1)
        fate = f"hold{ending} to {most}%" if loss is None else f"fail{ending} at {loss}%"
        clauses.append(f"{' and '.join(names)} {fate}")
    verdict = "; ".join([f"{clauses[0]} loss", *clauses[1:]])
    tone = "bad" if list(groups) == [0] else "good" if list(groups) == [None] else "warning"
    return f"Given {duration(summary[0]['deadline_s'])}, {verdict}", tone


def _key_figures(summary: Sequence[Row]) -> list[KeyFigure]:
    figures = []
    for protocol in distinct(summary, "protocol"):
        independent, bursty = (_limit_text(_curve(summary, protocol, name)) for name in PATTERNS)
        detail = f"in bursts; independent: {independent}"
        figures.append(KeyFigure(f"{protocol} fails", bursty, detail))
    return figures


def _limits_table(summary: Sequence[Row]) -> Table:
    rows = []
    for protocol in distinct(summary, "protocol"):
        for pattern in PATTERNS:
            cases = _curve(summary, protocol, pattern)
            whole = list(takewhile(lambda row: 0 < row["certified"] == row["runs"], cases))
            safe = f"{whole[-1]['loss_percent']}%" if whole else UNKNOWN
            rows.append([protocol, pattern, safe, _limit_text(cases)])
    return Table(
        "Where each protocol fails",
        ["Protocol", "Pattern", "All certified up to", "Fails at"],
        rows,
        "Both are among the losses tried, so the true limit may lie between two of them.",
        text_columns=2,
    )


def _cases_table(summary: Sequence[Row]) -> Table:
    rows = [
        [
            *(case["protocol"], case["pattern"], f"{case['loss_percent']}%"),
            *(count_text(case), share_text(case), *(mean_text(case, name) for name in _MEASURES)),
        ]
        for case in summary
    ]
    return Table(
        "The way to equilibrium",
        ["Protocol", "Pattern", "Loss", "Certified", "95% Wilson", *_MEASURES.values()],
        rows,
        f"{findings.MEANS_NOTE} Messages are all those between users, set-up included.",
        text_columns=2,
    )


def _survival_chart(summary: Sequence[Row]) -> Chart:
    deadline = summary[0]["deadline_s"]
    labels = {
        "share": f"Certified within {duration(deadline)}",
        "time_s": "Time to equilibrium (s)",
    }
    caption = "The share of runs certified by the deadline (dashed), and the time that they took."
    chart = _chart("survival", caption, summary, labels)
    for axes in chart.figure.axes[len(PATTERNS) :]:
        axes.axhline(deadline, color=GREY, linestyle="--", linewidth=0.8)
        axes.set_ylim(top=1.5 * deadline)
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
        curves.draw_curve(axes, places, cases, measure, curves.style_of(protocol))
