"""The record of a run as a Result: its summary, its tables and its arrays."""

import contextlib
import copy
from typing import cast

import numpy as np

from ...game.analysis.real_sensing import play_frames
from ...game.goals.average import true_mean
from ...game.goals.goal import Snapshot
from ...transport.counts import sent_so_far
from ..errors import EmulatorError
from ..results.result import FORMAT, Result
from ..results.summary import AT_REST, RealSensing, Summary, timers_used
from ..scenario.ineffective_settings import overridden
from ..scenario.players.user_code import records_of
from ..scenario.setup import Setup
from ..system.version import VERSION
from .airtime import medium_summary, report_overload
from .engines.engine import Traffic
from .engines.load import lateness_notes
from .ineffective_faults import ineffective_fault_notes
from .judging.verdict import Verdict, finite
from .loop import Loop
from .traffic import faults_fired, journal_rows, link_rows, totals, user_counts

_INCOMPLETE = "The message counts are incomplete: some were lost with a host or a process."


def result_of(setup: Setup, loop: Loop) -> Result:
    """End the run, and return all that it has recorded."""
    verdict, traffic, observer, links = loop.end(), None, loop.observer, loop.state.links
    busy = loop.cpu and loop.cpu.busy()
    if observer.access:
        observer.access.finish(loop.now)
    while traffic is None:  # Each failure removes a process, so this ends.
        with contextlib.suppress(EmulatorError):
            traffic = loop.engine.traffic()
    solution, summary = observer.solution(), _summary(setup, loop, verdict, traffic, busy)
    if setup.scenario.has_game:
        _add_throughputs(summary, loop, solution["throughput"])
    else:
        _add_estimates(summary, setup, loop)
    report_overload(summary, setup.scenario, setup.uses_consensus)
    if not loop.keeps_details:
        return Result(setup, summary, solution, loop.trace.rows, {}, [], [], [])
    users = [
        {"user": user, "label": setup.graph.nodes[user]["label"]} | counts | observer.row_of(user)
        for user, counts in enumerate(user_counts(traffic, links, setup.instance.users))
    ]
    tables = users, link_rows(traffic, links), journal_rows(traffic)
    return Result(setup, summary, solution, loop.trace.rows, _history(loop), *tables)


def record_so_far(loop: Loop) -> Snapshot:
    """Return a snapshot, with the iterations, the history, the events and any verdict so far."""
    ending = None
    if access := loop.observer.access:
        access.pass_time(loop.now)
    if (verdict := loop.verdict) is not None:
        goal_gap, nash_gap = _gaps(loop, verdict)
        ending = {name: getattr(verdict, name) for name in ("status", "reason", "stopped_by")}
        ending |= {"nash_gap": nash_gap, "goal_gap": goal_gap}
    return loop.snapshot() | {
        "iterations": [dict(row) for row in loop.trace.rows],
        "history": _history(loop),
        "events": copy.deepcopy(loop.state.events),
        "verdict": ending,
    }


def _gaps(loop: Loop, verdict: Verdict) -> tuple[float | None, float | None]:
    """Return `goal_gap`, and `nash_gap`, which repeats it if the goal is the equilibrium."""
    gap = finite(verdict.assessment.gap) if verdict.assessment else None
    return gap, gap if loop.judge.goal.terms.gap_column == "nash_gap" else None


def _history(loop: Loop) -> dict[str, np.ndarray]:
    history = loop.trace.history() | loop.tracker.history() | loop.state.ranges.history()
    history |= loop.observer.access.history() if loop.observer.access else {}
    return history | loop.keyframes.arrays(loop.iteration)


