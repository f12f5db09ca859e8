"""Tracking error: the goal's gap and the throughput, sampled at regular times during a run."""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ....agents.observations import Group
from ....game.model.arrays import Array
from ....game.model.profile import throughputs
from ...results.metrics import Tracking
from ...scenario.setup import Setup
from ..events import TrueState
from ..observers.observer import Observer
from .verdict import Judge


class Sample(NamedTuple):
    """The state at one moment.

    goal_gap: NaN while some user has not transmitted yet.
    equilibrium_throughput: the sum throughput at the goal, or NaN if that is unknown.
    parts: into how many parts the network is split.
    """

    time: float
    goal_gap: float
    throughput: float
    equilibrium_throughput: float
    parts: int


class Tracker:
    """Samples a run that has a `stop.duration`.

    The state changes only with an observation, so the loop need not stop at the sampling times.
    """

    def __init__(self, setup: Setup, state: TrueState, observer: Observer, judge: Judge) -> None:
        stop = setup.scenario.stop
        self._setup, self._state, self._observer = setup, state, observer
        self._judge, self._is_nash_gap = judge, judge.goal.terms.gap_column == "nash_gap"
        moments = np.linspace(stop.warm_up, stop.duration or 0, stop.samples + 1)[1:].tolist()
        self._moments = [math.inf, *reversed(moments if stop.duration else [])]
        self._samples: list[Sample] = []
        self._positions: list[np.ndarray | None] = []
        self._reference: tuple[object, Array] = None, np.zeros(0)

    def pass_time(self, now: float) -> None:
        """Take the samples that are due. Call this before noting anything that happens at `now`."""
        while self._moments[-1] < now:
            self._sample(self._moments.pop())

    def summary(self, now: float) -> Tracking | None:
        """Return the means over the samples, or None for a run without a duration."""
        stop, samples = self._setup.scenario.stop, self._samples
        if stop.duration is None:
            return None
        gaps = [sample.goal_gap for sample in samples if math.isfinite(sample.goal_gap)]
        known = [sample for sample in samples if sample.equilibrium_throughput > 0]
        over, judged = self._observer.interference.over_after_warm_up.until(now), now - stop.warm_up
        is_followed = judged > 0 and self._setup.scenario.engine_traits.has_network
        return {
            "nash_gap": _mean(gaps) if self._is_nash_gap else None,
            "goal_gap": _mean(gaps),
            "throughput_ratio": _mean([s.throughput / s.equilibrium_throughput for s in known]),
            "time_over_limit": min(over / judged, 1.0) if is_followed else None,
            "samples": len(samples),
            "without_gap": len(samples) - len(gaps),
            "without_equilibrium": len(samples) - len(known),
            "split": sum(sample.parts > 1 for sample in samples),
        }

    def history(self) -> dict[str, np.ndarray]:
        """Return the samples as arrays of `history.npz`."""
        if self._setup.scenario.stop.duration is None:
            return {}
        table = np.reshape(self._samples, (-1, len(Sample._fields))).astype(float)
        arrays = {f"sample_{name}": table[:, index] for index, name in enumerate(Sample._fields)}
        arrays["sample_nash_gap"] = np.where(self._is_nash_gap, arrays["sample_goal_gap"], math.nan)
        if self._setup.motion.paths is not None:
            shape = -1, self._setup.instance.users, 2
            arrays["position"] = np.reshape(np.array(self._positions, dtype=float), shape)
        return arrays

    def _sample(self, time: float) -> None:
        world, assessment = self._observer.world, self._judge.assess()
        gap = assessment.gap if assessment and assessment.gap < math.inf else math.nan
        rate = float(throughputs(world.instance, self._observer.profile()).sum())
        parts = len(self._state.parts()) if self._setup.scenario.engine_traits.has_network else 1
        self._samples.append(Sample(time, gap, rate, float(self.at_the_goal().sum()), parts))
        self._positions.append(world.position)

    def at_the_goal(self) -> Array:
        """Return the (Q,) throughputs if all users on the air met the goal as one group, or NaN."""
        state, world, rules = self._state, self._observer.world, self._setup.rules
        users = [user for user in range(len(state.states)) if state.is_on_air(user)]
        if not users:
            return np.full(len(state.states), math.nan)
        share = Group(0, len(users), len(state.having("left"))).share(len(state.states), rules)
        if self._reference[0] != (game := (world.frame, users, share)):
            instance = world.instance.among(np.array(users))
            limits = {
                name: share * limit
                for name in ("global_limit", "global_carrier_limit")
                if (limit := getattr(instance, name)) is not None
            }
            best = np.zeros(len(state.states))
            best[users] = self._judge.goal.best_throughput(replace(instance, **limits), rules)
            self._reference = game, best
        return self._reference[1]


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None
