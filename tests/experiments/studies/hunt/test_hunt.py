"""`crswarm hunt`, on algorithms with planted bugs and on sound ones."""

import subprocess
import sys
import time
import tomllib

import planted
import pytest
from commands import OWN_TERMINAL, press_ctrl_c
from planted import GAME
from swarms import PRICED

import crswarm
from crswarm.agents.algorithms.best_response import BestResponse
from crswarm.agents.permits import Permits
from crswarm.experiments.scenario.load import load_scenario, parse_assignments
from crswarm.experiments.studies.hunt.player import failure_of
from crswarm.portability.shell import split_command

pytestmark = pytest.mark.slow

SETTINGS = " ".join(f"--set {name}={value}" for name, value in GAME.items())
TWO = GAME | {"radio.users": 2, "radio.carriers": 1}


def settings_of(command):
    """The settings in a `crswarm run` command."""
    words = split_command(command)
    return parse_assignments(words[i + 1] for i, word in enumerate(words) if word == "--set")


@pytest.fixture
def without_report(monkeypatch):
    monkeypatch.setattr("crswarm.experiments.results.reports.run.write_run_report", lambda *_: None)


@pytest.mark.parametrize(
    ("bug", "failure", "actions", "words"),
    [
        ("GreetsOnce", "exception", ["restart"], "KeyError"),
        ("DividesByNews", "exception", ["faults", "faults"], "duplicate"),
        ("TrustsTheOrder", "exception", ["faults", "faults"], "math domain error"),
        ("BacksOffForGood", "goal", None, "Nash gap"),
        ("PauseThenRestart", "exception", ["pause", "restart", "resume"], "self.restarts.append"),
        ("PanicsAlone", "check", None, "a price has run away"),
    ],
)
def test_a_planted_bug_is_found_shrunk_and_repeated(
    bug, failure, actions, words, tmp_path, without_report
):
    kind = getattr(planted, bug)
    result = crswarm.hunt(None, GAME, algorithm=kind, jobs=1, out=tmp_path)
    assert (result.found, result.failure, result.skipped) == (True, failure, 0)
    assert words in result.reason
    smallest = tomllib.loads((tmp_path / "smallest.toml").read_text("utf-8"))
    events = [event["action"] for event in smallest["faults"]["events"]]
    assert smallest["radio"]["users"] <= 3
    assert sorted(events) == actions if actions else len(events) == 2
    assert not result.notes

    if failure == "exception":
        with pytest.raises(crswarm.InputError) as raised:
            crswarm.run(tmp_path / "smallest.toml", algorithm=kind)
        assert str(raised.value) in result.reason
    else:
        again = crswarm.run(tmp_path / "smallest.toml", algorithm=kind)
        assert again.status == "not_converged"
        assert again.summary["reason"] in result.reason
    assert crswarm.run(tmp_path / "smallest.toml", algorithm=planted.Sound).converged


def test_a_smaller_case_that_is_refused_does_not_pass_for_a_missed_goal():
    rows = [{"status": it, "stopped_by": None, "reason": ""} for it in ("not_converged", "refused")]
    missed, refused = (failure_of(row, load_scenario()) for row in rows)
    assert missed.is_like(missed)
    assert not refused.is_like(missed)


def test_a_deviant_is_renumbered_as_the_swarm_shrinks(tmp_path, without_report):
    chosen = {"algorithm": planted.Sound, "deviants": {4: planted.GreetsOnce}}
    result = crswarm.hunt(None, GAME, jobs=1, out=tmp_path, **chosen)
    assert result.reason.startswith("Take 2 users")
    options = split_command(result.command)
    user, deviant = options[options.index("--deviant") + 1].split("=")
    assert f"User {user} plays planted:GreetsOnce." in result.reason
    with pytest.raises(crswarm.InputError, match="KeyError"):
        crswarm.run(options[2], algorithm=planted.Sound, deviants={int(user): deviant})


def test_the_limits_that_a_jammer_breaks_are_no_failure():
    settings = TWO | {"engine": "sim", "game.protection": "always"}
    assert crswarm.run(None, settings, deviants={1: "jammer"}).summary["excess"]["worst"] > 1
    assert not crswarm.hunt(None, settings, deviants={1: "jammer"}, runs=2, jobs=1).found


def test_a_protocol_whose_sums_are_wrong_only_while_a_user_is_away_is_found():
    settings = {"radio.users": 4, "topology.kind": "complete"}
    result = crswarm.hunt(None, settings, algorithm="average", protocol=planted.CountsEveryone)
    assert result.failure == "check"
    assert "sums that were off" in result.reason
    assert "--protocol" in result.command


def test_a_broken_limit_is_found(monkeypatch):
    class Local(BestResponse):  # Only this process can play it, and so the patch holds.
        pass

    monkeypatch.setattr(Permits, "sent", lambda *_: None)
    monkeypatch.setattr("crswarm.experiments.studies.hunt.shrink._PASSES", ())
    settings = GAME | PRICED | {"radio.users": 3, "game.protection": "always"}
    settings |= {"radio.snr": "15 dB", "radio.global_limit": "-55 dB", "consensus.protocol": "tree"}
    result = crswarm.hunt(None, settings, algorithm=Local)
    assert result.failure == "limit"
    assert "one core" in result.notes[-1]