def _summary(
    setup: Setup, loop: Loop, verdict: Verdict, traffic: Traffic, busy: float | None
) -> Summary:
    scenario, assessment, observer = setup.scenario, verdict.assessment, loop.observer
    links, spans = loop.state.links, (loop.iteration, observer.averages)
    signaling, channel_traffic = totals(traffic, links, setup.instance.users, *spans)
    timing = loop.engine.timing(loop.wall)
    clock = loop.now if scenario.engine_traits.has_network else None
    end = loop.trace.mark(clock or 0.0, _sent(loop, traffic))
    converged = verdict.status == "converged"
    ineffective = ineffective_fault_notes(setup, loop, traffic)
    notes = setup.notes + ineffective + lateness_notes(scenario, timing)
    violation = assessment.violation if assessment and scenario.has_game else None
    goal_gap, nash_gap = _gaps(loop, verdict)
    return {
        "format": FORMAT,
        "version": VERSION,
        "status": verdict.status,
        "reason": verdict.reason,
        "stopped_by": verdict.stopped_by,
        "in_own_code": verdict.in_own_code,
        "engine": scenario.engine,
        "algorithm": scenario.algorithm.name,
        "code": records_of(setup.classes),
        "iterations": loop.iteration,
        "goal": setup.goal_name,
        "goal_gap": goal_gap,
        "nash_gap": nash_gap,
        "nash_gap_bound": finite(assessment.gap_bound) if assessment else None,
        "proven": converged and bool(assessment and assessment.proven),
        "violation": finite(violation.share) if violation else None,
        "violated": violation.constraint if violation else None,
        "sum_throughput": None,
        "deviants": sorted(loop.state.deviants),
        "honest_throughput": None,
        "honest_throughput_at_goal": None,
        "tracking": loop.tracker.summary(loop.now),
        "early_stops": loop.early_stops,
        "averages": observer.averages,
        "rounds": observer.rounds,
        "signaling": signaling,
        "channel_traffic": channel_traffic,
        "faults": faults_fired(traffic, links, scenario.faults),
        "disagreement": {"price": observer.price_spread(), "sum": observer.sum_errors.worst},
        "audit": observer.sum_errors.audit() or (None if traffic.complete else _INCOMPLETE),
        "membership": observer.suspicions.summary(),
        "events": loop.state.events,
        "phases": loop.trace.phases.rows(end),
        "recovery": loop.trace.phases.recovery(end, converged and verdict.stopped_by in AT_REST),
        "waiting": loop.trace.waiting.summary(end),
        "damped_after": loop.trace.damped_after,
        "excess": observer.interference.summary(clock),
        "information_age": {name: ages.summary() for name, ages in loop.trace.ages.items()},
        "timers": timers_used(scenario),
        "journal": {"messages": len(traffic.journal.entries), "cut": traffic.journal.cut},
        "real_sensing": _real_sensing(setup, loop) if converged else None,
        "timing": {
            "startup_s": loop.startup,
            "run_s": loop.wall if clock is None else clock,
            "wall_s": loop.wall,
            "cpu_busy": busy,
            "time_scale": timing["time_scale"],
            "lateness": timing["lateness"],
        },
        "processes": loop.engine.processes(),
        "no_effect": overridden(scenario, setup.all_links) + ineffective,
        "notes": notes + _warnings(setup, loop, verdict, traffic),
        "medium": medium_summary(scenario.medium.radio, traffic.usage, signaling, *spans),
        "access": observer.access and observer.access.summary(),
    }


def _sent(loop: Loop, traffic: Traffic) -> dict[str, int]:
    return sent_so_far(traffic.counts.table[: len(loop.state.links)].sum(axis=0).tolist())


def _add_throughputs(summary: Summary, loop: Loop, throughput: np.ndarray) -> None:
    """Add the sum throughput, the honest users' part of it, and what deviants have cost them."""
    deviants = summary["deviants"]
    summary["sum_throughput"] = float(throughput.sum())
    summary["honest_throughput"] = float(np.delete(throughput, deviants).sum())
    if deviants and summary["status"] not in ("interrupted", "failed"):
        at_goal = np.delete(loop.tracker.at_the_goal(), deviants)
        summary["honest_throughput_at_goal"] = finite(at_goal.sum())


def _add_estimates(summary: Summary, setup: Setup, loop: Loop) -> None:
    """Add the keys of a run that only averages. Its `disagreement.sum` is the final error."""
    observer, playing = loop.observer, sorted(loop.state.playing)
    values, estimates = setup.values[playing], observer.estimates[playing]
    mean, known = true_mean(values) if playing else None, estimates[~np.isnan(estimates)]
    summary["protocol"], summary["true_mean"] = setup.scenario.consensus.protocol, mean
    summary["estimates"] = [finite(estimate) for estimate in observer.estimates]
    size = max(true_mean(np.abs(values)), 1e-300)
    error = max((abs(each - mean) / size for each in known.tolist()), default=None)
    summary["disagreement"] = {"price": None, "sum": error}
    summary["timing"]["setup_s"] = observer.set_up_at
    summary["timing"]["setup_wall_s"] = max(observer.set_up_wall - loop.started_at, 0.0)


def _real_sensing(setup: Setup, loop: Loop) -> RealSensing | None:
    if not (wanted := setup.scenario.real_sensing).frames:
        return None
    game, seed = (setup.instance, setup.rules, loop.observer.profile()), setup.scenario.seed
    return cast(RealSensing, play_frames(*game, wanted.frames, wanted.activity, seed))


def _warnings(setup: Setup, loop: Loop, verdict: Verdict, traffic: Traffic) -> list[str]:
    errors = loop.observer.sum_errors
    # Where users only average, the verdict already gives the error of an inexact protocol.
    notes = errors.notes() if setup.scenario.has_game or errors.audit() else []
    notes += loop.observer.access.notes() if loop.observer.access else []
    if setup.scenario.real_sensing.frames and verdict.status != "converged":
        notes.append("No frames of real sensing were played, since there is no equilibrium.")
    if (after := loop.trace.damped_after) is not None:
        notes.append(
            f"Best responses oscillated without dying down, so after iteration {after} some users "
            "responded to a running mean of their measurements. game.damping = false forbids that."
        )
    if overflow := int(traffic.counts.causes()["overflow"].sum()):
        notes.append(
            f"{overflow:,} messages were lost at a full socket buffer. The scenario did not ask "
            "for this loss."
        )
    sent = _sent(loop, traffic)
    if sent["membership"] > 2 * sum(
        sent[it] for it in ("data", "retransmission", "ack", "sensing")
    ):
        notes.append(
            f"{sent['membership']:,} of {sent['messages']:,} messages only kept up membership, as "
            "happens while users wait or look for neighbours. They raise the costs per iteration "
            "and per consensus run. signaling.by_kind in summary.json counts them separately."
        )
    if not traffic.complete:
        notes.append(_INCOMPLETE)
    return notes
