"""The stress and signaling studies, on swarms small enough to run in a test."""

import re

import pytest
from planning import plan_signaling, plan_stress
from scipy import stats

import crswarm
from crswarm.experiments.results.tables import read_table
from crswarm.experiments.scenario.links import control_links, measurement_links
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import prepare
from crswarm.experiments.studies.base_scenario import study_command
from crswarm.experiments.studies.choices import SignalingChoices, StressChoices
from crswarm.experiments.studies.estimates import mean_interval, mean_text, summarise, wilson
from crswarm.experiments.studies.findings import where
from crswarm.experiments.studies.plan import located
from crswarm.experiments.studies.rebuild import rebuild_study
from crswarm.experiments.studies.store import Store, claimed
from crswarm.experiments.studies.stress import with_loss
from crswarm.experiments.studies.stress_report import first_failure
from crswarm.transport.faults.parser import parse_netem

SMALL = {"radio.users": 3, "radio.carriers": 4}
TIMED = {"stop.timeout": "1s"}


@pytest.mark.parametrize(("successes", "trials"), [(0, 8), (3, 8), (8, 8), (1, 1), (71, 100)])
def test_wilson_intervals_are_scipys(successes, trials):
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson(successes, trials) == pytest.approx((successes / trials, *expected))


def test_student_intervals_are_scipys():
    values = [3.0, 4.5, 9.0, 5.5]
    assert mean_interval(values) == pytest.approx(
        (5.5, *stats.ttest_1samp(values, 0).confidence_interval())
    )


@pytest.mark.parametrize(
    ("mean", "high", "text"),
    [
        (12.345, 16.8, "12.3 ± 4.5"),
        (116262, 127000, "116k ± 11k"),
        (569_000, 1_179_000, "569k (0 to 1,179k)"),
        (24.0, 24.0, "24"),
        (None, None, "–"),
    ],
)
def test_a_mean_has_the_digits_that_its_interval_warrants(mean, high, text):
    assert mean_text({"x": mean, "x_high": high}, "x") == text


def test_failures_count_in_the_share_and_not_in_the_means():
    statuses = {"converged": 2, "not_converged": 100, "failed": None, "refused": None}
    summary = summarise([{"status": s, "time": time} for s, time in statuses.items()], ["time"])
    assert (summary["share"], summary["time"], summary["time_high"]) == (0.25, 2, None)
    assert summary["not_converged"] == summary["failed"] == summary["refused"] == 1


def test_a_protocol_fails_where_fewer_than_half_are_certified():
    cases = [
        {"loss_percent": loss, "runs": 4, "certified": n} for loss, n in enumerate([4, 2, 1, 3])
    ]
    assert (first_failure(cases), first_failure(cases[:2])) == (2, None)


@pytest.mark.parametrize("percent", [1, 50, 90, 99])
def test_bursts_keep_the_loss_rate_and_the_other_faults(percent):
    links = [parse_netem(with_loss("delay 3ms loss 5% duplicate 1%", percent, n)) for n in (1, 4)]
    for link in links:
        assert (link.mean_loss, link.delay, link.duplicate) == pytest.approx(
            (percent / 100, 3e-3, 0.01)
        )
    assert links[1].burst_length == pytest.approx(4 * links[0].burst_length)


