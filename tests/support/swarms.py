"""Small swarms for the tests. Every run that goes through here has its counts checked."""

import tempfile
from pathlib import Path

import numpy as np
from commands import ON_WINDOWS

import crswarm

PROTOCOLS = ("finite-time", "tree", "ratio")
PERFECT = {"faults.control": "none", "faults.measurement": "none"}
SMALL = {"engine": "sim", "radio.users": 6, "radio.carriers": 8}
PRICED = {"game.constraints": "global", "game.sensing": "free", "radio.global_limit": "-48 dB"}
# Under Wine each window of the clock is costly, and slower links need fewer windows.
ON_SOCKETS = {"engine": "zmq"} | dict.fromkeys(PERFECT if ON_WINDOWS else (), "delay 10ms loss 5%")


def play(*settings, **options):
    overrides = SMALL.copy()
    for part in settings:
        overrides |= part
    result = crswarm.run(None, overrides, **options)
    for name in ("signaling", "channel_traffic"):
        assert_balanced(result.summary[name])
    return result


def average_over(graph, values, settings, repeat=1, protocol=None):
    """Return the summary of a run in which the users of `graph` average these values."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "values.txt")
        file.write_text("".join(f"{float(value)!r}\n" for value in values))
        given = {"topology.file": graph, "consensus.values": file, "consensus.repeat": repeat}
        return crswarm.run(None, settings | given, algorithm="average", protocol=protocol).summary


def assert_balanced(counts):
    entered = counts["sent"] + counts["duplicated"]
    assert entered == counts["delivered"] + counts["dropped"] + counts["in_flight"]
    assert counts["sent"] == sum(counts["by_kind"].values())
    assert counts["dropped"] == sum(counts["dropped_by"].values())
    assert counts["complete"]


def both_links(netem):
    return {"faults.control": netem, "faults.measurement": netem}


def events(*triples):
    listed = [{"iteration": at, "action": action, "users": users} for at, action, users in triples]
    return {"faults.events": listed}


def equilibrium_of(result, users, share=1.0):
    """The solution, without any network, of the game among these users alone."""
    arrays = result.setup.instance.to_arrays()
    for name, array in arrays.items():
        if name == "gain":
            arrays[name] = array[np.ix_(users, users)]
        elif name == "global_limit":
            arrays[name] = share * array
        else:
            arrays[name] = array.take(users, axis=int(name in ("weight", "local_limit")))
    rules = result.setup.rules
    game = {"game.constraints": rules.constraints, "game.sensing": rules.sensing}
    direct = {"engine": "direct", "schedule.kind": "jacobi", "radio.instance": arrays}
    alone = crswarm.run(None, direct | game)
    assert alone.converged
    return alone.solution


def assert_same_equilibrium(solution, expected, users=slice(None)):
    largest = np.max(expected["power"])
    np.testing.assert_allclose(solution["power"][users], expected["power"], atol=1e-3 * largest)
    np.testing.assert_allclose(solution["sensing_time"][users], expected["sensing_time"], rtol=1e-3)
