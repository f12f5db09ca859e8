"""From plans to nodes, for either driver."""

import traceback
from collections.abc import Collection
from pathlib import Path

import msgspec

from ..transport.counters import Counters
from ..transport.drivers.driver import LocalNetwork
from ..transport.journal import Journal
from ..transport.node import Node, Outbox
from ..transport.orders import Link
from ..transport.wire import Codec
from .averager import Averager
from .channel import Channel, FramedChannel
from .consensus.protocols import OwnProtocol
from .messages import AnyMessage
from .plans import AnyPlan, ChannelPlan, UserPlan
from .user import AsyncUser, FramedUser


class SwarmPlan(msgspec.Struct, frozen=True, kw_only=True):
    """A swarm, or the part of it that one process hosts. The counts are of the whole."""

    plans: dict[int, AnyPlan]
    links: list[Link]
    link_count: int
    node_count: int
    seed: int
    max_frame: int
    journal: Journal

    def part_for(self, nodes: Collection[int]) -> "SwarmPlan":
        plans = {node: self.plans[node] for node in nodes}
        links = [link for link in self.links if link.sender in plans or link.receiver in plans]
        return msgspec.structs.replace(self, plans=plans, links=links)

    def local_network(self, run: int, counters: Counters, own: OwnProtocol) -> LocalNetwork:
        def build(address: int, out: Outbox, incarnation: int) -> Node:
            return _node(self.plans[address], out, incarnation, own)

        codec = Codec(AnyMessage, run, self.max_frame)
        journal = Journal(self.journal.limit, self.journal.whole)
        return LocalNetwork(
            list(self.plans), self.links, self.seed, build, codec, counters, journal
        )


def _node(plan: AnyPlan, out: Outbox, incarnation: int, own: OwnProtocol) -> Node:
    if isinstance(plan, UserPlan):
        user = AsyncUser if plan.schedule.kind == "async" else FramedUser
        return user(out, plan, incarnation, own)
    if isinstance(plan, ChannelPlan):
        return (Channel if plan.schedule.kind == "async" else FramedChannel)(out, plan)
    return Averager(out, plan, own)


def failure_of(error: Exception) -> str:
    """What went wrong in a node, and where."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"
