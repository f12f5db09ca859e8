"""The report of `crswarm signaling`."""

from collections.abc import Callable, Sequence

from ...results.metrics import MEASURES, METRICS
from ...results.reports.page import KeyFigure, Section, Table, Tone
from ...results.result import Row
from ...results.summary import is_cut_off
from ...results.wording import counted, duration, number
from ...scenario.settings.keys import KEYS
from ..base_scenario import PAPERS_PROTOCOL
from ..reports.airtime import airtime_table, fit_sentence, fit_table, fits
from ..reports.estimates import (
    count_text,
    grouped,
    mean_text,
    split_by,
    summarise_cases,
    total,
    where,
)
from ..reports.notes import flat_outcome_notes
from ..reports.page import Findings, runs_figure, study_page
from ..reports.tables import KINDS, MEANS_NOTE, cases_table, recovery_table
from ..sweep.store import Store, is_certified
from .charts import PER_ITERATION, SETUP, per_iteration_chart, setup_chart, trade_off_chart
from .plan import GAMES, OWN, SIZES

# The kinds of message, by the column that has their number per iteration.
_KINDS = {f"{kind}_per_iteration": kind for kind in KINDS}
_DERIVED = ("rounds_per_iteration", *_KINDS, "paper_broadcasts", "paper_messages", "gain_percent")
_COUNTS = ("share", "cut_off")


def signaling_findings(store: Store) -> Findings:
    """Return the report and the summary of a signaling study."""
    runs = store.rows()
    summary = summarise_cases(store, [*MEASURES, *_DERIVED], _derivation(store))
    summary = [case | {"floor": 2 * (case["size"] - 1)} for case in summary]
    sizes, own, games = (where(summary, part=part) for part in (SIZES, OWN, GAMES))
    totals = [_totals_table(store, own), _kinds_table(store, own)]
    totals += [recovery_table(store, own, ["protocol"])]
    setup = cases_table(
        store, "Set-up, paid once for a network", sizes, ["protocol", "size"], SETUP
    )
    sections = [
        Section("Under the scenario's own schedule and faults", totals),
        Section(
            "In the paper's setting",
            [per_iteration_chart(store, sizes), _sizes_table(store, sizes)],
        ),
        Section("Set-up", [setup_chart(store, sizes), setup]),
        Section(
            "Throughput against signaling", [trade_off_chart(games), _games_table(store, games)]
        ),
    ]
    verdict, tone = _verdict(store, own)
    reason = (
        f"Means for {counted(own[0]['size'], 'user')}, under the scenario's own schedule and "
        "faults. The total includes the set-up, and the cost of a consensus run does not. No "
        f"consensus run can do with fewer than 2(Q − 1) = {own[0]['floor']:,} messages."
    )
    notes = flat_outcome_notes(where(runs, part=GAMES), "the game and its signaling")
    airtime = airtime_table("Protocol", split_by(where(runs, part=OWN), "protocol"))
    if airtime and len(runs) == store.plan.runs:  # On a medium, the headline is what fits a frame.
        sized, reason = where(runs, part=SIZES), f"{verdict}. {reason}"
        verdict = fit_sentence(sized, *map(store.plan.setting, ("medium.radio", "medium.access")))
        tone = tone if any(map(fits, grouped(sized, ["protocol", "size"]))) else "bad"
        notes.append(
            "The runs in the paper's setting are on the medium too, with its delays and losses."
        )
        sections.insert(0, Section("On the air", [airtime, fit_table(sized)]))
    figures = [_key_figure(store, case) for case in own]
    figures.append(runs_figure(store, summary, total(summary, "cut_off")))
    varied = ["consensus.protocol"]
    page = study_page(store, (verdict, tone), reason, varied, sections, notes, figures)
    return Findings(page, summary)


