"""How a run ended, what it cost around its events, and what did nothing in it."""

import json
import tomllib
from pathlib import Path

import pytest
from swarms import PERFECT, PRICED, events, play

import crswarm
from crswarm.cli.main import main
from crswarm.experiments.results.reports.run import write_run_report
from crswarm.experiments.results.reports.run_progress import convergence_chart
from crswarm.experiments.system.version import VERSION

FEW = {"radio.users": 4, "radio.carriers": 4, "consensus.protocol": "tree"}
CROWDED = {"engine": "sim"} | FEW
ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def crashed():
    return crswarm.run("crowded", CROWDED | PERFECT | events((8, "crash", [3])))


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("crswarm.experiments.results.reports.run.write_run_report", lambda *_: None)


def test_the_summary_names_the_version_of_the_package(crashed):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert crashed.summary["version"] == project["version"]


def test_the_worst_excess_stands_beside_the_final_one():
    result = crswarm.run("crowded", CROWDED | {"stop.max_iterations": 3})
    excess, history = result.summary["excess"], result.history
    final = (history["interference"][-1] / history["limit"]).max() - 1
    assert excess["worst"] >= excess["final"] == pytest.approx(final)
    assert final > 0.01


def test_the_phases_add_up_to_the_run(crashed):
    summary = crashed.summary
    phases = summary["phases"]
    assert [phase["state"] for phase in phases] == ["start", "recovering", "steady"]
    totals = {
        "messages": summary["signaling"]["sent"],
        "setup": summary["signaling"]["by_kind"]["setup"],
        "iterations": summary["iterations"],
        "averages": summary["averages"],
        "duration_s": summary["timing"]["run_s"],
    }
    assert {name: sum(phase[name] for phase in phases) for name in totals} == pytest.approx(totals)


def test_after_a_crash_the_cost_is_that_of_the_smaller_swarm(crashed):
    recovery, [crash] = crashed.summary["recovery"], crashed.summary["events"]
    # Over a tree of Q users a run takes 2(Q − 1) messages, and as many acks.
    assert recovery["before"]["per_average"] > recovery["after"]["per_average"] >= 2 * (3 - 1)
    lasted = crashed.summary["timing"]["run_s"] - crash["time_s"]
    assert recovery["equilibrium_s"] == pytest.approx(lasted)
    assert crashed.setup.scenario.consensus.heartbeat < recovery["consensus_s"] < lasted


@pytest.mark.slow
def test_the_report_gives_the_cost_before_and_after_and_the_time_to_recover(crashed, tmp_path):
    page, recovery = write_run_report(crashed, tmp_path).read_text(), crashed.summary["recovery"]
    before, after = (recovery[when]["per_iteration"] for when in ("before", "after"))
    assert f"{before:.4g} before and {after:.4g} after the events" in page
    assert "recovering after crash" in page
    assert "from the last event to a certified equilibrium" in page


def test_a_run_that_is_cut_off_has_not_recovered():
    summary = play(FEW, events((3, "crash", [3])), {"stop.max_iterations": 4}).summary
    assert summary["recovery"]["equilibrium_s"] is None
    assert summary["recovery"]["after"] == {"per_iteration": None, "per_average": None}


def test_event_lines_are_labelled(crashed):
    for axes in convergence_chart(crashed).figure.axes:
        assert [text.get_text() for text in axes.texts] == ["crash"]


