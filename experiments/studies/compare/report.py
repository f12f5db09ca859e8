"""The report of `crswarm compare`."""

from collections.abc import Sequence
from itertools import cycle
from statistics import median

from ...results.cost_curves import CostCurves
from ...results.metrics import MEASURES, METRICS
from ...results.reports.charts import Chart
from ...results.reports.cost_charts import MEASURES as CURVE_MEASURES
from ...results.reports.cost_charts import cost_chart, costs_table, costs_to_reach
from ...results.reports.page import Section, Table, Tone
from ...results.reports.style import MOST_CURVES
from ...results.result import Row
from ...results.tables import write_table
from ...results.wording import counted
from ...scenario.write import bare_value
from ..reports.airtime import airtime_table
from ..reports.estimates import (
    aggregate,
    distinct,
    mean_interval,
    mean_text,
    split_by,
    summarise_cases,
    total,
    where,
)
from ..reports.page import Findings, study_page
from ..reports.sweep_chart import rate_charts, sweep_chart
from ..reports.tables import access_table, table_of, tracking_table
from ..sweep.store import COSTS_FILE, Store, is_certified

_MOST_NAMED = 12
_MEDIANS = ("goal_gap", "iterations", "broadcasts")


def compare_findings(store: Store) -> Findings:
    """Return the report and the summary of a comparison, and write its costs.csv."""
    summary, runs = summarise_cases(store, MEASURES), _runs_by_case(store)
    series = {name: [_curves_of(store.finished[run]) for run in own] for name, own in runs.items()}
    rows = {name: [store.row(run) for run in own] for name, own in runs.items()}
    costs = costs_to_reach(series, store.plan.setting("stop.tolerance"))
    write_table(store.folder / COSTS_FILE, costs)
    keys = list(store.plan.cases[0].labels)
    tracking = tracking_table(store, summary, keys)
    outcomes = _outcomes(store, summary, rows)
    against = sweep_chart(store, summary, keys) if len(keys) > 1 else None
    airtime, reached = airtime_table("Algorithm", rows), costs_table(costs, "Algorithm")
    tables = access_table(store, summary, keys), tracking or outcomes, airtime
    sections = [
        Section("Rates", rate_charts(store, summary, keys)),
        Section("Outcomes", [against, *tables, None if tracking else reached]),
        Section("Curves", _cost_charts(store, series)),
    ]
    notes = _misses(rows)
    if len(series) > MOST_CURVES:
        notes.append(
            f"The figures of the costs show only the first {MOST_CURVES} of the {len(series):,} "
            "cases. costs.csv has all."
        )
    if not store.goal:
        notes.append(
            "The algorithms have different goals, and each is judged by its own, so their gaps do "
            "not compare. game.goal judges all by one."
        )
    draw = store.plan.draw
    reason = f"Each algorithm met the same instances, networks and faults, {draw} by {draw}."
    verdict, varied = _verdict(store, summary), store.plan.cases[0].changes
    return Findings(study_page(store, verdict, reason, varied, sections, notes), summary)


def _curves_of(run: Row) -> CostCurves:
    """Return a run's curves. One that failed gets empty ones, so that the others still pair up."""
    return run["course"] if "course" in run and run["status"] != "failed" else {"iteration": []}


def _cost_charts(store: Store, series: dict[str, list[CostCurves]]) -> list[Chart | None]:
    """Draw each measure against the costs. The gaps of other goals stand apart from Nash gaps."""
    drawn, others = dict(list(series.items())[:MOST_CURVES]), store.goals - {"equilibrium"}
    goal = min(others) if len(others) == 1 else ""
    return [cost_chart(name, drawn, [name], goal) for name in CURVE_MEASURES]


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


def _verdict(store: Store, summary: list[Row]) -> tuple[str, Tone]:
    word = "Completed" if total(summary, "completed") else store.met.capitalize()
    good = {
        name: total(cases, "certified") + total(cases, "completed")
        for name, cases in split_by(summary, "algorithm").items()
    }
    runs, noun = store.plan.runs, store.plan.draw if len(good) == len(summary) else "run"
    listed = "; ".join(f"{name} {count:,}" for name, count in good.items())
    tone = "good" if sum(good.values()) == runs else "warning"
    return f"{word}, of {counted(runs // len(good), noun)}: {listed}", tone


def _misses(rows: dict[str, list[Row]]) -> list[str]:
    """Return a note for each case that missed its goal, with the reason of its worst run."""
    notes = []
    for name, own in rows.items():
        if missed := where(own, status="not_converged"):
            worst = max(missed, key=lambda row: row["goal_gap"] or 0)
            among = f", the worst of {len(missed):,} that missed the goal" * (len(missed) > 1)
            notes.append(f"{name}, seed {worst['seed']}{among}: {worst['reason']}")
    return notes[:_MOST_NAMED]


def _outcomes(store: Store, summary: list[Row], rows: dict[str, list[Row]]) -> Table:
    # The cases are in the order of their algorithms. A lone one is compared with its first case.
    algorithms, cells = len(distinct(summary, "algorithm")), []
    baselines = cycle(list(rows.values())[: len(rows) // algorithms if algorithms > 1 else 1])
    for case, (name, own), first in zip(summary, rows.items(), baselines, strict=False):
        cells.append(
            {
                "algorithm": name,
                **({} if store.goal else {"goal": case["goal"].rpartition(":")[2]}),
                "share": f"{sum(map(is_certified, own))} of {len(own)}",
                "stopped_by": ", ".join(sorted(filter(None, distinct(own, "stopped_by")))) or None,
                "all_sum_throughput": mean_text(case, "all_sum_throughput"),
                "gain_percent": _gain_text(own, first) if own is not first else None,
                **{measure: aggregate(median, own, measure) for measure in _MEDIANS},
                "worst_excess": METRICS["worst_excess"].format(aggregate(max, own, "worst_excess")),
            }
        )
    note = "The gap and the costs are medians over all runs, however they ended."
    if store.terms.has_game:
        note += (
            " The throughput is their mean. The gain is over the first algorithm with the same "
            "settings. It is the mean of each run's ratio, and not the ratio of the means. Both "
            "are ± their 95% Student interval."
        )
    return table_of(store, "At the end", cells, 1, note)


def _gain_text(rows: Sequence[Row], first: Sequence[Row]) -> str | None:
    pairs = [(a["sum_throughput"], b["sum_throughput"]) for a, b in zip(rows, first, strict=True)]
    gains = [100 * (a / b - 1) for a, b in pairs if a is not None and b]
    if not (estimate := mean_interval(gains)):
        return None
    return f"{estimate[0]:+z.2f}" + (f" ± {estimate[2] - estimate[0]:.2f}" if estimate[1:] else "")
