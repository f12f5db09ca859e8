"""The report of `crswarm sweep`."""

from collections.abc import Iterator

from ...results.metrics import MEASURES
from ...results.reports.page import Page, Section, Table, Tone
from ...results.result import Row
from ...results.wording import counted, excess_share
from ...scenario.user_code import SETTINGS
from ...scenario.write import bare_value, toml_value
from ..sweep.plan import located
from ..sweep.store import Store
from . import notes as caveats
from . import sections
from .estimates import endings, mean_text, runs_text, summarise
from .sweep_chart import SHOWN, labels_of, sweep_chart

_SAMPLE = "radio.sample"
_SIGNALING = {
    "messages": "In all",
    "messages_per_average": "Per consensus run",
    "period_s": "Period (s)",
    "messages_per_iteration": "Per iteration",
}


def sweep_findings(store: Store) -> sections.Findings:
    summary = sections.summarise_cases(store, MEASURES)
    keys = list(store.plan.cases[0].labels)
    shown, shown_keys = _over_samples(store, keys) or (summary, keys)
    tables = [*_tables(shown, shown_keys), sections.endings_table(store)]
    verdict, tone = _verdict(store, summary)
    others = sections.uncertified_text(summary)
    page = Page(
        title=sections.title(store),
        verdict=verdict,
        tone=tone,
        reason=f"The others: {others}." if others else "",
        played=sections.played(store, keys),
        commands=[sweep_command(store)],
        notes=sections.notes(store, *_notes(store, keys)),
        sections=[
            Section("Results", [sweep_chart(shown, shown_keys), *tables]),
            sections.details(store),
        ],
    )
    return sections.Findings(page, summary, tables)


def _over_samples(store: Store, keys: list[str]) -> tuple[list[Row], list[str]] | None:
    """The cases and keys, where the samples of a file of gains take the place of seeds."""
    if not _has_samples_for_seeds(store, keys):
        return None
    others = _without(keys, _SAMPLE)
    cases: dict[tuple[str, ...], tuple[Row, list[Row]]] = {}
    for number, case in enumerate(store.plan.cases):
        labels = {key: case.labels[key] for key in others}
        _, rows = cases.setdefault(labels_of(labels, others), (labels, []))
        rows += [store.row(number)] if number in store.finished else []
    pooled = [labels | summarise(rows, MEASURES) | endings(rows) for labels, rows in cases.values()]
    return pooled, others


def _has_samples_for_seeds(store: Store, keys: list[str]) -> bool:
    return _SAMPLE in keys and len(store.plan.seeds) == 1


def _notes(store: Store, keys: list[str]) -> Iterator[str]:
    rows = store.rows()
    if _has_samples_for_seeds(store, keys):
        yield f"The means here are over {_SAMPLE}. results.csv has each sample by itself."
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
    if verdict := sections.unfinished(store):
        return verdict, "warning"
    certified, runs = sections.total(summary, "certified"), store.plan.runs
    if completed := sections.total(summary, "completed"):
        verdict = f"{completed:,} of {counted(runs, 'run')} completed their duration"
        others = f", and {certified:,} ended at a certified equilibrium" * bool(certified)
        return verdict + others, "good" if completed + certified == runs else "warning"
    cut_off = sections.total(summary, "cut_off")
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
    yield from sections.tracking_tables(summary, keys)
    if sections.total(summary, "completed") < sections.total(summary, "runs"):
        yield _cases_table(summary, keys)
    if any(case["messages"] for case in summary):
        note = (
            "The total includes the set-up, and the others do not. Under async the cost of an "
            "iteration depends on the period, so compare the cost of a consensus run."
        )
        yield sections.means_table("Messages between users", summary, keys, _SIGNALING, note)
    yield from sections.recovery_tables(summary, keys)


def _cases_table(summary: list[Row], keys: list[str]) -> Table:
    means = {name: SHOWN[name] for name in ("iterations", "time_s", "sum_throughput")}
    rows = [
        [
            *(*labels_of(case, keys), runs_text(case), case["cut_off"], case["proven"]),
            *(mean_text(case, name) for name in means),
            excess_share(case["worst_excess_max"]),
        ]
        for case in summary[: sections.LISTED_CASES]
    ]
    note = (
        "The share certified has its 95% Wilson interval. Of those runs, the ones cut off were "
        f"ended by a limit. {sections.MEANS_NOTE} The excess is the highest of any run."
    )
    if len(rows) < len(summary):
        note += f" These are the first {len(rows)} cases; summary.csv has all."
    columns = [*keys, "Certified", "Cut off", "Proven", *means.values(), "Worst excess"]
    return Table("Each case", columns, rows, note, text_columns=len(keys))
