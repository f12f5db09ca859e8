"""Selecting and grouping rows, and the means and shares of a case with their 95% intervals."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

from ...results.metrics import METRICS
from ...results.result import Row
from ...results.summary import AT_REST, is_cut_off
from ...results.wording import UNKNOWN, number, percent
from ..sweep.store import Store, ended_well, is_certified

_QUANTILE = 0.975
_SMALL = 1e-4  # Below this, an interval is easier to read with exponents.
SIGNED = ("gain_percent", *(key for key, metric in METRICS.items() if metric.signed))
SHARES = tuple(key for key, metric in METRICS.items() if metric.share)
UNCERTIFIED = ("not_converged", "refused", "failed")


def where(rows: Iterable[Row], **labels: object) -> list[Row]:
    """Return the rows that have these values."""
    return [row for row in rows if all(row[name] == value for name, value in labels.items())]


def split_by(rows: Iterable[Row], name: str) -> dict[Any, list[Row]]:
    """Return the rows for each value of one column, in the order in which the values appear."""
    return {group[0][name]: group for group in grouped(rows, [name])}


def grouped(rows: Iterable[Row], names: Sequence[str]) -> list[list[Row]]:
    """Return the groups of rows that agree in these columns, whose values may be lists."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(repr([row[name] for name in names]), []).append(row)
    return list(groups.values())


def distinct(rows: Iterable[Row], name: str) -> list[Any]:
    """Return the values of one column without repeats, in the order in which they appear."""
    return list(split_by(rows, name))


def total(rows: Iterable[Row], name: str) -> int:
    """Return the sum of a column of counts."""
    return sum(row[name] for row in rows)


def aggregate(
    function: Callable[[list[float]], float], rows: Iterable[Row], name: str
) -> float | None:
    """Apply a function such as `max` to the known values of a column. Return None if none is."""
    values = [row[name] for row in rows if row[name] is not None]
    return function(values) if values else None


def summarise(rows: Sequence[Row], measures: Iterable[str]) -> Row:
    """Return the counts by status, the share of certified runs, and the mean of each measure.

    The share is over all runs. The means are over those that were certified or completed.
    """
    certified = list(filter(is_certified, rows))
    statuses = Counter(row["status"] for row in rows)
    summary: Row = {"runs": len(rows), "certified": len(certified)}
    summary |= {status: statuses[status] for status in UNCERTIFIED}
    summary |= _columns("share", wilson(len(certified), len(rows)))
    for name in measures:
        values = [row[name] for row in filter(ended_well, rows) if row.get(name) is not None]
        estimate = mean_interval(values)
        if name not in SIGNED:  # Student's interval knows nothing of the bound at zero.
            estimate = tuple(max(value, min(0.0, *values)) for value in estimate)
        if name in SHARES:
            estimate = tuple(min(value, 1.0) for value in estimate)
        summary |= _columns(name, estimate)
    return summary | {"completed": statuses["completed"]}


def summarise_cases(
    store: Store,
    measures: Sequence[str],
    derive: Callable[[Row], Row] = lambda _: {},
    pool_over: str | None = None,
) -> list[Row]:
    """Return a row of summary.csv for each case.

    derive: returns values that are added to the row of a certified run, or that replace its own.
    pool_over: a varied setting. Cases that differ only in this setting are summarised as one.
    """
    pools: dict[str, tuple[Row, str, list[Row]]] = {}
    seeds = len(store.plan.seeds)
    for index, case in enumerate(store.plan.cases):
        labels = {name: value for name, value in case.labels.items() if name != pool_over}
        *_, rows = pools.setdefault(repr(labels), (labels, case.goal, []))
        numbers = range(index * seeds, (index + 1) * seeds)
        rows += [store.row(number) for number in numbers if number in store.finished]
    summary = []
    for labels, goal, rows in pools.values():
        derived = [row | derive(row) if is_certified(row) else row for row in rows]
        case = labels | summarise(derived, measures) | _endings(rows) | {"goal": goal}
        summary.append(case | _throughput_of_all(rows))
    return summary


