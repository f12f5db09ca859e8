"""The network at one moment: who is where and in what state, and what the links carry."""

import numpy as np

from ..results.layout import layout
from ..results.summary import FiredEvent
from .messages import Json
from .recording import Recording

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
