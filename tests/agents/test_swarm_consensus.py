import math
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from swarms import PROTOCOLS, assert_balanced, average_over

from crswarm import RoundProtocol
from crswarm.agents.consensus import modular
from crswarm.agents.consensus.finite_time import FiniteTime
from crswarm.agents.consensus.fixed_point import FixedPoint
from crswarm.agents.retransmission import RoundTrip
from crswarm.transport.drivers.links import HOP

HOSTILE = "delay 5ms 4ms loss 20% duplicate 5%"


def averaged(graph, netem="none", protocol="finite-time", values=None, repeat=1, own=None, **more):
    settings = {"engine": "sim", "faults.control": netem, "consensus.protocol": protocol}
    settings |= {name.replace("__", "."): value for name, value in more.items()}
    values = values or np.random.default_rng(len(graph)).normal(0, 10, len(graph)).tolist()
    outcome = average_over(graph, values, settings, repeat, own)
    assert_balanced(outcome["signaling"])
    assert len(set(outcome["estimates"])) == 1
    error = abs(outcome["estimates"][0] - math.fsum(values) / len(values))
    assert error <= (1e-9 if protocol == "ratio" else 1e-14) * max(map(abs, values))
    return outcome


def digraph(users, seed):
    graph = nx.cycle_graph(users, nx.DiGraph)
    graph.add_edges_from(nx.gnm_random_graph(users, users // 2, seed, directed=True).edges)
    return graph


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("netem", ["none", HOSTILE])
@pytest.mark.parametrize(
    "graph", [nx.path_graph(1), nx.path_graph(2), nx.path_graph(6), nx.star_graph(8)], ids=str
)
def test_every_user_gets_the_true_mean(graph, netem, protocol):
    averaged(graph, netem, protocol, repeat=3)


def test_a_long_path_is_exact_where_doubles_are_not():
    assert averaged(nx.path_graph(60))["rounds"] == 59


@pytest.mark.parametrize("protocol", ["finite-time", "ratio"])
@pytest.mark.parametrize("netem", ["none", "delay 2ms 1ms loss 40%"])
@pytest.mark.parametrize("graph", [nx.cycle_graph(7, nx.DiGraph), digraph(12, 0)], ids=str)
def test_one_way_links_do(graph, netem, protocol):
    counts = averaged(graph, netem, protocol, repeat=3)["signaling"]
    assert netem != "none" or counts["by_kind"]["retransmission"] == 0


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "values", [[1e300, 3e299, -2e300], [1e-13, 2e-13, 7e-13], [5.0, -5.0, 0.0]]
)
def test_numbers_of_any_size(values, protocol):
    averaged(nx.path_graph(3), protocol=protocol, values=values)


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(15), nx.star_graph(9), nx.complete_graph(6), nx.petersen_graph()]
)
def test_finite_time_takes_a_round_per_eigenvalue_and_no_more_than_the_papers_count(graph):
    spectrum = np.linalg.eigvalsh(nx.laplacian_matrix(graph).toarray())
    rounds = len(np.unique(spectrum.round(8) + 0.0)) - 1
    outcome = averaged(graph, repeat=5)
    counts = outcome["signaling"]
    assert outcome["rounds"] == rounds
    assert counts["by_kind"]["data"] == 5 * rounds * 2 * graph.number_of_edges()
    assert counts["per_average"]["broadcasts"] == len(graph) * (rounds + 1)


def test_finishing_early_saves_the_rounds_of_the_slowest():
    arms = nx.balanced_tree(2, 3)
    assert averaged(arms, consensus__early_finish=True)["rounds"] <= averaged(arms)["rounds"]
    # The hub of three long arms sees few modes, and is near everyone.
    spider = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 4), (2, 5), (3, 6), (1, 7), (2, 8), (3, 9)])
    assert averaged(spider, consensus__early_finish=True)["rounds"] < averaged(spider)["rounds"]