def _throughput_of_all(rows: Sequence[Row]) -> Row:
    """Return the mean sum throughput over every run that has one, however it ended."""
    rates = [row["sum_throughput"] for row in rows if row["sum_throughput"] is not None]
    return _columns("all_sum_throughput", tuple(max(end, 0.0) for end in mean_interval(rates)))


def _endings(rows: Sequence[Row]) -> Row:
    """Count the certified runs by how they ended, and find the worst excess and gap of any run."""
    certified = list(filter(is_certified, rows))
    return {
        "at_rest": sum(row["stopped_by"] in AT_REST for row in certified),
        "cut_off": sum(map(is_cut_off, certified)),
        "proven": aggregate(sum, rows, "proven"),
        **{f"{name}_max": aggregate(max, rows, name) for name in ("worst_excess", "goal_gap")},
    }


def wilson(successes: int, trials: int) -> tuple[float, ...]:
    """Return the share of successes and the ends of its Wilson interval, or () without trials.

    scipy.stats has this interval too, but takes longer to import than a small sweep takes to run.
    """
    if not trials:
        return ()
    square = float(special.ndtri(_QUANTILE)) ** 2
    centre = (successes + square / 2) / (trials + square)
    half = (square * (successes * (1 - successes / trials) + square / 4)) ** 0.5 / (trials + square)
    share = successes / trials
    return share, max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0)


def mean_interval(values: Sequence[float]) -> tuple[float, ...]:
    """Return the mean and the ends of its Student interval. One value has no interval."""
    if len(values) < 2:
        return tuple(map(float, values))
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    half = special.stdtrit(len(values) - 1, _QUANTILE) * error
    return float(mean), float(mean - half), float(mean + half)


def _columns(name: str, estimate: tuple[float, ...]) -> Row:
    names = (name, f"{name}_low", f"{name}_high")
    return dict.fromkeys(names) | dict(zip(names, estimate, strict=False))


def mean_text(summary: Row, name: str) -> str:
    """Write a mean as "12.3 ± 4.5" or "116k ± 11k", with the digits that its interval warrants.

    An interval that ends at a bound is written out, as in "569k (0 to 1,179k)".
    """
    mean, high = summary[name], summary[f"{name}_high"]
    if mean is None or high is None or high - mean <= 1e-9 * abs(mean):
        return number(mean)
    if name in SHARES and high == 1:
        return f"{mean:.2f} ({summary[f'{name}_low']:.2f} to 1)"
    if name not in SIGNED and high < _SMALL:
        return f"{number(mean)} ({number(summary[f'{name}_low'])} to {number(high)})"
    size, suffix = magnitude(mean if high - mean >= 1000 else 0)
    half = float(f"{(high - mean) / size:.2g}")
    digits = max(1 - math.floor(math.log10(half)), 0)
    centre, top = (f"{value / size:z,.{digits}f}{suffix}" for value in (mean, high))
    if name not in SIGNED and max(half * size, high - mean) >= mean:
        return f"{centre} (0 to {top})"
    return f"{centre} ± {half:,.{digits}f}{suffix}"


def magnitude(value: float) -> tuple[float, str]:
    """Return the power of 1,000 in which to write a large number, and its suffix."""
    sizes = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
    return next(((size, suffix) for size, suffix in sizes if value >= size), (1.0, ""))


def count_text(summary: Row) -> str:
    """Write how many runs of a case were certified, as in "2 of 4"."""
    return f"{summary['certified']} of {summary['runs']}"


def share_text(summary: Row) -> str:
    """Write the interval of the share of certified runs, as in "15% to 85%"."""
    ends = [summary["share_low"], summary["share_high"]]
    return UNKNOWN if None in ends else " to ".join(percent(round(end, 2)) for end in ends)


def runs_text(summary: Row) -> str:
    """Write the certified runs with the interval of their share, as in "2 of 4 (15% to 85%)"."""
    return count_text(summary) + (f" ({share_text(summary)})" if summary["runs"] else "")


def has_access(cases: Sequence[Row]) -> bool:
    """Return True if primaries switched in any of these cases, or of these runs."""
    return any(case.get("access_occupancy") is not None for case in cases)