def _derivation(store: Store) -> Callable[[Row], Row]:
    """Return the function that computes the `_DERIVED` values of a certified run."""
    first = next(case.labels for case in store.plan.cases if case.labels["part"] == GAMES)
    plainest = filter(is_certified, where(store.rows(), **first))
    baseline = {row["seed"]: row["sum_throughput"] for row in plainest}

    def derive(row: Row) -> Row:
        iterations, rounds = max(row["iterations"], 1), row["rounds"] or 0
        derived = {name: row[kind] / iterations for name, kind in _KINDS.items()}
        derived["rounds_per_iteration"] = rounds * row["averages"] / iterations
        if row["part"] == SIZES and row["protocol"] == PAPERS_PROTOCOL:  # Its rounds are max L_q.
            derived["paper_broadcasts"] = row["size"] * (rounds + 1)
            derived["paper_messages"] = row["arcs"] * (rounds + 1)
        # The gain is paired by seed, because instances differ far more than games do.
        if row["part"] == GAMES and baseline.get(row["seed"]):
            derived["gain_percent"] = 100 * (row["sum_throughput"] / baseline[row["seed"]] - 1)
        return derived

    return derive


def _verdict(store: Store, own: Sequence[Row]) -> tuple[str, Tone]:
    if not total(own, "certified"):
        return f"No protocol reached a {store.terms.target}", "bad"
    clauses = []
    for case in own:
        count = count_text(case) + f", {case['cut_off']:,} cut off" * bool(case["cut_off"])
        caveat = f" ({store.met}: {count})" * (case["at_rest"] < case["runs"])
        clauses.append(f"{mean_text(case, 'messages')} with {case['protocol']}{caveat}")
    at_rest = all(is_certified(row) and not is_cut_off(row) for row in store.rows())
    verdict = f"Messages to a {store.terms.target}: {', '.join(clauses)}"
    return verdict, "good" if at_rest else "warning"


def _key_figure(store: Store, case: Row) -> KeyFigure:
    detail = f"{number(case['messages_per_iteration'])} per iteration"
    if case["period_s"] is not None and store.plan.setting("schedule.kind") == "async":
        detail += f", at a period of {duration(case['period_s'])}"
    label = f"{METRICS['messages_per_average'].label}, {case['protocol']}"
    return KeyFigure(label, mean_text(case, "messages_per_average"), detail)


def _sizes_table(store: Store, cases: Sequence[Row]) -> Table:
    title = "Per iteration, in the paper's setting: jacobi over perfect links"
    columns = ["size", "floor", *_COUNTS, *PER_ITERATION, "paper_broadcasts"]
    note = (
        "An iteration has one consensus run here. A broadcast is one transmission, and a message "
        "one copy for one neighbour; acks count. The paper's Q(max L_q + 1) broadcasts apply to "
        "finite-time alone, with L_q as measured."
    )
    return cases_table(store, title, cases, ["protocol"], columns, note, " per iteration")


def _totals_table(store: Store, cases: Sequence[Row]) -> Table:
    schedule, note = store.plan.setting("schedule.kind"), MEANS_NOTE
    columns = [*_COUNTS, "messages", "messages_per_average", "messages_per_iteration", "iterations"]
    if schedule == "async":
        columns.append("period_s")
        note += (
            " An iteration is as many responses as there are users, whatever consensus does "
            "meanwhile, so its cost depends on the period, and the paper's count does not apply."
        )
    title = f"Messages to a {store.terms.target}, under {schedule} and the scenario's faults"
    return cases_table(store, title, cases, ["protocol"], columns, note, "Messages ")


def _kinds_table(store: Store, cases: Sequence[Row]) -> Table:
    title, note = "Per iteration of those runs", "The last four split the messages by kind."
    columns = [*PER_ITERATION[:3], *_KINDS]
    return cases_table(store, title, cases, ["protocol"], columns, note, " per iteration")


def _games_table(store: Store, cases: Sequence[Row]) -> Table:
    limits = "Both kinds of limit come from radio.instance."
    if (pooled := store.plan.cases[-1].changes.get("radio.global_limit")) is not None:
        level = f"{KEYS['radio.global_limit'].parse(pooled):.4g} dB"
        limits = f"The global limit is the sum of the local ones, {level}, not radio.global_limit."
    title = f"Each game to its goal, with {cases[0]['protocol']} in the paper's setting"
    columns = [*_COUNTS, "sum_throughput", "gain_percent", "iterations", "messages", "bytes"]
    note = (
        f"The gain in throughput is over the first game ({cases[0]['game']}), on the seeds where "
        f"both met the goal. {limits} Messages and bytes include the set-up."
    )
    return cases_table(store, title, cases, ["game"], [*columns, "worst_excess_max"], note)
