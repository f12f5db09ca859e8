"""From presets, files and --set to a Scenario, and back to a file."""

import math
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crswarm.experiments.errors import InputError
from crswarm.experiments.scenario.ineffective_settings import warnings
from crswarm.experiments.scenario.load import PRESETS, load_scenario, parse_assignments
from crswarm.experiments.scenario.settings.keys import KEYS
from crswarm.experiments.scenario.settings.scenario import Scenario
from crswarm.experiments.scenario.setup import prepare
from crswarm.experiments.scenario.write import changed_values, command_line, to_toml
from crswarm.portability.shell import split_command

TEXT = '# Größe\nseed = 3\n\n[radio]\nframe = "50 ms"\nmax_miss = 1e-3\n'
VARIED = [
    "radio.users=2",
    "radio.budget=[20 dBm, 0.123 W]",
    "radio.cutoff=none",
    "radio.mask=3.3 dB",
    'topology.file=it\'s a "file".gml',
    "topology.directed=true",
    "faults.control=delay 20ms 5ms loss 10%",
    'faults.events=[{time = "2s", action = "crash", users = [1]}, {iteration=9, action="heal"}]',
    'faults.links=[{sender = "channel", receiver = 1, netem = "loss 1%"}]',
    "faults.churn={mean_up = '1 s', mean_down = '250 ms'}",
]


def with_set(*assignments, source=None):
    return load_scenario(source, parse_assignments(assignments))


