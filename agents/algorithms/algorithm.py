"""The interface between a user's radio and whatever decides how it transmits."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ...game.dynamics.responder import Responder
from ...game.model.arrays import Array
from ...game.model.fusion import Sensed
from ...game.model.profile import user_interference
from ...game.model.radio import Radio
from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from ...transport.packing import pack

if TYPE_CHECKING:  # Workers do not judge, and need not load the certificate.
    from ...game.goals.goal import Goal


class Seen(NamedTuple):
    """The latest measurement, as `Algorithm.respond` gets it.

    Attributes:
        heard: (N,) watts of noise and interference on each carrier.
        time: The emulated time now, in seconds.
        age: How many seconds ago the measurement was taken.
        fresh: True if it is new, and was taken after this user's previous response took effect.
    """

    heard: Array
    time: float
    age: float
    fresh: bool


class Knowledge(NamedTuple):
    """All that an algorithm knows when it starts."""

    radio: Radio
    rules: Rules
    users: int
    neighbours: tuple[int, ...]
    rng: np.random.Generator
    asynchronous: bool


# Takes an encoded message and its receiver, or None for a broadcast.
Post = Callable[[tuple[bytes, int | None]], None]


class Algorithm:
    """How one user chooses its transmissions. A subclass needs only `respond`.

    A class attribute with a type and a default, such as `weight: float = 0.5`, becomes the setting
    `algorithm.weight`. Each user has its own instance, and gets a new one when it restarts.

    Attributes:
        user: This user's number, from 0.
        users: The number of users Q in the swarm.
        neighbours: The users that it can reach. Where links come and go, those that it has
            heard lately.
        radio: What it knows of its own radio and channels, as last measured.
        rules: The `game` settings.
        rng: A seeded random generator of its own.
        asynchronous: Whether the schedule is `async`.
        price: (M,) nats per watt: its own copy of the primaries' prices.
        carrier_price: (M, N) nats per watt, or None: its prices for single carriers.
        settled: Set this to True when the user would stop. It needs `has_stopping_test`.
    """

    # What a run is judged by: the name of a built-in goal, or a subclass of `crswarm.Goal`.
    goal: "ClassVar[str | type[Goal]]" = "equilibrium"
    # If true, the run goes on until every user is `settled`, or until `absorb` returns True.
    has_stopping_test: ClassVar[bool] = False
    # If false, contributions are summed unscaled. That is cheaper, but they must be of order 1.
    scales_sums: ClassVar[bool] = True
    # If true, messages wait for a random time on a shared medium, so that fewer collide.
    jitters_messages: ClassVar[bool] = False
    # Whether it reads `self.radio.outgoing`. By default its code is searched for that name.
    uses_outgoing: ClassVar[bool | None] = None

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
        """Set up the state. This is called first, when the user starts or restarts."""

    def respond(self, seen: Seen) -> Strategy:
        """Return the strategy to transmit. This is called about once a period."""
        raise NotImplementedError

    def receive(self, sender: int, message: Any) -> None:
        """Handle a message that a neighbour has sent with `broadcast` or `send`."""

    def access(self, sensed: Sensed) -> ArrayLike:
        """Return N booleans that say where to send. By default `fusion.rule` decides.

        Where primaries switch, this is called in each frame, after the wait for reports.
        """
        return ~sensed.fused

    def report(self, sensed: Sensed) -> ArrayLike:
        """Return what to broadcast after sensing: N booleans for busy, or energies under `soft`.

        By default it is the truth. Under the `fusion.rule` `none` this is not called.
        """
        return sensed.energy if sensed.rule == "soft" else sensed.busy

    def contribute(self) -> ArrayLike:
        """Return numbers that consensus is to sum over the group, again and again.

        Define it only if you need sums. All users must return equally many numbers.
        """
        raise NotImplementedError

    def absorb(self, sums: Array, members: int) -> bool | None:
        """Use the sums of the contributions of all `members` of the group.

        With `has_stopping_test`, return True when the sums show that all users have finished.
        """

    def regroup(self, members: int, share: float) -> None:
        """Learn that the group now has `members` users, and may use `share` of each limit."""

    def resume(self, too_soon: bool) -> None:
        """Play again after stopping, because it was `too_soon` or the channels have changed."""

    @classmethod
    def uses_consensus(cls, rules: Rules) -> bool:
        """Return True if the users need sums in this game: by default, if `contribute` exists."""
        return cls.contribute is not Algorithm.contribute

    @classmethod
    def sends_messages(cls, rules: Rules) -> bool:
        """Return False if the users never talk in this game, so that link faults do not matter."""
        return True

    def broadcast(self, message: Any) -> None:
        """Send one message to all users in range. It may be lost, and is never repeated."""
        self.__post((pack(message), None))

    def send(self, neighbour: int, message: Any) -> None:
        """Send one message to one neighbour. It may be lost, and is never repeated."""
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
        """Return the strategy with the highest payoff, within the user's own constraints.

        Args:
            heard: (N,) watts of noise and interference.
            price: (M,) nats per watt. By default `self.price`, plus `game.price` under local
                limits.
            sensing_time: Holds τ at this many seconds, or as near as the user may go. Under
                `common` sensing, give the group's time.
            others_root_time: The other users' mean √τ, for `penalty` sensing.
            members: The size of the group for that penalty. By default Q.
            limit: (M,) watts of interference that the user allows itself, beside local limits.
        """
        if price is None:
            price = self.price + self.rules.price * (not self.rules.has_global_limits)
        others = None if others_root_time is None else (others_root_time, members or self.users)
        prices = price, self.carrier_price
        return self.__responder.respond(heard, *prices, sensing_time, others, limit)

    def caused(self, strategy: Strategy) -> Array:
        """Return (M,): the mean watts of interference that a strategy causes at each primary."""
        return user_interference(self.radio, self.rules, strategy)

    @classmethod
    def _create(
        cls, known: Knowledge, parameters: Mapping[str, Any], post: Post, responder: Responder
    ) -> Self:
        """Make an instance, so that a subclass's `__init__` can already use the attributes."""
        self = cls.__new__(cls)
        vars(self).update(known._asdict(), user=known.radio.user, **parameters)
        self.price = np.zeros(known.radio.primaries)
        self.__post, self.__responder = post, responder
        self.__init__()
        vars(self).update(parameters)  # A dataclass's `__init__` has put its defaults back.
        return self
