"""The secondary user: it measures, responds, transmits, and sums with its neighbours.

SecondaryUser holds what all schedules share. Its two subclasses differ only in when they act.
"""

import random
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..transport.node import Kind, Outbox, Timer
from .access.cycle import AccessCycle
from .access.sensor import Sensor
from .algorithms.algorithm import Seen
from .algorithms.builtin import PLAYABLE
from .algorithms.runner import AlgorithmRunner
from .consensus.protocols import new_consensus, protocol_traits
from .messages import (
    FrameStart,
    Measurement,
    Message,
    OutgoingSounding,
    Packet,
    PermittedTransmission,
    Receipt,
    Report,
    Sounding,
    Stamped,
    Transmission,
)
from .neighbours import Neighbours
from .observations import (
    Averaged,
    Contributed,
    GoOn,
    Group,
    Instruction,
    Leave,
    Persist,
    Responded,
    Woke,
)
from .permits import Permits
from .plans import UserPlan
from .retransmission import Retransmitter, RoundTrips
from .user_code import Classes

_FRAME_NUMBERS = 16  # frames are compared modulo this, to stay within the range of a sum


class SecondaryUser(ABC):
    """The node that connects one user's algorithm to the channel and to its consensus protocol."""

    def __init__(self, out: Outbox, plan: UserPlan, incarnation: int, own: Classes) -> None:
        self._out = out
        self._plan = plan
        self._identity = (plan.radio.user, incarnation)
        self._channel = plan.users
        self._retransmitter = Retransmitter(out, out.send, RoundTrips(plan.schedule.round_trip))
        given = own.deviants.get(plan.radio.user) if plan.deviates else own.algorithm
        kind = given or PLAYABLE[plan.algorithm.name]
        self._algorithm = AlgorithmRunner(out, plan, incarnation, kind)
        self._checked_name = kind.__name__ if own.algorithm or own.deviants else None
        self._consensus = plan.consensus and new_consensus(
            out, plan.consensus, incarnation, self, own.protocol
        )
        self._permits = _permits_of(plan, incarnation)
        self._permit = np.zeros(0)  # of the last response
        self._neighbours: Neighbours | None = None
        self._noise = np.zeros(0)
        self._measurement: Measurement | None = None
        self._used: Measurement | None = None
        self._responses = 0
        self._awaited_response = 0  # the one made to the last fresh measurement
        self._computing = False
        self._contributed_at = -np.inf
        self._average_taken_at: float | None = None
        self._resting = False
        self._persisting = plan.persists
        self._owes_response = False
        self._playing = False
        self._access: AccessCycle | None = None

    def sense_with(self, sensor: Sensor) -> None:
        """Have the user sense in every frame. Call this before `start`, if primaries switch."""
        self._access = AccessCycle(
            self._out, self._plan, self._identity[1], self._algorithm, sensor
        )

    def start(self) -> None:
        """Start the algorithm and the consensus protocol."""
        self._playing = True
        self._algorithm.start()
        if (memory := self._plan.neighbour_memory) is not None:
            # After a restart, the neighbours of time 0 would be news from nowhere.
            first = () if self._identity[1] else self._plan.neighbours
            self._neighbours = Neighbours(first, self._out.now, memory)
            self._algorithm.set_neighbours(first)
        if self._consensus:
            self._consensus.start()
        if self._access:
            self._access.start()

    def receive(self, sender: int, incarnation: int, message: Message) -> None:
        """Take a message from the channel, or pass a neighbour's to the algorithm or protocol."""
        if not self._playing:
            return
        if sender == self._channel:
            if self._permits and type(message) is Receipt:
                self._permits.acknowledged(message.stamp)
            if type(message) is Stamped or type(message) is Receipt:
                self._from_channel(self._retransmitter.open(sender, message))
            else:
                self._from_channel(message)
            return
        if self._neighbours and self._neighbours.hear(sender, self._out.now):
            self._algorithm.set_neighbours(self._neighbours.at(self._out.now))
            if self._algorithm.outgoing_gains:
                self._algorithm.outgoing_gains.hear(sender)
        if type(message) is Packet:
            self._algorithm.receive(sender, message)
        elif self._access and type(message) is Report:
            self._access.receive(sender, message)
        elif self._consensus:
            self._consensus.receive(sender, incarnation, message)

    def obey(self, instruction: Instruction) -> None:
        """Play on or leave, as the launcher asks."""
        match instruction:
            case GoOn(tighten):
                self._algorithm.resume(tighten)
                if self._permits and tighten:
                    self._permits.tighten()
                self._owes_response = True
                self._wake()
                self._proceed()
            case Persist(on):
                self._persisting = on
                if on:
                    self._wake()
                    self._proceed()
            case Leave():
                self._playing = False
                self._retransmitter.cancel(self._channel)
                if self._consensus:
                    self._consensus.leave()
                if self._access:
                    self._access.stop()

    def regrouped(self, group: Group) -> None:
        """Tell the algorithm about a new group, and play again."""
        self._algorithm.regroup(group.members, group.share(self._plan.users, self._plan.rules))
        if self._permits:
            self._permits.regroup(group.members)
        self._wake()
        self._proceed()

    def asked(self) -> None:
        """Join the consensus run that a neighbour has begun."""
        self._begin_average()

    def summed(self, sums: list[float], rounds: int) -> None:
        """Hand the sums to the algorithm, and rest if its stopping test has passed."""
        algorithm, consensus = self._algorithm, self._consensus
        assert consensus and consensus.group
        content = True
        if self._permits:
            split = len(sums) - self._permits.size
            sums, content = sums[:split], self._permits.absorb(sums[split:])
        if (handed := algorithm.sums_of(sums)) is None:
            self._begin_average()
            return
        finished = algorithm.absorb(handed, consensus.group.members) and content
        self._resting = finished and not (self._persisting or self._owes_response)
        self._average_taken_at = self._contributed_at
        state = (self._resting, self._responses, algorithm.price, algorithm.carrier_price)
        run = (consensus.group, consensus.finished, rounds)
        self._observe(Averaged, *run, *state, algorithm.values, handed)
        self._proceed()

    @abstractmethod
    def _proceed(self) -> None:
        """Do whatever the schedule allows now. This is called after every change."""

    def _from_channel(self, message: Message | None) -> None:
        if not isinstance(message, Measurement):
            return
        if message.quiet:
            self._noise = message.power
        newer = self._measurement is None or message.time > self._measurement.time
        if newer and len(self._noise):
            self._measurement = message

    def _contribution(self) -> list[float]:
        algorithm, permits = self._algorithm, self._permits
        terms = algorithm.contribute()
        return terms + permits.contribute(algorithm.sums or algorithm.settled) if permits else terms

    def _begin_average(self) -> None:
        """Contribute to the next consensus run, but never before the first response."""
        if (consensus := self._consensus) and consensus.ready and self._responses:
            self._wake()
            self._contributed_at, terms = self._out.now, self._contribution()
            if self._checked_name:
                run = consensus.group, consensus.finished + 1
                self._observe(Contributed, self._checked_name, *run, len(self._algorithm.values))
            consensus.begin(terms)

    def _begin_response(self, measurement: Measurement) -> None:
        self._computing = True
        ready = self._out.now + self._plan.slowness * self._plan.schedule.compute_time
        age = max(self._out.now - measurement.time, 0.0)
        self._out.call_at(ready, lambda: self._respond(measurement, age))

    def _respond(self, measurement: Measurement, age: float) -> None:
        self._computing = False
        if self._resting or not self._playing:
            self._proceed()
            return
        now, taken_at, algorithm = self._out.now, self._average_taken_at, self._algorithm
        ages = (age, None if taken_at is None else now - taken_at)
        # However long the round trip, one measurement in it is the first to show a response.
        fresh = measurement is not self._used and measurement.responses >= self._awaited_response
        self._responses += 1
        if isinstance(measurement, Sounding) and measurement is not self._used:
            algorithm.retune(measurement.direct_gain, measurement.weight)
            if isinstance(measurement, OutgoingSounding) and algorithm.outgoing_gains:
                algorithm.outgoing_gains.update(measurement.outgoing)
        if self._neighbours:
            algorithm.set_neighbours(self._neighbours.at(now))
        self._used, self._owes_response = measurement, False
        if fresh:
            self._awaited_response = self._responses
        heard = self._noise + (0.0 if measurement.quiet else measurement.power)
        strategy = algorithm.respond(Seen(heard, now, max(now - measurement.time, 0.0), fresh))
        if self._permits:
            self._permit = self._permits.permit(algorithm.load_of(strategy))
        state = (algorithm.residual, algorithm.settled, algorithm.damped)
        terms = (algorithm.price, algorithm.carrier_price, algorithm.knows_group_time)
        self._observe(Responded, *state, *ages, *terms)
        self._transmit(measurement.frame)

    def _transmit(self, frame: int) -> None:
        if (strategy := self._algorithm.strategy) is not None:
            sent = strategy, self._responses, frame
            transmission = (
                PermittedTransmission(*sent, self._permit) if self._permits else Transmission(*sent)
            )
            stamp = self._retransmitter.send(transmission, (self._channel,), Kind.DATA)
            if self._permits:
                self._permits.sent(self._permit, stamp)
        self._proceed()

    def _wake(self) -> None:
        if self._resting:
            self._resting = False
            self._observe(Woke)

    def _observe(self, observation: type, *fields: Any) -> None:
        self._out.observe(observation(*self._identity, self._out.now, *fields))


