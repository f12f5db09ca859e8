"""Programs written against release 2 keep working. Additions pass; nothing may go or change."""

import json
import runpy
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from public_interface import MOVING, PRICED, SIM, SMALL, changes, command, look_at

import crswarm

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))
SMOOTHED = f"{HERE / 'programs' / 'smoothed.py'}:Smoothed"


@pytest.mark.parametrize("part", PINNED)
def test_all_that_release_2_showed_is_still_there(part):
    assert changes(PINNED[part], look_at(part)) == {}


def test_a_new_column_is_no_change_but_a_lost_or_moved_one_is():
    name = "links.csv has its columns in the order"
    assert not changes({name: ["a", "b"]}, {name: ["a", "new", "b"], "new.csv": True})
    for found in ({name: ["b", "a"]}, {name: ["a"]}, {}):
        assert name in changes({name: ["a", "b"]}, found)


def test_an_argument_may_gain_a_default_but_not_move_or_go():
    pinned = {"run(seed)": [1, "required"]}
    assert not changes(pinned, {"run(seed)": [1, 0]})
    assert changes(pinned, {"run(seed)": [2, "required"]}) and changes(pinned, {})


@pytest.mark.parametrize(
    ("words", "settings", "status", "word"),
    [
        (("run",), (*MOVING, "stop.samples=2"), 0, "completed"),
        (("run", "--algorithm", "gossip"), PRICED, 0, "converged"),
        (("run", "--algorithm", SMOOTHED), ("stop.max_iterations=1",), 1, "not_converged"),
        (("run", "--algorithm", "broken.py:Broken"), (), 2, "failed"),
        (("run", "--algorithm", "unknown"), (), 2, None),
        (("consensus",), (), 0, "converged"),
        (("consensus",), ("consensus.bits=8",), 0, "converged"),
        (("consensus",), ("consensus.protocol=metropolis", "consensus.rounds=1"), 0, "converged"),
        (("consensus",), ("faults.control=loss 100%",), 1, "not_converged"),
        (("check",), ("radio.min_time=1 s",), 2, None),
        (("optimum",), ("radio.min_time=1 s",), 2, None),
        (("compare", "--algorithm", "unknown"), (), 2, None),
    ],
)
def test_exit_statuses(words, settings, status, word, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("broken.py").write_text(
        "import crswarm\n"
        "class Broken(crswarm.Algorithm):\n"
        "    def respond(self, seen):\n"
        "        return 1 / 0\n"
    )
    ended, printed, said = command(*words, "--json", settings=(*SIM, *settings))
    assert ended == status, said
    assert word is None or json.loads(printed)["status"] == word


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process.")
def test_view_prints_its_address_and_serves_until_it_is_interrupted():
    words = ("view", HERE / "folders" / "moving-world", "--no-browser", "--json")
    line = [sys.executable, "-m", "crswarm", *words]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as view:
        try:
            assert any("Ctrl-C" in said for said in view.stderr)
            view.send_signal(signal.SIGINT)
            printed, _ = view.communicate(timeout=60)
        finally:
            view.kill()
    assert json.loads(printed)["address"].startswith("http://127.0.0.1:")
    assert view.returncode == 0


def test_consensus_gives_the_mean_of_the_values(tmp_path):
    (tmp_path / "values.txt").write_text("1\n2\n6\n")
    printed = command("consensus", "--values", tmp_path / "values.txt", "--json", settings=SIM)[1]
    found = json.loads(printed)
    assert found["true_mean"] == pytest.approx(3)
    assert found["estimates"] == pytest.approx([3, 3, 3])


@pytest.mark.parametrize(
    ("program", "name", "constraints", "engine"),
    [("smoothed.py", "Smoothed", "local", "zmq"), ("priced.py", "Priced", "global", "sim")],
)
def test_its_example_algorithms_reach_an_equilibrium(program, name, constraints, engine):
    settings = dict(setting.split("=") for setting in SMALL) | {"game.constraints": constraints}
    algorithm = f"{HERE / 'programs' / program}:{name}"
    assert crswarm.run("crowded", settings | {"engine": engine}, algorithm=algorithm).converged


def test_its_example_learner_learns(capsys):
    program = runpy.run_path(str(HERE / "programs" / "learner.py"), run_name="__main__")
    assert program["last"] > program["first"]
    assert "equilibrium:" in capsys.readouterr().out
