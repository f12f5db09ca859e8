import numpy as np
import pytest
from swarms import PERFECT, PRICED, assert_same_equilibrium, equilibrium_of, events, play

ALL = list(range(6))
WELL_LINKED = {"topology.kind": "complete"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gossip", "gradient"])
@pytest.mark.parametrize("limit", ["-48 dB", "0 dB"])
def test_they_reach_the_papers_equilibrium_whether_or_not_the_limit_binds(name, limit):
    result = play(PRICED, {"radio.global_limit": limit}, algorithm=name)
    assert result.summary["proven"]
    assert_same_equilibrium(result.solution, equilibrium_of(result, ALL))


def test_gossip_broadcasts_once_a_response_and_nothing_else():
    result = play(PRICED, algorithm="gossip")
    counts = result.summary["signaling"]
    assert counts["broadcasts"] == sum(user["responses"] for user in result.users)
    assert counts["sent"] == counts["by_kind"]["data"]


@pytest.mark.slow
@pytest.mark.parametrize(("action", "survivors"), [("crash", [0, 1, 2, 4, 5]), ("restart", ALL)])
def test_gossip_gets_back_the_mass_that_a_user_took_with_it(action, survivors):
    result = play(PRICED, WELL_LINKED, events((10, action, [3])), algorithm="gossip")
    assert result.converged
    expected = equilibrium_of(result, survivors, len(survivors) / 6)
    assert_same_equilibrium(result.solution, expected, survivors)


def test_gossip_in_a_split_network_says_so():
    settings = {"topology.kind": "path", "stop.max_iterations": 100}
    result = play(PRICED, settings, events((5, "partition", [0, 1])), algorithm="gossip")
    assert result.status == "not_converged"
    assert "split into 2 groups" in result.summary["reason"]


def test_water_filling_fills_to_one_level():
    fixed = {"game.sensing": "fixed", "game.sensing_time": "5 ms", "radio.local_limit": "none"}
    result = play(fixed, algorithm="water-filling")
    instance, power = result.setup.instance, result.solution["power"]
    gain = instance.to_arrays()["gain"]
    direct = gain[ALL, ALL]
    floor = (instance.noise + np.einsum("qrk,rk->qk", gain, power) - direct * power) / direct
    assert result.converged
    for own, below in zip(power, floor, strict=True):
        level = (own + below)[own > 0]
        np.testing.assert_allclose(level, level[0], rtol=1e-2)
        assert (below[own == 0] >= level[0] * 0.99).all()


@pytest.mark.slow
def test_metropolis_is_as_inexact_as_its_matrix_says():
    def error(rounds):
        settings = {"consensus.protocol": "metropolis", "consensus.rounds": rounds}
        settings |= {"topology.kind": "ring", "stop.max_iterations": 30}
        return play(PRICED, PERFECT, settings).summary["disagreement"]["sum"]

    second_eigenvalue = 2 / 3  # of (I + A)/3 on a ring of 6
    for rounds in (3, 12, 30):
        assert 0 < error(rounds) <= 6 * second_eigenvalue**rounds
    assert error(3) > 0.01


def test_an_exact_protocol_shows_no_disagreement():
    disagreement = play(PRICED).summary["disagreement"]
    assert disagreement["price"] == 0
    assert disagreement["sum"] < 1e-9
