"""The channel emulator: the node that stands for the physics of the radio channel.

It is the only node that knows the cross gains. It receives the users' strategies, sends them
measurements of interference, and keeps the frame clock.
"""

import math
from functools import lru_cache

import numpy as np

from ..game.model.arrays import Array
from ..game.model.detector import Detector
from ..game.model.gains import Gains
from ..game.model.profile import missed_power
from ..game.model.strategy import Strategy
from ..topology.world import World
from ..transport.node import Kind, Outbox, Timer
from .messages import (
    FrameStart,
    Measurement,
    Message,
    OutgoingSounding,
    Receipt,
    Sounding,
    Stamped,
    Transmission,
)
from .observations import Aired, Instruction, Moved, Presence
from .plans import ChannelPlan
from .retransmission import Retransmitter, RoundTrips

# A frame of the world begins this many seconds early, so that a sample at its start sees it.
_WORLD_FRAME_LEAD = 1e-8


class Channel:
    """The channel under the `async` schedule.

    Every user gets one measurement per interval. A lost measurement is not sent again.
    """

    def __init__(self, out: Outbox, plan: ChannelPlan) -> None:
        self._out = out
        self._plan = plan
        self._users = len(plan.noise)
        self._retransmitter = Retransmitter(out, out.send, RoundTrips(plan.schedule.round_trip))
        self._random = np.random.default_rng([plan.seed, self._users])
        self._air = Air(plan)
        self._responses = [0] * self._users
        self._transmitting = dict.fromkeys(range(self._users), 0)  # user: incarnation
        self._listening = set(range(self._users))

    def start(self) -> None:
        """Start the measurements, with the users spread evenly over one interval."""
        self._schedule_world_frame()
        for user in range(self._users):
            self._measure_from(self._out.now + self._plan.interval * user / self._users, user)

    def receive(self, sender: int, incarnation: int, message: Message) -> None:
        """Apply a user's transmission or receipt, if that incarnation of the user is on the air."""
        is_on_air = self._transmitting.get(sender) == incarnation
        if is_on_air and (type(message) is Stamped or type(message) is Receipt):
            body = self._retransmitter.open(sender, message)
            if isinstance(body, Transmission):
                self._transmit(sender, body)

    def obey(self, instruction: Instruction) -> None:
        """Learn from the launcher that a user's radio has gone on or off."""
        if isinstance(instruction, Presence):
            self._set_presence(instruction)

    def _set_presence(self, presence: Presence) -> None:
        user = presence.user
        if self._transmitting.pop(user, None) != presence.incarnation or not presence.transmitting:
            self._air.silence(user)
            self._responses[user] = 0
        if presence.transmitting:
            self._transmitting[user] = presence.incarnation
        (self._listening.add if presence.listening else self._listening.discard)(user)

    def _transmit(self, user: int, transmission: Transmission) -> None:
        if transmission.responses > self._responses[user]:
            strategy, responses = transmission.strategy, transmission.responses
            self._responses[user] = responses
            self._air.transmit(user, strategy, getattr(transmission, "permit", None))
            incarnation, scale = self._transmitting[user], float(self._air.scale[user])
            self._out.observe(Aired(user, incarnation, self._out.now, strategy, responses, scale))

    def _schedule_world_frame(self) -> None:
        if (world := self._plan.world) is not None:
            start = (self._air.frame + 1) * world.frame - _WORLD_FRAME_LEAD
            self._out.call_at(start, self._enter_world_frame)

    def _enter_world_frame(self) -> None:
        air = self._air
        air.enter(air.frame + 1)
        self._out.observe(Moved(self._users, 0, self._out.now, air.frame, air.scale.copy()))
        self._schedule_world_frame()

    def _measure_from(self, time: float, user: int) -> None:
        out, receivers, interval = self._out, (user,), self._plan.interval

        def measure() -> None:
            if user in self._listening:
                out.send(self._measurement(user, 0), receivers, Kind.DATA)
            out.call_at(out.now + interval, measure)

        out.call_at(time, measure)

    def _measurement(self, user: int, frame: int) -> Measurement:
        """Return what the user's receiver measures now.

        Until its first transmission a user gets a quiet slot, from which it learns its noise.
        """
        quiet, (power, own_gains) = not self._responses[user], self._air.at_receiver(user)
        if quiet:
            power = self._plan.noise[user]
        elif self._plan.noise_db:
            power = power * 10 ** (self._random.normal(0, self._plan.noise_db, len(power)) / 10)
        measured = power, quiet, self._out.now, self._responses[user], frame
        if own_gains is None:
            return Measurement(*measured)
        if (audiences := self._plan.audiences) is None:
            return Sounding(*measured, *own_gains)
        return OutgoingSounding(*measured, *own_gains, self._air.outgoing(user, audiences[user]))


