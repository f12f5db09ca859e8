"""What all commands share, and the commands `init` and `topology`."""

import json
import math
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer

from crswarm.cli import options, progress
from crswarm.cli.application import COMMANDS, TRACEBACK_VARIABLE
from crswarm.cli.main import main
from crswarm.cli.output import Output
from crswarm.experiments.errors import EmulatorError, InputError
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.settings.keys import KEYS
from crswarm.experiments.scenario.write import changed_values
from crswarm.game.model.errors import GameError
from crswarm.topology.errors import TopologyError

ODD_NAMES = ["[bold]x[/nope]", "<script>alert(1)</script>", "$x^{$", "=1+1", ":smile:"]


@pytest.fixture
def crswarm(capsys):
    """Runs a command line; gives its status, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return run


def make_init_raise(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(options, "read_scenario", fail)


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (typer.Exit(1), 1),
        (InputError("why"), 2),
        (TopologyError("why"), 2),
        (GameError("why"), 2),
        (EmulatorError("why"), 3),
        (ValueError("why"), 3),
        (EOFError("why"), 3),
        (BrokenPipeError(32, "why"), 3),
        (KeyboardInterrupt(), 130),
    ],
)
def test_failures_become_statuses_without_a_traceback(crswarm, monkeypatch, error, status):
    monkeypatch.delenv(TRACEBACK_VARIABLE, raising=False)
    make_init_raise(monkeypatch, error)
    code, out, err = crswarm("init", "--json")
    assert (code, out) == (status, "")
    assert "Traceback" not in err
    assert ("why" in err) == (status in (2, 3))


def test_a_traceback_on_request(crswarm, monkeypatch):
    monkeypatch.setenv(TRACEBACK_VARIABLE, "1")
    make_init_raise(monkeypatch, ValueError())
    assert "Traceback" in crswarm("init")[2]


@pytest.mark.parametrize("arguments", [["nonsense"], ["init", "--nonsense"], ["topology"]])
def test_usage_errors_exit_2(crswarm, arguments):
    assert crswarm(*arguments)[:2] == (2, "")


def test_version(crswarm):
    status, out, _ = crswarm("--version")
    assert (status, out.split()[0]) == (0, "crswarm")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_its_help(crswarm, name):
    status, printed, _ = crswarm(name, "--help")
    assert (status, printed.split()[:3]) == (0, ["Usage:", "crswarm", name])


def test_help_imports_nothing_heavy(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "crswarm", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "scipy", "networkx", "matplotlib", "zmq"})


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["init"], ["--version"]])
def test_a_closed_pipe_is_quiet(tmp_path, arguments):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "crswarm", *arguments]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_json_is_strict_and_alone(capsys):
    output = Output(as_json=True)
    output.say("said")
    output.document({"values": np.array([1.5, math.nan]), "limit": math.inf, "n": np.int64(2)})
    out, err = capsys.readouterr()
    assert (json.loads(out), err) == ({"values": [1.5, None], "limit": None, "n": 2}, "said\n")


def test_tables_align_and_show_control_characters(capsys):
    Output().table(["name", "loss"], [["a\x1b[2J", 0.12345], ["節点", None], ["[b]", 12]])
    assert capsys.readouterr().out.splitlines() == [
        "name        loss",
        "a\\x1b[2J  0.1235",
        "節点           -",
        "[b]           12",
    ]


def test_init_prints_a_scenario_that_goes_by_its_files_name(crswarm, tmp_path):
    status, out, _ = crswarm("init", "example1", "--set", "seed=4")
    (tmp_path / "mine.toml").write_text(out, encoding="utf-8")
    scenario = load_scenario(tmp_path / "mine.toml")
    assert (status, scenario.name) == (0, "mine")
    assert changed_values(scenario) == changed_values(load_scenario("example1")) | {"seed": 4}
    assert json.loads(crswarm("init", "large", "--json")[1])["radio.users"] == 1000


@pytest.mark.parametrize("radius", [["--radius", "1.5"], ["--set", "topology.radius=1.5"]])
def test_topology_describes_a_disconnected_file(crswarm, tmp_path, radius):
    (file := tmp_path / "places.txt").write_text("x y\n0 0\n1 0\n2 0\n9 9\n")
    status, out, err = crswarm("topology", file, "--json", *radius)
    expected = {"nodes": 4, "links": 2, "directed": False, "components": [3, 1]}
    assert status == 0
    assert json.loads(out).items() >= expected.items()
    assert "topology.component" in err
    largest = crswarm("topology", file, "--json", "--component", "largest", *radius)
    assert json.loads(largest[1])["components"] == [3]
    assert crswarm("topology", file)[0] == 2


def test_names_stay_text_in_the_terminal(crswarm, tmp_path):
    names = [*ODD_NAMES, "\x1b]0;title\x07\u202e"]
    links = [{"source": name, "target": names[0]} for name in names]
    (file := tmp_path / "odd.json").write_text(json.dumps({"links": links}))
    _, out, _ = crswarm("topology", file)
    assert all(name in out for name in ODD_NAMES)
    assert "\\x1b]0;title\\x07\\u202e" in out
    assert json.loads(crswarm("topology", file, "--json")[1])["labels"] == names
    assert "[bold]\\x1b[2J" in crswarm("topology", tmp_path / "[bold]\x1b[2J")[2]


def test_plain_progress_does_not_repeat_a_line(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_PER_PLAIN_LINE", 0.0)
    with progress.status_line(Output(), "a") as show:
        for line in "aabba":
            show(line)
    assert capsys.readouterr().err.split() == ["a", "b", "a"]


def test_every_setting_is_described():
    assert [name for name, key in KEYS.items() if not key.text.endswith(".")] == []


def test_every_package_is_installed():
    root = Path(__file__).parents[2]
    listed = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    tops = [file.parent for file in root.glob("*/__init__.py") if file.parent.name != "tests"]
    folders = [file.parent.relative_to(root) for top in tops for file in top.rglob("__init__.py")]
    assert {".".join(("crswarm", *it.parts)) for it in folders} <= set(listed["packages"])
