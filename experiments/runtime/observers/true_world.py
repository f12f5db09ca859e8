"""The true channels and positions, which the observer computes for itself."""

import dataclasses

import numpy as np
from msgspec.structs import replace

from ....game.model.gains import Gains
from ....game.model.instance import Instance
from ....topology.channels import mean_weights
from ....topology.world import World
from ...scenario.setup import Setup


class TrueWorld:
    """The world in its current `frame`. Frame 0 is the static instance."""

    def __init__(self, setup: Setup) -> None:
        self.frame = 0
        self._first = setup.instance
        self._world = setup.motion.channels and World(setup.motion.channels)
        self._last = 0, setup.instance
        self._first_true, self._true = setup.true_weight, None
        if (plan := setup.motion.channels) and setup.placement and self._first_true is not None:
            exact = dataclasses.replace(plan.propagation, weights="channel")
            mean = mean_weights(setup.placement, exact)
            self._true = World(dataclasses.replace(plan, propagation=exact, mean_weight=mean))

    @property
    def weight(self) -> np.ndarray:
        """The gains (M, Q, N) to the primaries, which cost far less to compute than `instance`."""
        return self._world.weights(self.frame) if self._world and self.frame else self._first.weight

    @property
    def true_weight(self) -> np.ndarray:
        """The real gains (M, Q, N) to the primaries, where `weight` is what users assume."""
        if self._true and self.frame:
            return self._true.weights(self.frame)
        return self.weight if self._first_true is None else self._first_true

    @property
    def instance(self) -> Instance:
        """The game with the channels of the current frame."""
        if self._world and self._last[0] != self.frame:
            rows = (self._world.reception(user, self.frame) for user in range(self._first.users))
            direct, heard, cross = zip(*rows, strict=True)
            row_start = np.cumsum([0, *map(len, heard)])
            gains = Gains(np.array(direct), row_start, np.concatenate(heard), np.concatenate(cross))
            self._last = self.frame, replace(self._first, gains=gains, weight=self.weight)
        return self._last[1]

    @property
    def position(self) -> np.ndarray | None:
        """The users' positions (Q, 2) in metres, or None if users do not move."""
        moves = self._world and self._world.plan.paths
        return self._world.positions(self.frame).copy() if self._world and moves else None
