"""The report of `crswarm sweep`."""

from ..results.reports.charts import Chart
from ..results.reports.page import Page, Section, Table, Tone
from ..results.reports.style import COLOURS, drawing, short_label
from ..results.reports.wording import counted
from ..results.result import Row
from ..scenario.write import bare_value, command_line, toml_value
from . import curves, findings
from .estimates import count_text, mean_text
from .plan import located
from .store import Store
from .trial import MEASURES

_SHOWN = {
    "iterations": "Iterations",
    "time_s": "Time (s)",
    "messages": "Messages",
    "messages_per_iteration": "Messages per iteration",
    "sum_throughput": "Throughput (bit/s/Hz)",
}
_LISTED_CASES = 200
_NAMED_TICKS = 8


def sweep_findings(store: Store) -> findings.Findings:
    summary = findings.summarise_cases(store, MEASURES)
    keys = list(store.plan.cases[0].labels)
    table = _table(summary, keys)
    verdict, tone = _verdict(store, summary)
    others = findings.uncertified_text(summary)
    page = Page(
        title=findings.title(store),
        verdict=verdict,
        tone=tone,
        reason=f"The others: {others}." if others else "",
        commands=[sweep_command(store)],
        notes=store.plan.notes,
        sections=[Section("Results", [_chart(summary, keys), table]), findings.details(store)],
    )
    return findings.Findings(page, summary, [table])


def _verdict(store: Store, summary: list[Row]) -> tuple[str, Tone]:
    if verdict := findings.unfinished(store):
        return verdict, "warning"
    certified, runs = findings.total(summary, "certified"), store.plan.runs
    tone = "good" if certified == runs else "warning" if certified else "bad"
    return f"{certified:,} of {counted(runs, 'run')} ended at a certified equilibrium", tone


def sweep_command(store: Store) -> str:
    plan = store.plan
    cases = [located(case.changes, store.inputs) for case in plan.cases]
    options = []
    for name in cases[0]:
        values = dict.fromkeys(_listed(case[name]) for case in cases)
        options += ["--vary", f"{name}={','.join(values)}"]
    # A sweep's default engine is not a run's.
    engine = {} if "engine" in cases[0] else {"engine": "zmq"}
    return command_line(
        "sweep", engine | located(plan.settings, store.inputs), *options, *plan.options
    )


def _listed(value: object) -> str:
    """Text keeps its quotes if it has a mark that would split the list elsewhere."""
    is_plain = isinstance(value, str) and not set(value) & set(",[]{}'\"")
    return bare_value(value) if is_plain else toml_value(value)


def _table(summary: list[Row], keys: list[str]) -> Table:
    rows = [
        [*_labels(case, keys), count_text(case), *(mean_text(case, name) for name in _SHOWN)]
        for case in summary[:_LISTED_CASES]
    ]
    cut = f" These are the first {len(rows)} cases; summary.csv has all." * (
        len(rows) < len(summary)
    )
    columns = [*keys, "Certified", *_SHOWN.values()]
    return Table("Each case", columns, rows, findings.MEANS_NOTE + cut, text_columns=len(keys))


def _labels(case: Row, keys: list[str]) -> tuple[str, ...]:
    return tuple(bare_value(case[key]) for key in keys)


def _chart(summary: list[Row], keys: list[str]) -> Chart | str | None:
    """Against the key with the most values, with a curve for each combination of the others."""
    if not keys:
        return None
    across = max(keys, key=lambda key: len({bare_value(case[key]) for case in summary}))
    others = [key for key in keys if key != across]
    series: dict[tuple[str, ...], list[Row]] = {}
    for case in summary:
        series.setdefault(_labels(case, others), []).append(case)
    if len(series) > len(COLOURS):
        return f"A figure would need {len(series):,} curves. Plot a part of summary.csv instead."
    ticks = [short_label(bare_value(case[across]), 26) for case in next(iter(series.values()))]
    panels = {"share": "Runs certified"} | _SHOWN
    is_slanted = sum(map(len, ticks[:_NAMED_TICKS])) > 24
    with drawing(2, 3, height=4.2 + 0.5 * is_slanted, sharex=True) as (figure, grid):
        for axes, (name, label) in zip(grid, panels.items(), strict=True):
            for style, cases in enumerate(series.values()):
                shift = curves.dodge(style, len(series), 0.05)
                curves.draw_curve(axes, [i + shift for i in range(len(cases))], cases, name, style)
            axes.set_title(label)
            named = range(0, len(ticks), -(-len(ticks) // _NAMED_TICKS))
            slant = {"rotation": 35, "ha": "right"} if is_slanted else {}
            axes.set_xticks(named, [ticks[i] for i in named], **slant)
            axes.set(xlim=(-0.4, len(ticks) - 0.6), ylim=(0, None))
        curves.share_axis(grid[0])
        figure.supxlabel(across, fontsize="medium")
        if others:
            names = [short_label(", ".join(labels), 36) for labels in series]
            entries = [curves.legend_entry(name, style) for style, name in enumerate(names)]
            curves.add_legend(figure, entries, 3, ", ".join(others))
    by = f", by {' and '.join(others)}" if others else ""
    return Chart("sweep", f"The runs against {across}{by}. {curves.CURVES_NOTE}", figure, summary)
