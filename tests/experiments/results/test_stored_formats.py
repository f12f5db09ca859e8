"""A run folder of every format version must keep opening. Never write these fixtures again."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import crswarm
from crswarm.experiments.results.reports.run import write_run_report

FORMAT_1 = Path(__file__).with_name("format-1")


def assert_contains(loaded, stored):
    if not isinstance(stored, dict):
        assert loaded == stored
        return
    for key, value in stored.items():
        assert_contains(loaded[key], value)


@pytest.mark.slow
def test_format_1_opens_whole(tmp_path):
    result = crswarm.load(shutil.copytree(FORMAT_1, tmp_path / "run"))
    assert_contains(result.summary, json.loads((FORMAT_1 / "summary.json").read_text("utf-8")))
    assert result.solution["active"].tolist() == [True, True, False]
    for table in ("iterations", "users", "links", "journal"):
        with (FORMAT_1 / f"{table}.csv").open(encoding="utf-8-sig") as file:
            assert len(getattr(result, table)) == len(list(csv.DictReader(file))) > 0
    assert "certified" in write_run_report(result, result.folder).read_text("utf-8").lower()


def test_its_scenario_still_gives_the_same_instance_and_equilibrium():
    stored, again = crswarm.load(FORMAT_1), crswarm.run(FORMAT_1)
    gains = (result.setup.instance.gains.dense() for result in (stored, again))
    np.testing.assert_allclose(*gains, rtol=1e-9)
    largest = stored.solution["power"].max()
    np.testing.assert_allclose(
        again.solution["power"], stored.solution["power"], atol=1e-3 * largest
    )
