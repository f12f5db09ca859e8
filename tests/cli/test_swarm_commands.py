import json
import statistics

import numpy as np
import pytest

import crswarm
from crswarm.cli.main import main
from crswarm.experiments.runtime.engines import choice

SMALL = ("engine=sim", "radio.users=4", "radio.carriers=8")


@pytest.fixture
def crswarm_command(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*words, settings=SMALL):
        with pytest.raises(SystemExit) as end:
            main([*map(str, words), *(w for setting in settings for w in ("--set", setting))])
        output, said = capfd.readouterr()
        assert "Traceback" not in output + said
        return end.value.code, output, said

    return call


@pytest.mark.slow
def test_a_run_folder_repeats_its_run(crswarm_command, tmp_path):
    status, output, said = crswarm_command("run")
    (folder,) = tmp_path.glob("runs/default/*")
    assert status == 0
    assert "iteration 1 " in said
    assert "\x1b" not in output + said
    for words in ("Converged", "Nash gap", "Sensing times", "per iteration", "report.html"):
        assert words in output
    status, output, _ = crswarm_command("run", folder, "--json", "--out", "again", settings=())
    assert json.loads(output) == json.loads((tmp_path / "again/summary.json").read_text())
    assert (tmp_path / "again/iterations.csv").read_bytes() == (
        folder / "iterations.csv"
    ).read_bytes()
    status, _, said = crswarm_command("run", "--out", "again")
    assert (status, "never overwritten" in said) == (2, True)


@pytest.mark.slow
def test_a_run_that_cannot_converge_says_why_and_keeps_its_files(crswarm_command, tmp_path):
    status, output, _ = crswarm_command(
        "run", "--out", "x", settings=(*SMALL, "stop.max_iterations=1")
    )
    assert status == 1
    assert "stop.max_iterations = 1" in output
    assert len(crswarm.load(tmp_path / "x").iterations) == 1


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("radio.user=3", "radio.users"),
        ("schedule.kind=jakobi", "jacobi"),
        ("game.penalty=nan", "finite"),
        ("radio.budget=[1W, 2W]", "2 values for 15 users"),
        ("radio.instance=missing.npz", "missing.npz"),
        ("faults.control=slot 5ms", "slot is not supported"),
        ('faults.events=[{iteration = 1, action = "crash", users = [15]}]', "0 to 14"),
        ("consensus.protocol=own:os:system", "--protocol FILE.py:Class"),
    ],
)
def test_bad_input_exits_2_before_anything_starts(crswarm_command, tmp_path, setting, named):
    status, _, said = crswarm_command("run", settings=[setting])
    assert (status, named in said) == (2, True), said
    assert not list(tmp_path.iterdir())


def test_sensing_bounds_that_cannot_be_met_name_the_user_and_the_time(crswarm_command):
    bounds = ("radio.detection_snr=[0dB, -25dB]", "radio.users=2", "radio.max_miss=0.1")
    status, _, said = crswarm_command("run", settings=bounds)
    snr = 10**-2.5
    needed = (statistics.NormalDist().inv_cdf(0.9) * (1 + snr) / snr) ** 2 / 1e5
    assert status == 2
    assert f"user 1 would need to sense for {needed:.5g} s" in said


def test_too_few_descriptors_are_refused_with_the_number_needed(crswarm_command, monkeypatch):
    monkeypatch.setattr(choice, "file_limit", lambda: 65)
    status, _, said = crswarm_command("run", settings=["radio.carriers=8"])
    assert (status, "open files, and the limit here is 65" in said) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["sim", "zmq"])
def test_consensus_averages_a_file(crswarm_command, tmp_path, engine):
    (tmp_path / "values.txt").write_text("1.5\n-2\n1e3\n4\n")
    words = ("consensus", "--json", "--values", "values.txt", "--repeat", 3)
    status, output, _ = crswarm_command(*words, settings=[f"engine={engine}", "topology.kind=path"])
    outcome = json.loads(output)
    assert (status, outcome["rounds"]) == (0, 3)
    np.testing.assert_allclose(outcome["estimates"], [250.875] * 4, atol=1e-12)
    assert outcome["signaling"]["by_kind"]["data"] == 3 * 3 * 6
    status, _, said = crswarm_command(*words, settings=["radio.users=5"])
    assert (status, "holds 4 numbers" in said) == (2, True)


def test_consensus_over_dead_links_exits_1(crswarm_command):
    status, output, _ = crswarm_command("consensus", settings=(*SMALL, "faults.control=loss 100%"))
    assert (status, "100% loss" in output) == (1, True)
