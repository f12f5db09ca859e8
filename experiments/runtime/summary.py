"""The state of a run in the words of its folder: a snapshot on the way, a Result at the end."""

import contextlib
import copy
from typing import Any

import numpy as np

from ...game.analysis.real_sensing import play_frames
from ...game.model.profile import primary_interference, thresholds, throughputs
from ...transport.counts import sent_so_far
from ..errors import EmulatorError
from ..results.result import FORMAT, Result
from ..results.summary import AT_REST, timers_used
from ..scenario.ineffective_settings import overridden
from ..scenario.setup import Setup
from ..scenario.user_code import records_of
from ..system.version import VERSION
from .airtime import medium_summary, with_overload
from .engines.clocks import lateness_notes
from .engines.engine import Traffic
from .ineffective_faults import unfired_notes
from .judging.verdict import Verdict
from .loop import Loop
from .traffic import faults_fired, journal_rows, link_rows, totals, user_counts


def snapshot_of(setup: Setup, loop: Loop) -> dict[str, Any]:
    instance, observer = loop.observer.world.instance, loop.observer
    arrays = _solution(setup, loop)
    arrays |= {name: array for name, array in instance.to_arrays().items() if "gain" in name}
    counted = (loop.state.links, instance.users, loop.iteration, observer.averages)
    return {
        "time_s": loop.engine.clock(),
        "iteration": loop.iteration,
        "gain": None,
        "weight": instance.weight.copy(),
        "position": observer.world.position,
        "arcs": np.reshape(loop.state.arcs(), (-1, 2)).astype(int),
        **{name: array.copy() for name, array in arrays.items()},
        "interference": primary_interference(instance, setup.rules, observer.profile()),
        **totals(loop.engine.traffic(), *counted),
    }


def result_of(setup: Setup, loop: Loop) -> Result:
    """This ends the run."""
    verdict, traffic, observer, links = loop.end(), None, loop.observer, loop.state.links
    busy = loop.cpu and loop.cpu.busy()
    while traffic is None:  # Each failure removes a process, so this ends.
        with contextlib.suppress(EmulatorError):
            traffic = loop.engine.traffic()
    users = [
        {"user": user, "label": setup.graph.nodes[user]["label"]} | counts | observer.row_of(user)
        for user, counts in enumerate(user_counts(traffic, links, setup.instance.users))
    ]
    solution = _solution(setup, loop)
    summary = _summary(setup, loop, verdict, traffic, busy, float(solution["throughput"].sum()))
    tables = users, link_rows(traffic, links), journal_rows(traffic)
    return Result(setup, summary, solution, loop.trace.rows, _history(loop), *tables)


def record_so_far(setup: Setup, loop: Loop) -> dict[str, Any]:
    verdict = loop.verdict
    return snapshot_of(setup, loop) | {
        "iterations": [dict(row) for row in loop.trace.rows],
        "history": _history(loop),
        "events": copy.deepcopy(loop.state.events),
        "verdict": verdict and _ending(verdict),
    }


def _ending(verdict: Verdict) -> dict[str, Any]:
    words = {name: getattr(verdict, name) for name in ("status", "reason", "stopped_by")}
    return words | {"nash_gap": _finite(verdict.certificate and verdict.certificate.nash_gap)}


def _history(loop: Loop) -> dict[str, np.ndarray]:
    history = loop.trace.history() | loop.tracker.history() | loop.state.ranges.history()
    return history | loop.keyframes.arrays(loop.iteration)


def _solution(setup: Setup, loop: Loop) -> dict[str, np.ndarray]:
    instance, profile = loop.observer.world.instance, loop.observer.profile()
    return {
        "power": profile.power_on_air(),
        "sensing_time": profile.sensing_time,
        "false_alarm": profile.false_alarm,
        "threshold": thresholds(instance, setup.rules, profile),
        "price": profile.price,
        "user_price": loop.observer.user_price,
        "active": profile.active,
        "throughput": throughputs(instance, profile),
    } | ({} if profile.carrier_price is None else {"carrier_price": profile.carrier_price})


