"""The stress study, on swarms small enough to run in a test."""

import pytest
from planning import assert_published, plan_stress, reported

import crswarm
from crswarm.experiments.results.tables import read_table
from crswarm.experiments.scenario.links import control_links, measurement_links
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import prepare
from crswarm.experiments.studies.options import StressChoices
from crswarm.experiments.studies.stress.plan import with_loss
from crswarm.experiments.studies.stress.report import first_failure, stress_findings
from crswarm.experiments.studies.sweep.plan import located
from crswarm.experiments.studies.sweep.store import begun_in, claimed
from crswarm.experiments.studies.write_report import rebuild_study
from crswarm.transport.faults.parser import parse_netem

pytestmark = pytest.mark.slow

SMALL = {"radio.users": 3, "radio.carriers": 4}
TIMED = {"stop.timeout": "1s"}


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


def test_an_unfinished_study_says_so_and_a_run_cut_off_by_the_deadline_is_a_miss(tmp_path):
    with claimed(plan_stress(None, TIMED, StressChoices()), tmp_path) as store:
        store.add(0, {"status": "failed", "reason": "Its process died."})
        store.add(1, {"status": "converged", "time_s": 1.0})
        store.add(2, {"status": "converged", "time_s": 0.25})
        store.add(3, {"status": "converged", "time_s": 0.5, "stopped_by": "max_iterations"})
    page = rebuild_study(tmp_path).read_text()
    assert "<h1>Unfinished: 4 of 273 runs played</h1>" in page
    assert "Its process died." in page
    assert "2 runs stood at a certified equilibrium" in page
    first = read_table(tmp_path / "summary.csv")[0]
    assert (first["runs"], first["certified"], first["time_s"]) == (4, 1, 0.25)


def test_stress_gives_two_runs_of_four_as_a_share_with_its_interval_and_deadline(tmp_path):
    plan = plan_stress(None, {"stop.timeout": "8s"}, StressChoices(4, "tree", "50"))
    late = {"status": "not_converged", "stopped_by": "timeout", "time_s": 8.0}
    rows = [{"time_s": 1.0}] * 4 + [{"time_s": 3.0}, {"time_s": 5.0}, late, late]
    found = reported(plan, tmp_path, rows, stress_findings)
    assert (found.page.verdict, found.page.tone) == (
        "Runs certified within 8 s: 2 of 4 (15% to 85%) at 50% bursty loss with tree",
        "warning",
    )
    *_, by_the_deadline, by_half_of_it = found.tables[0].rows[1]
    assert by_the_deadline.startswith("no loss")
    assert by_half_of_it.startswith("50% loss: 1 of 4")


def test_a_stress_study_resumes_with_the_deadline_that_it_began_with(tmp_path, monkeypatch):
    choices = StressChoices(1, "tree", "0")
    with monkeypatch.context() as other_version:
        other_version.setattr("crswarm.experiments.studies.stress.plan._LEAST_DEADLINE", 777.0)
        with claimed(begun := plan_stress(None, SMALL, choices), tmp_path):
            pass
    assert plan_stress(None, SMALL, choices).fingerprint() != begun.fingerprint()
    resumed = plan_stress(None, SMALL, choices, begun=begun_in(tmp_path))
    assert resumed.fingerprint() == begun.fingerprint()
