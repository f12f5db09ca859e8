"""Consensus rounds on rings beside the peers: python benchmarks/rounds.py [sim] [sockets] [disropt]

crswarm runs as users run it, through `crswarm consensus`. Its set-up is left out of the rate.
Every side's values are checked: crswarm's against the mean, the peers' against W^rounds x.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import networkx as nx
import numpy as np
from measuring import PeakMemory, print_table
from peers import bare_ring

RINGS = (15, 50)
REPEATS = 5
MESSAGES = 150_000  # in one measurement
HEADER = ("Work", "Peer", "crswarm", "Peer's figure", "Ratio")
# MPICH over shared memory, with its launcher on loopback.
MPI_LAUNCHER = ("-launcher", "fork", "-localhost", "127.0.0.1", "-hosts", "127.0.0.1")
MPI_SETTINGS = {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo", "UCX_TLS": "sm,self"}


def finished(command: list[str], watch_memory: bool = False) -> dict[str, Any]:
    """A command's JSON, with when it was launched and, if asked, its peak memory."""
    launched = time.time()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        subprocess.Popen(command, env=os.environ | MPI_SETTINGS, text=True, **pipes) as process,
        PeakMemory(process.pid, 0.5 if watch_memory else 1e6) as memory,
    ):
        output, errors = process.communicate()
    if process.returncode:
        raise SystemExit(errors)
    return json.loads(output) | {"launched": launched, "ended": time.time(), "bytes": memory.bytes}


def crswarm_ring(users: int, engine: str, *more: str, watch_memory: bool = False) -> dict[str, Any]:
    averages = MESSAGES // (2 * users * (users // 2))
    settings = (f"engine={engine}", "topology.kind=ring", "faults.control=none", *more)
    with tempfile.NamedTemporaryFile("w", suffix=".txt") as values:
        print(*range(users), sep="\n", file=values, flush=True)
        command = [sys.executable, "-m", "crswarm", "consensus", "--json", "--values", values.name]
        command += ["--repeat", str(averages), *(w for s in settings for w in ("--set", s))]
        outcome = finished(command, watch_memory)
    np.testing.assert_allclose(outcome["estimates"], (users - 1) / 2, atol=1e-9)
    timing = outcome["timing"]
    per_second = averages / (timing["wall_s"] - timing["setup_wall_s"])
    rates = {
        "rate": per_second * outcome["rounds"],
        "messages": per_second * outcome["signaling"]["per_average"]["sent"],
    }
    # All but the rounds themselves: imports, spawning, connecting and also shutting down.
    startup = outcome["ended"] - outcome["launched"] - timing["wall_s"]
    return rates | {"startup": startup, "bytes": outcome["bytes"]}


def disropt_ring(users: int, rounds: int, *more: str, watch_memory: bool = False) -> dict[str, Any]:
    script = Path(__file__).with_name("peers") / "disropt_ring.py"
    launcher = [str(Path(sys.executable).with_name("mpiexec")), *MPI_LAUNCHER, "-n", str(users)]
    outcome = finished([*launcher, sys.executable, str(script), str(rounds), *more], watch_memory)
    check_iterated(outcome["values"], rounds)
    startup = outcome["began"] - outcome["launched"]
    return {"rate": rounds / outcome["seconds"], "startup": startup, "bytes": outcome["bytes"]}


def tvopt_ring(users: int) -> float:
    from tvopt import distributed_solvers, networks

    network, rounds = networks.Network(networks.circle_graph(users)), MESSAGES // (2 * users)
    began = time.perf_counter()
    values = distributed_solvers.average_consensus(network, np.arange(users, dtype=float), rounds)
    seconds = time.perf_counter() - began
    check_iterated(values, rounds)
    return rounds / seconds


def check_iterated(values: Any, rounds: int) -> None:
    users = np.size(values)
    weights = (nx.to_numpy_array(nx.cycle_graph(users)) + np.eye(users)) / 3
    expected = np.linalg.matrix_power(weights, rounds) @ np.arange(users)
    np.testing.assert_allclose(np.ravel(values), expected, atol=1e-9)


def in_turns(*sides: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    """The median of each side, measured alternately so that a busy moment hits all alike."""
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [median(figures) for figures in zip(*rounds, strict=True)]


def rate_row(work: str, peer: str, ours: float, theirs: float) -> list[str]:
    return [work, peer, f"{ours:,.0f}/s", f"{theirs:,.0f}/s", f"{ours / theirs:.3g}"]


def against_tvopt(users: int) -> Iterator[list[str]]:
    rates = in_turns(
        lambda: crswarm_ring(users, "sim")["messages"], lambda: 2 * users * tvopt_ring(users)
    )
    yield rate_row(f"Messages, ring of {users}, `sim`", "tvopt", *rates)


def against_sockets(users: int) -> Iterator[list[str]]:
    for workers in (1, 2):
        yield rate_row(
            f"Messages, ring of {users}, `zmq`, workers = {workers}",
            "bare pyzmq on ipc, in as many processes",
            *_beside_bare_ring(users, workers),
        )


def _beside_bare_ring(users: int, workers: int) -> list[float]:
    return in_turns(
        lambda: crswarm_ring(users, "zmq", f"workers={workers}")["messages"],
        lambda: 2 * users * bare_ring.rounds_per_second(users, MESSAGES // (2 * users), workers),
    )


def against_disropt(users: int) -> Iterator[list[str]]:
    rounds, work = 3000 // users, f"Rounds, ring of {users}, `zmq`"
    ours, shipped, yielding = in_turns(
        lambda: crswarm_ring(users, "zmq")["rate"],
        lambda: disropt_ring(users, rounds)["rate"],
        lambda: disropt_ring(users, rounds, "yield")["rate"],
        repeats=1,  # It takes up to a minute to start, and the ratios dwarf the noise.
    )
    yield rate_row(work, "DISROPT as shipped", ours, shipped)
    yield rate_row(work, "DISROPT with a yield", ours, yielding)
    if users == max(RINGS):
        own = crswarm_ring(users, "zmq", watch_memory=True)
        peer = disropt_ring(users, rounds, watch_memory=True)
        for name, key, unit, scale in (
            ("Start-up", "startup", "s", 1),
            ("Memory", "bytes", "MB", 1e6),
        ):
            figures = (f"{side[key] / scale:,.1f} {unit}" for side in (own, peer))
            yield [f"{name}, {users} agents", "DISROPT", *figures, f"1/{peer[key] / own[key]:.0f}"]


PARTS = {"sim": against_tvopt, "sockets": against_sockets, "disropt": against_disropt}

if __name__ == "__main__":
    parts = [PARTS[name] for name in sys.argv[1:] or PARTS]
    print_table(HEADER, [row for part in parts for users in RINGS for row in part(users)])
