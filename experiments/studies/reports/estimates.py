"""What the seeds of one case say, with 95% confidence intervals."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from ...results.metrics import METRICS
from ...results.result import Row
from ...results.summary import AT_REST, is_cut_off
from ...results.wording import UNKNOWN, number, percent
from ..sweep.store import ended_well, is_certified

_QUANTILE = 0.975
SIGNED = ("gain_percent", *(key for key, metric in METRICS.items() if metric.signed))
SHARES = tuple(key for key, metric in METRICS.items() if metric.share)
UNCERTIFIED = ("not_converged", "refused", "failed")


def summarise(rows: Sequence[Row], measures: Iterable[str]) -> Row:
    """The share certified is over all runs. The means are over those that `ended_well`."""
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


def endings(rows: Sequence[Row]) -> Row:
    """How the runs with the status `converged` ended, and the highest excess of any run."""
    converged = list(filter(is_certified, rows))
    return {
        "at_rest": sum(row["stopped_by"] in AT_REST for row in converged),
        "cut_off": sum(map(is_cut_off, converged)),
        "proven": proven_count(rows),
        "worst_excess_max": highest(rows, "worst_excess"),
    }


def proven_count(rows: Iterable[Row]) -> int | None:
    """None if no run says, as none of release 1 does."""
    proofs = [row["proven"] for row in rows if row["proven"] is not None]
    return sum(proofs) if proofs else None


def highest(rows: Iterable[Row], name: str) -> float | None:
    return max((row[name] for row in rows if row[name] is not None), default=None)


def wilson(successes: int, trials: int) -> tuple[float, ...]:
    """The share and the ends of its score interval; nothing without trials.

    scipy.stats has it too, but takes longer to import than a small sweep to run.
    """
    if not trials:
        return ()
    square = float(special.ndtri(_QUANTILE)) ** 2
    centre = (successes + square / 2) / (trials + square)
    half = (square * (successes * (1 - successes / trials) + square / 4)) ** 0.5 / (trials + square)
    share = successes / trials
    return share, max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0)


def mean_interval(values: Sequence[float]) -> tuple[float, ...]:
    """The mean and the ends of its Student interval, as far as there are values for them."""
    if len(values) < 2:
        return tuple(map(float, values))
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    half = special.stdtrit(len(values) - 1, _QUANTILE) * error
    return float(mean), float(mean - half), float(mean + half)


def _columns(name: str, estimate: tuple[float, ...]) -> Row:
    names = (name, f"{name}_low", f"{name}_high")
    return dict.fromkeys(names) | dict(zip(names, estimate, strict=False))


def mean_text(summary: Row, name: str) -> str:
    """As 12.3 ± 4.5 or 116k ± 11k, to the digits that the interval warrants.

    An interval that ends at a bound is written out, as in 569k (0 to 1,179k).
    """
    mean, high = summary[name], summary[f"{name}_high"]
    if mean is None or high is None or high - mean <= 1e-9 * abs(mean):
        return number(mean)
    if name in SHARES and high == 1:
        return f"{mean:.2f} ({summary[f'{name}_low']:.2f} to 1)"
    size, suffix = magnitude(mean if high - mean >= 1000 else 0)
    half = float(f"{(high - mean) / size:.2g}")
    digits = max(1 - math.floor(math.log10(half)), 0)
    centre, top = (f"{value / size:z,.{digits}f}{suffix}" for value in (mean, high))
    if name not in SIGNED and max(half * size, high - mean) >= mean:
        return f"{centre} (0 to {top})"
    return f"{centre} ± {half:,.{digits}f}{suffix}"


def magnitude(value: float) -> tuple[float, str]:
    """What to count a large number in."""
    sizes = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
    return next(((size, suffix) for size, suffix in sizes if value >= size), (1.0, ""))


def count_text(summary: Row) -> str:
    return f"{summary['certified']} of {summary['runs']}"


def share_text(summary: Row) -> str:
    """The interval of the share certified."""
    if summary["share"] is None:
        return UNKNOWN
    low, high = (round(summary[f"share_{end}"], 2) for end in ("low", "high"))
    return f"{percent(low)} to {percent(high)}"


def runs_text(summary: Row) -> str:
    """As 2 of 4 (15% to 85%)."""
    return count_text(summary) + (f" ({share_text(summary)})" if summary["runs"] else "")