def test_the_cost_of_a_consensus_run_does_not_follow_the_period_as_that_of_an_iteration_does():
    slow = {"faults.control": "delay 20ms", "consensus.heartbeat": "10 s"}
    short, long = (
        crswarm.run("crowded", CROWDED | slow | {"schedule.period": period}).summary
        for period in ("10 ms", "1 s")
    )
    assert (short["timers"]["period_s"], long["timers"]["period_s"]) == (0.01, 1)
    each, iteration = (
        long["signaling"][span]["sent"] / short["signaling"][span]["sent"]
        for span in ("per_average", "per_iteration")
    )
    assert 0.5 < each < 2 < iteration


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"faults.control": "loss 10% corrupt 0.00001%"}, "never fired: corrupt in faults.control"),
        (
            {"faults.links": [{"sender": 1, "receiver": "channel", "netem": "loss 0.00001%"}]},
            "never fired: loss in faults.links[0].netem",
        ),
        (events((2, "crash", [1]), (2, "crash", [1])), "nothing was changed: faults.events[1]"),
        (
            {"faults.events": [{"iteration": 2, "action": "faults", "control": "none"}]} | PERFECT,
            "nothing was changed: faults.events[0]",
        ),
        (events((2, "heal", [])), "nothing was changed: faults.events[0]"),
        (
            events((2, "crash", [1]), (9, "restart", [1])) | {"stop.max_iterations": 5},
            "the run ended first: faults.events[1]",
        ),
        (
            {"faults.churn.mean_up": "1e8 s", "faults.churn.mean_down": "1 s"},
            "no user happened to crash in time: faults.churn",
        ),
    ],
)
def test_a_fault_or_an_event_that_did_nothing_is_named(settings, note):
    summary = play(FEW, settings).summary
    [found] = summary["no_effect"]
    assert found.endswith(f"{note}.")
    assert found in summary["notes"]


def test_those_that_did_something_are_not(crashed):
    assert crashed.summary["no_effect"] == []


@pytest.mark.usefixtures("no_report")
def test_repeating_a_folder_warns_only_if_another_version_made_it(tmp_path):
    settings = {"radio.users": 2, "radio.carriers": 4, "game.sensing": "free"}
    summary = play(settings, out=tmp_path).summary
    # The timers that the first run worked out are not the user's, so they get no note either.
    assert crswarm.Session(tmp_path).setup.notes == []
    del summary["version"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    [note] = crswarm.Session(tmp_path).setup.notes
    assert all(words in note for words in ("0.1.0", VERSION, "counts", "may differ"))


def test_a_run_cut_off_at_an_equilibrium_says_so_wherever_it_is_shown(tmp_path, capsys):
    alone = {"radio.users": 1, "radio.carriers": 4, "game.sensing": "free", "engine": "sim"}
    at_rest = crswarm.run(None, alone).summary
    assert (at_rest["status"], at_rest["stopped_by"]) == ("converged", "observer")
    settings = [f"--set={name}={value}" for name, value in alone.items()]
    with pytest.raises(SystemExit) as ended:
        main(["run", *settings, "--set=stop.max_iterations=1", "--out", str(tmp_path)])
    assert ended.value.code == 0
    page = (tmp_path / "report.html").read_text()
    for shown in (capsys.readouterr().out, page):
        assert "cut off before the users stopped" in shown
        assert "stop.max_iterations, before" in shown
    assert "Played: the scenario “default”, with Q = 1" in page
    assert f"version {VERSION}" in page


@pytest.mark.parametrize("sums", [False, True])
def test_an_own_test_that_passes_too_early_is_counted(sums):
    resumed = []

    class Hasty(crswarm.Algorithm):
        has_stopping_test = True

        def respond(self, seen):
            self.settled = True
            return crswarm.Strategy([1e-9] * 8, 0.02, 0.1)

        def resume(self, too_soon):
            resumed.extend([too_soon] * (self.user == 0))

    summing = {"contribute": lambda _: [1.0], "absorb": lambda *_: True}
    algorithm = type("Summing", (Hasty,), summing) if sums else Hasty
    summary = play({"game.sensing": "free", "stop.max_iterations": 30}, algorithm=algorithm).summary
    # The last instruction may still be on its way when the run is cut off.
    assert 3 < resumed.count(True) <= summary["early_stops"] <= resumed.count(True) + 1


@pytest.mark.parametrize("when", [{"iteration": 200}, {"time": "20 s"}], ids=["iteration", "time"])
def test_the_wait_for_a_late_event_is_shown_apart(when):
    alone = play(PRICED).summary
    late = play(PRICED, {"faults.events": [when | {"action": "heal"}]}).summary
    waiting = late["waiting"]
    assert alone["waiting"] is None
    assert waiting["messages"] > alone["signaling"]["sent"] / 2
    # Users that play on need one more consensus run, or two, to agree again that they have stopped.
    assert 0 <= late["averages"] - waiting["averages"] - alone["averages"] <= 2
    own = late["signaling"]["sent"] - waiting["messages"]
    assert own == pytest.approx(alone["signaling"]["sent"], rel=0.1)
