"""The tables of a run's report. Each is None where the run has nothing to put in it."""

from typing import Any

import numpy as np

from ....game.model.profile import Profile, user_interference
from ....transport.faults.parser import parse_netem
from ...scenario.consistency import idle_settings
from ...scenario.write import bare_value, written_values
from ..result import Result, Row
from ..wording import counted, duration, number, percent
from . import outcome
from .page import Table
from .run_progress import events_of
from .run_users import label_of

_MOST_ROWS = 100
_BALANCE = ("sent", "duplicated", "delivered", "dropped", "in_flight")
_TRAFFIC = {"signaling": "Between users", "channel_traffic": "With the channel"}
_LINKS = {"control": "Between users", "measurement": "With the channel"}
_PHASE_COUNTS = {
    "iterations": "Iterations",
    "averages": "Consensus runs",
    "messages": "Messages",
    "setup": "Of them set-up",
    "per_average": "Per consensus run",
    "per_iteration": "Per iteration",
}
_CAUSES = {
    "loss": "Lost",
    "corrupt": "Corrupted",
    "limit": "Over limit",
    "cut": "Link cut",
    "offline": "Offline",
    "overflow": "Overflow",
    "killed": "Killed",
}
_MEDIUM_CAUSES = {"collision": "Collided", "queue": "Radio queue", "busy": "Channel busy"}


def figure_of(result: Result, *path: str) -> Any:
    """A value deep in the summary, or None where the run did not get that far."""
    value: Any = result.summary
    for name in path:
        value = (value or {}).get(name)
    return value


def _counts(result: Result) -> dict[str, dict[str, Any]]:
    used = [key for key in _TRAFFIC if figure_of(result, key, "sent")]
    return {_TRAFFIC[key]: result.summary[key] for key in used}


def balance_table(result: Result) -> Table | None:
    traffic = _counts(result)
    if not traffic:
        return None
    names = (*_BALANCE, "broadcasts", "bytes", "rejected")
    rows = [[title, *(counts[name] for name in names)] for title, counts in traffic.items()]
    note = "The counts balance: sent + duplicated = delivered + dropped + in flight."
    if any(sum(row[1:3]) != sum(row[3:6]) for row in rows):
        note = "The counts do not balance: sent + duplicated ≠ delivered + dropped + in flight."
    if not all(counts["complete"] for counts in traffic.values()):
        note += " They are incomplete, since some counters were lost."
    return Table("Message counts", ["Messages", *map(_heading, names)], rows, note)


def _heading(name: str) -> str:
    return name.replace("_", " ").capitalize()


def cost_table(result: Result) -> Table | None:
    if not figure_of(result, "signaling", "sent"):
        return None
    spans = {
        "per_average": "Per consensus run",
        "per_iteration": f"Per iteration, {outcome.period_text(result.setup.scenario)}",
    }
    names = ("sent", "broadcasts", "bytes")
    rows = [
        [title, *(figure_of(result, "signaling", span, name) for name in names)]
        for span, title in spans.items()
    ]
    kinds = result.summary["signaling"]["by_kind"]
    split = ", ".join(f"{number(count)} {kind}" for kind, count in kinds.items())
    note = (
        f"A broadcast is one radio transmission, and a message to each neighbour. In all: {split}."
    )
    if result.setup.scenario.schedule.kind == "async":
        note += (
            " An iteration is as many responses as there are users, whatever consensus does "
            "meanwhile, so its cost depends on the period. Compare the cost of a consensus run."
        )
    if figure_of(result, "phases"):
        note += " These means run across the events; the next table parts them."
    return Table("Cost, without set-up", ["", "Messages", "Broadcasts", "Bytes"], rows, note)


def phases_table(result: Result) -> Table | None:
    phases = figure_of(result, "phases")
    if not phases or not figure_of(result, "signaling", "sent"):
        return None
    rows = [
        [
            _phase_name(phase),
            *(duration(phase[name]) for name in ("start_s", "duration_s")),
            *(phase[name] for name in _PHASE_COUNTS),
        ]
        for phase in phases[:_MOST_ROWS]
    ]
    note = (
        "The swarm is recovering until a whole group has finished a consensus run again. The last "
        f"two columns are messages without set-up. {_rest(len(phases), 'summary.json')}"
    )
    columns = ["Phase", "From", "Lasted", *_PHASE_COUNTS.values()]
    return Table("Cost before and after events", columns, rows, note, folded=len(rows) > 8)


def _phase_name(phase: Row) -> str:
    events = ", ".join(dict.fromkeys(phase["events"]))
    return f"{phase['state']} after {events}" if events else phase["state"]


def recovery_text(result: Result) -> str | None:
    recovery = figure_of(result, "recovery")
    return recovery and f"Recovery: {outcome.recovery_text(recovery)}."


def faults_table(result: Result) -> Table | None:
    rows = []
    for (key, title), traffic in zip(_LINKS.items(), _TRAFFIC, strict=True):
        if figure_of(result, traffic, "sent") and (fired := figure_of(result, "faults", key)):
            link = parse_netem(fired["configured"])
            configured = [percent(link.mean_loss), duration(link.delay)]
            configured += map(percent, (link.duplicate, link.corrupt, link.reorder))
            counts = [fired[name] for name in ("duplicated", "corrupted", "reordered")]
            loss = f"{percent(fired['loss_rate'])} ({number(fired['lost'])})"
            rows += [
                [title, f"configured: {fired['configured']}", *configured, link.limit],
                ["", "fired", loss, duration(fired["mean_delay_s"]), *counts, fired["over_limit"]],
            ]
    columns = ["Links", "", "Loss", "Mean delay", "Duplicate", "Corrupt", "Reorder", "Limit"]
    note = "Whole numbers beside “fired” count messages."
    if len({link.get("netem") for link in result.links}) > 1:
        note += " Some links have faults of their own; links.csv lists them."
    return Table("Configured and fired", columns, rows, note, text_columns=2) if rows else None