def _summary(
    setup: Setup, loop: Loop, verdict: Verdict, traffic: Traffic, busy: float | None, rate: float
) -> dict[str, Any]:
    scenario, certificate, observer = setup.scenario, verdict.certificate, loop.observer
    timing = loop.engine.timing(loop.wall)
    clock = None if not scenario.engine_traits.has_network else loop.engine.clock()
    sent = sent_so_far(traffic.counts.table[: len(loop.state.links)])
    at_equilibrium = verdict.status == "converged" and verdict.stopped_by in AT_REST
    unfired = unfired_notes(setup, loop, traffic)
    warnings = _warnings(setup, loop, verdict, traffic)
    summary = {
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
        "nash_gap": _finite(certificate and certificate.nash_gap),
        "nash_gap_bound": _finite(certificate and certificate.nash_gap_bound),
        "proven": verdict.proven,
        "violation": _finite(certificate and certificate.violation),
        "sum_throughput": rate,
        "tracking": loop.tracker.summary(loop.engine.clock()),
        "early_stops": loop.early_stops,
        "averages": observer.averages,
        "rounds": observer.rounds,
        **totals(
            traffic, loop.state.links, setup.instance.users, loop.iteration, observer.averages
        ),
        "faults": faults_fired(traffic, loop.state.links, scenario.faults),
        "disagreement": {"price": observer.price_spread(), "sum": observer.sum_errors.worst},
        "membership": observer.suspicions.summary(),
        "events": loop.state.events,
        **loop.trace.phases.summary(loop.trace.mark(clock or 0.0, sent), at_equilibrium),
        **loop.trace.summary(clock, observer.profile()),
        "timers": timers_used(scenario),
        "journal": {"messages": len(traffic.journal.entries), "cut": traffic.journal.cut},
        "real_sensing": _real_sensing(setup, loop, verdict),
        "timing": {
            "startup_s": loop.startup,
            "run_s": loop.wall if clock is None else clock,
            "wall_s": loop.wall,
            "cpu_busy": busy,
            **timing,
        },
        "processes": loop.engine.processes(),
        "no_effect": overridden(scenario, setup.all_links) + unfired,
        "notes": setup.notes + unfired + lateness_notes(scenario, timing) + warnings,
    }
    spans = loop.iteration, observer.averages
    summary["medium"] = medium_summary(scenario, traffic.usage, summary["signaling"], *spans)
    return with_overload(summary, scenario, setup.uses_consensus)


def _real_sensing(setup: Setup, loop: Loop, verdict: Verdict) -> dict[str, Any] | None:
    wanted, seed = setup.scenario.real_sensing, setup.scenario.seed
    if not wanted.frames or verdict.status != "converged":
        return None
    game = (setup.instance, setup.rules, loop.observer.profile())
    return play_frames(*game, wanted.frames, wanted.activity, seed)


def _warnings(setup: Setup, loop: Loop, verdict: Verdict, traffic: Traffic) -> list[str]:
    notes = loop.observer.sum_errors.notes()
    if setup.scenario.real_sensing.frames and verdict.status != "converged":
        notes.append("No frames of real sensing were played, since there is no equilibrium.")
    if (after := loop.trace.damped_after) is not None:
        notes.append(
            f"Best responses oscillated without dying down, so after iteration {after} some users "
            "responded to a running mean of their measurements. game.damping = false forbids that."
        )
    if overflow := int(traffic.counts.causes()["overflow"].sum()):
        notes.append(
            f"{overflow:,} messages met a full socket: loss that the scenario did not ask for."
        )
    sent = sent_so_far(traffic.counts.table[: len(loop.state.links)])
    if sent["membership"] > 2 * (sent["data"] + sent["retransmission"] + sent["ack"]):
        notes.append(
            f"{sent['membership']:,} of {sent['messages']:,} messages only kept up membership, as "
            "while users wait or look for neighbours. They swell per_iteration and per_average: "
            "see by_kind."
        )
    if not traffic.complete:
        notes.append("The message counts are incomplete: a host or a process took some with it.")
    return notes


def _finite(value: Any) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None
