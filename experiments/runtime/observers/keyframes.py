"""Occasional records of what is too large to keep for every iteration, for the replay.

A keyframe holds the spectra, the counts of each link, the suspicions and the positions.
"""

from typing import NamedTuple

import numpy as np

from ....transport.counts import MessageCounts
from ...results.spectra import coarse_spectra
from ..engines.engine import Engine
from ..events import TrueState
from .observer import Observer

_MOST_BYTES = 2**22


class _Keyframe(NamedTuple):
    iteration: int
    spectra: np.ndarray
    peak: float
    link_counts: np.ndarray
    suspicions: list[tuple[int, int]]
    position: np.ndarray | None


class Keyframes:
    """Keeps at most `most` evenly spaced keyframes. When full, it drops every second one."""

    def __init__(self, engine: Engine, state: TrueState, observer: Observer, most: int) -> None:
        self._engine, self._state, self._observer = engine, state, observer
        self._kept: list[_Keyframe] = []
        self._spacing, self._most = 1, most

    def iteration_ended(self, iteration: int) -> None:
        """Take a keyframe if one is due."""
        if iteration % self._spacing:
            return
        self._kept.append(last := self._take(iteration))
        room = _MOST_BYTES // (last.spectra.nbytes + last.link_counts.nbytes)
        if len(self._kept) > min(room, self._most):
            self._kept, self._spacing = self._kept[1::2], 2 * self._spacing

    def arrays(self, iteration: int) -> dict[str, np.ndarray]:
        """Return the arrays of `history.npz`. The last keyframe shows the present moment."""
        frames = [*self._kept, self._take(iteration)]
        suspicions = [(index, *pair) for index, it in enumerate(frames) for pair in it.suspicions]
        places = [frame.position for frame in frames if frame.position is not None]
        return {
            "links": np.array(list(self._state.links), int).reshape(-1, 2),
            "keyframe_iteration": np.array([frame.iteration for frame in frames]),
            "keyframe_spectra": np.stack([frame.spectra for frame in frames]),
            "keyframe_peak": np.array([frame.peak for frame in frames]),
            "keyframe_link_counts": np.stack([frame.link_counts for frame in frames]),
            "keyframe_suspicions": np.array(suspicions, int).reshape(-1, 3),
        } | ({"keyframe_position": np.stack(places)} if places else {})

    def _take(self, iteration: int) -> _Keyframe:
        table = self._engine.counters().table[: len(self._state.links)]
        none = np.zeros(len(table), int)
        by_link = MessageCounts(table, none, none.astype(bool)).by_link()
        counts = np.column_stack([by_link[name] for name in ("sent", "delivered", "dropped")])
        suspicions = sorted(self._observer.suspicions.current)
        power, position = self._observer.profile().power_on_air(), self._observer.world.position
        spectra = coarse_spectra(power)
        return _Keyframe(iteration, *spectra, counts.astype(np.uint32), suspicions, position)