class FramedChannel(Channel):
    """The channel under the `jacobi` and `sequential` schedules.

    A frame ends when every listening user has had its turn. Measurements are retransmitted.
    """

    def __init__(self, out: Outbox, plan: ChannelPlan) -> None:
        super().__init__(out, plan)
        self._frame = 0
        self._queue: list[int] = []  # users whose turn is still to come, in reverse order
        self._awaited: set[int] = set()
        self._anyone_responded = True
        self._next_frame = Timer(out, self._open_frame)

    def start(self) -> None:
        """Open the first frame."""
        self._schedule_world_frame()
        self._next_frame.set(0)

    def _set_presence(self, presence: Presence) -> None:
        super()._set_presence(presence)
        user = presence.user
        self._retransmitter.cancel(user)
        if not (presence.listening and self._frame) or self._responses[user]:
            self._end_turn(user)
            return
        # The others may be waiting for its sum, which it cannot give before its first response.
        self._next_frame.cancel()
        self._queue = [other for other in self._queue if other != user]
        self._give_turn(user)

    def _transmit(self, user: int, transmission: Transmission) -> None:
        self._anyone_responded |= transmission.responses > self._responses[user]
        super()._transmit(user, transmission)
        if transmission.frame == self._frame:
            self._end_turn(user)

    def _open_frame(self) -> None:
        self._frame += 1
        self._anyone_responded = False
        self._queue = sorted(self._listening, reverse=True)
        if self._plan.schedule.kind == "sequential":
            self._retransmitter.send(FrameStart(self._frame), self._queue[:-1], Kind.DATA)
        self._give_turns()

    def _end_turn(self, user: int) -> None:
        if user in self._awaited:
            self._awaited.remove(user)
            self._give_turns()

    def _give_turn(self, user: int) -> None:
        self._awaited.add(user)
        self._retransmitter.send(self._measurement(user, self._frame), (user,), Kind.DATA)

    def _give_turns(self) -> None:
        """Send measurements to the users whose turn it is, or schedule the next frame."""
        together = self._plan.schedule.kind == "jacobi"
        while self._queue and (together or not self._awaited):
            if (user := self._queue.pop()) in self._listening:
                self._give_turn(user)
        if not self._awaited:  # If all users rest, wait a period between frames.
            self._next_frame.set(0 if self._anyone_responded else self._plan.schedule.period)


