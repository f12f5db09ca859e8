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
from ..results.waterfall import WATERFALL, thinned
from ..results.wording import capitalized
from ..scenario.setup import Setup
from .messages import Json, text
from .recording import Recording

_LISTED_EVENTS = 50
_WATERFALL_FRAMES, _WATERFALL_CARRIERS = 100, 128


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
        "has_primaries": instance.primaries > 0,
        "has_clock": traits.has_network,
        "carriers": instance.carriers,
        "waterfall": WATERFALL if scenario.primaries.switch else None,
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
        "waterfall": _waterfall(recording, time),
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


def _waterfall(recording: Recording, time: float | None) -> Json | None:
    """Return the latest frames of switching primaries, and the collision probability so far."""
    history = recording.history
    ends = history.get("access_time", np.zeros(0))
    if not (last := len(ends) if time is None else int(np.searchsorted(ends, time, "right"))):
        return None
    first = max(last - _WATERFALL_FRAMES, 0)
    cells, step = thinned(history["access_waterfall"][first:last], _WATERFALL_CARRIERS)
    edges = np.append(0, ends[:last])
    seconds = np.diff(edges) * (edges[:-1] >= recording.setup.scenario.stop.warm_up - 1e-9)
    busy, collided = (history[f"access_{it}"][:last] @ seconds for it in ("busy", "collided"))
    share = collided / busy if busy else None
    return {"cells": cells.T, "times": edges[first:], "step": step, "collisions": share}


def _spectra(recording: Recording, keyframe: int) -> Json:
    levels, peak, iteration = (
        recording.history[f"keyframe_{name}"][keyframe] for name in ("spectra", "peak", "iteration")
    )
    return {"levels": levels.tobytes(), "top": LEVELS, "peak": peak, "iteration": iteration}


_RECENT_ITERATIONS = 5
_MOST_LINKS = 30_000
_STATE_AFTER = {
    **{"crash": "crashed", "leave": "left", "pause": "paused"},
    **{"restart": "playing", "resume": "playing"},
}


def network_at(recording: Recording, time: float | None, keyframe: int | None) -> Json:
    """Return the part of a frame that describes the users and the links."""
    events, users = recording.events_until(time), recording.setup.instance.users
    return {
        "states": _states(events, users),
        "position": _position(recording, time),
        "suspicions": _suspicions(recording, keyframe),
        "links": _links(recording, time, keyframe),
    }


def _states(events: list[FiredEvent], users: int) -> list[str]:
    """Return each user's state after these events, which list only the users that they changed."""
    states = ["playing"] * users
    for event in events:
        for user in event["users"] if event["action"] in _STATE_AFTER else ():
            states[user] = _STATE_AFTER[event["action"]]
    return states


def _position(recording: Recording, time: float | None) -> np.ndarray | None:
    """Return the users' positions, interpolated between keyframes; None if nobody moves."""
    places = recording.history.get("keyframe_position")
    if places is None or time is None:
        return None if places is None else places[-1]
    iterations = recording.history["keyframe_iteration"][:-1]
    times = [0.0, *recording.times[iterations - 1], recording.end]
    places = [layout(recording.setup)[0], *places]
    before, share = divmod(float(np.interp(time, times, range(len(times)))), 1)
    return (1 - share) * places[int(before)] + share * places[min(int(before) + 1, len(places) - 1)]


def _suspicions(recording: Recording, keyframe: int | None) -> np.ndarray | None:
    """Return pairs of a user and a neighbour that it suspects; None if they were not recorded."""
    every = recording.history.get("keyframe_suspicions")
    return None if every is None or keyframe is None else every[every[:, 0] == keyframe, 1:]


def _links(recording: Recording, time: float | None, keyframe: int | None) -> Json:
    """Describe the directed links that are in range, with their recent messages."""
    ends = recording.history["links"]
    counts, span = _recent_counts(recording, keyframe)
    shown = np.flatnonzero(_in_range(recording, time))
    total = len(shown)
    if total > _MOST_LINKS:
        shown = shown[np.argsort(-counts[shown, 0], kind="stable")[:_MOST_LINKS]]
    columns = dict(zip(("sent", "delivered", "dropped"), counts[shown].T, strict=True))
    _, delivered, dropped = counts.sum(axis=0).tolist()
    return {
        **columns,
        "sender": ends[shown, 0],
        "receiver": ends[shown, 1],
        "cut": _cut(recording.events_until(time), *ends[shown].T),
        "span": span,
        "total": total,
        "dropped_share": dropped / (delivered + dropped) if delivered + dropped else None,
    }


def _recent_counts(
    recording: Recording, keyframe: int | None
) -> tuple[np.ndarray, tuple[int, int] | None]:
    """Return the links' recent counts, (L, 3), and the first and last iteration they cover."""
    counts, iterations = (
        recording.history[f"keyframe_{it}"] for it in ("link_counts", "iteration")
    )
    if keyframe is None:
        return np.zeros(counts.shape[1:], int), None
    last, latest = int(iterations[keyframe]), counts[keyframe].astype(int)
    if (earlier := recording.keyframe_by(last - _RECENT_ITERATIONS)) is None:
        return latest, (min(last, 1), last)
    # The counts of a host that was lost may have gone with it.
    return np.maximum(latest - counts[earlier], 0), (int(iterations[earlier]) + 1, last)


def _in_range(recording: Recording, time: float | None) -> np.ndarray:
    ends, changes = recording.history["links"], recording.history.get("arc_changes")
    if changes is None:
        return np.ones(len(ends), bool)
    until, graph = recording.end if time is None else time, recording.setup.graph
    last = {(int(s), int(r)): bool(up) for at, s, r, up in changes.tolist() if at <= until}
    return np.array([last.get((s, r), graph.has_edge(s, r)) for s, r in ends.tolist()], bool)


def _cut(events: list[FiredEvent], sender: np.ndarray, receiver: np.ndarray) -> np.ndarray:
    cut = np.zeros(len(sender), bool)
    for event in events:
        match event["action"], event["users"]:
            case "cut", [first, second]:
                cut |= (sender == first) & (receiver == second)
            case "partition", users:
                cut |= np.isin(sender, users) != np.isin(receiver, users)
            case "heal", []:
                cut[:] = False
            case "heal", users:
                cut &= ~(np.isin(sender, users) | np.isin(receiver, users))
    return cut
