"""Time-varying channels and positions, as a pure function of the seed and the time.

Each tap is a sum of sinusoids, h(t) = Σ_i a_i exp(2πj f_d t cos θ_i), over K angles θ_i. The
amplitudes are a_i = h₀/K + e_i − mean(e), where the e_i have equal sizes and random phases. The tap
therefore starts at h₀, its value in the static instance, and its mean power over time is that of
every other tap (Zheng and Xiao, 2003).

The angles are evenly spaced, and each of the L taps has an offset of its own. A carrier sums all
taps, and so has L·K different Doppler shifts. That keeps its autocorrelation close to J₀(2π f_d Δ)
for L times as long as shared angles would.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .movement import Paths
from .propagation import Propagation, draw_taps, path_gain, power_gains, tap_response
from .streams import Stream

ANGLES = 24


@dataclass(frozen=True, kw_only=True)
class WorldPlan:
    """Everything that is needed to compute the channels at any time.

    frame: the time step in seconds. Channels and positions are constant within a frame.
    doppler: the Doppler frequency f_d in Hz, or 0 if the fading does not change.
    transmitters, receivers, primaries: the positions at time 0, in the unit of `paths`. The shapes
        are (Q, 2), (Q, 2) and (M, 2).
    paths: the paths of the transmitters, or None. Each receiver moves with its transmitter.
    pair_receiver, pair_transmitter: the cross channels at time 0, (E,), sorted by receiver.
    mean_weight: the path gains to the primaries at time 0, (M, Q).
    """

    seed: int
    frame: float
    doppler: float
    carriers: int
    propagation: Propagation
    transmitters: np.ndarray
    receivers: np.ndarray
    primaries: np.ndarray
    paths: Paths | None
    pair_receiver: np.ndarray
    pair_transmitter: np.ndarray
    mean_weight: np.ndarray


class Reception(NamedTuple):
    """The power gains at one receiver in one frame.

    `direct` (N,) is from its own transmitter. `cross` (E, N) is from the other `transmitters` (E,)
    that are in range.
    """

    direct: np.ndarray
    transmitters: np.ndarray
    cross: np.ndarray


class World:
    """The channels and positions in each frame. Frames count from 0, and may come in any order.

    `positions(frame)` returns the transmitters' positions, (Q, 2). `weights(frame)` returns the
    gains that the users assume to the primaries, (M, Q, N).
    """

    def __init__(self, plan: WorldPlan) -> None:
        self.plan = plan
        users, propagation = len(plan.transmitters), plan.propagation
        self._response = tap_response(propagation.fading, propagation.bandwidth, plan.carriers)
        self._cosines = _cosines(2 * (np.abs(self._response) ** 2).mean(axis=1))
        self._offsets = plan.receivers - plan.transmitters
        self._link_length = np.linalg.norm(self._offsets, axis=1)
        self._rows = np.searchsorted(plan.pair_receiver, np.arange(users + 1))
        self._direct = self._first_taps(users, Stream.DIRECT_FADING)
        self._cross = self._first_taps(len(plan.pair_receiver), Stream.CROSS_FADING)
        to_primaries = self._first_taps(plan.mean_weight.size, Stream.PRIMARY_FADING)
        self._to_primaries = self._amplitudes(to_primaries, Stream.DOPPLER.generator(plan.seed))
        self._heard: dict[int, tuple[bytes, np.ndarray]] = {}
        self.positions, self.weights, self._turns = map(
            lru_cache(1), (self._positions, self._weights, self._turned)
        )

    def reception(self, receiver: int, frame: int) -> Reception:
        """Return the gains at a user's receiver, from its own transmitter and those in range."""
        transmitters, propagation = self.positions(frame), self.plan.propagation
        here = transmitters[receiver] + self._offsets[receiver]
        distance = np.linalg.norm(transmitters - here, axis=1) / self._link_length
        in_range = distance <= propagation.cutoff
        in_range[receiver] = False
        heard = np.flatnonzero(in_range)
        if self._heard.get(receiver, (None,))[0] != heard.tobytes():
            channels = [self._channel(receiver, other) for other in (receiver, *heard.tolist())]
            self._heard[receiver] = heard.tobytes(), np.concatenate(channels)
        gains = self._gains(self._heard[receiver][1], frame)
        path = path_gain(distance[heard], propagation.path_loss_exponent)
        return Reception(gains[0], heard, gains[1:] * path[:, None])

    def _positions(self, frame: int) -> np.ndarray:
        """Return the positions of the transmitters, (Q, 2)."""
        plan = self.plan
        return plan.transmitters if plan.paths is None else plan.paths.at(frame * plan.frame)

    def _weights(self, frame: int) -> np.ndarray:
        """Return the gain that each user assumes to each primary, (M, Q, N)."""
        plan, mean = self.plan, self.plan.mean_weight
        if plan.paths is not None and plan.propagation.weights != "poisson":
            distance = np.linalg.norm(plan.primaries[:, None] - self.positions(frame), axis=2)
            mean = path_gain(distance / self._link_length, plan.propagation.path_loss_exponent)
        if plan.propagation.weights != "channel":
            return np.repeat(mean[:, :, None], plan.carriers, axis=2)
        fading = self._gains(self._to_primaries, frame)
        return mean[:, :, None] * fading.reshape(*mean.shape, plan.carriers)

    def _turned(self, frame: int) -> np.ndarray:
        """Return the phase factors exp(2πj f_d t cos θ_i), (L, K), or (L, 1) ones if f_d is 0."""
        if not self.plan.doppler:
            return np.ones((len(self._response), 1), dtype=complex)
        return np.exp(2j * math.pi * self.plan.doppler * frame * self.plan.frame * self._cosines)

    def _gains(self, amplitudes: np.ndarray, frame: int) -> np.ndarray:
        turns = self._turns(frame)
        by_tap = amplitudes.reshape(-1, *turns.shape).swapaxes(0, 1)
        return power_gains((by_tap @ turns[:, :, None])[:, :, 0].T, self._response)

    def _first_taps(self, channels: int, stream: Stream) -> np.ndarray:
        return draw_taps(channels, len(self._response), stream.generator(self.plan.seed))

    def _channel(self, receiver: int, transmitter: int) -> np.ndarray:
        """Return the amplitudes a_i of the channel from a transmitter to a receiver.

        Each pair has its own random stream, so it gets the same channel whenever it comes into
        range.
        """
        random = Stream.DOPPLER.generator(self.plan.seed, receiver, transmitter)
        start, end = self._rows[receiver : receiver + 2]
        found = np.flatnonzero(self.plan.pair_transmitter[start:end] == transmitter)
        if receiver == transmitter:
            first = self._direct[receiver]
        elif found.size:
            first = self._cross[start + found]
        else:
            first = draw_taps(1, len(self._response), random)
        return self._amplitudes(first, random)

    def _amplitudes(self, first_taps: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Draw the amplitudes a_i, with a row for each tap and a column for each angle."""
        first = first_taps.reshape(-1, 1)
        if not self.plan.doppler:
            return first
        spread = np.exp(2j * math.pi * random.random((len(first), ANGLES))) * math.sqrt(2 / ANGLES)
        return first / ANGLES + spread - spread.mean(axis=1, keepdims=True)


def _cosines(power: np.ndarray) -> np.ndarray:
    """Return cos θ for each tap and angle, (L, K), given each tap's share of the power, (L,).

    The taps divide the space between two angles in proportion to their power.
    """
    offsets = np.cumsum(power) - power / 2
    return np.cos(math.pi * (np.arange(ANGLES) + offsets[:, None]) / ANGLES)
