import shutil
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from markupsafe import escape

import crswarm
from crswarm.experiments.paper import example1, example2, example3, example4
from crswarm.experiments.paper.reproduce import reproduce
from crswarm.experiments.results.tables import read_table
from crswarm.game.model.profile import user_interference
from crswarm.game.model.strategy import Strategy

pytestmark = pytest.mark.slow

SMALL = {"engine": "sim", "radio.users": 4, "radio.carriers": 8}


@pytest.fixture(autouse=True)
def short_sweeps(monkeypatch):
    monkeypatch.setattr(example1, "TIGHTNESS_DB", np.array([10, 45, 60]))
    monkeypatch.setattr(example2, "TIGHTNESS_DB", (40, 60))
    monkeypatch.setattr(example2, "COARSE_TIMES", 9)
    monkeypatch.setattr(example3, "OTHER_CHANNELS", 1)


def findings_of(example, settings):
    return reproduce(example, SMALL | settings, lambda _: None, threading.Event()).findings


def claim_on(findings, words):
    (claim,) = (claim for claim in findings.claims if words in claim.claim)
    return claim


@pytest.mark.parametrize(("example", "users"), [(1, 10), (2, 10), (3, 15), (4, 15)])
def test_presets_have_the_papers_sizes_and_limits_that_bind(example, users):
    result = crswarm.run(f"example{example}", {"engine": "direct"})
    game, rules, solution = result.setup.instance, result.setup.rules, result.solution
    assert result.converged
    assert game.weight.shape == (2, users, 1024)
    strategies = map(Strategy, *(solution[n] for n in ("power", "sensing_time", "false_alarm")))
    caused = np.array(
        [user_interference(game.radio(q), rules, s) for q, s in enumerate(strategies)]
    )
    if rules.has_global_limits:
        assert caused.sum(axis=0) == pytest.approx(game.global_limit, rel=1e-4)
    else:
        assert (caused / game.local_limit.T).max(axis=1) == pytest.approx(1, rel=1e-4)


def test_all_examples_leave_their_figures_data_and_claims(ask, tmp_path):
    status, found, _ = ask("reproduce", "all", "--out", tmp_path, settings=SMALL)
    assert (status, found["complete"], found["not_converged"]) == (0, True, [])
    assert {claim["example"] for claim in found["claims"]} == {1, 2, 3, 4}
    assert all(type(claim["holds"]) is bool and claim["measured"] for claim in found["claims"])
    assert read_table(tmp_path / "claims.csv") == found["claims"]
    names = {f"example{n}.{suffix}" for n in "1234" for suffix in ("pdf", "png", "csv")}
    assert {path.name for path in (tmp_path / "figures").iterdir()} == names
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:image/png") == 4
    assert "crswarm reproduce all --set engine=sim" in page

    slack, _, tight = read_table(tmp_path / "figures/example1.csv")[:3]
    assert slack["share_held_back"] == 0
    assert slack["gain_percent"] < 0 < tight["gain_percent"]
    alone = crswarm.run("example1", SMALL | {"radio.local_limit": "-60 dB"})
    assert tight["sum_throughput"] == alone.summary["sum_throughput"]

    rows = [
        row
        for row in read_table(tmp_path / "figures/example2.csv")
        if row["budget_over_limit_db"] == 40
    ]
    *grid, common, _ = (row["sum_throughput"] for row in rows)
    assert max(grid) == pytest.approx(common, rel=1e-3)

    written = contents(tmp_path)
    shutil.rmtree(tmp_path / "figures")
    (tmp_path / "report.html").unlink()
    assert ask("report", tmp_path)[:2] == (0, {"report": str(tmp_path / "report.html")})
    assert contents(tmp_path) == written


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture
def older(tmp_path):
    """The tables of a folder from before reproduction.json, with a page."""
    shutil.copytree(Path(__file__).with_name("release-1"), tmp_path, dirs_exist_ok=True)
    (tmp_path / "report.html").write_text("the original")
    return tmp_path


