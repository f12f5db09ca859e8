"""The report of `crswarm sweep`."""

from collections.abc import Iterator

import numpy as np

from ..results.reports.charts import Chart
from ..results.reports.labels import labels_for
from ..results.reports.outcome import excess_share
from ..results.reports.page import Page, Section, Table, Tone
from ..results.reports.style import COLOURS, drawing
from ..results.reports.wording import counted
from ..results.result import Row
from ..scenario.keys import KEYS
from ..scenario.own_code import SETTINGS
from ..scenario.write import bare_value, toml_value
from . import caveats, curves, findings
from .columns import MEASURES
from .estimates import mean_text, runs_text
from .plan import located
from .store import Store

_SHOWN = {
    "iterations": "Iterations",
    "time_s": "Time (s)",
    "messages": "Messages",
    "messages_per_average": "Messages per consensus run",
    "sum_throughput": "Throughput (bit/s/Hz)",
}
_SIGNALING = {
    "messages": "In all",
    "messages_per_average": "Per consensus run",
    "period_s": "Period (s)",
    "messages_per_iteration": "Per iteration",
}
_NAMED_TICKS = 8


def sweep_findings(store: Store) -> findings.Findings:
    summary = findings.summarise_cases(store, MEASURES)
    keys = list(store.plan.cases[0].labels)
    tables = [*_tables(summary, keys), findings.endings_table(store)]
    verdict, tone = _verdict(store, summary)
    others = findings.uncertified_text(summary)
    page = Page(
        title=findings.title(store),
        verdict=verdict,
        tone=tone,
        reason=f"The others: {others}." if others else "",
        played=findings.played(store, keys),
        commands=[sweep_command(store)],
        notes=findings.notes(store, *_notes(store, keys)),
        sections=[Section("Results", [_chart(summary, keys), *tables]), findings.details(store)],
    )
    return findings.Findings(page, summary, tables)


def _notes(store: Store, keys: list[str]) -> Iterator[str]:
    rows = store.rows()
    idle = caveats.without_effect(rows, keys)
    for key in idle:
        if not any(note.startswith(f"Varying {key} ") for note in store.plan.notes):
            yield f"Varying {key} had no effect: its values gave identical runs."
    flat = [key for key in keys if caveats.flat_outcome_notes(rows, key, _without(keys, key))]
    if set(flat) - set(idle):
        held = [key for key in keys if key not in flat]
        yield from caveats.flat_outcome_notes(rows, " or ".join(flat), held)


def _without(keys: list[str], key: str) -> list[str]:
    return [other for other in keys if other != key]


def _verdict(store: Store, summary: list[Row]) -> tuple[str, Tone]:
    if verdict := findings.unfinished(store):
        return verdict, "warning"
    certified, runs = findings.total(summary, "certified"), store.plan.runs
    cut_off = findings.total(summary, "cut_off")
    tone = "good" if certified - cut_off == runs else "warning" if certified else "bad"
    verdict = f"{certified:,} of {counted(runs, 'run')} ended at a certified equilibrium"
    return verdict + f", {cut_off:,} of them cut off before the users stopped" * bool(cut_off), tone


def sweep_command(store: Store) -> str:
    plan = store.plan
    cases = [located(case.changes, store.inputs) for case in plan.cases]
    options = []
    roles = {key: role for role, key in SETTINGS.items()}
    for name in cases[0]:
        values = dict.fromkeys(_listed(case[name]) for case in cases)
        if name in roles and (plan.kind == "compare" or plan.code):
            options += [word for value in values for word in plan.option(roles[name], value)]
        else:
            options += ["--vary", f"{name}={','.join(values)}"]
    # A sweep's default engine is not a run's.
    engine = {} if "engine" in cases[0] else {"engine": "zmq"}
    return plan.command_line(
        plan.kind, engine | located(plan.settings, store.inputs), *options, *plan.options
    )


def _listed(value: object) -> str:
    """Text keeps its quotes if it has a mark that would split the list elsewhere."""
    is_plain = isinstance(value, str) and not set(value) & set(",[]{}'\"")
    return bare_value(value) if is_plain else toml_value(value)


