"""The terminal, the reports and the live page's frames speak of a run's own goal."""

import json
import re

import numpy as np
import pytest

import crswarm
from crswarm.agents.algorithms.water_filling import WaterFilling
from crswarm.cli.commands.run import print_result
from crswarm.cli.output import ExitStatus, Output
from crswarm.experiments.live.curves import curves_of
from crswarm.experiments.live.frames import frame_at, scene_of
from crswarm.experiments.live.messages import encode_answer
from crswarm.experiments.live.recording import Recording
from crswarm.experiments.results.cost_curves import cost_curves_of, cost_to_reach
from crswarm.experiments.results.reports.side_by_side import write_side_by_side
from crswarm.experiments.results.reports.terminal import facts_of
from crswarm.experiments.results.tables import read_table

RING = {
    "engine": "sim",
    "topology.kind": "ring",
    "radio.users": 9,
    "faults.control": "delay 5ms",
    "faults.events": [{"time": "0.02 s", "action": "crash", "users": [4]}],
}
GAME_WORDS = r"(?i)nash|throughput|primar|carrier|sensing|equilibri|\bnats"


class Silence(crswarm.Goal):
    def gap(self, state):
        return float(state["power"].sum())


@pytest.fixture(scope="module")
def average(tmp_path_factory):
    out = tmp_path_factory.mktemp("average")
    return crswarm.load(crswarm.run(None, RING, algorithm="average", out=out).folder)


def words_of(report):
    """Return a report's text, without its style, its pictures and its table of settings."""
    page = re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", report.read_text("utf-8"))
    return page.partition("Setting ")[0]


def test_the_terminal_shows_consensus_alone_without_a_game(average, capsys):
    assert print_result(Output(), average) == ExitStatus.DONE
    printed = capsys.readouterr().out
    assert printed.startswith("Converged: a common mean")
    assert not re.search(GAME_WORDS, printed)
    mean, users = re.match(r"(\S+) at (\d+) users", facts_of(average)["Mean"]).groups()
    assert users == "8"
    assert float(mean) == pytest.approx(np.delete(average.solution["values"], 4).mean())


def test_its_report_shows_the_estimates_and_nothing_of_a_game(average):
    words = words_of(average.folder / "report.html")
    assert "Common mean" in words and "estimates at 8 of 9 users" in words
    assert not re.search(GAME_WORDS, words)
    data = read_table(average.folder / "figures" / "estimates.csv")
    assert np.isnan(data.pop(4)["estimate"])
    mean = np.mean([row["value"] for row in data])
    assert [row["estimate"] for row in data] == pytest.approx([mean] * 8)


def test_its_cost_to_reach_a_gap_needs_no_limits(average):
    reached = cost_to_reach(cost_curves_of(average), 1e-6)
    assert 0 < reached["messages"] <= average.summary["signaling"]["sent"]


def test_its_frames_hold_the_estimates_and_no_spectra(average):
    recording = Recording.of_result(average)
    frames = [json.loads(encode_answer(frame_at(recording, it))) for it in recording.moments]
    assert frames[-1]["consensus"]["estimates"] == average.summary["estimates"]
    assert frames[-1]["consensus"]["mean"] == pytest.approx(average.summary["true_mean"])
    assert not any("spectra" in frame for frame in frames)
    assert set(curves_of(recording)["charts"]) == {"gap", "messages"}
    assert scene_of(average.setup, [])["goal"]["gap"] == "Error of the mean"


def test_runs_with_different_goals_stand_side_by_side(tmp_path):
    inexact = crswarm.run(None, RING | {"consensus.protocol": "ratio"}, algorithm="average")
    game = crswarm.run("crowded", {"engine": "sim", "radio.users": 3, "radio.carriers": 2})
    words = words_of(write_side_by_side([inexact, game], tmp_path))
    assert "different goals" in words and "different instances" not in words
    assert {"nash_gap.csv", "goal_gap.csv"} <= {it.name for it in (tmp_path / "figures").iterdir()}


def test_a_missed_goal_of_ones_own_is_no_nash_gap(tmp_path):
    class Loud(WaterFilling):
        goal = Silence

    settings = {"engine": "sim", "radio.users": 3, "radio.carriers": 4, "stop.max_iterations": 4}
    result = crswarm.run(None, settings, algorithm=Loud, out=tmp_path)
    facts, words = facts_of(result), words_of(tmp_path / "report.html")
    gap = float(facts["Gap"].partition(",")[0])
    assert gap == pytest.approx(result.solution["power"].sum(), rel=1e-3)
    assert "No state that meets the goal" in words
    assert not re.search(r"Nash|proof|proven", words + str(facts))
