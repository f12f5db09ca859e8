"""The tables and remarks of a run's report. Each is None if the run has nothing for it."""

import numpy as np

from ....game.goals.builtin import terms_of
from ....game.model.profile import Profile, user_interference
from ....transport.faults.parser import parse_netem
from ...scenario.idle_settings import idle_settings
from ...scenario.write import bare_value, written_values
from ..metrics import COUNTS, METRICS
from ..result import Result
from ..summary import Counts, Phase
from ..wording import counted, duration, listed, number, percent
from . import outcome
from .page import Table
from .run_progress import events_of

_MOST_ROWS = 100
_BALANCE = ("sent", "duplicated", "delivered", "dropped", "in_flight")
_LINKS = {"control": "Between users", "measurement": "With the channel"}
_PHASE_COUNTS = {
    **{key: METRICS[key].label for key in ("iterations", "averages", "messages")},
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


def _counts(result: Result) -> dict[str, Counts]:
    """Return the counts of each kind of traffic that the run had, by its title."""
    traffic = result.summary["signaling"], result.summary["channel_traffic"]
    return {title: it for title, it in zip(_LINKS.values(), traffic, strict=True) if it["sent"]}


def balance_table(result: Result) -> Table | None:
    """Tabulate what became of all messages, and check that the counts add up."""
    if not (traffic := _counts(result)):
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
    """Tabulate the signaling for one consensus run, and for one iteration of a game."""
    counts, scenario = result.summary["signaling"], result.setup.scenario
    if not counts["sent"]:
        return None
    has_game = terms_of(result.summary["goal"]).has_game
    spans = {"Per consensus run": counts["per_average"]}
    if has_game:
        spans[f"Per iteration, {outcome.period_text(scenario)}"] = counts["per_iteration"]
    rows = [[title, *(cost[name] for name in COUNTS.values())] for title, cost in spans.items()]
    split = ", ".join(f"{number(sent)} {kind}" for kind, sent in counts["by_kind"].items() if sent)
    note = (
        f"A broadcast is one radio transmission, and a message to each neighbour. In all: {split}."
    )
    if has_game and scenario.schedule.kind == "async":
        note += (
            " An iteration is as many responses as there are users, whatever consensus does "
            "meanwhile, so its cost depends on the period. Compare the cost of a consensus run."
        )
    if result.summary["phases"]:
        note += " These means run across the events; the next table parts them."
    return Table("Cost, without set-up", ["", *(METRICS[key].label for key in COUNTS)], rows, note)


def airtime_table(result: Result) -> Table | None:
    """Tabulate the airtime and the energy of a run on a medium."""
    if not ((medium := result.summary["medium"]) and medium["frames"]):
        return None
    counts = result.summary["signaling"]
    spans = {"In all": counts, "Per consensus run": counts["per_average"]}
    spans["Per iteration"] = counts["per_iteration"]
    metrics = [METRICS[key] for key in ("airtime_s", "energy_j", "payload_bytes")]
    rows = [
        [span, *(it.text({"signaling": cost}) for it in metrics)] for span, cost in spans.items()
    ]
    note = (
        "Sums over all users; only the first row includes the set-up. Airtime counts each frame "
        "once. Energy is for sending and for hearing any frame, without idle listening. Content is "
        "the part of the bytes that holds summed values or an algorithm's own messages."
    )
    return Table("Cost on the air", ["", *(it.label for it in metrics)], rows, note)


def phases_table(result: Result) -> Table | None:
    """Tabulate the signaling in each phase between events."""
    phases = result.summary["phases"]
    if not phases or not result.summary["signaling"]["sent"]:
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


def _phase_name(phase: Phase) -> str:
    events = ", ".join(dict.fromkeys(phase["events"]))
    return f"{phase['state']} after {events}" if events else phase["state"]


def recovery_text(result: Result) -> str | None:
    """Say how long the recovery from the last event took."""
    recovery = result.summary["recovery"]
    return recovery and f"Recovery: {outcome.recovery_text(recovery, result.summary['goal'])}."


def faults_table(result: Result) -> Table | None:
    """Tabulate the configured link faults beside those that took place."""
    rows = []
    for key, title in _LINKS.items():
        if title in _counts(result):
            fired = result.summary["faults"][key]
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
    """Tabulate the dropped messages by cause."""
    causes = _CAUSES | (_MEDIUM_CAUSES if result.summary["medium"] else {})
    rows = [
        [title, *(counts["dropped_by"][cause] for cause in causes)]
        for title, counts in _counts(result).items()
        if counts["dropped"]
    ]
    return Table("Why messages were dropped", ["", *causes.values()], rows) if rows else None


def events_table(result: Result) -> Table | None:
    """Tabulate the events that took place."""
    events, rows = events_of(result), []
    for event in events[:_MOST_ROWS]:
        users = listed([outcome.label_of(result, user) for user in event["users"]], 12)
        rows.append(
            [event["action"], users or "all", duration(event["time_s"]), event["iteration"]]
        )
    note = _rest(len(events), "summary.json")
    columns = ["Action", "Users", "Time", "Iteration"]
    return Table("Events", columns, rows, note, 2, folded=len(rows) > 8) if rows else None


def _rest(rows: int, file: str) -> str:
    return f"The first {_MOST_ROWS} of {rows:,}; all are in {file}." if rows > _MOST_ROWS else ""


def excess_text(result: Result) -> str | None:
    """Say how far a global limit was exceeded on the way."""
    excess = result.summary["excess"]
    if not excess or not result.iterations:
        return None
    return f"The worst excess: {outcome.excess_text(excess)}."


def local_limits_text(result: Result) -> str | None:
    """Count the users at a local limit, which the chart of total interference cannot show."""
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
    return f"At the end a local limit binds for {bound:,} of {counted(len(shares), 'user')}."


def users_table(result: Result) -> Table:
    """Tabulate each user's final strategy, or its value and estimate under consensus alone."""
    solution, users = result.solution, len(result.setup.graph)
    columns = {
        "On the air": solution["active"].tolist(),
        "Throughput (bit/s/Hz)": solution["throughput"],
        "Power (mW)": 1e3 * solution["power"].sum(axis=1),
    }
    if result.setup.rules.senses:
        columns["Sensing (ms)"] = 1e3 * solution["sensing_time"]
        columns["False alarm"] = solution["false_alarm"]
    else:
        ratios = solution["sinr"].mean(axis=1).tolist()
        columns["Mean SINR (dB)"] = [10 * np.log10(ratio) if ratio else None for ratio in ratios]
    if not terms_of(result.summary["goal"]).has_game:
        columns = {"Value": solution["values"], "Estimate": result.summary.get("estimates", [])}
    sent = {row["user"]: row.get("sent") for row in result.users}
    rows = [
        [outcome.label_of(result, user), *(it[user] for it in columns.values()), sent.get(user)]
        for user in range(min(users, _MOST_ROWS))
    ]
    headings = ["User", *columns, "Messages sent"]
    return Table("Each user", headings, rows, _rest(users, "solution.npz"), folded=True)


def real_sensing_table(result: Result) -> Table | None:
    """Tabulate what the real detectors achieved, beside what the game assumes."""
    played = result.summary["real_sensing"]
    if not played or not played["rows"]:
        return None
    rows = [
        [
            _heading(str(row["quantity"])) + (f" ({row['unit']})" if row["unit"] else ""),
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
    """Tabulate the processes of a run on sockets."""
    processes = result.summary["processes"]
    rows = [[process["role"], str(process["pid"])] for process in processes[:_MOST_ROWS]]
    note = _rest(len(processes), "summary.json")
    return Table("Processes", ["Role", "Process id"], rows, note, 2, folded=True) if rows else None


def settings_table(result: Result) -> Table:
    """Tabulate the settings that had an effect on the run."""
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
