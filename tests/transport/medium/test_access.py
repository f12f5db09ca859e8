"""The medium alone, with frames handed to it at chosen times."""

import math
import random
from collections import Counter
from functools import partial
from heapq import heappop, heappush
from itertools import count

import networkx as nx
import pytest
from msgspec.structs import replace

from crswarm.experiments.scenario.medium import two_hop_colours
from crswarm.transport.faults.netem import Netem
from crswarm.transport.medium.medium import Medium, MediumPlan
from crswarm.transport.medium.messages import Datagram
from crswarm.transport.medium.radios import RADIOS
from crswarm.transport.orders import Crash, Link, Restart, Sever

WIFI_200 = 328e-6
PAIR, PATH, TRIANGLE = nx.path_graph(2), nx.path_graph(3), nx.complete_graph(3)


class Air:
    def __init__(self, graph, access, radio="802.11a", queue=64, **changes):
        self.graph, self.outcomes, self._heap, self._ticket = graph, [], [], count()
        arcs = list(graph.to_directed().edges)
        slots = two_hop_colours(arcs, len(graph))
        radio = replace(RADIOS[radio], **changes)
        plan = MediumPlan(radio=radio, access=access, queue=queue, radios=len(graph), slots=slots)
        links = [Link(row, *arc, Netem(), False) for row, arc in enumerate(arcs)]
        self.medium = Medium(plan, links, 0, self.at, self.outcomes.append)

    def at(self, time, callback):
        heappush(self._heap, (time, next(self._ticket), callback))

    def order(self, time, order):
        self.at(time, partial(self.medium.apply, order, time))
        return self

    def send(self, *frames, size=200):
        """Each is (time, sender)."""
        for time, sender in frames:
            datagram = Datagram(time, sender, list(self.graph[sender]), b"", size, 0, False)
            self.at(time, partial(self.medium.send, datagram))
        return self

    def fates(self):
        """Counts by (sender, receiver, fate)."""
        while self._heap:
            heappop(self._heap)[2]()
        return Counter(
            (outcome.datagram.sender, to, outcome.lost.get(to, "delivered"))
            for outcome in self.outcomes
            for to in outcome.datagram.receivers
        )

    def losses(self):
        return {fate for fate in self.fates() if fate[2] != "delivered"}

    def share(self, cause="delivered"):
        fates = self.fates()
        return sum(n for fate, n in fates.items() if fate[2] == cause) / fates.total()


