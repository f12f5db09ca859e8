"""The built-in consensus protocols: what each can do, and how to build it.

Other code asks `protocol_traits(name)` and never compares names. To add a protocol, write its file
and add one entry to `PROTOCOLS`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...transport.node import Outbox
from ...transport.packing import pack
from ..guard import Guard
from ..plans import ConsensusPlan
from .base import Client, Consensus
from .finite_time import FiniteTime
from .fixed_point import RANGE
from .flooded import Flooded
from .metropolis import Metropolis
from .ratio import Ratio
from .rounds import Lockstep, RoundProtocol, Rounds, SpoiledSumError, T
from .tree import Tree
from .view import View

OwnProtocol = type[RoundProtocol] | None
Builder = Callable[[Outbox, ConsensusPlan, int, Client], Consensus]

_PRACTICAL_FINITE_TIME_USERS = 200
_PRACTICAL_FINITE_TIME_LOSS = 0.9
_PRACTICAL_RATIO_USERS = 50


class Guarded(RoundProtocol):
    """Wraps a user's protocol: limits the time of each call, and checks what it produces."""

    def __init__(self, view: View, kind: type[RoundProtocol], guard: Guard) -> None:
        super().__init__(view)
        self._guard = guard
        with guard.running("__init__"):
            self._protocol = kind(view)

    def set_up(self) -> Rounds[None]:
        """Run the set-up of the user's protocol under the guard."""
        return self._guarded("set_up", self._protocol.set_up, lambda _: None)

    def total(self, values: list[float]) -> Rounds[list[float]]:
        """Run the user's `total`, which must return one finite number for each value."""

        def checked(sums: object) -> list[float]:
            array = np.array(sums, dtype=np.float64)
            if array.shape != (len(values),) or not np.isfinite(array).all():
                raise ValueError(f"total returned {sums!r:.80}, not {len(values)} finite numbers")
            return array.tolist()

        return self._guarded("total", lambda: self._protocol.total(values[:]), checked)

    def _guarded(
        self, method: str, begin: Callable[[], Rounds[object]], checked: Callable[[object], T]
    ) -> Rounds[T]:
        """Step through the generator that `begin` makes, and return its checked result."""
        rounds, heard = None, None
        while True:
            with self._guard.running(method):
                rounds = rounds or begin()
                try:
                    pack(value := rounds.send(heard))  # type: ignore
                except StopIteration as end:
                    return checked(end.value)
                except SpoiledSumError:
                    break
            heard = yield value
        raise SpoiledSumError


class ProtocolTraits(NamedTuple):
    """What a consensus protocol needs and gives. The defaults describe a user's own protocol.

    Attributes:
        build: Makes one user's part from its outbox, plan, incarnation and client.
        settings: The `consensus.…` settings that it reads, among those that only some read.
        exact: Whether all members get identical sums, which are right to the protocol's resolution.
        needs_two_way_links: Whether it ignores links that carry messages one way only.
        has_fixed_resolution: Whether the error of a small sum is absolute and not relative, so
            that small terms must be scaled up before they are summed.
        fixed_point_range: The largest magnitude of a sum, if it uses fixed-point numbers.
        stores_whole_graph: Whether each user keeps a record of every other user.
        rough_rounds: Estimates the rounds of one consensus run from the number of users, the
            largest number of hops from user 0, and `consensus.rounds`.
        cost_warning: Returns a warning if the protocol will be slow, from the number of users,
            the number of directed links, and the largest loss rate of a link.
    """

    build: Builder
    settings: tuple[str, ...] = ()
    exact: bool = True
    needs_two_way_links: bool = False
    has_fixed_resolution: bool = False
    fixed_point_range: float | None = None
    stores_whole_graph: bool = True
    rough_rounds: Callable[[int, int, int], int] = lambda users, hops, rounds: users
    cost_warning: Callable[[int, int, float], str | None] = lambda users, links, loss: None


def _in_lockstep(make: Callable[[View, ConsensusPlan], RoundProtocol]) -> Builder:
    """Return the builder of a RoundProtocol, of which `make` makes a new one for each view."""

    def build(out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client) -> Consensus:
        lockstep = partial(Lockstep, protocol=lambda view: make(view, plan))
        return Flooded(out, plan, incarnation, client, lockstep)

    return build


def _finite_time_cost(users: int, links: int, worst_loss: float) -> str | None:
    if worst_loss > _PRACTICAL_FINITE_TIME_LOSS:
        return (
            f"Every round of finite-time consensus waits for the worst link, which loses "
            f'{worst_loss:.2%} of its messages. consensus.protocol = "tree" goes round such links.'
        )
    if users <= _PRACTICAL_FINITE_TIME_USERS:
        return None
    return (
        f"finite-time consensus among {users:,} users takes up to {users:,} rounds and "
        f"{users * links:,} messages a run, after {2 * users:,} rounds of set-up. "
        f'consensus.protocol = "tree" needs {2 * (users - 1):,} messages.'
    )


def _ratio_cost(users: int, links: int, _worst_loss: float) -> str | None:
    if users <= _PRACTICAL_RATIO_USERS:
        return None
    return (
        f"ratio consensus among {users:,} users may take thousands of rounds a run, each "
        f'of {links:,} messages. consensus.protocol = "tree" needs {2 * (users - 1):,} in all.'
    )


PROTOCOLS = {
    "finite-time": ProtocolTraits(
        build=_in_lockstep(lambda view, plan: FiniteTime(view, plan.early_finish, plan.bits)),
        settings=("early_finish", "bits"),
        has_fixed_resolution=True,
        fixed_point_range=RANGE,
        cost_warning=_finite_time_cost,
    ),
    "tree": ProtocolTraits(
        build=Tree,
        settings=("bits",),
        needs_two_way_links=True,
        has_fixed_resolution=True,
        fixed_point_range=RANGE,
        stores_whole_graph=False,
        rough_rounds=lambda users, hops, rounds: 4 * hops,
    ),
    "ratio": ProtocolTraits(
        build=partial(Flooded, protocol=Ratio),
        settings=("tolerance",),
        has_fixed_resolution=True,
        rough_rounds=lambda users, hops, rounds: 48 * hops**2 + 40,
        cost_warning=_ratio_cost,
    ),
    "metropolis": ProtocolTraits(
        build=_in_lockstep(lambda view, plan: Metropolis(view, plan.rounds, plan.bits)),
        settings=("rounds", "bits"),
        exact=False,
        needs_two_way_links=True,
        rough_rounds=lambda users, hops, rounds: rounds,
    ),
}


def protocol_traits(name: str, own: OwnProtocol = None) -> ProtocolTraits:
    """Return the traits of the protocol that `consensus.protocol` names.

    For a user's own protocol ("own:…"), only `exact` and `build` need its class, `own`.
    """
    if own is None and name in PROTOCOLS:
        return PROTOCOLS[name]
    return ProtocolTraits(partial(_build_own, own), exact=own is None or own.exact)


def _build_own(
    own: OwnProtocol, out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client
) -> Consensus:
    assert own is not None, f"the class of the protocol {plan.protocol} was not passed in"
    guard = Guard(own, plan.user, out, plan.timeout)
    return _in_lockstep(lambda view, _: Guarded(view, own, guard))(out, plan, incarnation, client)


def new_consensus(
    out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client, own: OwnProtocol
) -> Consensus:
    """Build one user's part of the protocol that the plan names, or of the user's class `own`."""
    return protocol_traits(plan.protocol, own).build(out, plan, incarnation, client)
