import dataclasses
import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import crswarm
from crswarm.experiments.errors import EmulatorError, InputError
from crswarm.experiments.results.folder import NEW_FOLDER, claim_folder, load, release_folder, save
from crswarm.experiments.system.atomic import replacing
from crswarm.topology.graphs import arcs

SMALL = {"engine": "sim", "radio.users": 4, "radio.carriers": 8}
NAMES = ["=1+1", "007", "<b>é", "$x^{$"]


def saved_run(scenario, settings, out):
    """A run folder without its report, which takes longer to draw than the run."""
    result = crswarm.run(scenario, settings)
    save(result, claim_folder(out, "test"))
    return result


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return saved_run(None, SMALL, tmp_path_factory.mktemp("run"))


@pytest.fixture
def folder(result, tmp_path):
    return shutil.copytree(result.folder, tmp_path / "copy")


def test_loading_gives_the_same_result(result, folder):
    loaded = load(folder)
    assert loaded.folder == folder
    for name in ("summary", "iterations", "users", "links", "journal"):
        assert getattr(result, name)
        assert getattr(loaded, name) == getattr(result, name)
    np.testing.assert_equal(loaded.solution, result.solution)
    np.testing.assert_equal(loaded.history, result.history)
    first, second = result.setup, loaded.setup
    np.testing.assert_equal(second.instance.to_arrays(), first.instance.to_arrays())
    np.testing.assert_equal(vars(second.placement), vars(first.placement))
    assert (second.scenario, second.rules) == (first.scenario, first.rules)
    assert second.automatic == first.automatic
    assert arcs(second.graph) == arcs(first.graph)


def test_loading_never_draws_the_instance_again(result, folder):
    settings = folder / "scenario.toml"
    settings.write_text(settings.read_text("utf-8").replace("seed = 0", "seed = 5"), "utf-8")
    loaded = load(folder).setup
    assert loaded.scenario.seed == 5
    np.testing.assert_equal(loaded.instance.weight, result.setup.instance.weight)


def test_equal_results_give_equal_bytes(result, tmp_path):
    save(load(result.folder), tmp_path)
    for path in tmp_path.iterdir():
        assert path.read_bytes() == (result.folder / path.name).read_bytes(), path.name


def test_the_summary_is_strict_json(result, tmp_path):
    odd = {"nash_gap": math.inf, "violation": np.float64("nan"), "iterations": np.int64(3)}
    save(dataclasses.replace(result, summary=result.summary | odd), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert [summary[name] for name in odd] == [None, None, 3]


@pytest.mark.parametrize("given", ["files", "objects"])
def test_a_moved_folder_repeats_its_run_without_the_inputs(result, tmp_path, monkeypatch, given):
    inputs = tmp_path / "inputs"
    inputs.mkdir()
    graph, arrays = nx.cycle_graph(NAMES), result.setup.instance.to_arrays()
    nx.set_edge_attributes(graph, 0.2, "loss")
    graph.add_node("stray")
    settings = {"engine": "sim", "topology.component": "largest"}
    if given == "files":
        nx.write_graphml(graph, inputs / "ring.graphml")
        np.savez(inputs / "mine.npz", **arrays)
        graph, arrays = inputs / "ring.graphml", inputs / "mine.npz"
        settings["topology.format"] = "graphml"
    settings |= {"topology.file": graph, "radio.instance": arrays}
    first = saved_run(None, settings, tmp_path / "first")
    shutil.rmtree(inputs)
    moved = first.folder.rename(tmp_path / "moved")
    monkeypatch.chdir(moved.parent.parent)

    again = saved_run(moved, {}, tmp_path / "again").folder

    assert (again / "iterations.csv").read_bytes() == (moved / "iterations.csv").read_bytes()
    assert [row["label"] for row in load(again).users] == NAMES


STORED = """scenario.toml instance.npz solution.npz history.npz network.json iterations.csv
users.csv links.csv journal.csv summary.json"""


@pytest.mark.parametrize("name", STORED.split())
def test_a_damaged_or_missing_file_is_named(folder, name):
    path = folder / name
    path.write_bytes(path.read_bytes()[:-9] + b"\x00")
    with pytest.raises(InputError, match=name):
        load(folder)
    path.unlink()
    with pytest.raises(InputError, match=name):
        load(folder)


def test_a_pickle_is_never_read(folder):
    np.savez(folder / "history.npz", throughput=np.array([{}], dtype=object))
    with pytest.raises(InputError, match=r"history\.npz is damaged"):
        load(folder)


def test_a_newer_format_asks_for_an_upgrade(folder):
    (folder / "summary.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        load(folder)


def test_a_folder_that_has_gone_is_the_emulators_failure(result, tmp_path):
    with pytest.raises(EmulatorError, match="Cannot save the run"):
        save(result, tmp_path / "gone")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


def test_runs_at_once_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(8) as pool:
        folders = set(pool.map(lambda _: claim_folder(NEW_FOLDER, "../my run?"), range(16)))
    assert len(folders) == 16
    assert {folder.parent for folder in folders} == {tmp_path / "runs" / "my-run"}


def test_only_one_run_gets_a_named_folder(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        claims = [pool.submit(claim_folder, tmp_path / "out", "x") for _ in range(16)]
    refusals = [str(claim.exception()) for claim in claims if claim.exception()]
    assert len(refusals) == 15
    assert all("Another run" in refusal for refusal in refusals)
    release_folder(tmp_path / "out")
    assert claim_folder(tmp_path / "out", "x") == tmp_path / "out"


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        (".", "has files in it"),
        ("mine", "is a file"),
        ("mine/in", "Cannot write"),
        ("\0", "Cannot"),
    ],
)
def test_a_taken_or_impossible_place_is_refused_untouched(tmp_path, out, cause):
    (tmp_path / "mine").write_text("keep")
    with pytest.raises(InputError, match=cause):
        claim_folder(tmp_path / out, "x")
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["keep"]