def test_a_folder_of_release_1_is_rebuilt_and_keeps_its_page(ask, older):
    tables = {path: read_table(path) for path in older.rglob("*.csv")}
    assert ask("report", older)[0] == 0
    page = (older / "report.html").read_text()
    assert page.count("data:image/png") == 4 and "does not record its command" in page
    assert all(str(escape(row["measured"])) in page for row in tables[older / "claims.csv"])
    assert {path: read_table(path) for path in tables} == tables
    assert (older / "report-original.html").read_text() == "the original"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("figures/example1.csv", None, "example1.csv is missing"),
        ("figures/example1.csv", "converged\ntrue\n", "example1.csv is damaged"),
        ("claims.csv", "example\n9\n", "claims.csv is damaged"),
    ],
)
def test_a_folder_that_lacks_its_data_is_refused_untouched(ask, older, name, text, cause):
    (older / name).write_text(text) if text else (older / name).unlink()
    status, _, told = ask("report", older)
    assert status == 2 and cause in " ".join(told.split())
    assert (older / "report.html").read_text() == "the original"


def test_a_verdict_follows_the_measurement():
    pair = {"engine": "direct", "radio.users": 2}
    weak, stiff = (findings_of(3, pair | {"game.penalty": c}) for c in (100, 2e4))
    assert claim_on(weak, "one sensing time").holds is False
    assert claim_on(stiff, "one sensing time").holds is True
    assert claim_on(weak, "a few iterations").holds is True
    assert claim_on(stiff, "a few iterations").holds is False


def test_what_did_not_converge_is_shown_and_proves_nothing(ask, tmp_path):
    settings = SMALL | {"radio.global_limit": "-50 dB", "stop.max_iterations": 2}
    status, found, told = ask("reproduce", 4, "--out", tmp_path, settings=settings)
    assert status == 1
    assert [claim["holds"] for claim in found["claims"]] == [False, None, None, None]
    assert "not converged: Example 4: proximal prices" in told
    rows = read_table(tmp_path / "figures/example4.csv")
    assert {row["converged"] for row in rows if row["run"] == "proximal prices"} == {False}
    figure = findings_of(4, settings).chart.figure
    crosses = [line.get_xdata() for line in figure.axes[0].lines if line.get_marker() == "x"]
    assert np.concatenate(crosses).tolist() == [2] * 4


def test_ctrl_c_keeps_the_examples_that_were_done(ask, tmp_path, monkeypatch):
    def interrupted_example(runner):
        signal.raise_signal(signal.SIGINT)
        runner.play("any game")

    monkeypatch.setattr(example2, "reproduce", interrupted_example)
    monkeypatch.setattr(example4, "reproduce", interrupted_example)
    status, found, _ = ask("reproduce", "all", "--out", tmp_path / "some", settings=SMALL)
    assert (status, found["complete"]) == (130, False)
    assert {claim["example"] for claim in found["claims"]} == {1}
    assert "Interrupted" in (tmp_path / "some/report.html").read_text()
    assert ask("reproduce", 4, "--out", tmp_path / "none", settings=SMALL)[0] == 130
    assert not any((tmp_path / "none").iterdir())


def test_a_run_without_any_iteration_is_explained(ask, tmp_path):
    settings = SMALL | {"stop.timeout": "1us"}
    status, _, told = ask("reproduce", 4, "--out", tmp_path, settings=settings)
    assert (status, "Raise stop.timeout" in told) == (2, True)


def test_files_are_never_overwritten(ask, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    status, _, told = ask("reproduce", 3, "--out", tmp_path, settings=SMALL)
    assert (status, (tmp_path / "report.html").read_text()) == (2, "mine")
    assert "never overwritten" in told


@pytest.mark.parametrize(
    ("key", "value"),
    [("radio.local_limit", "-20 dB"), ("game.constraints", "global"), ("radio.primaries", 0)],
)
def test_a_setting_that_would_undo_an_example_is_refused(ask, tmp_path, key, value):
    status, _, told = ask("reproduce", "all", "--out", tmp_path / "out", settings={key: value})
    assert (status, key in told, (tmp_path / "out").exists()) == (2, True, False)
