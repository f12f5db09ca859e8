"""Running an Algorithm for one user: calling it, checking what it returns, sending its messages."""

import copy
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from ...game.dynamics.player import Player
from ...game.dynamics.responder import Responder, checked
from ...game.dynamics.stopping import relative_step
from ...game.model.arrays import Array, Flags
from ...game.model.fusion import Sensed, checked_answer
from ...game.model.profile import user_interference
from ...game.model.radio import Radio
from ...game.model.strategy import Strategy
from ...transport.node import IN_RANGE, Kind, Outbox
from ...transport.packing import unpacker
from ..consensus.fixed_point import ScaledSums
from ..consensus.protocols import protocol_traits
from ..guard import Guard
from ..messages import Packet
from ..pacing import paced
from ..plans import UserPlan
from .algorithm import Algorithm, Knowledge, Seen
from .best_response import BestResponse
from .outgoing import OutgoingGains

_ROUNDING = 1e-9

# The paper's algorithm draws no random numbers, and a generator for each user is slow to make.
_NEVER_DRAWN = np.random.default_rng(0)
_unpack = unpacker(Any, writable=True).decode


class AlgorithmRunner:
    """Calls one user's algorithm, which is given nothing that leads back to the emulator.

    residual: the relative step of the last response. values: the last contribution.
    sums: whether the algorithm contributes. Permits may need consensus runs even if it does not.
    """

    _algorithm: Algorithm

    def __init__(
        self, out: Outbox, plan: UserPlan, incarnation: int, kind: type[Algorithm]
    ) -> None:
        self.strategy: Strategy | None = None
        self.residual = 1.0
        self.values = np.zeros(0)
        self.sums = kind.uses_consensus(plan.rules)
        self.price = np.zeros(plan.radio.primaries)
        self.carrier_price: Array | None = None
        self._out, self._plan, self._kind = out, plan, kind
        if kind.jitters_messages:
            stream = plan.radio.user, incarnation, "own"
            self._out, _ = paced(out, plan.pacing, lambda: self._algorithm.neighbours, stream)
        self._is_papers = kind is BestResponse
        self._guard = Guard(kind, plan.radio.user, out, plan.algorithm.timeout)
        self._outgoing: list[tuple[bytes, int | None]] = []
        self._scaled: ScaledSums | None = None
        self._everyone = plan.neighbours if plan.neighbour_memory is None else IN_RANGE
        # A copy, because the rows are views that lead to the other users' rows.
        radio = plan.radio if self._is_papers else copy.deepcopy(plan.radio)
        self.outgoing_gains: OutgoingGains | None = None
        if (known := plan.outgoing) is not None:
            # Where links come and go, a restarted user has heard nobody yet.
            heard = () if incarnation and plan.neighbour_memory is not None else known.senders
            self.outgoing_gains = OutgoingGains(known.gains, heard, radio.carriers)
            radio = msgspec.structs.replace(radio, outgoing_gains=self.outgoing_gains.visible)
        self._radio, self._responder = radio, Responder(radio, plan.rules)
        stream = [plan.seed, radio.user, incarnation, 1]
        random = _NEVER_DRAWN if self._is_papers else np.random.default_rng(stream)
        asynchronous = plan.schedule.kind == "async"
        self._known = Knowledge(
            radio, plan.rules, plan.users, plan.neighbours, random, asynchronous
        )

    @property
    def settled(self) -> bool:
        """Whether the algorithm's own stopping test has passed."""
        return self._kind.has_stopping_test and bool(self._algorithm.settled)

    @property
    def damped(self) -> bool:
        """Whether the player is damping best responses that oscillate."""
        return isinstance(self._algorithm, BestResponse) and self._algorithm.player.damped

    @property
    def player(self) -> Player | None:
        """The player of the built-in `best-response`, or None for any other algorithm."""
        algorithm = self._algorithm
        return algorithm.player if type(algorithm) is BestResponse else None

    @property
    def knows_group_time(self) -> bool:
        """Whether the algorithm has taken the group's sensing time into account."""
        return isinstance(self._algorithm, BestResponse) or self._responder.knows_group_time

    def start(self) -> None:
        """Create the algorithm, and call its `start`."""

        def create() -> None:
            given = self._plan.algorithm.parameters, self._outgoing.append, self._responder
            self._algorithm = self._kind._create(self._known, *given)
            self._algorithm.start()

        self._call("start", create)

    def respond(self, seen: Seen) -> Strategy:
        """Return the algorithm's next strategy, after checking that it can be transmitted."""
        respond, plan = self._algorithm.respond, self._plan
        if (player := self.player) is not None:  # It needs no check, and knows its own step.
            strategy = self._call("respond", lambda: respond(seen))
            self.residual = player.residual
        else:
            strategy = self._call("respond", lambda: _checked_strategy(respond(seen), plan))
            self.residual = relative_step(self.strategy, strategy)
        self.strategy = strategy
        return strategy

    def access(self, sensed: Sensed) -> Flags:
        """Return (N,): where the algorithm sends in this frame."""
        return self._ask_about("access", sensed, energies=False)

    def report(self, sensed: Sensed) -> np.ndarray:
        """Return (N,): what the algorithm tells its neighbours of what it has sensed."""
        return self._ask_about("report", sensed, energies=sensed.rule == "soft")

    def _ask_about(self, method: str, sensed: Sensed, *, energies: bool) -> np.ndarray:
        own, default = getattr(self._kind, method), getattr(Algorithm, method)
        if own is default or not callable(own):  # A parameter may have the same name.
            return default(self._algorithm, sensed)
        # The algorithm gets a copy, so that a lie in `report` cannot change its own sensing.
        given, ask = copy.deepcopy(sensed), getattr(self._algorithm, method)
        return self._call(method, lambda: checked_answer(ask(given), len(sensed.busy), energies))

    def retune(self, direct_gain: Array, weight: Array) -> None:
        """Show the algorithm its newly measured (N,) direct gains and (M, N) weights."""
        self._radio = msgspec.structs.replace(self._radio, direct_gain=direct_gain, weight=weight)
        self._responder.retune(self._radio)
        self._algorithm.radio = self._radio

    def set_neighbours(self, neighbours: tuple[int, ...]) -> None:
        """Tell the algorithm which users it has heard lately."""
        self._algorithm.neighbours = neighbours

    def load_of(self, strategy: Strategy) -> Array:
        """Return (M,): the interference that a strategy would cause, over the global limits."""
        radio = self._radio
        return user_interference(radio, self._plan.rules, strategy) / self._plan.radio.global_limit

    def receive(self, sender: int, packet: Packet) -> None:
        """Hand a neighbour's message to the algorithm."""
        self._call("receive", lambda: self._algorithm.receive(sender, _unpack(packet.content)))

    def regroup(self, members: int, share: float) -> None:
        """Tell the algorithm about its new group, and start the scaling of sums afresh."""
        consensus = self._plan.consensus
        scales = self._kind.scales_sums
        if scales and consensus and protocol_traits(consensus.protocol).has_fixed_resolution:
            self._scaled = ScaledSums(members, consensus.bits)
        self._call("regroup", lambda: self._algorithm.regroup(members, share))

    def resume(self, too_soon: bool) -> None:
        """Tell the algorithm that it must play again after it had stopped."""
        if too_soon:
            self._responder.start_afresh()
        self._call("resume", lambda: self._algorithm.resume(too_soon))

    def contribute(self) -> list[float]:
        """Return the algorithm's contribution, scaled for the protocol if that is needed."""
        if not self.sums:
            return []
        as_array = np.array if self._is_papers else _numbers
        self.values = self._call("contribute", lambda: as_array(self._algorithm.contribute()))
        return self._scaled.terms(self.values) if self._scaled else self.values.tolist()

    def sums_of(self, totals: list[float]) -> Array | None:
        """Return the unscaled sums, or None if the consensus run must be repeated."""
        return self._scaled.sums(totals) if self._scaled and totals else np.array(totals)

    def absorb(self, sums: Array, members: int) -> bool:
        """Hand the sums to the algorithm. Return True if its test says that all have finished."""
        if not self.sums:
            return self._kind.has_stopping_test
        finished = self._call("absorb", lambda: self._algorithm.absorb(sums.copy(), members))
        return self._kind.has_stopping_test and bool(finished)

    def _call(self, method: str, call: Callable[[], Any]) -> Any:
        if self._is_papers:
            returned, algorithm = call(), self._algorithm
            self.price, self.carrier_price = algorithm.price, algorithm.carrier_price
            return returned
        with self._guard.running(method):
            returned, algorithm, radio = call(), self._algorithm, self._plan.radio
            if method != "receive":  # It is called most often, and the next response reads them.
                self.price = checked("self.price", algorithm.price, radio.primaries)
                self.carrier_price = _checked_carrier_price(algorithm.carrier_price, radio)
            for content, receiver in self._outgoing:
                receivers = self._everyone if receiver is None else (receiver,)
                self._out.send(Packet(msgspec.Raw(content)), receivers, Kind.DATA)
            self._outgoing.clear()
        return returned


