"""Sums at the resolution `consensus.bits`."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from swarms import PRICED, average_over, play

import crswarm
from crswarm.agents.consensus import fixed_point, modular

GRAPH = nx.lollipop_graph(4, 4)


def averaged(protocol, bits, values, **more):
    settings = {"engine": "sim", "consensus.protocol": protocol, "consensus.bits": bits}
    settings |= {name.replace("__", "."): value for name, value in more.items()}
    return average_over(GRAPH, values, settings, 2)


@given(st.lists(st.integers(-(2**70), 2**70)))
def test_numbers_come_back_from_their_bytes(numbers):
    assert fixed_point.from_bytes(fixed_point.to_bytes(numbers)) == numbers


@pytest.mark.parametrize(("bits", "members"), [(4, 2), (8, 15), (16, 15), (20, 200)])
def test_the_prime_is_one_and_holds_any_sum(bits, members):
    prime = modular.prime_for(bits, members)
    assert (prime % np.arange(2, math.isqrt(prime) + 1)).all()
    assert prime > 2 * members * fixed_point.LARGEST_TERM * 2**bits


@pytest.mark.parametrize("bits", [4, 12, 36])
@pytest.mark.parametrize(
    ("protocol", "early"), [("tree", False), ("finite-time", False), ("finite-time", True)]
)
def test_all_get_the_exact_mean_of_the_rounded_values(protocol, early, bits):
    values = [-0.93, *np.random.default_rng(0).uniform(-0.9, 0.5, 7).tolist()]
    rounded = math.fsum(round(value * 2**bits) / 2**bits for value in values) / 8
    outcome = averaged(protocol, bits, values, consensus__early_finish=early)
    assert outcome["estimates"] == [rounded] * 8


def test_metropolis_keeps_the_total_through_the_rounding():
    values = np.random.default_rng(0).random(8).tolist()
    estimates = averaged("metropolis", 6, values)["estimates"]
    assert np.mean(estimates) == pytest.approx(np.mean(values), abs=1e-14)


@pytest.mark.parametrize("protocol", ["tree", "finite-time", "metropolis"])
def test_the_bytes_and_the_airtime_fall(protocol):
    game = PRICED | {"consensus.protocol": protocol, "medium.radio": "802.15.4"}
    game |= {"schedule.kind": "jacobi", "faults.control": "none", "stop.max_iterations": 4}
    costs = [play(game, {"consensus.bits": b}).summary["signaling"] for b in ("none", 24, 8)]
    for name in ("payload_bytes", "bytes", "airtime_s"):
        full, fine, coarse = (cost["per_average"][name] for cost in costs)
        assert full > fine > coarse


class Wide(crswarm.Algorithm):
    def respond(self, seen):
        return self.best_response(seen.heard)

    def contribute(self):
        return [1e-12 * (1 + self.user), -3e9 * self.user, 0.0]

    def absorb(self, sums, members):
        pass


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["tree", "finite-time"])
@pytest.mark.parametrize("bits", [4, 16, 36])
def test_sums_of_any_size_keep_that_many_bits(protocol, bits):
    given = {"consensus.protocol": protocol, "consensus.bits": bits, "stop.max_iterations": 40}
    summary = play(PRICED, given, algorithm=Wide).summary
    assert summary["disagreement"]["sum"] < 2.0**-bits


def test_a_coarse_resolution_is_named_as_the_cause():
    summary = play(PRICED, {"consensus.bits": 6, "stop.max_iterations": 40}).summary
    assert summary["status"] == "not_converged"
    assert "consensus.bits = 6" in summary["reason"]