def saved(folder, content, name="mine.toml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def instance_of(*assignments):
    return prepare(with_set("radio.users=4", "radio.carriers=8", *assignments)).instance.to_arrays()


def test_the_default_preset_is_the_defaults():
    assert load_scenario() == load_scenario("default") == Scenario()


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_set_nothing_idle_and_survive_a_file(tmp_path, preset):
    scenario = load_scenario(preset)
    assert (scenario.name, warnings(scenario)) == (preset, [])
    assert load_scenario(saved(tmp_path, to_toml(scenario, "Heading"))) == scenario


def test_every_kind_of_value_survives_a_file_and_a_command_line(tmp_path):
    scenario = with_set(*VARIED)
    assert load_scenario(saved(tmp_path, to_toml(scenario, "Heading"))) == scenario
    words = split_command(command_line("run", changed_values(scenario)))
    assert with_set(*words[3::2]) == scenario


@given(name=st.text("a1 .#=[{'\"\\\n\r\t\0\x1a\x7f\x85\u2028é😀"))
def test_any_text_survives_a_file(tmp_path_factory, name):
    scenario = load_scenario(None, {"name": name})
    path = saved(tmp_path_factory.getbasetemp(), to_toml(scenario, "Heading"))
    assert load_scenario(path) == scenario


@pytest.mark.parametrize(
    ("assignment", "value"),
    [
        ("Radio.Users = 1e3", 1000),
        ("seed=007", 7),
        ("engine=SIM", "sim"),
        ("workers=auto", None),
        ("radio.max_miss=.1", 0.1),
        ("radio.mask=inf", math.inf),
        ("radio.frame=[50ms, 0.1 s]", (0.05, 0.1)),
        ("topology.directed=True", True),
        ("name=1.10", "1.10"),
    ],
)
def test_values_as_people_type_them(assignment, value):
    key = KEYS[assignment.partition("=")[0].strip().lower()]
    assert key.of(with_set(assignment)) == value


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("radio.usres=3", "Did you mean radio.users?"),
        ("protocol=tree", "Did you mean consensus.protocol?"),
        ("radio=3", "is a table"),
        ("radio.users", "KEY=VALUE"),
        ("radio.users=0", "at least 1"),
        ("radio.users=2.5", "whole number"),
        ("radio.users=true", "whole number"),
        ("radio.users=1000000", "at most 100,000"),
        ("radio.frame=5", "needs a unit"),
        ("game.penalty=inf", "finite"),
        ("schedule.kind=jacoby", "did you mean jacobi?"),
        ("game.sensing=fixed", "game.sensing_time"),
        ("faults.control=loss 200%", "faults.control"),
        ('faults.events=[{iteration = 1, action = "crsh"}]', "did you mean crash?"),
        ("faults.events=[{iteration = 1}]", "action is missing"),
        ("faults.slow=[{users = [1], factor = nan}]", "finite"),
    ],
)
def test_bad_values_name_the_cause(assignment, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        with_set(assignment)


def test_no_setting_takes_nan():
    free_text = ("name", "radio.variable", "topology.variable", "topology.encoding")
    for name in KEYS.keys() - free_text:
        with pytest.raises(InputError, match=re.escape(name)):
            load_scenario(None, {name: math.nan})


def test_python_values_are_taken_as_they_are():
    graph, arrays = nx.path_graph(3), {"gain": np.ones(3)}
    overrides = {"topology.file": graph, "radio.instance": arrays, "seed": np.int64(3)}
    scenario = load_scenario(None, overrides | {"stop": {"max_iterations": 9}})
    assert scenario.topology.file is graph
    assert scenario.radio.instance is arrays
    assert (scenario.seed, scenario.stop.max_iterations) == (3, 9)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("[radio]", "[Radio]").replace("seed", "SEED"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    scenario = load_scenario(saved(tmp_path, content))
    assert scenario.name == "mine"
    assert changed_values(scenario) == {"seed": 3, "radio.frame": "50 ms", "radio.max_miss": 0.001}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[radio]\nframe = 5 ms", "in quotes"),
        ("name = “x”", "straight quotes"),
        ('topology.file = "C:\\data\\x.gml"', "single quotes"),
        ('name = "café"'.encode("cp1252"), "Save it as UTF-8"),
        ("seed = 1\nSeed = 2", "set twice"),
        ("format = 2", "Upgrade"),
        ("a = " + "[" * 9999, "deeper than the limit"),
        ("a" + ".a" * 9999 + " = 1", "deeper than the limit"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_bad_files_name_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"mine.toml.*{cause}"):
        load_scenario(saved(tmp_path, content))


def test_a_missing_scenario_suggests_a_preset(tmp_path):
    with pytest.raises(InputError, match="did you mean large"):
        load_scenario("larg")
    with pytest.raises(InputError, match="not a run folder"):
        load_scenario(tmp_path)


def test_paths_count_from_the_file_and_those_of_set_from_here(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    saved(tmp_path / "study", "topology.file = 'nets\\a.gml'")
    monkeypatch.chdir(tmp_path)
    scenario = with_set("radio.instance=b.npz", source="study/mine.toml")
    assert Path(scenario.topology.file) == tmp_path.resolve() / "study" / "nets" / "a.gml"
    assert Path(scenario.radio.instance) == tmp_path.resolve() / "b.npz"


def test_a_runs_automatic_values_last_until_something_is_set(tmp_path):
    text = to_toml(with_set("workers=2", "seed=5"), "A run", automatic=["workers"])
    saved(tmp_path, text, "scenario.toml")
    assert load_scenario(tmp_path).workers == 2
    changed = with_set("radio.users=9", source=tmp_path)
    assert (changed.workers, changed.seed) == (None, 5)


def test_only_the_seed_and_the_radio_settings_decide_the_instance():
    others = ["engine=sim", "schedule.kind=jacobi", "consensus.protocol=tree", "topology.kind=ring"]
    np.testing.assert_equal(instance_of(*others, "faults.control=loss 50%"), instance_of())
    assert not np.array_equal(instance_of("seed=1")["gain"], instance_of()["gain"])


def test_levels_refer_to_the_budget():
    levels = ["radio.snr=10 dB", "radio.mask=10 dB", "radio.local_limit=-30 dB"]
    arrays = instance_of("radio.budget=8 W", "radio.detection_snr=-10 dB", *levels)
    expected = {"noise": 0.1, "mask": 10, "local_limit": 8e-3, "detection_snr": 0.1}
    for name, value in expected.items():
        np.testing.assert_allclose(arrays[name], value, err_msg=name)
    with pytest.raises(InputError, match="2 values for 4 users"):
        instance_of("radio.budget=[1 W, 2 W]")


@pytest.mark.parametrize("text", ["", "\ufeff\r\n", "# seed = 3\n[radio]\n"])
def test_a_file_that_sets_nothing_gets_a_note(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    [note] = prepare(with_set("radio.users=3", source=tmp_path / "mine.toml")).notes
    assert "scenario file is empty" in note
    assert warnings(load_scenario("default")) == []