def _checked_strategy(strategy: object, plan: UserPlan) -> Strategy:
    radio = plan.radio
    if not isinstance(strategy, Strategy):
        raise TypeError(f"respond returned {type(strategy).__name__}, not a crswarm.Strategy")
    if np.shape(strategy.power) != (radio.carriers,):
        raise ValueError(
            f"the strategy's power has the shape {np.shape(strategy.power)}, not "
            f"({radio.carriers},)"
        )
    power = checked("the strategy's power", strategy.power, radio.carriers)
    if power.sum() > radio.budget * (1 + _ROUNDING):
        raise ValueError(
            f"the strategy's power adds up to {power.sum():.9g} W, over the budget of "
            f"{radio.budget:.9g} W"
        )
    is_blind = plan.deviates and np.array_equal([strategy.sensing_time], [0])
    if is_blind or not plan.rules.senses:
        return Strategy(power)
    settings = []
    for name, top in (("sensing_time", radio.frame), ("false_alarm", 1.0)):
        value = getattr(strategy, name)
        if np.ndim(value) or not 0 < value < top:
            shown = "NaN" if np.ndim(value) == 0 and np.isnan(value) else value
            raise ValueError(
                f"the strategy's {name} is {shown}, not a number between 0 and {top:g}"
                + '; to play without sensing, set game.sensing = "none"' * (str(value) == "0.0")
            )
        settings.append(float(value))
    return Strategy(power, *settings)


def _checked_carrier_price(price: Any, radio: Radio) -> Array | None:
    if price is None:
        return None
    if np.shape(price) != radio.weight.shape:
        raise ValueError(f"self.carrier_price must be None, or of the shape {radio.weight.shape}")
    return checked("self.carrier_price", np.ravel(price), radio.weight.size).reshape(
        np.shape(price)
    )


def _numbers(values: Any) -> Array:
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError(f"contribute returned {values!r:.80}, not a list of finite numbers")
    return array
