"""What the page is sent: first the scene, and then a frame for each moment."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...game.goals.average import true_mean
from ...game.goals.builtin import terms_of
from ...game.goals.goal import Snapshot
from ...topology.graphs import arcs
from ...transport.faults.netem import Netem
from ...transport.faults.parser import parse_netem
from ..results.layout import layout
from ..results.metrics import COUNTS
from ..results.reports.outcome import size_text
from ..results.spectra import LEVELS
from ..results.summary import FiredEvent
from ..results.wording import capitalized
from ..scenario.setup import Setup
from .messages import Json, text
from .network import network_at
from .recording import Recording

_LISTED_EVENTS = 50


def scene_of(setup: Setup, links: Iterable[Sequence[int]]) -> Json:
    """Describe what stays the same during a run. `links` holds all pairs that are ever linked."""
    scenario, instance, graph = setup.scenario, setup.instance, setup.graph
    places, primaries = layout(setup, links)
    terms, traits = terms_of(setup.goal_name), scenario.engine_traits
    algorithm = f"algorithm {scenario.algorithm.name.rpartition(':')[2]}"
    facts = (size_text(setup), algorithm, f"engine {scenario.engine}", f"seed {scenario.seed}")
    measured = scenario.faults.measured and any("loss" in it for it in arcs(graph).values())
    return {
        "name": text(scenario.name),
        "facts": text(" · ".join(facts)),
        "goal": terms._asdict()
        | {"gap": capitalized(terms.gap), "target": capitalized(terms.target)},
        "has_virtual_time": traits.has_virtual_time,
        "labels": [text(graph.nodes[user].get("label", user)) for user in range(len(graph))],
        "places": places,
        "primaries": primaries,
        "has_clock": traits.has_network,
        "carriers": instance.carriers,
        "tolerance": setup.rules.tolerance,
        "global_limits": setup.rules.has_global_limits,
        "own_losses": bool(measured or scenario.faults.links),
    }


def frame_at(recording: Recording, time: float | None = None) -> Json:
    """Describe the run at one moment. Without a time, describe its latest state."""
    iteration, events = recording.iteration_at(time), recording.events_until(time)
    last = len(recording.history["keyframe_iteration"]) - 1
    keyframe = last if time is None else recording.keyframe_by(iteration)
    control, verdict = control_faults(recording.setup, events), recording.verdict
    frame: Json = {
        "time": recording.end if time is None else time,
        "iteration": iteration,
        "verdict": verdict | {"reason": text(verdict["reason"])}
        if verdict and time is None
        else None,
        "gap": _gap(recording, iteration, time),
        "signaling": _signaling(recording, iteration, time),
        "control": {"words": str(control), "loss": control.mean_loss},
        "events": events[-_LISTED_EVENTS:],
        **network_at(recording, time, keyframe),
    }
    if not recording.terms.has_game:
        return frame | {"consensus": _estimates(recording.now) if time is None else None}
    return frame | {
        "throughput": _throughput(recording, iteration, time),
        "load": _load(recording, iteration, time),
        "spectra": None if keyframe is None else _spectra(recording, keyframe),
    }


def control_faults(setup: Setup, events: list[FiredEvent]) -> Netem:
    """Return the faults on the links between users after these events."""
    changes = [words for event in events if (words := event.get("control"))]
    return parse_netem(changes[-1] if changes else setup.scenario.faults.control)


def _gap(recording: Recording, iteration: int, time: float | None) -> Json | None:
    """Return the latest gap that was measured, with its iteration."""
    if time is None and recording.final_gap is not None:
        return {"value": recording.final_gap, "iteration": iteration}
    for row in reversed(recording.rows[:iteration]):
        if (gap := row.get(recording.terms.gap_column)) is not None:
            return {"value": gap, "iteration": row["iteration"]}
    return None


def _estimates(now: Snapshot) -> Json:
    """Return the users' values, the estimates of those that have one, and the mean of those."""
    values, active = now["values"], now["active"]
    mean = true_mean(values[active]) if active.any() else None
    return {"values": values, "estimates": np.where(active, now["estimates"], np.nan), "mean": mean}


def _throughput(recording: Recording, iteration: int, time: float | None) -> np.ndarray | None:
    if time is None:
        return recording.now["throughput"]
    return recording.history["throughput"][iteration - 1] if iteration else None


def _load(recording: Recording, iteration: int, time: float | None) -> float | None:
    """Return the interference at the most loaded primary, as a share of its limit."""
    if time is None and "interference" in recording.now:
        return float((recording.now["interference"] / recording.history["limit"]).max(initial=0))
    return recording.rows[iteration - 1]["interference"] if iteration else None


def _signaling(recording: Recording, iteration: int, time: float | None) -> Json:
    if time is None:
        return recording.now["signaling"]
    rows = recording.rows[:iteration]
    return {name: sum(row[column] for row in rows) for column, name in COUNTS.items()}


def _spectra(recording: Recording, keyframe: int) -> Json:
    levels, peak, iteration = (
        recording.history[f"keyframe_{name}"][keyframe] for name in ("spectra", "peak", "iteration")
    )
    return {"levels": levels.tobytes(), "top": LEVELS, "peak": peak, "iteration": iteration}
