"""What a page is shown: once the scene, and then a frame for each moment."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...topology.graphs import arcs
from ...transport.faults.netem import Netem
from ...transport.faults.parser import parse_netem
from ..results.layout import layout
from ..results.result import Row
from ..results.spectra import LEVELS
from ..results.wording import counted
from ..scenario.setup import Setup
from .messages import text
from .network import network_at
from .recording import Recording

_LISTED_EVENTS = 50
_TOTALS = {"sent": "messages", "broadcasts": "broadcasts", "bytes": "bytes"}


def scene_of(setup: Setup, links: Iterable[Any]) -> dict[str, Any]:
    """What stays the same throughout a run. `links` are the pairs of users that are ever linked."""
    scenario, instance, graph = setup.scenario, setup.instance, setup.graph
    places, primaries = layout(setup, links)
    facts = (
        counted(instance.users, "user"),
        counted(instance.carriers, "carrier"),
        f"algorithm {scenario.algorithm.name.rpartition(':')[2]}",
        f"engine {scenario.engine}",
        f"seed {scenario.seed}",
    )
    measured = scenario.faults.measured and any("loss" in it for it in arcs(graph).values())
    return {
        "name": text(scenario.name),
        "facts": text(" · ".join(facts)),
        "engine": scenario.engine,
        "labels": [text(graph.nodes[user].get("label", user)) for user in range(len(graph))],
        "places": places,
        "primaries": primaries,
        "has_clock": scenario.engine_traits.has_network,
        "carriers": instance.carriers,
        "tolerance": setup.rules.tolerance,
        "global_limits": setup.rules.has_global_limits,
        "own_losses": bool(measured or scenario.faults.links),
    }


def frame_at(recording: Recording, time: float | None = None) -> dict[str, Any]:
    """Without a time, the latest state."""
    iteration, events = recording.iteration_at(time), recording.events_until(time)
    last = len(recording.history["keyframe_iteration"]) - 1
    keyframe = last if time is None else recording.keyframe_by(iteration)
    control, verdict = control_faults(recording.setup, events), recording.verdict
    return {
        "time": recording.end if time is None else time,
        "iteration": iteration,
        "verdict": verdict | {"reason": text(verdict["reason"])}
        if verdict and time is None
        else None,
        "gap": _gap(recording, iteration, time),
        "throughput": _throughput(recording, iteration, time),
        "load": _load(recording, iteration, time),
        "signaling": _signaling(recording, iteration, time),
        "spectra": None if keyframe is None else _spectra(recording, keyframe),
        "control": {"words": str(control), "loss": control.mean_loss},
        "events": events[-_LISTED_EVENTS:],
        **network_at(recording, time, keyframe),
    }


def control_faults(setup: Setup, events: list[Row]) -> Netem:
    """Those in force between users after the events."""
    changes = [event["control"] for event in events if event.get("control")]
    return parse_netem(changes[-1] if changes else setup.scenario.faults.control)


def _gap(recording: Recording, iteration: int, time: float | None) -> Row | None:
    """The latest that was measured, and when."""
    if time is None and recording.verdict and recording.verdict["nash_gap"] is not None:
        return {"nats": recording.verdict["nash_gap"], "iteration": iteration}
    measured = (
        {"nats": row["nash_gap"], "iteration": row["iteration"]}
        for row in reversed(recording.rows[:iteration])
        if row.get("nash_gap") is not None
    )
    return next(measured, None)


def _throughput(recording: Recording, iteration: int, time: float | None) -> np.ndarray | None:
    if time is None:
        return recording.now["throughput"]
    return recording.history["throughput"][iteration - 1] if iteration else None


def _load(recording: Recording, iteration: int, time: float | None) -> float | None:
    """The interference at the worst primary, as a share of its limit."""
    if time is None and "interference" in recording.now:
        return float((recording.now["interference"] / recording.history["limit"]).max(initial=0))
    return recording.rows[iteration - 1]["interference"] if iteration else None


def _signaling(recording: Recording, iteration: int, time: float | None) -> Row:
    if time is None:
        return recording.now["signaling"]
    rows = recording.rows[:iteration]
    return {name: sum(row[column] for row in rows) for name, column in _TOTALS.items()}


def _spectra(recording: Recording, keyframe: int) -> Row:
    levels, peak, iteration = (
        recording.history[f"keyframe_{name}"][keyframe] for name in ("spectra", "peak", "iteration")
    )
    return {"levels": levels.tobytes(), "top": LEVELS, "peak": peak, "iteration": iteration}
