"""The report of `crswarm signaling`."""

from collections.abc import Callable, Sequence

from ..results.reports.page import KeyFigure, Page, Section, Table, Tone
from ..results.reports.wording import counted, number
from ..results.result import Row
from . import findings
from .base_scenario import study_command
from .estimates import count_text, is_certified, mean_text
from .findings import where
from .signaling import GAMES, OWN, SILENT_GAME, SIZES
from .signaling_charts import per_iteration_chart, setup_chart, trade_off_chart
from .store import Store
from .trial import MEASURES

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


def signaling_findings(store: Store) -> findings.Findings:
    summary = findings.summarise_cases(store, [*MEASURES, *_DERIVED], _derivation(store.rows()))
    summary = [case | {"floor": 2 * (case["size"] - 1)} for case in summary]
    sizes, own, games = (where(summary, part=part) for part in (SIZES, OWN, GAMES))
    headline = where(sizes, size=own[0]["size"])
    verdict, tone = _verdict(store, headline)
    tables = [_sizes_table(sizes), _setup_table(sizes), _own_table(own), _games_table(games)]
    page = Page(
        title=findings.title(store),
        verdict=verdict,
        tone=tone,
        reason=(
            f"For {counted(own[0]['size'], 'user')} in the paper's setting: the jacobi schedule "
            "over perfect links, with one consensus run an iteration. Set-up is counted apart. "
            f"No protocol can do with fewer than 2(Q − 1) = {own[0]['floor']:,} messages."
        ),
        commands=[study_command(store)],
        key_figures=[*map(_key_figure, headline), findings.runs_figure(summary)],
        notes=store.plan.notes,
        sections=[
            Section("Cost of an iteration", [per_iteration_chart(sizes), tables[0]]),
            Section("Set-up", [setup_chart(sizes), tables[1]]),
            Section("Under the scenario's own faults", [tables[2]]),
            Section("Throughput against signaling", [trade_off_chart(games), tables[3]]),
            findings.details(store),
        ],
    )
    return findings.Findings(page, summary, tables)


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


def _verdict(store: Store, headline: Sequence[Row]) -> tuple[str, Tone]:
    if verdict := findings.unfinished(store):
        return verdict, "warning"
    costs = {
        case["protocol"]: case["messages_per_iteration"] for case in headline if case["certified"]
    }
    if not costs:
        return "No protocol reached a certified equilibrium", "bad"
    (first, least), *others = sorted(costs.items(), key=lambda cost: cost[1])
    clauses = [
        f"{least:,.0f} messages with {first}",
        *(f"{n:,.0f} with {name}" for name, n in others),
    ]
    tone = "good" if all(map(is_certified, store.finished.values())) else "warning"
    return f"An iteration costs {', '.join(clauses)}", tone


def _key_figure(case: Row) -> KeyFigure:
    messages, broadcasts, size, _ = (number(case[name]) for name in _PER_ITERATION)
    return KeyFigure(
        f"Messages with {case['protocol']}", messages, f"{broadcasts} broadcasts, {size} B"
    )


def _table(
    title: str, cases: Sequence[Row], labels: dict[str, str], means: dict[str, str], note: str
) -> Table:
    rows = [
        [*(case[name] for name in labels), count_text(case), *(mean_text(case, n) for n in means)]
        for case in cases
    ]
    return Table(title, [*labels.values(), "Certified", *means.values()], rows, note)


def _sizes_table(cases: Sequence[Row]) -> Table:
    return _table(
        "Per iteration, in the paper's setting",
        cases,
        {"protocol": "Protocol", "size": "Q", "floor": "2(Q−1)"},
        _PER_ITERATION | {"paper_broadcasts": "Q(max L+1)"},
        "A broadcast is one transmission, and a message one copy for one neighbour; acks "
        "count. The paper's Q(max L_q + 1) broadcasts apply to finite-time alone, with L_q as "
        f"measured. {findings.MEANS_NOTE}",
    )


def _setup_table(cases: Sequence[Row]) -> Table:
    labels = {"protocol": "Protocol", "size": "Q"}
    return _table("Set-up, paid once for a network", cases, labels, _SETUP, "")


def _own_table(cases: Sequence[Row]) -> Table:
    return _table(
        "Per iteration, under the scenario's own schedule and faults",
        cases,
        {"protocol": "Protocol"},
        dict([*_PER_ITERATION.items()][:3]) | _KINDS,
        "The last four split the messages by kind. Under async an iteration need not have exactly "
        "one consensus run, so the paper's count does not apply.",
    )


def _games_table(cases: Sequence[Row]) -> Table:
    means = {
        "sum_throughput": "Throughput",
        "gain_percent": "Gain (%)",
        "iterations": "Iterations",
        "messages": "Messages",
        "bytes": "Bytes",
    }
    return _table(
        f"Each game to its equilibrium, with {cases[0]['protocol']}",
        cases,
        {"game": "Limits, sensing"},
        means,
        "Throughput is the sum in bit/s/Hz. The gain is over the game without signaling (local, "
        "free), on the seeds where both were certified. A global limit is the sum of the local "
        "ones, unless radio.instance gives it. Messages and bytes include the set-up.",
    )
