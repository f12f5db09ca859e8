"""Building the nodes of a swarm from their plans, for sockets and for virtual time alike."""

from collections.abc import Collection

import msgspec

from ..topology.activity import Activity, ActivityPlan
from ..transport.counters import Counters
from ..transport.drivers.driver import LocalNetwork
from ..transport.journal import Journal
from ..transport.medium.medium import MediumPlan
from ..transport.node import Node, Outbox
from ..transport.orders import Link
from ..transport.wire import Codec
from .access.sensor import Sensor
from .averager import Averager
from .channel import Channel, FramedChannel
from .guard import CodeError, describe
from .messages import AnyMessage
from .plans import LARGE_SWARM, AnyPlan, ChannelPlan, UserPlan
from .thrifty_user import ThriftyUser
from .user import AsyncUser, FramedUser, SecondaryUser
from .user_code import Classes


class SwarmPlan(msgspec.Struct, frozen=True, kw_only=True):
    """The plans of a swarm, or of the part that one process hosts. Counts are of the whole."""

    plans: dict[int, AnyPlan]
    links: list[Link]
    link_count: int
    node_count: int
    seed: int
    max_frame: int
    journal: Journal
    medium: MediumPlan | None = None
    activity: ActivityPlan | None = None

    def part_for(self, nodes: Collection[int]) -> "SwarmPlan":
        """Return the part of the plan that the process with these nodes needs."""
        plans = {node: self.plans[node] for node in nodes}
        links = [link for link in self.links if link.sender in plans or link.receiver in plans]
        return msgspec.structs.replace(self, plans=plans, links=links)

    def local_network(self, run: int, counters: Counters, own: Classes) -> LocalNetwork:
        """Return the nodes and links of this plan, ready for a driver to start."""
        activity = self.activity and Activity(self.activity)

        def build(address: int, out: Outbox, incarnation: int) -> Node:
            node = _node(self.plans[address], out, incarnation, own)
            if activity and isinstance(node, SecondaryUser):
                node.sense_with(Sensor(activity, self.seed, address))
            return node

        codec = Codec(AnyMessage, run, self.max_frame)
        journal = Journal(self.journal.limit, self.journal.whole)
        return LocalNetwork(
            list(self.plans), self.links, self.seed, build, codec, counters, journal, self.medium
        )


def _node(plan: AnyPlan, out: Outbox, incarnation: int, own: Classes) -> Node:
    if isinstance(plan, UserPlan):
        if plan.schedule.kind != "async":
            return FramedUser(out, plan, incarnation, own)
        return (ThriftyUser if plan.users > LARGE_SWARM else AsyncUser)(out, plan, incarnation, own)
    if isinstance(plan, ChannelPlan):
        return (Channel if plan.schedule.kind == "async" else FramedChannel)(out, plan)
    return Averager(out, plan, incarnation, own.protocol)


def failure_of(error: Exception) -> str:
    """Say what went wrong in a node, and in which line."""
    return str(error) if isinstance(error, CodeError) else describe(error, None)
