"""The report of `crswarm compare`."""

from collections.abc import Sequence
from statistics import median

from ...results import metrics
from ...results.cost_curves import CostCurves
from ...results.reports.cost_charts import MEASURES, cost_chart, costs_table, costs_to_reach
from ...results.reports.page import Page, Section, Table, Tone
from ...results.result import Row
from ...results.tables import write_table
from ...results.wording import counted, excess_share
from ...scenario.write import bare_value
from ..reports import sections
from ..reports.airtime import airtime_tables
from ..reports.estimates import ended_well, highest, is_certified, mean_interval, proven_count
from ..reports.sweep import sweep_command
from ..reports.sweep_chart import sweep_chart
from ..sweep.plan import DEFAULTS
from ..sweep.store import Store

COSTS_FILE = "costs.csv"
_MOST_CURVES = 12


def compare_findings(store: Store) -> sections.Findings:
    summary, runs = sections.summarise_cases(store, metrics.MEASURES), _runs_by_case(store)
    series: dict[str, list[CostCurves]] = {
        name: [store.finished[run]["course"] for run in own if "course" in store.finished[run]]
        for name, own in runs.items()
    }
    rows = {name: [store.row(run) for run in own] for name, own in runs.items()}
    costs = costs_to_reach(series, (DEFAULTS | store.plan.settings)["stop.tolerance"])
    write_table(store.folder / COSTS_FILE, costs)
    keys = list(store.plan.cases[0].labels)
    tracking = sections.tracking_tables(summary, keys)
    tables = tracking or [_outcomes(rows), costs_table(costs, "Algorithm")]
    against = [sweep_chart(summary, keys, keys[-1])] if len(keys) > 1 else []
    tables += airtime_tables("Algorithm", rows)
    drawn = dict(list(series.items())[:_MOST_CURVES])
    cut = f"The figures show the first {len(drawn)} cases." if len(drawn) < len(series) else None
    verdict, tone = _verdict(store, rows)
    varied = [name for name in store.plan.cases[0].changes if name != "algorithm.name"]
    page = Page(
        title=sections.title(store),
        verdict=verdict,
        tone=tone,
        reason="Each algorithm met the same instances, networks and faults, seed by seed.",
        played=sections.played(store, ["algorithm.name", *varied]),
        commands=[sweep_command(store)],
        notes=sections.notes(store, *_shortfalls(rows)),
        sections=[
            Section("Outcomes", [*against, *tables]),
            Section("Curves", [cut, *(cost_chart(name, drawn, [name]) for name in MEASURES)]),
            Section("Endings", [sections.endings_table(store)]),
            sections.details(store),
        ],
    )
    return sections.Findings(page, summary, tables)


def _runs_by_case(store: Store) -> dict[str, list[int]]:
    """Of the seeds that all cases have finished, so that an unfinished comparison is paired too."""
    plan, seeds = store.plan, len(store.plan.seeds)
    whole = [s for s in range(seeds) if set(range(s, plan.runs, seeds)) <= store.finished.keys()]
    return {
        _name(case.labels): [index * seeds + seed for seed in whole]
        for index, case in enumerate(plan.cases)
    }


def _name(labels: Row) -> str:
    algorithm, *others = labels.items()
    varied = (f"{key.rpartition('.')[2]} {bare_value(value)}" for key, value in others)
    return ", ".join([algorithm[1], *varied])


def _verdict(store: Store, rows: dict[str, list[Row]]) -> tuple[str, Tone]:
    if verdict := sections.unfinished(store):
        return verdict, "warning"
    word = "Completed" if any(r["status"] == "completed" for r in store.rows()) else "Certified"
    certified = {name: sum(map(ended_well, own)) for name, own in rows.items()}
    listed = "; ".join(f"{name} {count}" for name, count in list(certified.items())[:_MOST_CURVES])
    tone = "good" if sum(certified.values()) == store.plan.runs else "warning"
    return f"{word}, of {counted(len(store.plan.seeds), 'seed')}: {listed}", tone


def _shortfalls(rows: dict[str, list[Row]]) -> list[str]:
    """For each case, why its first uncertified run was so."""
    missed = {name: [row for row in own if not ended_well(row)] for name, own in rows.items()}
    return [
        f"{name}, seed {own[0]['seed']}: {own[0]['reason']}" for name, own in missed.items() if own
    ][:_MOST_CURVES]


def _outcomes(rows: dict[str, list[Row]]) -> Table:
    first = next(iter(rows.values()))
    cells = [
        [
            *(name, f"{sum(map(is_certified, own))} of {len(own)}", proven_count(own)),
            *(_median(own, measure) for measure in ("nash_gap", "sum_throughput")),
            _gain_text(own, first) if own is not first else None,
            *(_median(own, measure) for measure in ("iterations", "broadcasts")),
            excess_share(highest(own, "worst_excess")),
        ]
        for name, own in rows.items()
    ]
    heads = ["Algorithm", "Certified", "Proven", "Nash gap", "Throughput", "Gain (%)"]
    note = (
        "Medians over all runs, certified or not; throughput in bit/s/Hz. The gain in throughput "
        "is over the first algorithm, seed by seed, ± its 95% Student interval. The excess over a "
        "primary's limit is the highest of any run."
    )
    return Table("At the end", [*heads, "Iterations", "Broadcasts", "Worst excess"], cells, note)


def _median(rows: Sequence[Row], name: str) -> float | None:
    values = [row[name] for row in rows if row[name] is not None]
    return median(values) if values else None


def _gain_text(rows: Sequence[Row], first: Sequence[Row]) -> str | None:
    pairs = [(a["sum_throughput"], b["sum_throughput"]) for a, b in zip(rows, first, strict=True)]
    if not (estimate := mean_interval([100 * (a / b - 1) for a, b in pairs if a and b])):
        return None
    return f"{estimate[0]:+z.2f}" + (f" ± {estimate[2] - estimate[0]:.2f}" if estimate[1:] else "")
