"""What the reports of sweeps and studies say of their runs, and what they must not say."""

import shutil
from pathlib import Path

import pytest
from planning import measure, plan_signaling, plan_stress, plan_sweep

from crswarm.experiments.results.tables import read_table
from crswarm.experiments.studies.choices import SignalingChoices, StressChoices
from crswarm.experiments.studies.estimates import mean_text, summarise
from crswarm.experiments.studies.store import begun_in, claimed
from crswarm.experiments.studies.stress_report import stress_findings
from crswarm.experiments.studies.sweep_report import sweep_findings
from crswarm.experiments.system.version import VERSION

KEPT = Path(__file__).with_name("format-1")
SMALL = {"radio.users": 3, "radio.carriers": 4}
AT_REST = {"status": "converged", "stopped_by": "users", "version": VERSION}


def swept(folder, varied, settings=SMALL, source=None):
    with claimed(plan_sweep(source, settings, [varied], 1), folder) as store:
        for number in range(store.plan.runs):
            store.add(number, measure(store.plan.values(number), store.inputs))
    return store.rows(), sweep_findings(store)


def reported(plan, folder, rows, findings=sweep_findings):
    with claimed(plan, folder) as store:
        for number, row in enumerate(rows):
            store.add(number, AT_REST | row)
    return findings(store)


def test_no_interval_of_a_count_reaches_below_zero_but_that_of_a_gain_may():
    rows = [AT_REST | {"messages": count, "gain_percent": count} for count in (10, 1000)]
    summary = summarise(rows, ["messages", "gain_percent"])
    assert summary["gain_percent_low"] < 0 == summary["messages_low"]
    assert summary["messages_high"] == summary["gain_percent_high"]


def test_runs_that_were_cut_off_are_counted_apart_and_the_observers_stop_is_at_rest(tmp_path):
    rows = [
        {"proven": True, "worst_excess": 0.5},
        {"stopped_by": "observer", "proven": True},
        {"stopped_by": "timeout", "proven": False},
        {"stopped_by": "timeout", "status": "not_converged", "worst_excess": 4.0},
    ]
    found = reported(plan_sweep(None, SMALL, [], 4), tmp_path, rows)
    expected = {"certified": 3, "at_rest": 2, "cut_off": 1, "proven": 2, "worst_excess_max": 4.0}
    assert expected.items() <= found.summary[0].items()
    assert found.page.verdict.endswith("1 of them cut off before the users stopped")
    assert [row[:2] for row in found.tables[-1].rows].count(["converged", "timeout"]) == 1


def test_stress_gives_two_runs_of_four_as_a_share_with_its_interval_and_deadline(tmp_path):
    plan = plan_stress(None, {"stop.timeout": "8s"}, StressChoices(4, "tree", "50"))
    late = {"status": "not_converged", "stopped_by": "timeout", "time_s": 8.0}
    rows = [{"time_s": 1.0}] * 4 + [{"time_s": 3.0}, {"time_s": 5.0}, late, late]
    found = reported(plan, tmp_path, rows, stress_findings)
    assert (found.page.verdict, found.page.tone) == (
        "Runs certified within 8 s: 2 of 4 (15% to 85%) at 50% bursty loss with tree",
        "warning",
    )
    *_, by_the_deadline, by_half_of_it = found.tables[1].rows[1]
    assert by_the_deadline.startswith("no loss")
    assert by_half_of_it.startswith("50% loss: 1 of 4")


@pytest.mark.parametrize(
    ("varied", "joined"),
    [
        ("consensus.protocol=tree,ratio,finite-time", False),
        ("faults.control=none,loss 1%,loss 2%", False),
        ("radio.users=2,3,9", False),
        ("radio.users=2,4,8", True),
        ("radio.snr=-3dB,0dB,3dB", True),
    ],
)
def test_lines_join_only_values_that_make_a_scale(tmp_path, varied, joined):
    found = reported(plan_sweep(None, SMALL, [varied], 1), tmp_path, [{"iterations": 5}] * 3)
    chart = found.page.sections[0].blocks[0]
    assert any(axes.lines for axes in chart.figure.axes) == joined