def periodic(graph, period, frames):
    draw = random.Random(0)
    for user in graph:
        time = period * draw.random()
        for _ in range(frames // len(graph)):
            yield time, user
            time += period * draw.uniform(0.5, 1.5)


def test_carrier_sense_parts_neighbours_but_not_hidden_users():
    frames = (0, 0), (WIFI_200 / 2, 2)
    assert not Air(TRIANGLE, "csma").send(*frames).losses()
    assert Air(PATH, "csma").send(*frames).losses() == {(0, 1, "collision"), (2, 1, "collision")}
    assert not Air(PATH, "ideal").send(*frames).losses()


def test_a_radio_cannot_hear_while_it_sends():
    overlapping = Air(PAIR, "aloha").send((0, 0), (0.99 * WIFI_200, 1))
    assert overlapping.losses() == {(0, 1, "collision"), (1, 0, "collision")}
    assert not Air(PAIR, "aloha").send((0, 0), (1.01 * WIFI_200, 1)).losses()


def test_a_long_frame_destroys_all_that_it_overlaps():
    air = Air(nx.star_graph(3), "aloha").send((0, 1), size=2000).send((1e-4, 2), (2e-3, 3))
    assert air.share() == 0


def test_a_message_is_lost_with_any_of_its_fragments():
    for hit, lost in ((1e-3, True), (9e-3, True), (12e-3, False)):
        air = Air(PATH, "aloha", "802.15.4", capture=False)
        air.send((0, 0), size=300).send((hit, 2), size=1)
        assert ((0, 1, "collision") in air.losses()) == lost
        assert air.medium.usage(1).running.frames == 4


def test_a_full_queue_drops_and_the_rest_keeps_to_the_duty_cycle():
    air = Air(PAIR, "aloha", "lora", queue=3).send(*[(0, 0)] * 5, size=38)
    assert air.fates() == {(0, 1, "delivered"): 3, (0, 1, "queue"): 2}
    ends = [outcome.time for outcome in air.outcomes if not outcome.lost]
    assert ends == pytest.approx([0.082176 * (1 + 100 * sent) for sent in range(3)])


def test_two_of_802_15_4_that_start_together_collide_if_they_draw_the_same_of_8_waits():
    frames = [(time, user) for time in range(4000) for user in (0, 1)]
    air = Air(PAIR, "csma", "802.15.4").send(*frames, size=10)
    assert air.share("collision") == pytest.approx(1 / 8, abs=3 * math.sqrt(7 / 64 / 4000))


def test_802_15_4_gives_up_on_a_channel_that_stays_busy():
    star = nx.star_graph(20)
    leaves = [(0, leaf) for leaf in range(1, 21) for _ in range(30)]
    air = Air(star, "csma", "802.15.4").send(*leaves, (0.05, 0), size=116)
    assert air.fates()[0, 1, "busy"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("later", "size", "chance"),
    [
        # A frame of 116 bytes has 1,064 bits, and one of 0 bytes 136. A bit takes 4 µs.
        ([256e-6], 116, (1 - 1.6e-4) ** 1000),
        ([256e-6, 4056e-6], 116, (1 - 1.6e-4) ** 950 * (1 - 0.0166) ** 50),
        ([1e-3, 1.4e-3], 0, (1 - 1.6e-4) ** 200 * (1 - 0.0166) ** 36),
    ],
)
def test_802_15_4_keeps_the_first_frame_at_the_standards_bit_error_rate(later, size, chance):
    air, trials = Air(nx.star_graph(3), "aloha", "802.15.4"), 6000
    for trial in range(trials):
        air.send((trial, 1), size=116)
        air.send(*[(trial + delay, user) for user, delay in enumerate(later, 2)], size=size)
    fates, error = air.fates(), math.sqrt(chance * (1 - chance) / trials)
    assert fates[1, 0, "delivered"] / trials == pytest.approx(chance, abs=3 * error)
    assert fates[2, 0, "collision"] == trials


def test_capture_does_not_let_a_radio_receive_while_it_sends():
    air = Air(PAIR, "aloha", "802.15.4").send((0, 0), (1e-4, 1), size=10)
    assert air.losses() == {(0, 1, "collision"), (1, 0, "collision")}


@pytest.mark.parametrize(("rate", "unit"), [(250e3, 320e-6), (100e3, 800e-6), (20e3, 1e-3)])
def test_the_csma_times_of_802_15_4_follow_its_rate(rate, unit):
    air = Air(PAIR, "csma", "802.15.4", rate=rate).send(*[(t, 0) for t in range(200)], size=10)
    air.fates()
    waits = {round((it.time - it.datagram.time - 27 * 8 / rate) / unit, 6) for it in air.outcomes}
    assert waits == set(range(1, 9))  # 0 to 7 units, and one more to listen and turn around


def test_a_cut_link_carries_no_frame_and_no_collision():
    air = Air(PATH, "aloha").order(0, Sever(frozenset({(2, 1)}))).send((1, 0), (1, 2))
    assert air.losses() == {(2, 1, "cut")}


def test_a_crash_empties_the_queue_and_stops_the_energy():
    air = Air(PAIR, "ideal").send((0, 0), (0, 0), (2, 1), (4, 1))
    air.order(1.5 * WIFI_200, Crash(0)).order(3, Restart(0, 1))
    assert air.losses() == {(0, 1, "queue")}
    usage = air.medium.usage(5)
    assert usage.on == pytest.approx([2 + 1.5 * WIFI_200, 5])
    assert usage.busy[0] - usage.sending[0] == pytest.approx(WIFI_200)


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.1, 0.5, 1.0])
def test_pure_aloha_delivers_e_to_the_minus_2g(load):
    graph, draw, frames = nx.star_graph(500), random.Random(0), 30_000
    span = frames * WIFI_200 / load
    sends = [(span * draw.random(), draw.randint(1, 500)) for _ in range(frames)]
    assert Air(graph, "aloha").send(*sends).share() == pytest.approx(math.exp(-2 * load), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "size", "period", "by_ns3"),
    [
        (nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)), 100, 0.004, 0.7834),
        (nx.petersen_graph(), 1000, 0.02, 0.7314),
        (nx.star_graph(11), 40, 0.003, 0.7129),
        (nx.barbell_graph(6, 0), 500, 0.008, 0.9270),
        (nx.complete_graph(30), 60, 0.006, 0.8069),
    ],
)
def test_csma_agrees_with_ns3_on_further_graphs_and_loads(graph, size, period, by_ns3):
    air = Air(graph, "csma").send(*periodic(graph, period, 8000), size=size)
    assert air.share() == pytest.approx(by_ns3, abs=0.02)


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("directed", [False, True])
def test_tdma_has_no_collision_however_full_its_slots_are(radio, directed):
    graph, draw = nx.gnp_random_graph(15, 0.2, seed=0, directed=directed), random.Random(0)
    air, largest = Air(graph, "tdma", radio, queue=1000), RADIOS[radio].max_payload
    for frame in periodic(graph, RADIOS[radio].airtime(largest), 600):
        air.send(frame, size=draw.choice([1, largest // 3, largest, 2 * largest + 1]))
    assert air.share() == 1
