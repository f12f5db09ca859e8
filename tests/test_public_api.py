import inspect
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from swarms import play

import crswarm

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("own_network", ["converged after", "joins [0, 1]"]),
        ("own_channels", ["converged with a common sensing time"]),
        ("own_protocol", ["finite-time: converged", "flooding: converged"]),
    ],
)
def test_the_examples_run_as_scripts_without_a_main_guard(example, expected, tmp_path):
    script = ROOT / "examples" / f"{example}.py"
    printed = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True)
    assert all(words in printed for words in expected)
    assert "not_converged" not in printed
    assert not list(tmp_path.iterdir())


def test_the_public_names_and_their_arguments():
    arguments = ["scenario", "overrides", "out", "protocol", "scheduler", "algorithm", "deviants"]
    assert list(inspect.signature(crswarm.run).parameters) == arguments
    assert list(inspect.signature(crswarm.run_async).parameters) == arguments
    for name in crswarm.__all__:
        assert getattr(crswarm, name).__name__ == name
        assert inspect.getdoc(getattr(crswarm, name))


@pytest.mark.slow
async def test_run_works_inside_a_running_event_loop_as_in_a_notebook():
    assert play({"engine": "zmq", "radio.users": 2}).converged


def test_read_topology_gives_a_graph_and_takes_settings(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y\na,0,0\nb,1,0\nc,2,0\nd,9,0\n")
    graph = crswarm.read_topology(tmp_path / "places.csv", radius=1.5)
    assert (len(graph), sorted(graph.edges)) == (4, [(0, 1), (1, 2)])
    largest = crswarm.read_topology(tmp_path / "places.csv", radius=1.5, component="largest")
    assert nx.is_isomorphic(largest, nx.path_graph(3))
    with pytest.raises(crswarm.InputError, match="missing"):
        crswarm.read_topology(tmp_path / "missing.gml")


def test_a_protocol_that_workers_cannot_import_is_refused_with_the_cure():
    class Local(crswarm.RoundProtocol):
        def total(self, values):
            yield values

    with pytest.raises(crswarm.InputError, match="module of its own"):
        crswarm.run(protocol=Local)
    with pytest.raises(crswarm.InputError, match="subclass"):
        crswarm.run(protocol=crswarm.RoundProtocol)


def test_workers_load_nothing_heavy():
    code = "import sys, crswarm.agents.worker; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert not {"networkx", "matplotlib", "scipy.optimize", "crswarm.experiments"} & set(loaded)