def test_sweeping_the_loss_over_measured_links_says_that_it_did_nothing(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,loss\n0,1,0.3\n1,2,0.01\n")
    settings = {"radio.carriers": 4, "topology.file": tmp_path / "net.csv"}
    rows, found = swept(tmp_path / "out", "faults.control=loss 10%,loss 50%", settings)
    notes = " ".join(found.page.notes)
    assert "Varying faults.control had no effect" in notes
    assert "In 2 of 2 runs: The loss in faults.control has no effect on 4 of 4 links" in notes
    assert all("faults.measured = false" in row["no_effect"] for row in rows)


def test_a_sweep_of_the_default_game_points_to_crowded_and_one_of_crowded_does_not(tmp_path):
    varied = "faults.control=none,loss 100%"
    [note] = swept(tmp_path / "default", varied)[1].page.notes
    assert "does not depend on faults.control" in note
    assert "`crowded`" in note
    rows, found = swept(tmp_path / "crowded", varied, source="crowded")
    assert found.page.notes == []
    assert "“crowded”, with Q = 3 users, N = 4 carriers" in found.page.played
    assert rows[0]["worst_excess"] > 1 > 1e-4 > rows[0]["final_excess"]
    assert (rows[0]["stopped_by"], rows[0]["version"]) == ("users", VERSION)


def test_a_row_holds_the_timers_that_were_used(tmp_path):
    settings = SMALL | {"consensus.heartbeat": "2 s"}
    rows, _ = swept(tmp_path, "game.sensing=penalty,free", settings | {"schedule.period": "1 s"})
    assert [(row["period_s"], row["heartbeat_s"]) for row in rows] == [(1, 2), (1, None)]


def test_settings_that_a_sweep_or_a_study_overrides_get_a_note():
    sweep = plan_sweep(None, SMALL, ["radio.users=2,4"], 1)
    assert sweep.notes == ["No effect, since --vary outranks it: --set radio.users."]
    chosen = SMALL | {"consensus.protocol": "tree", "consensus.early_finish": True}
    chosen["topology.kind"] = "ring"  # That leaves the small swarm's own degree idle.
    stress = plan_stress(None, chosen | {"stop.timeout": "1s"}, StressChoices(1, "finite-time"))
    assert [note for note in stress.notes if note.startswith("No effect")] == [
        "No effect, since the study sets it: consensus.protocol."
    ]
    assert plan_signaling("crowded", SMALL, SignalingChoices()).notes == []


def test_a_sweep_of_release_1_resumes_and_says_that_its_rows_mix_versions(cli, tmp_path):
    folder = shutil.copytree(KEPT, tmp_path / "kept")
    lines = (folder / "finished.jsonl").read_text().splitlines(keepends=True)
    (folder / "finished.jsonl").write_text("".join(lines[:3]))
    status, rows, said = cli(
        "sweep --set radio.users=3 --set radio.carriers=4 --set stop.max_iterations=40 "
        "--vary 'faults.control=delay 5ms loss 20%,loss 100%' --seeds 2 --jobs 1 --out kept"
    )
    assert (status, [row["version"] for row in rows]) == (0, ["0.1.0"] * 3 + [VERSION])
    note = f"The rows mix versions of crswarm: 3 by 0.1.0 and 1 by {VERSION}."
    assert said.count(note) == 1
    assert note in (folder / "report.html").read_text()
    kept = read_table(KEPT / "results.csv")[0]
    assert list(read_table(folder / "results.csv")[0])[: len(kept)] == list(kept)
    assert rows[0]["messages_per_average"] == (268 - 79) / 10


def test_a_stress_study_resumes_with_the_deadline_that_it_began_with(tmp_path, monkeypatch):
    choices = StressChoices(1, "tree", "0")
    with monkeypatch.context() as other_version:
        other_version.setattr("crswarm.experiments.studies.stress._LEAST_DEADLINE", 777.0)
        with claimed(begun := plan_stress(None, SMALL, choices), tmp_path):
            pass
    assert plan_stress(None, SMALL, choices).fingerprint() != begun.fingerprint()
    resumed = plan_stress(None, SMALL, choices, begun=begun_in(tmp_path))
    assert resumed.fingerprint() == begun.fingerprint()


def test_the_interval_of_a_share_of_the_time_ends_at_one():
    name = "tracking_time_over_limit"
    summary = summarise([{"status": "completed", name: share} for share in (0.8, 0.9, 1)], [name])
    # Student's half width is 4.303 · 0.1 / √3 = 0.248.
    assert mean_text(summary, name) == "0.90 (0.65 to 1)"
