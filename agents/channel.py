"""The channel emulator: it alone holds the cross gains, and it keeps the frame clock."""

import numpy as np

from ..transport.node import Kind, Outbox, Timer
from .air import Air
from .messages import FrameStart, Measurement, Message, Receipt, Sounding, Stamped, Transmission
from .observations import Aired, Instruction, Moved, Presence
from .plans import ChannelPlan
from .retransmission import Retransmitter, RoundTrips

# Seconds before its round time at which a frame of the world begins, so that a look then sees it.
_LEAD = 1e-8


class Channel:
    """Under `async`: every user gets a measurement each interval, and a lost one stays lost."""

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
        self._move_later()
        for user in range(self._users):
            self._measure_from(self._out.now + self._plan.interval * user / self._users, user)

    def receive(self, sender: int, incarnation: int, message: Message) -> None:
        if self._transmitting.get(sender) == incarnation and isinstance(message, Stamped | Receipt):
            body = self._retransmitter.open(sender, message)
            if isinstance(body, Transmission):
                self._transmit(sender, body)

    def obey(self, instruction: Instruction) -> None:
        if isinstance(instruction, Presence):
            self._note(instruction)

    def _note(self, presence: Presence) -> None:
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

    def _move_later(self) -> None:
        if (world := self._plan.world) is not None:
            self._out.call_at((self._air.frame + 1) * world.frame - _LEAD, self._move)

    def _move(self) -> None:
        air = self._air
        air.enter(air.frame + 1)
        self._out.observe(Moved(self._users, 0, self._out.now, air.frame, air.scale.copy()))
        self._move_later()

    def _measure_from(self, time: float, user: int) -> None:
        def measure() -> None:
            if user in self._listening:
                self._out.send(self._measurement(user, 0), (user,), Kind.DATA)
            self._measure_from(self._out.now + self._plan.interval, user)

        self._out.call_at(time, measure)

    def _measurement(self, user: int, frame: int) -> Measurement:
        """Until a user has been on the air it gets a quiet slot, to calibrate its noise in."""
        quiet, (power, own_gains) = not self._responses[user], self._air.at_receiver(user)
        if quiet:
            power = self._plan.noise[user]
        elif self._plan.noise_db:
            power *= 10 ** (self._random.normal(0, self._plan.noise_db, len(power)) / 10)
        measured = power, quiet, self._out.now, self._responses[user], frame
        return Measurement(*measured) if own_gains is None else Sounding(*measured, *own_gains)


class FramedChannel(Channel):
    """Under `jacobi` and `sequential`: a frame ends when all who listen have had their turn."""

    def __init__(self, out: Outbox, plan: ChannelPlan) -> None:
        super().__init__(out, plan)
        self._frame = 0
        self._queue: list[int] = []  # whose turn is still to come, last first
        self._awaited: set[int] = set()
        self._moved = True
        self._next_frame = Timer(out, self._open_frame)

    def start(self) -> None:
        self._move_later()
        self._next_frame.set(0)

    def _note(self, presence: Presence) -> None:
        super()._note(presence)
        self._retransmitter.cancel(presence.user)
        self._end_turn(presence.user)

    def _transmit(self, user: int, transmission: Transmission) -> None:
        self._moved |= transmission.responses > self._responses[user]
        super()._transmit(user, transmission)
        if transmission.frame == self._frame:
            self._end_turn(user)

    def _open_frame(self) -> None:
        self._frame += 1
        self._moved = False
        self._queue = sorted(self._listening, reverse=True)
        if self._plan.schedule.kind == "sequential":
            self._retransmitter.send(FrameStart(self._frame), self._queue[:-1], Kind.DATA)
        self._give_turns()

    def _end_turn(self, user: int) -> None:
        if user in self._awaited:
            self._awaited.remove(user)
            self._give_turns()

    def _give_turns(self) -> None:
        together = self._plan.schedule.kind == "jacobi"
        while self._queue and (together or not self._awaited):
            if (user := self._queue.pop()) in self._listening:
                self._awaited.add(user)
                self._retransmitter.send(self._measurement(user, self._frame), (user,), Kind.DATA)
        if not self._awaited:  # While all rest, frames need not race by.
            self._next_frame.set(0 if self._moved else self._plan.schedule.period)
