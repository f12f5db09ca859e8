"""The interface between a user's radio and whatever decides how it transmits."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ...game.dynamics.responder import Responder
from ...game.model.arrays import Array
from ...game.model.profile import user_interference
from ...game.model.radio import Radio
from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from ...transport.packing import pack

if TYPE_CHECKING:  # Workers do not judge, and need not load the certificate.
    from ...game.goals.goal import Goal


class Seen(NamedTuple):
    """heard: (N,) watts of noise and interference. time: now. age: of that measurement, in seconds.

    fresh: whether it is new, and reflects the user's response to the last fresh one.
    """

    heard: Array
    time: float
    age: float
    fresh: bool


class Knowledge(NamedTuple):
    """All that an algorithm starts with."""

    radio: Radio
    rules: Rules
    users: int
    neighbours: tuple[int, ...]
    rng: np.random.Generator
    asynchronous: bool


# Takes an encoded message and its receiver, or None for a broadcast.
Post = Callable[[tuple[bytes, int | None]], None]


class Algorithm:
    """One user's way to play. Only `respond` is required.

    A class attribute with a type and a default, such as `weight: float = 0.5`, is the setting
    `algorithm.weight`. Each user has an instance of its own, and a new one when it restarts.

    user, users: its number, and Q. rng: seeded, and its own.
    neighbours: whom it can reach; where links come and go, whoever it has heard lately.
    radio: its rows of the instance, as last measured. rules: the `game` settings.
    asynchronous: whether the schedule is.
    price: (M,), and carrier_price: (M, N) or None, in nats per watt: its copy of the prices.
    """

    # What a run is judged by: the name of a built-in goal, or a subclass of `crswarm.Goal`.
    goal: "ClassVar[str | type[Goal]]" = "equilibrium"
    # If true, the observer waits for `settled`, or for `absorb` to return True, before it looks.
    has_stopping_test: ClassVar[bool] = False
    # If false, contributions are summed as they are: cheaper, but they must be of order 1.
    scales_sums: ClassVar[bool] = True
    # If true, messages wait at random where radios contend, as those of the protocols do.
    jitters_messages: ClassVar[bool] = False

    user: int
    users: int
    neighbours: tuple[int, ...]
    radio: Radio
    rules: Rules
    rng: np.random.Generator
    asynchronous: bool
    price: Array
    carrier_price: Array | None = None
    settled: bool = False
    __post: Post
    __responder: Responder

    def start(self) -> None:
        """Called when the user starts or restarts."""

    def respond(self, seen: Seen) -> Strategy:
        """Called once a period. The strategy goes on the air."""
        raise NotImplementedError

    def receive(self, sender: int, message: Any) -> None:
        """A neighbour's `broadcast` or `send` has arrived."""

    def contribute(self) -> ArrayLike:
        """If defined, these numbers are summed over the group again and again."""
        raise NotImplementedError

    def absorb(self, sums: Array, members: int) -> bool | None:
        """The sums of all members' contributions."""

    def regroup(self, members: int, share: float) -> None:
        """The group has changed. It may use `share` of each global limit."""

    def resume(self, too_soon: bool) -> None:
        """The users had stopped, but must go on: they stopped `too_soon`, or the air changed."""

    @classmethod
    def uses_consensus(cls, rules: Rules) -> bool:
        return cls.contribute is not Algorithm.contribute

    def broadcast(self, message: Any) -> None:
        """One transmission to all in range. It may be lost, and is never repeated."""
        self.__post((pack(message), None))

    def send(self, neighbour: int, message: Any) -> None:
        if neighbour not in self.neighbours:
            raise ValueError(f"user {self.user} cannot reach {neighbour!r}, only {self.neighbours}")
        self.__post((pack(message), int(neighbour)))

    def best_response(
        self,
        heard: ArrayLike,
        price: ArrayLike | None = None,
        *,
        sensing_time: float | None = None,
        others_root_time: float | None = None,
        members: int | None = None,
        limit: ArrayLike | None = None,
    ) -> Strategy:
        """The strategy with the highest payoff against `heard`, within the user's own constraints.

        price: (M,) nats per watt; by default `self.price`, or `game.price` under local limits.
        sensing_time: holds τ there, or as near as the user may: the group's time under `common`.
        others_root_time: the others' mean √τ, in a group of `members` (Q), for the `penalty`.
        limit: (M,) watts of interference that the user allows itself, beside any local limits.
        """
        if price is None:
            price = self.price + self.rules.price * (not self.rules.has_global_limits)
        others = None if others_root_time is None else (others_root_time, members or self.users)
        prices = price, self.carrier_price
        return self.__responder.respond(heard, *prices, sensing_time, others, limit)

    def caused(self, strategy: Strategy) -> Array:
        """(M,) watts: the average interference of this user at each primary."""
        return user_interference(self.radio, self.rules, strategy)

    @classmethod
    def _create(
        cls, known: Knowledge, parameters: Mapping[str, Any], post: Post, responder: Responder
    ) -> Self:
        """A subclass's own `__init__` already finds what the user knows."""
        self = cls.__new__(cls)
        vars(self).update(known._asdict(), user=known.radio.user, **parameters)
        self.price = np.zeros(known.radio.primaries)
        self.__post, self.__responder = post, responder
        self.__init__()
        vars(self).update(parameters)  # A dataclass's `__init__` has put its defaults back.
        return self
