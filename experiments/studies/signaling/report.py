"""The report of `crswarm signaling`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...results.metrics import MEASURES
from ...results.reports.page import KeyFigure, Page, Section, Table, Tone
from ...results.result import Row
from ...results.summary import is_cut_off
from ...results.wording import counted, duration, excess_share, number
from ...scenario.settings.keys import KEYS
from ..base_scenario import study_command
from ..reports import notes as caveats
from ..reports import sections
from ..reports.airtime import airtime_tables, any_fits, fit_sentence, fit_table
from ..reports.estimates import count_text, is_certified, mean_text
from ..reports.sections import where
from ..sweep.plan import DEFAULTS
from ..sweep.store import Store
from .charts import per_iteration_chart, setup_chart, trade_off_chart
from .plan import GAMES, OWN, SILENT_GAME, SIZES

_PER_ITERATION = {
    "messages_per_iteration": "Messages",
    "broadcasts_per_iteration": "Broadcasts",
    "bytes_per_iteration": "Bytes",
    "rounds_per_iteration": "Rounds",
}
_SETUP = {"setup_messages": "Messages", "setup_broadcasts": "Broadcasts", "setup_bytes": "Bytes"}
_KINDS = {
    "data_per_iteration": "Data",
    "retransmission_per_iteration": "Repeats",
    "ack_per_iteration": "Acks",
    "membership_per_iteration": "Membership",
}
_DERIVED = ("rounds_per_iteration", *_KINDS, "paper_broadcasts", "paper_messages", "gain_percent")


def signaling_findings(store: Store) -> sections.Findings:
    summary = sections.summarise_cases(store, [*MEASURES, *_DERIVED], _derivation(store.rows()))
    summary = [case | {"floor": 2 * (case["size"] - 1)} for case in summary]
    sizes, own, games = (where(summary, part=part) for part in (SIZES, OWN, GAMES))
    verdict, tone = _verdict(store, own)
    totals = [_totals_table(own, _schedule(store)), _kinds_table(own)]
    totals += sections.recovery_tables(own, ["protocol"])
    per_iteration, setup = _sizes_table(sizes), _setup_table(sizes)
    gains, endings = _games_table(games, store), sections.endings_table(store)
    flat = caveats.flat_outcome_notes(where(store.rows(), part=GAMES), "the game and its signaling")
    page = Page(
        title=sections.title(store),
        verdict=verdict,
        tone=tone,
        reason=(
            f"Means for {counted(own[0]['size'], 'user')}, under the scenario's own schedule and "
            "faults. The total includes the set-up, and the cost of a consensus run does not. No "
            f"consensus run can do with fewer than 2(Q − 1) = {own[0]['floor']:,} messages."
        ),
        played=sections.played(store, ["consensus.protocol"]),
        commands=[study_command(store)],
        key_figures=[*(_key_figure(case, store) for case in own), sections.runs_figure(summary)],
        notes=sections.notes(store, *flat),
        sections=[
            Section("Under the scenario's own schedule and faults", totals),
            Section("In the paper's setting", [per_iteration_chart(sizes), per_iteration]),
            Section("Set-up", [setup_chart(sizes), setup]),
            Section("Throughput against signaling", [trade_off_chart(games), gains]),
            Section("Endings", [endings]),
            sections.details(store),
        ],
    )
    tables = [*totals, per_iteration, setup, gains, endings]
    return _with_medium(sections.Findings(page, summary, tables), store)


def _with_medium(found: sections.Findings, store: Store) -> sections.Findings:
    """On a medium, the first thing to know is what fits in a frame."""
    own, sizes = (where(store.rows(), part=part) for part in (OWN, SIZES))
    by_protocol = {name: where(own, protocol=name) for name in sections.distinct(own, "protocol")}
    if not (tables := airtime_tables("Protocol", by_protocol)) or sections.unfinished(store):
        return found
    tables.append(fit_table(sizes))
    settings, page = DEFAULTS | store.plan.settings, found.page
    page = replace(
        page,
        verdict=fit_sentence(sizes, settings["medium.radio"], settings["medium.access"]),
        tone=page.tone if any_fits(sizes) else "bad",
        reason=f"{page.verdict}. {page.reason}",
        notes=[
            *page.notes,
            "The runs in the paper's setting are on the medium too, with its delays and losses.",
        ],
        sections=[Section("On the air", tables), *page.sections],
    )
    return sections.Findings(page, found.summary, [*found.tables, *tables])


def _schedule(store: Store) -> str:
    return (DEFAULTS | store.plan.settings)["schedule.kind"]


def _derivation(rows: Sequence[Row]) -> Callable[[Row], Row]:
    silent = filter(is_certified, where(rows, part=GAMES, game=SILENT_GAME))
    baseline = {row["seed"]: row["sum_throughput"] for row in silent}

    def derive(row: Row) -> Row:
        iterations, rounds = max(row["iterations"], 1), row["rounds"] or 0
        derived = {name: row[name.removesuffix("_per_iteration")] / iterations for name in _KINDS}
        derived["rounds_per_iteration"] = rounds * row["averages"] / iterations
        if row["part"] == SIZES and row["protocol"] == "finite-time":  # Its rounds are max L_q.
            derived["paper_broadcasts"] = row["size"] * (rounds + 1)
            derived["paper_messages"] = row["arcs"] * (rounds + 1)
        # Paired by seed: instances differ far more than games do.
        if row["part"] == GAMES and baseline.get(row["seed"]):
            derived["gain_percent"] = 100 * (row["sum_throughput"] / baseline[row["seed"]] - 1)
        return derived

    return derive


def _verdict(store: Store, own: Sequence[Row]) -> tuple[str, Tone]:
    if verdict := sections.unfinished(store):
        return verdict, "warning"
    if not any(case["certified"] for case in own):
        return "No protocol reached a certified equilibrium", "bad"
    clauses = [
        f"{mean_text(case, 'messages')} with {case['protocol']}"
        + f" (certified: {_count(case)})" * (case["certified"] - case["cut_off"] < case["runs"])
        for case in own
    ]
    at_rest = all(is_certified(row) and not is_cut_off(row) for row in store.rows())
    return f"Messages to the equilibrium: {', '.join(clauses)}", "good" if at_rest else "warning"


def _key_figure(case: Row, store: Store) -> KeyFigure:
    detail = f"{number(case['messages_per_iteration'])} per iteration"
    if _schedule(store) == "async":
        detail += f", at a period of {duration(case['period_s'])}"
    label = f"Messages per consensus run, {case['protocol']}"
    return KeyFigure(label, mean_text(case, "messages_per_average"), detail)


def _table(
    title: str, cases: Sequence[Row], labels: dict[str, str], means: dict[str, str], note: str
) -> Table:
    rows = [
        [*(case[name] for name in labels), _count(case), *(mean_text(case, n) for n in means)]
        for case in cases
    ]
    return Table(title, [*labels.values(), "Certified", *means.values()], rows, note)


def _count(case: Row) -> str:
    return count_text(case) + f", {case['cut_off']:,} cut off" * bool(case["cut_off"])


def _sizes_table(cases: Sequence[Row]) -> Table:
    return _table(
        "Per iteration, in the paper's setting: jacobi over perfect links",
        cases,
        {"protocol": "Protocol", "size": "Q", "floor": "2(Q−1)"},
        _PER_ITERATION | {"paper_broadcasts": "Q(max L+1)"},
        "An iteration has one consensus run here. A broadcast is one transmission, and a message "
        "one copy for one neighbour; acks count. The paper's Q(max L_q + 1) broadcasts apply to "
        "finite-time alone, with L_q as measured.",
    )


def _setup_table(cases: Sequence[Row]) -> Table:
    labels = {"protocol": "Protocol", "size": "Q"}
    return _table("Set-up, paid once for a network", cases, labels, _SETUP, "")


def _totals_table(cases: Sequence[Row], schedule: str) -> Table:
    means = {"messages": "In all", "messages_per_average": "Per consensus run"}
    note = sections.MEANS_NOTE
    if schedule == "async":
        means["period_s"] = "Period (s)"
        note += (
            " An iteration is as many responses as there are users, whatever consensus does "
            "meanwhile, so its cost depends on the period, and the paper's count does not apply."
        )
    means |= {"messages_per_iteration": "Per iteration", "iterations": "Iterations"}
    title = f"Messages to the equilibrium, under {schedule} and the scenario's faults"
    return _table(title, cases, {"protocol": "Protocol"}, means, note)


def _kinds_table(cases: Sequence[Row]) -> Table:
    return _table(
        "Per iteration of those runs",
        cases,
        {"protocol": "Protocol"},
        dict([*_PER_ITERATION.items()][:3]) | _KINDS,
        "The last four split the messages by kind.",
    )


def _games_table(cases: Sequence[Row], store: Store) -> Table:
    means = {
        "sum_throughput": "Throughput",
        "gain_percent": "Gain (%)",
        "iterations": "Iterations",
        "messages": "Messages",
        "bytes": "Bytes",
    }
    table = _table(
        f"Each game to its equilibrium, with {cases[0]['protocol']} in the paper's setting",
        cases,
        {"game": "Limits, sensing"},
        means,
        "Throughput is the sum in bit/s/Hz. The gain is over the game without signaling (local, "
        f"free), on the seeds where both were certified. {_limit_text(store)} Messages and bytes "
        "include the set-up. The excess is the highest of any run.",
    )
    excesses = (excess_share(case["worst_excess_max"]) for case in cases)
    rows = [[*row, excess] for row, excess in zip(table.rows, excesses, strict=True)]
    return replace(table, columns=[*table.columns, "Worst excess"], rows=rows)


def _limit_text(store: Store) -> str:
    pooled = store.plan.cases[-1].changes.get("radio.global_limit")
    if pooled is None:
        return "Both kinds of limit come from radio.instance."
    level = f"{KEYS['radio.global_limit'].parse(pooled):.4g} dB"
    return f"The global limit here is the sum of the local ones, {level}, not radio.global_limit."