def test_the_studys_loss_reaches_every_link_of_a_measured_network(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,loss\n0,1,0.3\n1,2,0.01\n")
    settings = {
        "topology.file": tmp_path / "net.csv",
        "faults.links": [{"sender": 0, "receiver": "channel", "netem": "delay 9ms loss 1%"}],
    }
    plan = plan_stress(None, settings | TIMED, StressChoices(1, "tree", "60"))
    assert any("faults.measured = false" in note for note in plan.notes)
    with claimed(plan, tmp_path / "out") as store:
        for number in range(plan.runs):
            setup = prepare(load_scenario(None, located(plan.values(number), store.inputs)))
            faults = setup.scenario.faults
            links = control_links(faults, setup.graph) | measurement_links(faults, 3)
            assert [link.mean_loss for link in links.values()] == pytest.approx([0.6] * 10)
            assert links[0, 3].delay == 9e-3


@pytest.mark.parametrize("period", ["20ms", "2s"])
def test_the_deadline_follows_the_slowest_protocol_without_loss(period):
    settings = SMALL | {"schedule.period": period}
    plan = plan_stress(None, settings, StressChoices(1, "finite-time,tree", "0"))
    runs = [crswarm.run(None, plan.values(number)) for number in range(plan.runs)]
    slowest = max(run.summary["timing"]["run_s"] for run in runs)
    [deadline] = {run.setup.scenario.stop.timeout for run in runs}
    assert deadline == max(float(f"{4 * slowest:.2g}"), 10)


def test_a_game_without_signaling_compares_no_protocols_in_stress_and_a_near_one_in_signaling():
    free = SMALL | {"game.sensing": "free"}
    stress = plan_stress(None, free, StressChoices())
    assert {case.labels["protocol"] for case in stress.cases} == {"no signaling"}
    labels = [case.labels for case in plan_signaling(None, free, SignalingChoices()).cases]
    assert {case["game"] for case in where(labels, part="sizes")} == {"local, penalty"}


def test_a_network_of_ones_own_is_not_grown_and_one_way_links_leave_tree_out(tmp_path):
    (tmp_path / "ring.txt").write_text("0 1\n1 2\n2 0\n")
    settings = {"topology.file": tmp_path / "ring.txt", "topology.directed": True}
    plan = plan_signaling(None, settings, SignalingChoices())
    studied = {(case.labels["protocol"], case.labels["size"]) for case in plan.cases}
    assert studied == {("finite-time", 3), ("ratio", 3)}
    assert any(note.startswith("tree is left out") for note in plan.notes)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("stress --losses 0.1,0.2", "whole numbers from 0 to 99"),
        ("stress --protocols gossip", "choose from finite-time"),
        ("stress --deadline soon", "expected a duration"),
        ("stress --set engine=direct", "has no network"),
        ("stress --protocols tree --set stop.max_iterations=1", "Even without loss"),
        ("signaling --users 1,2", "from 2 to"),
        ("signaling --set radio.users=1", "nobody to signal to"),
        ("signaling --users 4 --set radio.users=2 --set radio.budget=[1W,2W]", "sets the number"),
    ],
)
def test_bad_options_are_refused_before_a_folder_is_made(cli, tmp_path, line, cause):
    status, _, said = cli(line)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in said


@pytest.mark.parametrize(
    ("source", "command"),
    [
        (None, "crswarm signaling --seeds 2"),
        ("default", "crswarm signaling --set radio.users=15 --set radio.carriers=1024 --seeds 2"),
    ],
)
def test_the_command_on_the_page_names_what_the_small_swarm_would_hide(tmp_path, source, command):
    with claimed(plan_signaling(source, {}, SignalingChoices(seeds=2)), tmp_path) as store:
        assert study_command(store) == command


def assert_published(folder, verdict, *figures):
    page = (folder / "report.html").read_text()
    assert f"<h1>{verdict}</h1>" in page
    assert not re.search(r"(src|href)=\"https?:", page)
    files = {f"{name}.{suffix}" for name in figures for suffix in ("pdf", "png", "csv")}
    assert {path.name for path in (folder / "figures").iterdir()} == files


def test_stress_finds_where_a_protocol_fails(cli, tmp_path):
    status, found, said = cli(
        "stress --set radio.users=3 --set radio.carriers=4 --protocols tree --losses 0,10,99 "
        "--deadline 20s --burst 2 --seeds 2 --jobs 1 --out out"
    )
    expected = "Runs certified within 20 s: 0 of 2 (0% to 66%) at 99% bursty loss with tree"
    assert (status, found["verdict"]) == (0, expected)
    assert found["verdict"] in said
    assert [case["certified"] for case in found["summary"]] == [2, 2, 0, 2, 0]
    assert read_table(tmp_path / "out/summary.csv") == found["summary"]
    rows = read_table(tmp_path / "out/results.csv")
    assert all(row["time_s"] <= 20 for row in rows)
    assert {row["stopped_by"] for row in rows} == {"users", "timeout"}
    assert_published(tmp_path / "out", found["verdict"], "survival", "cost")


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


def test_an_unfinished_study_says_so_and_a_run_cut_off_by_the_deadline_is_a_miss(tmp_path):
    with claimed(plan_stress(None, TIMED, StressChoices()), tmp_path) as store:
        store.add(0, {"status": "failed", "reason": "Its process died."})
        store.add(1, {"status": "converged", "time_s": 1.0})
        store.add(2, {"status": "converged", "time_s": 0.25})
        store.add(3, {"status": "converged", "time_s": 0.5, "stopped_by": "max_iterations"})
    page = rebuild_study(tmp_path).read_text()
    assert "<h1>Unfinished: 4 of 273 runs played</h1>" in page
    assert "Its process died." in page
    assert "2 runs stood at an equilibrium" in page
    first = read_table(tmp_path / "summary.csv")[0]
    assert (first["runs"], first["certified"], first["time_s"]) == (4, 1, 0.25)
