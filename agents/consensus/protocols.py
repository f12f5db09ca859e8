"""The protocols by name."""

from functools import partial

from ...transport.node import Outbox
from ..guard import Guard
from ..plans import ConsensusPlan
from .base import Client, Consensus
from .finite_time import FiniteTime
from .flooded import Flooded
from .guarded import Guarded
from .metropolis import Metropolis
from .ratio import Ratio
from .rounds import Lockstep, RoundProtocol
from .tree import Tree

OwnProtocol = type[RoundProtocol] | None


def new_consensus(
    out: Outbox, plan: ConsensusPlan, incarnation: int, client: Client, own: OwnProtocol
) -> Consensus:
    if plan.protocol == "tree":
        return Tree(out, plan, incarnation, client)
    if plan.protocol == "ratio":
        return Flooded(out, plan, incarnation, client, Ratio)
    if plan.protocol == "metropolis":
        protocol = partial(Metropolis, rounds=plan.rounds, bits=plan.bits)
    elif own is None:
        protocol = partial(FiniteTime, early_finish=plan.early_finish, bits=plan.bits)
    else:
        protocol = partial(Guarded, kind=own, guard=Guard(own, plan.user, out, plan.timeout))
    return Flooded(out, plan, incarnation, client, partial(Lockstep, protocol=protocol))
