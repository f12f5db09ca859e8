"""A setting that is overridden or unused gets a note that names it."""

import networkx as nx
import pytest

from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import prepare
from crswarm.experiments.scenario.write import to_toml

SMALL = {"engine": "sim", "radio.users": 3, "radio.carriers": 4}
SILENT = {"game.sensing": "free"}
LINK = {"sender": 0, "receiver": 1, "netem": "loss 9%"}
TO_CHANNEL = [{"sender": user, "receiver": "channel", "netem": "none"} for user in range(3)]
SLOW = {"users": [1], "factor": 3}
WORSE = {"time": "1 s", "action": "faults", "control": "loss 60%"}
LATE = {"time": "9 s", "action": "crash", "users": [1]}


def notes_on(settings, source=None):
    return prepare(load_scenario(source, SMALL | settings)).notes


def network(**measured):
    graph = nx.path_graph(3)
    graph.edges[0, 1].update(measured)
    return {"topology.file": graph}


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("workers", 2, {"engine": "sim"}),
        ("consensus.early_finish", True, {"consensus.protocol": "tree"}),
        ("consensus.tolerance", 1e-3, {"consensus.protocol": "tree"}),
        ("consensus.protocol", "tree", SILENT),
        ("consensus.heartbeat", "1 s", SILENT),
        ("faults.control", "loss 50%", SILENT),
        ("faults.links", [LINK], SILENT),
        ("topology.kind", "ring", SILENT),
        ("topology.kind", "ring", {"engine": "direct"}),
        ("topology.degree", 2, {"topology.kind": "ring"}),
        ("topology.degree", 2, {"topology.threshold": "-30 dB"}),
        ("topology.threshold", "-30 dB", {"topology.kind": "star"}),
        ("schedule.period", "1 s", {"schedule.kind": "jacobi"}),
        ("time_scale", 2, {"engine": "sim"}),
        ("faults.events", [WORSE], network(loss=0.1)),
        ("faults.events", [WORSE], SILENT),
        ("radio.local_limit", "-30 dB", {"radio.primaries": 0}),
        ("faults.measurement", "loss 1%", {"faults.links": TO_CHANNEL}),
        ("faults.control", "loss 50%", network(loss=0.1)),
        ("faults.control", "delay 1s", network(delay=0.1)),
        ("faults.slow", [SLOW], {"schedule.kind": "jacobi", "schedule.compute_time": "0 s"}),
    ],
)
def test_a_setting_gets_a_note_only_beside_what_makes_it_idle(name, value, cause):
    alone = {"engine": "zmq"} if name in ("workers", "time_scale") else {}
    if name == "consensus.tolerance":
        alone = {"consensus.protocol": "ratio"}

    def named(settings):
        return [note for note in notes_on(settings) if name in note and "o effect" in note]

    assert len(named({name: value} | cause)) == 1
    assert not named({name: value} | alone)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"journal.limit": 5}, "journal.enabled is false: journal.limit"),
        ({"real_sensing.activity": 0.1}, "real_sensing.frames is 0: real_sensing.activity"),
        ({"faults.churn.until": "1 s"}, "there is no churn: faults.churn.until"),
        ({"faults.measured": False}, "there is no topology.file: faults.measured"),
        ({"faults.measured": False} | network(), "measures no loss or delay: faults.measured"),
        ({"faults.links": [LINK, LINK]}, "override it: faults.links[0]"),
        ({"faults.slow": [SLOW | {"factor": 1}]}, "slows nobody: faults.slow[0]"),
        ({"faults.slow": [SLOW, SLOW]}, "overrides faults.slow[0] for the users [1]"),
        ({"faults.events": [LATE], "stop.timeout": "5 s"}, "before the event at 9 s"),
        ({"engine": "zmq", "workers": 9}, "workers is cut to 3"),
        ({"faults.control": "loss 50%"} | network(loss=0.1), "no effect on 2 of 4 links"),
    ],
)
def test_the_note_gives_the_cause(settings, words):
    assert any(words in note for note in notes_on(settings))


def test_a_measured_delay_leaves_the_configured_loss_alone():
    notes = notes_on({"faults.control": "loss 50%"} | network(delay=0.1))
    assert not any("no effect" in note for note in notes)


@pytest.mark.parametrize("constraints", ["global", "local"])
def test_a_presets_own_values_get_no_note(constraints):
    assert notes_on({"game.constraints": constraints}, "crowded") == []


def test_nor_do_those_of_its_copy_until_they_are_changed(tmp_path):
    copy = tmp_path / "mine.toml"
    copy.write_text(to_toml(load_scenario("crowded"), "Mine", named=False))
    assert notes_on({}, copy) == []
    assert "radio.local_limit" in notes_on({"radio.local_limit": "-30 dB"}, copy)[0]


def test_a_plain_consensus_run_uses_the_protocol_and_no_game():
    scenario = load_scenario(None, SMALL | SILENT | {"consensus.protocol": "tree"})
    [note] = prepare(scenario, algorithm="average").notes
    assert note.endswith(": game.sensing.")
