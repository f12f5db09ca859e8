"""Programs written against release 1 keep working. Additions pass; nothing may go or change."""

import asyncio
import csv
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from public_interface import SMALL, changes, command, look_at

import crswarm

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "interface.json").read_text())
SETTINGS = {"engine": "sim", "radio.users": 4, "radio.carriers": 8, "game.constraints": "global"}


@pytest.mark.parametrize("part", PINNED)
def test_all_that_release_1_showed_is_still_there(part):
    assert changes(PINNED[part], look_at(part)) == {}


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("own_network", ["converged after", "joins [0, 1]"]),
        ("own_channels", ["converged with a common sensing time of 0.0049 s"]),
        ("own_protocol", ["finite-time: converged", "flooding: converged"]),
    ],
)
def test_its_example_programs_run_as_scripts_without_a_main_guard(program, expected, tmp_path):
    script = HERE / "programs" / f"{program}.py"
    printed = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True)
    assert all(words in printed for words in expected), printed
    assert "not_converged" not in printed
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("setting", "status", "word"),
    [
        ("seed=1", 0, "converged"),
        ("stop.max_iterations=1", 1, "not_converged"),
        ("faults.control=loss 100%", 1, "not_converged"),
        ("radio.users=0", 2, None),
        ("radio.min_time=1 s", 2, None),
    ],
)
def test_exit_statuses(setting, status, word, tmp_path):
    chosen = (*SMALL, "engine=sim", "game.constraints=global", setting)
    ended, printed, _ = command("run", "--json", "--out", tmp_path, settings=chosen)
    assert ended == status
    assert word is None or json.loads(printed)["status"] == word


@pytest.mark.parametrize(
    ("error", "status"), [(OSError(28, "No space left"), 3), (KeyboardInterrupt(), 130)]
)
def test_a_full_disk_and_an_interruption_have_their_own(error, status, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(np.lib.format, "write_array", fail)
    assert command("run", "--out", tmp_path, settings=(*SMALL, "engine=direct"))[0] == status


def test_the_figures_of_a_run_mean_what_they_did(tmp_path):
    result = crswarm.run(None, SETTINGS, out=tmp_path)
    summary, solution, arrays = result.summary, result.solution, np.load(tmp_path / "instance.npz")
    assert (result.status, result.converged, result.folder) == ("converged", True, tmp_path)
    assert summary["nash_gap"] <= 1e-6 and summary["violation"] <= 1e-4

    received = arrays["gain"] * solution["power"]
    own = np.einsum("qqk->qk", received)
    rate = np.log2(1 + own / (arrays["noise"] + received.sum(axis=1) - own)).mean(axis=1)
    airtime = (1 - solution["sensing_time"] / arrays["frame"]) * (1 - solution["false_alarm"])
    np.testing.assert_allclose(solution["throughput"], airtime * rate)
    assert summary["sum_throughput"] == pytest.approx(solution["throughput"].sum())
    assert summary["sum_throughput"] == pytest.approx(4.39226, rel=1e-4)

    counts, iterations = summary["signaling"], summary["iterations"]
    assert [row["iteration"] for row in result.iterations] == list(range(1, iterations + 1))
    assert result.history["throughput"].shape == (iterations, 4)
    assert 0 < result.iterations[-1]["time"] <= summary["timing"]["run_s"]
    for rows in (result.links, result.users):
        assert sum(row["sent"] for row in rows) == counts["sent"]
        assert sum(row["bytes"] for row in rows) == counts["bytes"]
    running = counts["sent"] - counts["by_kind"]["setup"]
    assert counts["per_iteration"]["sent"] == pytest.approx(running / iterations)
    assert counts["per_average"]["sent"] == pytest.approx(running / summary["averages"])
    assert counts["sent"] == counts["delivered"] + counts["dropped"] + counts["in_flight"]
    assert crswarm.load(tmp_path).summary == summary


def test_a_row_of_a_sweep_is_the_run_with_its_settings(tmp_path):
    chosen = [f"{name}={value}" for name, value in SETTINGS.items()]
    assert command("sweep", "--vary", "radio.snr=5dB", "--out", tmp_path, settings=chosen)[0] == 0
    with (tmp_path / "results.csv").open() as file:
        (row,) = csv.DictReader(file)
    summary = asyncio.run(crswarm.run_async(None, SETTINGS | {"radio.snr": "5dB"})).summary
    counts = summary["signaling"]
    expected = counts["by_kind"] | {
        **{name: summary[name] for name in ("iterations", "sum_throughput", "nash_gap", "rounds")},
        **{name: counts[name] for name in ("broadcasts", "bytes", "dropped")},
        "time_s": summary["timing"]["run_s"],
        "messages": counts["sent"],
        "messages_per_iteration": counts["per_iteration"]["sent"],
    }
    expected["setup_messages"] = expected.pop("setup")
    assert {name: float(row[name]) for name in expected} == expected


def test_a_protocol_of_ones_own_sees_the_view_that_it_did():
    views = {}

    class Watching(crswarm.RoundProtocol):
        def total(self, values):
            views[self.view.user] = self.view
            known = {self.view.user: values}
            for _ in range(self.view.diameter):
                for theirs in (yield known).values():
                    known = known | theirs
            return [math.fsum(column) for column in zip(*known.values(), strict=True)]

    assert crswarm.run(None, SETTINGS | {"topology.kind": "path"}, protocol=Watching).converged
    view = views[1]
    assert (view.members, view.senders, view.receivers) == ((0, 1, 2, 3), (0, 2), (0, 2))
    assert (list(view.hears[3]), view.diameter) == ([2], 3)
