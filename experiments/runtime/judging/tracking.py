"""How well a swarm follows its world, judged at evenly spaced moments against that of each."""

import math
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from ....agents.observations import Group
from ....game.analysis.certificate import find_equilibrium
from ....game.model.profile import throughputs
from ...scenario.setup import Setup
from ..events import TrueState
from ..observers.observer import Observer
from .verdict import Certifier


class Sample(NamedTuple):
    """NaN for a gap while some user is silent, and where no equilibrium was found."""

    time: float
    nash_gap: float
    throughput: float
    equilibrium_throughput: float
    parts: int


class Tracker:
    """The state holds still between observations, so sampling needs no step of its own."""

    def __init__(
        self, setup: Setup, state: TrueState, observer: Observer, certifier: Certifier
    ) -> None:
        stop = setup.scenario.stop
        self._setup, self._state, self._observer = setup, state, observer
        self._certifier = certifier
        moments = np.linspace(stop.warm_up, stop.duration or 0, stop.samples + 1)[1:].tolist()
        self._moments = [math.inf, *reversed(moments if stop.duration else [])]
        self._samples: list[Sample] = []
        self._positions: list[np.ndarray | None] = []
        self._reference: tuple[object, float] = None, math.nan

    def pass_time(self, now: float) -> None:
        """Before anything that happens at `now`."""
        while self._moments[-1] < now:
            self._sample(self._moments.pop())

    def summary(self, now: float) -> dict[str, Any] | None:
        stop, samples = self._setup.scenario.stop, self._samples
        if stop.duration is None:
            return None
        gaps = [sample.nash_gap for sample in samples if math.isfinite(sample.nash_gap)]
        known = [sample for sample in samples if sample.equilibrium_throughput > 0]
        over, judged = self._observer.interference.over_any.until(now), now - stop.warm_up
        is_followed = judged > 0 and self._setup.scenario.engine_traits.has_network
        return {
            "nash_gap": _mean(gaps),
            "throughput_ratio": _mean([s.throughput / s.equilibrium_throughput for s in known]),
            "time_over_limit": min(over / judged, 1.0) if is_followed else None,
            "samples": len(samples),
            "without_gap": len(samples) - len(gaps),
            "without_equilibrium": len(samples) - len(known),
            "split": sum(sample.parts > 1 for sample in samples),
        }

    def history(self) -> dict[str, np.ndarray]:
        if self._setup.scenario.stop.duration is None:
            return {}
        table = np.reshape(self._samples, (-1, len(Sample._fields))).astype(float)
        arrays = {f"sample_{name}": table[:, index] for index, name in enumerate(Sample._fields)}
        if self._setup.motion.paths is not None:
            shape = -1, self._setup.instance.users, 2
            arrays["position"] = np.reshape(np.array(self._positions, dtype=float), shape)
        return arrays

    def _sample(self, time: float) -> None:
        world, certificate = self._observer.world, self._certifier.unproven()
        gap = certificate.nash_gap if certificate and certificate.nash_gap < math.inf else math.nan
        rate = float(throughputs(world.instance, self._observer.profile()).sum())
        parts = (
            1 if not self._setup.scenario.engine_traits.has_network else len(self._state.parts())
        )
        self._samples.append(Sample(time, gap, rate, self._equilibrium_throughput(), parts))
        self._positions.append(world.position)

    def _equilibrium_throughput(self) -> float:
        """Of the users that are on the air, as if they could all talk."""
        state, world, rules = self._state, self._observer.world, self._setup.rules
        users = [user for user in range(len(state.states)) if state.is_on_air(user)]
        if not users:
            return math.nan
        share = Group(0, len(users), len(state.having("left"))).share(len(state.states), rules)
        if self._reference[0] != (game := (world.frame, users, share)):
            instance = world.instance.among(np.array(users))
            limits = {
                name: share * limit
                for name in ("global_limit", "global_carrier_limit")
                if (limit := getattr(instance, name)) is not None
            }
            found = find_equilibrium(instance := replace(instance, **limits), rules)
            self._reference = game, float(throughputs(instance, found).sum()) if found else math.nan
        return self._reference[1]


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None
