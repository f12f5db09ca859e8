"""Generated placements and channels, against their definitions and closed forms."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from crswarm.topology.channels import draw_channels
from crswarm.topology.errors import TopologyError
from crswarm.topology.placement import place_in_cells, place_on_network
from crswarm.topology.propagation import Propagation, draw_fading, path_gain, taps

PROFILES = ["equal-taps", "epa", "eva", "etu"]


def assert_separated(placement, separation):
    to_receivers = cdist(placement.transmitters, placement.receivers)
    np.fill_diagonal(to_receivers, np.inf)
    distances = np.hstack([to_receivers, cdist(placement.transmitters, placement.primaries)])
    assert np.all(distances >= separation * placement.link_length[:, None] * (1 - 1e-9))


def path_with_positions(positions):
    graph = nx.path_graph(len(positions))
    nx.set_node_attributes(graph, {n: at for n, at in enumerate(positions) if at}, "pos")
    return graph


@pytest.mark.parametrize("separation", [0.1, 3, 50])
@pytest.mark.parametrize(("users", "primaries"), [(1, 0), (2, 7), (15, 2), (300, 3)])
def test_cells_keep_the_separation(users, primaries, separation):
    placement = place_in_cells(users, primaries, separation, seed=users)
    assert placement.primaries.shape == (primaries, 2)
    np.testing.assert_allclose(placement.link_length, np.ones(users))
    assert_separated(placement, separation)


@pytest.mark.parametrize("primaries", [0, 2, 9])
@pytest.mark.parametrize(
    "positions",
    [
        [(0, 0), (1, 0)],
        [(0, 0), (1e-3, 0), (5e6, 1), (5e6, 2e6)],
        [(0, 0), (0, 0), (0, 0), None, (4, 4), None, None],
        [None, None, None],
    ],
)
def test_networks_keep_the_separation(positions, primaries):
    placement = place_on_network(path_with_positions(positions), primaries, 3, seed=0)
    assert placement.primaries.shape == (primaries, 2)
    assert pdist(placement.transmitters).min() > 0
    assert_separated(placement, 3)


def test_radios_stand_where_the_file_says_or_among_their_neighbours():
    placement = place_on_network(path_with_positions([(0, 0), None, (4, 2)]), 1, 3, seed=0)
    assert placement.transmitters.tolist() == [[0, 0], [2, 1], [4, 2]]


@pytest.mark.parametrize("fading", PROFILES)
def test_a_carriers_gain_is_exponential_with_unit_mean(fading):
    gains = draw_fading(20_000, 4, fading, 6e6, np.random.default_rng(0))
    assert stats.kstest(gains[:, 1], "expon").pvalue > 1e-4


@pytest.mark.parametrize("fading", PROFILES)
def test_carriers_correlate_as_the_delay_profile_says(fading):
    gains = draw_fading(40_000, 32, fading, 6e6, np.random.default_rng(0))
    delay, power = taps(fading, 6e6)
    expected = abs(np.exp(-2j * np.pi * np.outer(np.arange(32) / 32, delay)) @ power) ** 2
    np.testing.assert_allclose(np.corrcoef(gains.T)[0], expected, atol=6 / math.sqrt(len(gains)))


@pytest.mark.parametrize(("fading", "nanoseconds"), [("epa", 43), ("eva", 357), ("etu", 991)])
def test_3gpp_profiles_have_their_rms_delay_spread(fading, nanoseconds):
    delay, power = taps(fading, bandwidth=1e9)
    assert round(math.sqrt(power @ delay**2 - (power @ delay) ** 2)) == nanoseconds


def test_more_carriers_sample_the_same_channels():
    coarse, fine = (draw_fading(5, n, "eva", 6e6, np.random.default_rng(0)) for n in (8, 32))
    np.testing.assert_allclose(fine[:, ::4], coarse)


def test_path_gain_is_one_at_a_link_length_and_follows_its_exponent():
    own, far, farther = path_gain(np.array([1, 100, 1000]), 3.5)
    assert (own, far / farther) == pytest.approx((1, 10**3.5))


def test_mean_gains_follow_the_distances():
    placement = place_in_cells(4, 2, 3, seed=0)
    draws = [draw_channels(placement, 10, Propagation(), seed) for seed in range(400)]
    mean = {name: np.mean([draw[name] for draw in draws], axis=(0, -1)) for name in draws[0]}
    pairs = draws[0]["gain_receiver"], draws[0]["gain_transmitter"]
    cross = path_gain(cdist(placement.receivers, placement.transmitters)[pairs], 3.5)
    weight = path_gain(cdist(placement.primaries, placement.transmitters), 3.5)
    five_sigma = 5 / math.sqrt(400 * 10)
    np.testing.assert_allclose(mean["gain_direct"], 1, rtol=five_sigma)
    np.testing.assert_allclose(mean["gain_cross"], cross, rtol=five_sigma)
    np.testing.assert_allclose(mean["weight"], weight, rtol=five_sigma)
    flat = draw_channels(placement, 10, Propagation(weights="path-loss"), 0)["weight"]
    np.testing.assert_allclose(flat, np.repeat(weight[:, :, None], 10, axis=2))


def test_poisson_weights_suffice_with_the_stated_confidence():
    users, trials = 200, 10_000
    placement = place_in_cells(users, 1, 3, seed=0)
    weight = draw_channels(placement, 1, Propagation(weights="poisson", confidence=0.8), 0)[
        "weight"
    ]
    random, side = np.random.default_rng(0), math.sqrt(placement.area)
    fields = random.uniform(-side / 2, side / 2, (trials, users, 2))
    loudest = path_gain(np.linalg.norm(fields, axis=2).min(axis=1), 3.5)
    five_sigma = 5 * math.sqrt(0.8 * 0.2 / trials)
    assert np.mean(loudest <= weight[0, 0, 0]) == pytest.approx(0.8, abs=five_sigma)


def test_the_cutoff_keeps_exactly_the_pairs_in_range():
    placement = place_in_cells(60, 1, 3, seed=0)
    channels = draw_channels(placement, 2, Propagation(cutoff=10), 0)
    in_range = (cdist(placement.receivers, placement.transmitters) <= 10) & ~np.eye(60, dtype=bool)
    pairs = channels["gain_receiver"], channels["gain_transmitter"]
    np.testing.assert_array_equal(pairs, np.nonzero(in_range))


def test_channels_that_cannot_fit_are_refused():
    with pytest.raises(TopologyError, match="fewer users or carriers"):
        draw_channels(place_in_cells(100, 1, 3, seed=0), 2**20, Propagation(cutoff=math.inf), 0)
