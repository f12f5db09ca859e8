"""The radios' side of the air: what each transmitter sends, and what each receiver picks up."""

import math

import numpy as np

from ..game.model.arrays import Array
from ..game.model.profile import missed_power
from ..game.model.strategy import Strategy
from ..topology.world import World
from .plans import ChannelPlan


class Air:
    """frame: of the world. scale: (Q,), the factors by which transmitters keep to their permits."""

    def __init__(self, plan: ChannelPlan) -> None:
        self.world = plan.world and World(plan.world)
        self.frame = 0
        self.scale = np.ones(len(plan.noise))
        self._plan = plan
        self._power = np.zeros_like(plan.noise)
        if (limiter := plan.limiter) is not None:
            self._weight = limiter.weight
            self._missed = np.zeros_like(plan.noise)
            self._permits = np.full(limiter.weight.shape[:2], math.inf)

    def transmit(self, user: int, strategy: Strategy, permit: Array | None) -> None:
        """permit: (M,) shares of the global limits."""
        self._power[user] = strategy.power
        if (limiter := self._plan.limiter) is not None and permit is not None:
            detector = limiter.detection_snr[user], float(limiter.sample_rate[user])
            self._missed[user] = missed_power(*detector, limiter.rules, strategy)
            self._permits[:, user] = permit
            self._keep_to_permits(slice(user, user + 1))

    def silence(self, user: int) -> None:
        self._power[user] = 0.0

    def enter(self, frame: int) -> None:
        """A transmitter knows its new weights at once."""
        self.frame = frame
        if self.world and self._plan.limiter is not None:
            self._weight = self.world.weights(frame)
            self._keep_to_permits(slice(None))

    def at_receiver(self, user: int) -> tuple[Array, tuple[Array, Array] | None]:
        """(N,) watts of interference; and where gains change, its own direct gain and weights."""
        gains, own = self._plan.gains, None
        if self.world:
            direct, heard, cross = self.world.reception(user, self.frame)
            own = direct, self.world.weights(self.frame)[:, user]
        else:
            row = slice(gains.row_start[user], gains.row_start[user + 1])
            heard, cross = gains.transmitter[row], gains.cross[row]
        power = self._power[heard]
        if self._plan.limiter is not None:
            power *= self.scale[heard, None]
        return np.einsum("ek,ek->k", cross, power), own

    def _keep_to_permits(self, users: slice) -> None:
        assert self._plan.limiter is not None
        caused = np.einsum("jqk,qk->jq", self._weight[:, users], self._missed[users])
        load, permits = caused / self._plan.limiter.limit[:, None], self._permits[:, users]
        allowed = np.divide(permits, load, out=np.ones_like(load), where=load > permits)
        self.scale[users] = allowed.min(axis=0, initial=1.0)
