"""The report of `crswarm compare`."""

from collections.abc import Sequence
from statistics import median

from ...results.cost_curves import CostCurves
from ...results.metrics import MEASURES, METRICS
from ...results.reports.cost_charts import cost_chart, costs_table, costs_to_reach
from ...results.reports.page import Section, Table, Tone
from ...results.result import Row
from ...results.tables import write_table
from ...results.wording import counted
from ...scenario.write import bare_value
from ..reports.airtime import airtime_table
from ..reports.estimates import aggregate, mean_interval, summarise_cases, total
from ..reports.page import Findings, study_page
from ..reports.sweep_chart import sweep_chart
from ..reports.tables import heading, tracking_table
from ..sweep.store import Store, ended_well, is_certified

COSTS_FILE = "costs.csv"
_MOST_CURVES = 12
_MEDIANS = ("goal_gap", "sum_throughput", "iterations", "broadcasts")


def compare_findings(store: Store) -> Findings:
    """Return the report and the summary of a comparison, and write its costs.csv."""
    summary, runs = summarise_cases(store, MEASURES), _runs_by_case(store)
    series: dict[str, list[CostCurves]] = {
        name: [store.finished[run]["course"] for run in own if "course" in store.finished[run]]
        for name, own in runs.items()
    }
    rows = {name: [store.row(run) for run in own] for name, own in runs.items()}
    costs = costs_to_reach(series, store.plan.setting("stop.tolerance"))
    write_table(store.folder / COSTS_FILE, costs)
    keys = list(store.plan.cases[0].labels)
    tracking = tracking_table(store, summary, keys)
    tables = [tracking] if tracking else [_outcomes(store, rows), costs_table(costs, "Algorithm")]
    against = sweep_chart(store, summary, keys, keys[-1]) if len(keys) > 1 else None
    drawn = dict(list(series.items())[:_MOST_CURVES])
    cut = f"The figures show the first {len(drawn)} cases." if len(drawn) < len(series) else None
    charts = [
        cost_chart(name, drawn, [name])
        for name in ("nash_gap", "sum_throughput", "consensus_error")
    ]
    sections = [
        Section("Outcomes", [against, *tables, airtime_table("Algorithm", rows)]),
        Section("Curves", [cut, *charts]),
    ]
    reason = "Each algorithm met the same instances, networks and faults, seed by seed."
    verdict, varied = _verdict(store, summary, rows), store.plan.cases[0].changes
    return Findings(study_page(store, verdict, reason, varied, sections, _misses(rows)), summary)


def _runs_by_case(store: Store) -> dict[str, list[int]]:
    """Return each case's runs at the seeds that all cases have finished, so that they pair up."""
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


def _verdict(store: Store, summary: list[Row], rows: dict[str, list[Row]]) -> tuple[str, Tone]:
    word = "Completed" if total(summary, "completed") else "Certified"
    certified = {name: sum(map(ended_well, own)) for name, own in rows.items()}
    listed = "; ".join(f"{name} {count}" for name, count in list(certified.items())[:_MOST_CURVES])
    tone = "good" if sum(certified.values()) == store.plan.runs else "warning"
    return f"{word}, of {counted(len(store.plan.seeds), 'seed')}: {listed}", tone


def _misses(rows: dict[str, list[Row]]) -> list[str]:
    """Return a note for each case that missed its goal, with the reason of the first such run."""
    missed = {name: [row for row in own if not ended_well(row)] for name, own in rows.items()}
    return [
        f"{name}, seed {own[0]['seed']}: {own[0]['reason']}" for name, own in missed.items() if own
    ][:_MOST_CURVES]


def _outcomes(store: Store, rows: dict[str, list[Row]]) -> Table:
    first = next(iter(rows.values()))
    cells = [
        [
            *(name, f"{sum(map(is_certified, own))} of {len(own)}", aggregate(sum, own, "proven")),
            *(aggregate(median, own, measure) for measure in _MEDIANS),
            _gain_text(own, first) if own is not first else None,
            METRICS["worst_excess"].format(aggregate(max, own, "worst_excess")),
        ]
        for name, own in rows.items()
    ]
    columns = ["algorithm", "share", "proven", *_MEDIANS, "gain_percent", "worst_excess"]
    note = (
        "Medians over all runs, certified or not. The gain in throughput is over the first "
        "algorithm, seed by seed, ± its 95% Student interval. The excess over a primary's limit is "
        "the highest of any run."
    )
    return Table("At the end", [heading(store, name) for name in columns], cells, note)


def _gain_text(rows: Sequence[Row], first: Sequence[Row]) -> str | None:
    pairs = [(a["sum_throughput"], b["sum_throughput"]) for a, b in zip(rows, first, strict=True)]
    if not (estimate := mean_interval([100 * (a / b - 1) for a, b in pairs if a and b])):
        return None
    return f"{estimate[0]:+z.2f}" + (f" ± {estimate[2] - estimate[0]:.2f}" if estimate[1:] else "")
