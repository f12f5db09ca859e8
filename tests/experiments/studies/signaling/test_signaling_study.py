"""The signaling study, on swarms small enough to run in a test."""

import pytest
from planning import assert_published, plan_signaling

from crswarm.experiments.studies.options import SignalingChoices
from crswarm.experiments.studies.reports.estimates import where
from crswarm.experiments.studies.sweep.store import Store

pytestmark = pytest.mark.slow


def test_a_network_of_ones_own_is_not_grown_and_one_way_links_leave_tree_out(tmp_path):
    (tmp_path / "ring.txt").write_text("0 1\n1 2\n2 0\n")
    settings = {"topology.file": tmp_path / "ring.txt", "topology.directed": True}
    plan = plan_signaling(None, settings, SignalingChoices())
    studied = {(case.labels["protocol"], case.labels["size"]) for case in plan.cases}
    assert studied == {("finite-time", 3), ("ratio", 3)}
    assert any(note.startswith("tree is left out") for note in plan.notes)


def test_signaling_meets_the_papers_count_and_the_floor(cli, tmp_path):
    status, found, _ = cli(
        "signaling --set radio.users=3 --set radio.carriers=4 --set topology.kind=path "
        "--protocols tree,finite-time --users 5 --seeds 1 --jobs 1 --out out"
    )
    assert status == 0
    for users in (3, 5):
        finite, tree = where(found["summary"], part="sizes", size=users)
        # The ends of a path need Q − 1 rounds.
        assert finite["broadcasts_per_iteration"] <= finite["paper_broadcasts"] == users * users
        assert tree["data_per_iteration"] == tree["floor"] == 2 * (users - 1)
        assert tree["paper_broadcasts"] is None
    silent, *others = where(found["summary"], part="games")
    assert (silent["game"], silent["messages"], silent["gain_percent"]) == ("local, free", 0, 0)
    for game in others:
        gained = game["sum_throughput"] / silent["sum_throughput"] - 1
        assert game["gain_percent"] == pytest.approx(100 * gained)
    pooled = where(Store(tmp_path / "out").rows(), game="global, free")[0]["command"]
    assert "radio.global_limit=-45.228787 dB" in pooled
    for case in where(found["summary"], part="scenario"):
        assert f"{case['messages']:,.0f} with {case['protocol']}" in found["verdict"]
    assert any(
        "does not depend on the game" in note and "crowded" in note for note in found["notes"]
    )
    assert_published(tmp_path / "out", found["verdict"], "per-iteration", "set-up", "trade-off")