@pytest.mark.parametrize("graph", [nx.cycle_graph(15), nx.complete_graph(7), nx.path_graph(30)])
def test_a_tree_costs_two_messages_a_link(graph):
    counts = averaged(graph, protocol="tree", repeat=4)["signaling"]
    assert counts["by_kind"]["data"] == 4 * 2 * (len(graph) - 1)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("netem", ["none", "delay 50ms", "delay 20ms 15ms"])
def test_delay_alone_causes_no_retransmission(netem, protocol):
    counts = averaged(nx.barbell_graph(3, 2), netem, protocol, repeat=3)["signaling"]
    assert counts["by_kind"]["retransmission"] == 0


@pytest.mark.parametrize("protocol", ["finite-time", "tree"])
def test_timers_follow_the_measured_round_trip(protocol):
    misled = {"consensus__round_trip": "1ms", "consensus__heartbeat": "1s"}
    kinds = averaged(nx.cycle_graph(6), "delay 20ms", protocol, repeat=60, **misled)["signaling"]
    assert kinds["by_kind"]["retransmission"] < 0.05 * kinds["by_kind"]["data"]


@pytest.mark.parametrize("seed", range(6))
def test_waiting_for_a_view_is_not_taken_for_a_round_trip(seed, monkeypatch):
    trips, measure = [], RoundTrip.measure

    def recorded(trip, stamp, now):
        trips.append(now - stamp / 1e6)
        measure(trip, stamp, now)

    monkeypatch.setattr(RoundTrip, "measure", recorded)
    averaged(nx.barbell_graph(3, 1), "delay 2ms loss 70%", seed=seed)
    assert trips == pytest.approx([2 * (0.002 + HOP)] * len(trips), abs=1e-5)
    assert trips


def test_ratio_never_retransmits():
    kinds = averaged(nx.cycle_graph(6), "loss 50%", "ratio")["signaling"]["by_kind"]
    assert kinds["retransmission"] == kinds["ack"] == 0


def test_a_sum_that_fails_its_check_is_discarded():
    class Miscalibrated(FiniteTime):
        faults_left = 1

        def set_up(self):
            yield from super().set_up()
            if self.view.user == 2 and Miscalibrated.faults_left:
                Miscalibrated.faults_left -= 1
                self._filter[0] += 1

    spoiled = averaged(nx.path_graph(4), values=[1, -2, 3.5, 7], own=Miscalibrated)
    spoiled = spoiled["signaling"]["by_kind"]
    assert spoiled["setup"] > 1.5 * averaged(nx.path_graph(4))["signaling"]["by_kind"]["setup"]


def test_a_protocol_of_ones_own_gets_faults_and_counts():
    class Flooding(RoundProtocol):
        def total(self, values):
            known = {self.view.user: values}
            for _ in range(self.view.diameter):
                for theirs in (yield known).values():
                    known = known | theirs
            return [math.fsum(lane) for lane in zip(*known.values(), strict=True)]

    counts = averaged(nx.cycle_graph(7), HOSTILE, own=Flooding, repeat=3)["signaling"]
    assert counts["dropped"] > 0 < counts["by_kind"]["retransmission"]


@pytest.mark.parametrize("value", [2.0**24 / 10, -1e30, math.inf, math.nan])
def test_an_overflow_is_an_error_and_never_a_wrapped_number(value):
    with pytest.raises(OverflowError, match="fixed-point range"):
        FixedPoint(None).terms([0.0, value], members=10)


@given(st.integers(1, 12), st.integers(0, 10**6))
def test_berlekamp_massey_finds_the_recurrence(degree, seed):
    draw = random.Random(seed)
    polynomial = [1] + [draw.randrange(modular.PRIME) for _ in range(degree)]
    samples = [draw.randrange(modular.PRIME) for _ in range(degree)]
    while len(samples) < 2 * degree:
        samples.append(-modular.dot(polynomial[1:], reversed(samples)) % modular.PRIME)
    assert modular.minimal_polynomial(samples) == polynomial
