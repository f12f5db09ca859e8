"""What the report of a sweep says of its runs, and what it must not say."""

import shutil
from pathlib import Path

import pytest
from planning import measure, plan_sweep, reported

from crswarm.experiments.results.tables import read_table
from crswarm.experiments.studies.reports.sweep import sweep_findings
from crswarm.experiments.studies.sweep.store import claimed
from crswarm.experiments.system.version import VERSION

SMALL = {"radio.users": 3, "radio.carriers": 4}
KEPT = Path(__file__).parents[1] / "format-1"


def swept(folder, varied, settings=SMALL, source=None):
    with claimed(plan_sweep(source, settings, [varied], 1), folder) as store:
        for number in range(store.plan.runs):
            store.add(number, measure(store.plan.values(number), store.inputs))
    return store.rows(), sweep_findings(store)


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


@pytest.mark.parametrize(
    ("varied", "joined"),
    [
        ("consensus.protocol=tree,ratio,finite-time", False),
        ("faults.control=none,loss 1%,loss 2%", True),
        ("faults.control=none,loss 1%,delay 2ms", False),
        ("radio.users=2,3,9", True),
        ("stop.timeout=auto,1s,2s", False),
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


@pytest.mark.slow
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


@pytest.mark.slow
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
