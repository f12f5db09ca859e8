"""On a medium too, every message is delivered, dropped for a named cause, or still in flight."""

from collections import Counter

import networkx as nx
from hypothesis import given, settings
from hypothesis import strategies as st

from crswarm.agents.messages import AnyMessage, Round
from crswarm.experiments.runtime.engines.engine import Traffic
from crswarm.experiments.scenario.medium import two_hop_colours
from crswarm.transport.counters import Counters
from crswarm.transport.drivers.driver import Driver, LocalNetwork
from crswarm.transport.faults.parser import parse_netem
from crswarm.transport.journal import Journal
from crswarm.transport.medium.medium import MediumPlan
from crswarm.transport.medium.radios import RADIOS
from crswarm.transport.node import Kind
from crswarm.transport.orders import Crash, Link, Pause, Restart, Resume, Sever
from crswarm.transport.wire import Codec

USERS = 5
ARCS = [*nx.path_graph(USERS).to_directed().edges, (0, 2), (4, 1)]
user = st.integers(0, USERS - 1)
orders = st.one_of(
    *(st.builds(order, user) for order in (Crash, Pause, Resume)),
    st.builds(Restart, user, st.just(1)),
    st.builds(Sever, st.frozensets(st.sampled_from(ARCS))),
)


class Talker:
    """Counts for itself what it sends and hears."""

    def __init__(self, out, receivers, period, tally):
        self.out, self.receivers, self.period, self.tally = out, receivers, period, tally

    def start(self):
        turn = self.tally["sent"]
        receivers = self.receivers[turn % 2 :] or self.receivers
        self.out.send(Round(0, 0, [bytes(turn % 7 * 40)]), receivers, Kind.DATA)
        self.tally["sent"] += len(receivers)
        self.out.call_at(self.out.now + self.period * (1 + turn % 3), self.start)

    def receive(self, *_):
        self.tally["delivered"] += 1


@settings(max_examples=120)
@given(
    radio=st.sampled_from(list(RADIOS)),
    access=st.sampled_from(["ideal", "csma", "aloha", "tdma"]),
    netem=st.sampled_from(["none", "delay 3ms 2ms loss 20% duplicate 10% corrupt 5% limit 3"]),
    queue=st.integers(1, 6),
    steps=st.lists(st.tuples(st.floats(0, 12), orders), min_size=1, max_size=6),
)
def test_the_counts_balance_at_every_moment(radio, access, netem, queue, steps):
    tally, period = Counter(), RADIOS[radio].airtime(100)

    def build(address, out, _incarnation):
        return Talker(out, [to for sender, to in ARCS if sender == address], period, tally)

    slots = two_hop_colours(ARCS, USERS)
    plan = MediumPlan(radio=RADIOS[radio], access=access, queue=queue, radios=USERS, slots=slots)
    links = [Link(row, *arc, parse_netem(netem), True) for row, arc in enumerate(ARCS)]
    parts = Codec(AnyMessage, 0, 2**16), Counters(len(ARCS), USERS), Journal(10**6, whole=True)
    driver, now = Driver(LocalNetwork(range(USERS), links, 0, build, *parts, plan)), 0.0
    for node in range(USERS):
        driver.apply(Restart(node, 0), now)
    for wait, order in steps:
        now += wait * period
        assert driver.run(now, 10**6)
        driver.apply(order, now)
        usage = driver.medium.usage(now)
        traffic = Traffic.of(driver.counters, driver.in_flight(), driver.journal, usage=usage)
        total = traffic.counts.totals(1, 1)
        assert traffic.complete
        assert (total["sent"], total["delivered"]) == (tally["sent"], tally["delivered"])
        ended = total["delivered"] + total["dropped"] + total["in_flight"]
        assert total["sent"] + total["duplicated"] == ended
        fates = Counter(entry.fate for entry in driver.journal.entries)
        assert total["dropped_by"] == {cause: fates[cause] for cause in total["dropped_by"]}
        assert not (access in ("ideal", "tdma") and fates["collision"])