def drops_table(result: Result) -> Table | None:
    causes = _CAUSES | (_MEDIUM_CAUSES if figure_of(result, "medium") else {})
    rows = [
        [title, *(counts["dropped_by"][cause] for cause in causes)]
        for title, counts in _counts(result).items()
        if counts["dropped"]
    ]
    return Table("Why messages were dropped", ["", *causes.values()], rows) if rows else None


def events_table(result: Result) -> Table | None:
    events = events_of(result)
    rows = [
        [
            event["action"],
            _names(result, event["users"]),
            duration(event["time_s"]),
            event["iteration"],
        ]
        for event in events[:_MOST_ROWS]
    ]
    note = _rest(len(events), "summary.json")
    columns = ["Action", "Users", "Time", "Iteration"]
    return Table("Events", columns, rows, note, 2, folded=len(rows) > 8) if rows else None


def _names(result: Result, users: list[int], most: int = 12) -> str:
    names = ", ".join(label_of(result, user) for user in users[:most]) or "all"
    return names + (f" and {len(users) - most:,} more" if len(users) > most else "")


def _rest(rows: int, file: str) -> str:
    return f"The first {_MOST_ROWS} of {rows:,}; all are in {file}." if rows > _MOST_ROWS else ""


def excess_text(result: Result) -> str | None:
    excess = figure_of(result, "excess")
    if not excess or not result.iterations:
        return None
    return f"The worst excess: {outcome.excess_text(excess)}."


def local_limits_text(result: Result) -> str | None:
    """The chart's sum hides this: a user may be at its limit while the sum is far below."""
    instance, rules, solution = result.setup.instance, result.setup.rules, result.solution
    if not (
        result.converged and rules.has_local_limits and np.isfinite(instance.local_limit).any()
    ):
        return None
    profile = Profile.of(solution)
    radios = map(instance.radio, np.flatnonzero(profile.active).tolist())
    shares = [
        max(user_interference(radio, rules, profile.strategy(radio.user)) / radio.local_limit)
        for radio in radios
    ]
    bound = sum(share >= 1 - rules.violation_tolerance for share in shares)
    return (
        f"At the equilibrium a local limit binds for {bound:,} of {counted(len(shares), 'user')}."
    )


def users_table(result: Result) -> Table:
    solution, users = result.solution, result.setup.instance.users
    traffic = {row["user"]: row for row in result.users}
    rows = [
        [
            label_of(result, user),
            bool(solution["active"][user]),
            solution["throughput"][user],
            1e3 * solution["power"][user].sum(),
            1e3 * solution["sensing_time"][user],
            solution["false_alarm"][user],
            traffic.get(user, {}).get("sent"),
        ]
        for user in range(min(users, _MOST_ROWS))
    ]
    columns = ["User", "On the air", "Throughput (bit/s/Hz)", "Power (mW)", "Sensing (ms)"]
    columns += ["False alarm", "Messages sent"]
    return Table("Each user", columns, rows, _rest(users, "solution.npz"), folded=True)


def real_sensing_table(result: Result) -> Table | None:
    played = figure_of(result, "real_sensing")
    if not played or not played["rows"]:
        return None
    rows = [
        [
            _heading(row["quantity"]) + (f" ({row['unit']})" if row["unit"] else ""),
            row["realised"],
            None if row["low"] is None else f"{number(row['low'])} to {number(row['high'])}",
            row["exact"],
            row["gaussian"],
        ]
        for row in played["rows"]
    ]
    interval = f"{percent(played['confidence'])} interval"
    note = (
        f"Each primary is on in {percent(played['activity'])} of the frames. The detectors take "
        f"{number(played['fewest_samples'])} to {number(played['most_samples'])} samples. The game "
        "assumes the Gaussian law."
    )
    title = f"{counted(played['frames'], 'frame')} played with the detector's exact law"
    return Table(title, ["", "Realised", interval, "Exact law", "Gaussian law"], rows, note)


def processes_table(result: Result) -> Table | None:
    processes = figure_of(result, "processes") or []
    rows = [[process["role"], str(process["pid"])] for process in processes[:_MOST_ROWS]]
    note = _rest(len(processes), "summary.json")
    return Table("Processes", ["Role", "Process id"], rows, note, 2, folded=True) if rows else None


def settings_table(result: Result) -> Table:
    setup = result.setup
    idle = idle_settings(setup.scenario)
    rows = [
        [name, _setting(value) + (" (automatic)" if name in setup.automatic else "")]
        for name, value in written_values(setup.scenario).items()
        if name not in idle
    ]
    note = "Settings with no effect on this run are left out; scenario.toml has them all."
    return Table("Settings", ["Setting", "Value"], rows, note, 2, folded=True)


def _setting(value: object, longest: int = 300) -> str:
    text = bare_value(value)
    return text if len(text) <= longest else text[:longest] + "…"