def _permits_of(plan: UserPlan, incarnation: int) -> Permits | None:
    if not (plan.rules.uses_permits and plan.consensus and plan.radio.primaries):
        return None
    has_tolerance = "tolerance" in protocol_traits(plan.consensus.protocol).settings
    error = plan.consensus.tolerance if has_tolerance else 0.0
    return Permits(plan.radio.primaries, plan.users, incarnation > 0, plan.rules.tolerance, error)


class AsyncUser(SecondaryUser):
    """A user that responds on its own random clock. Consensus runs go on independently."""

    def __init__(self, out: Outbox, plan: UserPlan, incarnation: int, own: Classes) -> None:
        super().__init__(out, plan, incarnation, own)
        self._clock = random.Random(f"{plan.seed} clock {self._identity}")
        self._response_timer = Timer(out, self._tick)
        self._average_timer = Timer(out, self._proceed)

    def start(self) -> None:
        """Start, and make the first response at a random time within one period."""
        super().start()
        self._response_timer.set(self._plan.schedule.period * self._clock.random())

    def _tick(self) -> None:
        if not self._playing:
            return
        period = self._plan.schedule.period * self._plan.slowness
        self._response_timer.set(period * self._clock.uniform(0.5, 1.5))
        self._take_turn()

    def _take_turn(self) -> None:
        if self._measurement and not (self._resting or self._computing):
            self._begin_response(self._measurement)

    def _proceed(self) -> None:
        if self._resting or not self._playing:
            return
        wait = self._contributed_at + self._plan.schedule.period - self._out.now
        if wait > 1e-9:
            self._average_timer.set(wait)
        else:
            self._begin_average()


