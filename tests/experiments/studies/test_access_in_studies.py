"""Sweeps and studies of primaries that switch."""

import csv

import numpy as np
import pytest

import crswarm
from crswarm.cli.main import main

pytestmark = pytest.mark.slow
SHORT = {"stop.duration": "1 s", "stop.samples": 1}


def test_a_sweep_plays_its_copy_of_a_recording_and_gives_each_runs_access(tmp_path):
    np.savetxt(file := tmp_path / "busy.csv", np.tile([1, 0, 0, 0], (10, 2)), "%d", ",")
    settings, vary = SHORT | {"primaries.file": file}, {"fusion.rule": ["or", "and"]}
    study = crswarm.sweep("opportunistic", settings, vary=vary, jobs=1, out=tmp_path / "sweep")
    for row in study.rows:
        alone = crswarm.run("opportunistic", settings | {"fusion.rule": row["fusion.rule"]})
        assert {key: row[f"access_{key}"] for key in ("occupancy", "miss", "throughput")} == {
            "occupancy": pytest.approx(0.25),
            "miss": alone.summary["access"]["miss"],
            "throughput": alone.summary["access"]["throughput"],
        }
    report = (tmp_path / "sweep" / "report.html").read_text("utf-8")
    assert "Collision probability" in report
    assert "does not depend on" not in report


def test_stress_shows_that_lost_reports_cost_collisions(tmp_path):
    words = ["stress", "opportunistic", "--set", "stop.duration=2s", "--set", "fusion.rule=or"]
    words += ["--losses", "0,90", "--seeds", "1", "--jobs", "1", "--out", str(tmp_path / "stress")]
    with pytest.raises(SystemExit) as ended:
        main(words)
    assert not ended.value.code
    with (tmp_path / "stress" / "summary.csv").open(encoding="utf-8-sig") as file:
        shares = [float(case["access_collision_probability"]) for case in csv.DictReader(file)]
    assert len(shares) == 3
    assert 2 * shares[0] < min(shares[1:])
