"""Notes on the finished runs of a sweep, which a reader should know before quoting it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from ...results.metrics import MEASURES, METRICS
from ...results.result import Row
from ...results.summary import TIMERS
from ...results.wording import counted, percent
from ...scenario.write import bare_value
from ...system.version import VERSION
from ..sweep.store import Store, is_certified
from .estimates import aggregate, grouped, has_access

_SAME_THROUGHPUT = 0.005
_WEAK_INTERFERENCE_DB = -10
_MOST_NOTES = 10
_NO_RESULT = {"failed": "failed", "refused": "could not be played"}
# The columns that tell two runs apart. Timers do not, as they may differ without any effect.
_OUTCOME = ("status", "stopped_by", *(name for name in MEASURES if name not in TIMERS))


def version_notes(store: Store, *, resuming: bool = False) -> Iterator[str]:
    """Yield a note if another version of crswarm played some of the runs.

    resuming: whether this version is about to play the runs that are missing.
    """
    versions = Counter(row["version"] for row in store.rows())
    if resuming:
        versions[VERSION] += store.plan.runs - len(store.finished)
    versions = +versions
    if len(versions) > 1:
        listed = " and ".join(f"{count:,} by {name}" for name, count in sorted(versions.items()))
        yield (
            f"The rows mix versions of crswarm: {listed}. Their counts may differ, so the means "
            "mix them too. The column version tells them apart; a new --out folder plays all anew."
        )
    elif versions and VERSION not in versions:
        yield (
            f"Another version of crswarm, {next(iter(versions))}, played these runs. Under this "
            f"one, {VERSION}, the counts may differ."
        )


def failure_notes(store: Store) -> Iterator[str]:
    """Yield a note for each cause of runs that failed or were refused, with the first of them."""
    alike: dict[tuple[str, str], list[int]] = {}
    for number in sorted(store.finished):
        row = store.row(number)
        if row["status"] in _NO_RESULT:  # Reasons that differ only in their numbers count as one.
            cause = re.sub(r"\d[\d.,e+-]*", "", str(row["reason"]))
            alike.setdefault((row["status"], cause), []).append(number)
    for (status, _), numbers in sorted(alike.items())[:_MOST_NOTES]:
        labels = store.plan.labels(numbers[0])
        named = ", ".join(f"{name} = {bare_value(value)}" for name, value in labels.items())
        yield (
            f"{len(numbers):,} of {counted(len(store.finished), 'run')} {_NO_RESULT[status]}, "
            f"{'the first ' * (len(numbers) > 1)}at {named}: {store.row(numbers[0])['reason']}"
        )
    if len(alike) > _MOST_NOTES:
        yield f"The column reason of results.csv has {len(alike) - _MOST_NOTES:,} more causes."


def no_effect_notes(store: Store) -> Iterator[str]:
    """Yield the runs' notes on faults that had no effect, each with its number of runs."""
    made = Counter(note for row in store.finished.values() for note in row.get("no_effect") or ())
    for note, count in made.most_common(_MOST_NOTES):
        yield f"In {count:,} of {counted(len(store.finished), 'run')}: {note}"
    if len(made) > _MOST_NOTES:
        yield f"The column no_effect of results.csv has {len(made) - _MOST_NOTES:,} more."


def without_effect(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    """Return the varied keys whose values gave identical runs, at every seed and other value."""
    return [key for key in keys if _are_alike(rows, [other for other in keys if other != key])]


def _are_alike(rows: Sequence[Row], others: Sequence[str]) -> bool:
    groups = [group for group in grouped(rows, ["seed", *others]) if len(group) > 1]
    any_played = any(group[0]["iterations"] is not None for group in groups)
    return any_played and all(len(set(map(_outcome, group))) == 1 for group in groups)


def _outcome(row: Row) -> tuple[object, ...]:
    has_clock = row["period_s"] is not None  # Under `direct` the time is real.
    return tuple(row[name] for name in _OUTCOME if has_clock or name != "time_s")


def flat_outcome_notes(rows: Sequence[Row], varied: str, others: Sequence[str] = ()) -> list[str]:
    """Return a note if the throughput does not depend on what was varied.

    varied: what was varied, in words. others: the columns that are held fixed, beside the seed.
    """
    played = [row for row in rows if row["sum_throughput"] is not None and not has_access([row])]
    level = aggregate(median, played, "inr_db") or 0
    is_weak = level < _WEAK_INTERFERENCE_DB
    # Certified runs of any game may end at the same equilibrium, so that counts only in a weak one.
    choices = [(played, "runs"), (list(filter(is_certified, played)), "converged runs")]
    for compared, words in choices[: 1 + is_weak]:
        if (spread := _spread(compared, others)) is not None and spread <= _SAME_THROUGHPUT:
            note = (
                f"The outcome does not depend on {varied}: the sum throughput of the {words} of "
                f"one seed differs by {percent(round(spread, 6))} at most."
            )
            weak = (
                f" These users barely disturb each other: their interference is {-level:.0f} dB "
                "below the noise. The preset `crowded` has users that do."
            )
            return [note + weak * is_weak]
    return []


def _spread(rows: Sequence[Row], others: Sequence[str]) -> float | None:
    """Return the largest relative difference of the throughput within a seed and `others`."""
    groups = [
        [row["sum_throughput"] for row in group] for group in grouped(rows, ["seed", *others])
    ]
    spreads = [1 - min(rates) / max(rates) for rates in groups if len(rates) > 1 and max(rates)]
    return max(spreads, default=None)


def timers_text(rows: Sequence[Row]) -> str:
    """List the timers of the runs, each with its value or its range."""
    texts = []
    for column, setting in TIMERS.items():
        values = {row[column] for row in rows} - {None}
        if values and column != "timeout_s":
            ends = map(METRICS[column].format, sorted(values))
            least, *rest = dict.fromkeys(ends)
            texts.append(f"{setting} {' to '.join([least, *rest[-1:]])}")
    return ", ".join(texts)