class Air:
    """The power that each transmitter sends, and the interference that each receiver picks up.

    Attributes:
        frame: The current frame of a moving world.
        scale: (Q,) factors by which transmitters reduce their power to stay within their limits.
    """

    def __init__(self, plan: ChannelPlan) -> None:
        self.world = plan.world and World(plan.world)
        self.frame = 0
        self.scale = np.ones(len(plan.noise))
        self._plan = plan
        self._power = np.zeros_like(plan.noise)
        # Most measurements of a large swarm find that no transmitter in range has changed.
        self._heard: dict[int, Array] = {}
        self._reached = None if self.world or plan.limiter else _receivers(plan.gains)
        self._incoming = lru_cache(len(plan.noise))(self._gains_at)
        if (limiter := plan.limiter) is not None:
            self._weight = limiter.weight
            self._missed = np.zeros_like(plan.noise)
            self._permits = np.full(limiter.weight.shape[:2], math.inf)

    def transmit(self, user: int, strategy: Strategy, permit: Array | None) -> None:
        """Put the user's strategy on the air. `permit` is its (M,) shares of the global limits."""
        self._set_power(user, strategy.power)
        if (limiter := self._plan.limiter) is not None:
            detector = Detector.of(limiter.detection_snr[user], limiter.rules)
            self._missed[user] = missed_power(detector, limiter.sample_rate[user], strategy)
            self._permits[:, user] = math.inf if permit is None else permit
            self._keep_to_limits(slice(user, user + 1))

    def silence(self, user: int) -> None:
        """Switch off the user's transmitter."""
        self._set_power(user, 0.0)

    def enter(self, frame: int) -> None:
        """Move to this frame of the world. Transmitters adapt to their new weights at once."""
        self.frame = frame
        if self.world and self._plan.limiter is not None:
            self._weight = self.world.weights(frame)
            self._keep_to_limits(slice(None))

    def at_receiver(self, user: int) -> tuple[Array, tuple[Array, Array] | None]:
        """Return the (N,) watts of interference at the user's receiver, and its own gains.

        The gains are its (N,) direct gain and its (M, N) weights, or None if gains never change.
        """
        if (total := self._heard.get(user)) is not None:
            return total, None
        own = None
        if self.world:
            direct, heard, cross = self.world.reception(user, self.frame)
            own = direct, self.world.weights(self.frame)[:, user]
        else:
            heard, cross = self._plan.gains.towards(user)
        power = self._power.take(heard, axis=0)
        if self._plan.limiter is not None:
            power *= self.scale[heard, None]
        total = np.add.reduce(np.multiply(power, cross, out=power))
        if self._reached is not None:
            total.setflags(write=False)
            self._heard[user] = total
        return total, own

    def outgoing(self, user: int, receivers: tuple[int, ...]) -> dict[int, Array]:
        """Return the (N,) gains from the user to those of `receivers` that it disturbs now."""
        incoming = ((receiver, self._incoming(receiver, self.frame)) for receiver in receivers)
        return {receiver: gains[user] for receiver, gains in incoming if user in gains}

    def _set_power(self, user: int, power: Array | float) -> None:
        self._power[user] = power
        if self._reached is not None:
            for receiver in self._reached[user]:
                self._heard.pop(receiver, None)

    def _gains_at(self, receiver: int, frame: int) -> dict[int, Array]:
        assert self.world
        _, transmitters, cross = self.world.reception(receiver, frame)
        return dict(zip(transmitters.tolist(), cross, strict=True))

    def _keep_to_limits(self, users: slice) -> None:
        """Scale these transmitters down until they meet their permits and their local limits."""
        limiter = self._plan.limiter
        assert limiter is not None
        by_carrier = self._weight[:, users] * self._missed[users]
        caused = by_carrier.sum(axis=2)
        load, permits = caused / limiter.limit[:, None], self._permits[:, users]
        allowed = np.divide(permits, load, out=np.ones_like(load), where=load > permits)
        if limiter.rules.has_local_limits:
            own_load = caused / limiter.local_limit[:, users]
            if (limit := limiter.local_carrier_limit) is not None:
                own_load = np.maximum(own_load, (by_carrier / limit[:, users]).max(axis=2))
            allowed = np.minimum(allowed, 1 / np.maximum(own_load, 1.0))
        self.scale[users] = allowed.min(axis=0, initial=1.0)


def _receivers(gains: Gains) -> list[list[int]]:
    """Return for each transmitter the receivers that it disturbs."""
    reached: list[list[int]] = [[] for _ in gains.direct]
    for receiver in range(len(gains.direct)):
        for transmitter in gains.towards(receiver)[0].tolist():
            reached[transmitter].append(receiver)
    return reached
