"""The report of `crswarm sweep`."""

from collections.abc import Iterator

from ...results.metrics import MEASURES
from ...results.reports.page import Section, Table, Tone
from ...results.result import Row
from ...results.wording import counted
from ..sweep.plan import SAMPLE
from ..sweep.store import Store
from . import tables
from .estimates import summarise_cases, total
from .notes import flat_outcome_notes, without_effect
from .page import Findings, study_page, uncertified_text
from .sweep_chart import rate_charts, sweep_chart


def sweep_findings(store: Store) -> Findings:
    """Return the report and the summary of a sweep."""
    shown = summary = summarise_cases(store, MEASURES)
    shown_keys = keys = list(store.plan.cases[0].labels)
    notes = list(_notes(store, keys))
    if SAMPLE in keys and len(store.plan.seeds) == 1:  # The samples take the place of seeds.
        shown = summarise_cases(store, MEASURES, pool_over=SAMPLE)
        shown_keys = _without(keys, SAMPLE)
        notes.append(f"The means here are over {SAMPLE}. results.csv has each sample by itself.")
    results = [sweep_chart(store, shown, shown_keys), *_tables(store, shown, shown_keys)]
    others = uncertified_text(summary)
    reason = f"The others: {others}." if others else ""
    sections = [
        Section("Results", results),
        Section("Rates", rate_charts(store, shown, shown_keys)),
    ]
    return Findings(
        study_page(store, _verdict(store, summary), reason, keys, sections, notes), summary
    )


def _notes(store: Store, keys: list[str]) -> Iterator[str]:
    rows = store.rows()
    idle = without_effect(rows, keys)
    for key in idle:
        if not any(note.startswith(f"Varying {key} ") for note in store.plan.notes):
            yield f"Varying {key} had no effect: its values gave identical runs."
    flat = [key for key in keys if flat_outcome_notes(rows, key, _without(keys, key))]
    if set(flat) - set(idle):
        yield from flat_outcome_notes(rows, " or ".join(flat), _without(keys, *flat))


def _without(keys: list[str], *omitted: str) -> list[str]:
    return [key for key in keys if key not in omitted]


def _verdict(store: Store, summary: list[Row]) -> tuple[str, Tone]:
    certified, runs = total(summary, "certified"), store.plan.runs
    ended = f"ended at a {store.terms.target}"
    if completed := total(summary, "completed"):
        verdict = f"{completed:,} of {counted(runs, 'run')} completed their duration"
        others = f", and {certified:,} {ended}" * bool(certified)
        return verdict + others, "good" if completed + certified == runs else "warning"
    cut_off = total(summary, "cut_off")
    tone = "good" if certified - cut_off == runs else "warning" if certified else "bad"
    verdict = f"{certified:,} of {counted(runs, 'run')} {ended}"
    return verdict + f", {cut_off:,} of them cut off before the users stopped" * bool(cut_off), tone


def _tables(store: Store, cases: list[Row], keys: list[str]) -> Iterator[Table | None]:
    yield tables.access_table(store, cases, keys)
    yield tables.tracking_table(store, cases, keys)
    if total(cases, "completed") < total(cases, "runs"):
        columns = ["share", "cut_off", "proven", "iterations", "time_s", "all_sum_throughput"]
        columns += ["goal_gap_max", "worst_excess_max"]
        note = (
            f"The share {store.met} has its 95% Wilson interval. Of those runs, the ones cut off "
            f"were ended by a limit. {tables.MEANS_NOTE}"
        )
        note += (
            " The throughput is the mean over all runs, however they ended." * store.terms.has_game
        )
        yield tables.cases_table(store, "Each case", cases, keys, columns, note)
    if any(case["messages"] for case in cases):
        columns = ["messages", "messages_per_average"]
        note = "The total includes the set-up, and the others do not."
        if store.terms.has_game:
            columns += ["period_s", "messages_per_iteration"]
            note += " Under async the cost of an iteration depends on the period."
        title = "Messages between users"
        yield tables.cases_table(store, title, cases, keys, columns, note, "Messages ")
    yield tables.recovery_table(store, cases, keys)