def _tables(summary: list[Row], keys: list[str]) -> Iterator[Table]:
    yield _cases_table(summary, keys)
    if any(case["messages"] for case in summary):
        note = (
            "The total includes the set-up, and the others do not. Under async the cost of an "
            "iteration depends on the period, so compare the cost of a consensus run."
        )
        yield findings.means_table("Messages between users", summary, keys, _SIGNALING, note)
    yield from findings.recovery_tables(summary, keys)


def _cases_table(summary: list[Row], keys: list[str]) -> Table:
    means = {name: _SHOWN[name] for name in ("iterations", "time_s", "sum_throughput")}
    rows = [
        [
            *(*_labels(case, keys), runs_text(case), case["cut_off"], case["proven"]),
            *(mean_text(case, name) for name in means),
            excess_share(case["worst_excess_max"]),
        ]
        for case in summary[: findings.LISTED_CASES]
    ]
    note = (
        "The share certified has its 95% Wilson interval. Of those runs, the ones cut off were "
        f"ended by a limit. {findings.MEANS_NOTE} The excess is the highest of any run."
    )
    if len(rows) < len(summary):
        note += f" These are the first {len(rows)} cases; summary.csv has all."
    columns = [*keys, "Certified", "Cut off", "Proven", *means.values(), "Worst excess"]
    return Table("Each case", columns, rows, note, text_columns=len(keys))


def _is_scale(key: str, written: list[object]) -> bool:
    """Whether evenly spaced ticks make a linear or a logarithmic axis of these values."""
    if key in SETTINGS.values():
        return False
    values = [KEYS[key].parse(value) for value in written]
    if not all(type(value) in (int, float) and np.isfinite(value) for value in values):
        return False
    scales = [values, np.log(values)] if min(values) > 0 else [values]
    return any(np.allclose(np.diff(scale), np.diff(scale)[:1], atol=0) for scale in scales)


def _labels(case: Row, keys: list[str]) -> tuple[str, ...]:
    return tuple(bare_value(case[key]) for key in keys)


def _chart(summary: list[Row], keys: list[str]) -> Chart | str | None:
    """Against the key with the most values, with a curve for each combination of the others."""
    if not keys:
        return None
    across = max(keys, key=lambda key: len({bare_value(case[key]) for case in summary}))
    others = _without(keys, across)
    series: dict[tuple[str, ...], list[Row]] = {}
    for case in summary:
        series.setdefault(_labels(case, others), []).append(case)
    if len(series) > len(COLOURS):
        return f"A figure would need {len(series):,} curves. Plot a part of summary.csv instead."
    values = [case[across] for case in next(iter(series.values()))]
    along = labels_for([bare_value(value) for value in values], length=26)
    numbers = range(len(values), len(values) + len(series))
    names = labels_for([", ".join(labels) for labels in series], numbers, length=36)
    ticks, joined, fonts = along.texts, _is_scale(across, values), along.fonts + names.fonts
    panels = {"share": "Runs certified"} | _SHOWN
    is_slanted = sum(map(len, ticks[:_NAMED_TICKS])) > 24
    with drawing(2, 3, height=4.2 + 0.5 * is_slanted, fonts=fonts, sharex=True) as (figure, grid):
        for axes, (name, label) in zip(grid, panels.items(), strict=True):
            for style, cases in enumerate(series.values()):
                shift = curves.dodge(style, len(series), 0.05 if joined else 0.1)
                places = [place + shift for place in range(len(cases))]
                curves.draw_curve(axes, places, cases, name, style, joined)
            axes.set_title(label)
            named = range(0, len(ticks), -(-len(ticks) // _NAMED_TICKS))
            slant = {"rotation": 35, "ha": "right"} if is_slanted else {}
            axes.set_xticks(named, [ticks[i] for i in named], **slant)
            axes.set(xlim=(-0.4, len(ticks) - 0.6), ylim=(0, None))
        curves.share_axis(grid[0])
        figure.supxlabel(across, fontsize="medium")
        if others:
            entries = [curves.legend_entry(name, i, joined) for i, name in enumerate(names.texts)]
            curves.add_legend(figure, entries, 3, ", ".join(others))
    by = f", by {' and '.join(others)}" if others else ""
    caption = f"The runs against {across}{by}. {curves.CURVES_NOTE}{along.key}{names.key}"
    return Chart("sweep", caption, figure, summary)
