"""The folders that release 2 wrote still load, report, repeat and resume.

Release 2 made everything under `folders/`. Only the reports and figures were left out, and the path
of `smoothed.py` was made relative. Never write these folders again.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from public_interface import command

import crswarm

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
TINY = ("engine=sim", "radio.users=3", "radio.carriers=4")
SMOOTHED = ("--algorithm", "smoothed.py:Smoothed")
RUNS = ("own-algorithm", "medium", "moving-world")
# The words and the settings of the command that made each study.
STUDIES = {
    "sweep": (("sweep", "--vary", "radio.snr=0dB,3dB"), TINY),
    "comparison": (
        ("compare", "--algorithm", "best-response", *SMOOTHED),
        (*TINY, "game.constraints=local"),
    ),
}


@pytest.fixture(autouse=True)
def among_copies(tmp_path, monkeypatch):
    shutil.copytree(HERE / "folders", tmp_path, dirs_exist_ok=True)
    shutil.copy(HERE / "programs" / "smoothed.py", tmp_path)
    monkeypatch.chdir(tmp_path)


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_same_rows(rows, stored):
    """Assert that each cell of the stored table is in the rows, which may have more columns."""
    assert len(rows) == len(stored)
    for row, cells in zip(rows, stored, strict=True):
        for column, cell in cells.items():
            value = row[column]
            written = str(value).lower() if isinstance(value, bool) else value
            if isinstance(written, int | float):
                np.testing.assert_equal(written, float(cell), err_msg=column)
            else:
                assert (written or "") == cell, column


def assert_contains(found, stored):
    """Assert that a JSON value holds all of the stored one. It may have more keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_contains(found[key], value)
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_contains(*pair)
    else:
        assert found == stored


@pytest.mark.parametrize("name", RUNS)
def test_a_run_loads_whole(name):
    result = crswarm.load(name)
    assert_contains(result.summary, json.loads(Path(name, "summary.json").read_bytes()))
    for part in ("iterations", "users", "links", "journal"):
        assert_same_rows(getattr(result, part), table(f"{name}/{part}.csv"))
    for part in ("solution", "history"):
        with np.load(f"{name}/{part}.npz") as stored:
            np.testing.assert_equal({key: getattr(result, part)[key] for key in stored}, {**stored})


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_loads_whole(name):
    assert_same_rows(crswarm.load(name).rows, table(f"{name}/results.csv"))


@pytest.mark.parametrize(
    ("name", "figure", "word"),
    [
        ("own-algorithm", "convergence", "Smoothed"),
        ("medium", "sequence", "802.11a"),
        ("moving-world", "tracking", "Tracking"),
        ("sweep", "sweep", "radio.snr"),
        ("comparison", "nash_gap", "Smoothed"),
    ],
)
def test_the_report_is_rebuilt_without_the_users_code(name, figure, word):
    Path("smoothed.py").unlink()
    status, _, said = command("report", name)
    assert status == 0, said
    assert word in Path(name, "report.html").read_text(encoding="utf-8")
    assert table(f"{name}/figures/{figure}.csv")
    if name in STUDIES:
        for path in (HERE / "folders" / name).glob("*.csv"):
            assert_same_rows(table(f"{name}/{path.name}"), table(path))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_repeats_on_the_same_game(name):
    stored = crswarm.load(name)
    again = crswarm.run(name, algorithm=SMOOTHED[1] if name == "own-algorithm" else None)
    assert again.status == stored.status
    for key in ("algorithm", "engine", "stopped_by"):
        assert again.summary[key] == stored.summary[key]
    for key in ("medium", "tracking"):
        assert (again.summary[key] is None) == (stored.summary[key] is None)
    assert again.solution["power"].shape == stored.solution["power"].shape
    if stored.converged:
        # The way to the equilibrium may change between releases, but the equilibrium may not.
        expected = pytest.approx(stored.summary["sum_throughput"], rel=1e-3)
        assert again.summary["sum_throughput"] == expected


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_resumes_and_keeps_its_finished_runs(name):
    finished, stored = Path(name, "finished.jsonl"), table(f"{name}/results.csv")
    kept = b"".join(finished.read_bytes().splitlines(keepends=True)[:-1])
    finished.write_bytes(kept)
    words, settings = STUDIES[name]
    status, _, said = command(*words, "--seeds", 2, "--jobs", 1, "--out", name, settings=settings)
    assert status == 0, said
    assert finished.read_bytes().startswith(kept)
    *old, new = crswarm.load(name).rows
    for cells in stored:
        del cells["command"]  # It names the file of the algorithm where that is now.
    assert_same_rows(old, stored[:-1])
    assert (new["seed"], new["status"]) == (1, "converged")
    assert new["sum_throughput"] == pytest.approx(float(stored[-1]["sum_throughput"]), rel=1e-3)