def test_a_sound_algorithm_passes_even_with_few_iterations_and_a_short_deadline():
    settings = TWO | {"stop.max_iterations": 15, "stop.timeout": "2 s"}
    result = crswarm.hunt(None, settings, algorithm=planted.Sound, runs=5, jobs=1)
    assert (result.found, result.runs, result.skipped) == (False, 5, 0)
    assert result.reason.startswith("No failure in 5 runs.\nFaults tried: restart in ")


class NeedsFreshNews(crswarm.Algorithm):
    """It is defined in a pytest module, from which other processes must load it."""

    def respond(self, seen):
        assert seen.age < 0.3
        return self.best_response(seen.heard)


def test_the_number_of_jobs_changes_nothing():
    one, two = (crswarm.hunt(None, TWO, algorithm=NeedsFreshNews, jobs=n) for n in (1, 2))
    assert one.found
    assert not two.notes
    assert one == two
    assert one.code == "assert seen.age < 0.3"
    assert settings_of(one.command)["radio.users"] == 2


def test_a_class_that_only_this_process_has_is_played_here():
    made = type("Made", (planted.Sound,), {"__module__": planted.__name__})
    result = crswarm.hunt(None, TWO, algorithm=made, runs=1)
    assert not result.found
    assert "one core" in result.notes[-1]


class IdleAtSomeSeeds(crswarm.Algorithm):
    """Sends too little wherever its own channel is weaker than `gain`, with or without faults."""

    gain: float = 0.0

    def respond(self, seen):
        best = self.best_response(seen.heard)
        share = 0.5 if self.radio.direct_gain.max() < self.gain else 1
        return crswarm.Strategy(share * best.power, best.sensing_time, best.false_alarm)


def test_seeds_that_miss_the_goal_anyway_are_skipped(cli):
    settings = TWO | {"algorithm.gain": 0.2, "stop.max_iterations": 5}
    calm = [
        crswarm.run(None, settings | {"engine": "sim", "seed": seed}, algorithm=IdleAtSomeSeeds)
        for seed in range(6)
    ]
    result = crswarm.hunt(None, settings, algorithm=IdleAtSomeSeeds, runs=6, jobs=1)
    assert not result.found
    assert 0 < result.skipped == sum(not run.converged for run in calm)

    own = f"--algorithm '{__file__}:IdleAtSomeSeeds' --set algorithm.gain=1e9"
    own += " --set stop.max_iterations=5"
    status, _, said = cli(f"hunt {SETTINGS} --set radio.users=2 {own} --runs 1 --out none")
    assert status == 2
    assert "Most seeds miss the goal even without faults" in said


def test_an_exception_that_needs_no_fault_is_shown_without_any():
    class Tires(crswarm.Algorithm):
        def respond(self, seen):
            return self.best_response(seen.heard) if seen.time < 1 else None

    result = crswarm.hunt(None, TWO, algorithm=Tires)
    assert (result.failure, result.runs) == ("exception", 1)
    assert "faults.events" not in settings_of(result.command)


def test_the_command_writes_a_run_folder_and_names_the_line(cli, tmp_path, without_report):
    own = f"--algorithm '{planted.__file__}:GreetsOnce'"
    status, found, said = cli(f"hunt {SETTINGS} --set radio.users=2 {own} --jobs 1 --out 'a b'")
    assert (status, found["found"], found["failure"]) == (1, True, "exception")
    assert "self.last[sender] += 1" in said
    assert crswarm.load(tmp_path / "a b").summary["reason"] in found["reason"]
    assert split_command(found["command"])[2] == str(tmp_path / "a b" / "smallest.toml")

    status, clear, said = cli("hunt --algorithm average --runs 2 --jobs 1")
    assert (status, clear["found"], clear["runs"], clear["skipped"]) == (0, False, 2, 0)
    assert not list(tmp_path.glob("runs/*/*"))


def test_ctrl_c_keeps_the_smallest_case_so_far(tmp_path):
    own = f"{planted.__file__}:GreetsOnce"
    words = ["hunt", *SETTINGS.split(), "--algorithm", own, "--jobs", "1", "--out", tmp_path]
    command = [sys.executable, "-m", "crswarm", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **OWN_TERMINAL) as process:
        while not (tmp_path / "smallest.toml").exists() and process.poll() is None:
            time.sleep(0.01)
        press_ctrl_c(process)
        said = process.communicate()[0]
    assert process.returncode == 130
    assert "found an exception" in said
    assert (tmp_path / "report.html").exists()
    with pytest.raises(crswarm.InputError, match="KeyError"):
        crswarm.run(tmp_path / "smallest.toml", algorithm=own)


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        ({"stop.duration": "3 s"}, {}, "stop.duration"),
        ({"world.doppler": "1 Hz"}, {}, "moving world"),
        ({"engine": "zmq"}, {}, 'engine = "zmq"'),
        ({}, {"runs": 0}, "at least 1"),
        ({}, {"algorithm": "gosip"}, "gossip"),
    ],
)
def test_what_cannot_be_hunted_is_refused_by_name(settings, options, words):
    with pytest.raises(crswarm.InputError, match=words):
        crswarm.hunt(None, settings, **options)
