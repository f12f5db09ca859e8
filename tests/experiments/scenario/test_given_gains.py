"""`radio.gains` in runs, folders, sweeps, studies and the other commands."""

import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from gain_files import random_gains, save_matlab_73

import crswarm
from crswarm.cli.main import main
from crswarm.experiments.errors import InputError
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import prepare
from crswarm.portability.shell import split_command

FILES = Path(__file__).parents[2] / "topology" / "readers" / "gains" / "files"
SAMPLES = FILES / "gains-6x4x4.npy"
SETTINGS = {"engine": "sim", "radio.gains": SAMPLES, "radio.noise": "-100 dBm"}


@pytest.fixture
def ask(capsys):
    """The document of a command that ends well."""

    def run(*words, settings=SETTINGS):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, words), *(f"--set={k}={v}" for k, v in settings.items()), "--json"])
        document, told = capsys.readouterr()
        assert stop.value.code == 0, told
        return json.loads(document)

    return run


def setup_of(settings):
    return prepare(load_scenario(None, settings))


def test_all_but_the_gains_is_what_the_scenario_would_generate():
    gain, common = random_gains(3, 3, 5), {"seed": 4, "radio.budget": "1 W", "radio.primaries": 3}
    given = setup_of(common | {"radio.gains": gain}).instance.to_arrays()
    drawn = setup_of(common | {"radio.users": 3, "radio.carriers": 5}).instance.to_arrays()
    np.testing.assert_equal(given, drawn | {"gain": gain})


@pytest.mark.parametrize("source", [{"radio.gains": SAMPLES}, {"radio.carriers": 2}])
def test_the_noise_is_per_carrier_and_replaces_the_snr(source):
    setup = setup_of(source | {"radio.noise": "-100 dBm", "radio.snr": "9 dB"})
    np.testing.assert_allclose(setup.instance.noise, 1e-13)
    assert "No effect, since radio.noise gives the noise: radio.snr." in setup.notes


def test_gains_far_from_one_without_a_noise_get_a_warning():
    assert "an SNR of -88 dB" in setup_of({"radio.gains": 1e-9 * np.eye(2)}).notes[-1]
    assert not any("radio.noise" in note for note in setup_of({"radio.gains": np.eye(2)}).notes)


def test_path_losses_in_an_instance_get_a_warning():
    (note,) = setup_of({"radio.instance": FILES / "path-loss-in-db.json"}).notes
    assert "path losses in dB" in note and "the direct ones are the smallest" in note


@pytest.mark.slow
def test_a_folder_repeats_the_run_without_the_file(tmp_path):
    losses = 60 + 40 * random_gains(3, 3, 2, 4) * (1.1 - np.eye(3)[:, :, None, None])
    save_matlab_73(source := tmp_path / "mine.mat", {"L": losses, "other": np.eye(3)})
    reading = {
        "radio.gains": source,
        "radio.axes": "transmitter,receiver,carrier,sample",
        "radio.sample": 3,
        "radio.variable": "L",
        "radio.gains_unit": "LOSS-DB",
    }
    first = crswarm.run(None, SETTINGS | reading, out=tmp_path / "run")
    source.unlink()
    again = crswarm.run(tmp_path / "run")
    stored = np.load(tmp_path / "run/instance.npz")
    np.testing.assert_allclose(stored["gain"], 10 ** (-losses[..., 3].swapaxes(0, 1) / 10))
    np.testing.assert_equal(again.setup.instance.to_arrays(), dict(stored))
    assert first.converged and again.iterations == first.iterations
    assert crswarm.load(tmp_path / "run").summary == first.summary
    noisier = setup_of(
        {"radio.gains": stored["gain"], "radio.axes": "receiver,transmitter,carrier"}
    )
    changed = prepare(load_scenario(tmp_path / "run", {"radio.noise": "none"}))
    np.testing.assert_array_equal(changed.instance.noise, noisier.instance.noise)


@pytest.mark.slow
def test_an_array_from_python_is_played_on_sockets_and_saved(tmp_path):
    gain = np.eye(3) + 0.01 * random_gains(3, 3)
    assert crswarm.run(None, {"radio.gains": gain}, out=tmp_path).converged
    np.testing.assert_array_equal(
        setup_of({"radio.gains": gain.tolist()}).instance.gains.dense()[..., 0], gain
    )
    np.testing.assert_array_equal(
        prepare(load_scenario(tmp_path)).instance.gains.dense()[..., 0], gain
    )


@pytest.mark.slow
def test_each_row_of_a_sweep_over_samples_has_its_sample(ask, tmp_path):
    rows = ask("sweep", "--vary", "radio.sample=0,5", "--jobs", 1, "--out", tmp_path / "sweep")
    for row in rows:
        out = tmp_path / str(row["radio.sample"])
        summary = ask(*split_command(row["command"])[1:], "--out", out, settings={})
        assert summary["sum_throughput"] == row["sum_throughput"]
        gain = np.load(out / "instance.npz")["gain"]
        np.testing.assert_array_equal(gain[..., 0], np.load(SAMPLES)[row["radio.sample"]])
    assert len({row["sum_throughput"] for row in rows}) == 2
    page = (tmp_path / "sweep/report.html").read_text()
    assert "with the gains in gains-6x4x4.npy, M = 2 primaries" in page and "noise -100 dBm" in page
    mean = np.mean([row["sum_throughput"] for row in rows])
    assert "The means here are over radio.sample" in page and "2 of 2 (34% to 100%)" in page
    assert re.search(rf">{mean:.0f}(\.\d+)? \(0 to |>{mean:.1f}\d* ± ", page)


@pytest.mark.slow
@pytest.mark.parametrize("study", [("stress", "--losses", "10"), ("signaling",)])
def test_the_studies_take_the_users_from_the_gains(ask, study, tmp_path):
    found = ask(*study, "--seeds", 1, "--protocols", "tree", "--jobs", 1, "--out", tmp_path)
    assert {row["users"] for row in crswarm.load(tmp_path).rows} == {4}
    assert all(case["certified"] == 1 for case in found["summary"])


def test_check_and_consensus_take_them_too(ask):
    assert ask("check")["feasible"]
    assert len(ask("consensus")["estimates"]) == 4


def test_a_network_must_have_as_many_nodes():
    assert len(setup_of(SETTINGS | {"topology.file": nx.path_graph(4)}).graph.edges) == 3
    with pytest.raises(InputError, match=r"radio\.gains has 4 users, but topology\.file has 5"):
        setup_of(SETTINGS | {"topology.file": nx.path_graph(5)})


def test_settings_that_the_gains_overrule_or_need_get_a_note():
    assert "sets radio.users to 4" in " ".join(setup_of(SETTINGS | {"radio.users": 9}).notes)
    (note,) = setup_of({"radio.sample": 2, "radio.carriers": 1}).notes
    assert note == "No effect, since there is no radio.gains: radio.sample."


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"radio.instance": "mine.npz"}, "both give the gains"),
        ({"radio.axes": "rows,columns"}, "name each axis once"),
        ({"radio.gains": [[1, 2], [3]]}, "equal lengths"),
        ({"radio.gains": {"H": 1}}, "radio.gains: "),
        ({"radio.gains": "missing.npy"}, "There is no file"),
        ({"radio.gains_unit": "dBm"}, "one of amplitude, dB, linear, loss-dB"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        setup_of(SETTINGS | settings)