class FramedUser(SecondaryUser):
    """A user that follows the channel's frames: one consensus run, then one response on its turn.

    After a change of group, the users may contribute to one consensus run from different frames.
    They also sum their frame numbers, so that they can detect this and sum again.
    """

    def __init__(self, out: Outbox, plan: UserPlan, incarnation: int, own: Classes) -> None:
        super().__init__(out, plan, incarnation, own)
        self._frame = 0
        self._answered = 0
        self._averaged = False  # since it last answered
        self._contributed_frame = 0
        self._owes_sum = False  # since a neighbour asked before its first response

    def asked(self) -> None:
        """Join the neighbour's consensus run, or else do so right after the first response."""
        self._owes_sum = not self._responses
        super().asked()

    def summed(self, sums: list[float], rounds: int) -> None:
        """Note whether all members contributed from the same frame, and use the sums."""
        assert self._consensus and self._consensus.group
        frames = self._consensus.group.members * self._contributed_frame
        in_step = round(sums[-1]) == frames or not self._consensus.plan.exact
        still_current = self._contributed_frame == self._answered % _FRAME_NUMBERS
        self._averaged = (in_step and still_current) or self._frame > self._answered
        super().summed(sums[:-1], rounds)

    def _contribution(self) -> list[float]:
        self._contributed_frame = self._answered % _FRAME_NUMBERS
        return [*super()._contribution(), float(self._contributed_frame)]

    def _from_channel(self, message: Message | None) -> None:
        super()._from_channel(message)
        if isinstance(message, Measurement | FrameStart):
            self._frame = max(self._frame, message.frame)
            self._proceed()

    def _proceed(self) -> None:
        if not self._playing or self._computing or self._frame == self._answered:
            return
        if self._consensus and self._responses and not (self._averaged or self._resting):
            self._begin_average()
        elif self._measurement and self._measurement.frame == self._frame:
            if self._resting and self._responses:
                self._transmit(self._frame)
            else:
                self._wake()
                self._begin_response(self._measurement)

    def _transmit(self, frame: int) -> None:
        self._answered, self._averaged = frame, False
        super()._transmit(frame)
        if self._owes_sum:
            self.asked()
