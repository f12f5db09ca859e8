"""A swarm across real Dask workers, each in a network namespace that these tests make."""

import contextlib
import os
import shutil
import subprocess
import sys

import pytest
import zmq
from commands import is_gone, running, summary_of, wait_until
from swarms import PRICED, assert_balanced, assert_same_equilibrium, equilibrium_of

import crswarm
from crswarm.transport.drivers.sockets import Keys, Sockets, bind

pytestmark = pytest.mark.slow

SCHEDULER = "tcp://10.77.0.1:8786"
GAME = [f"{key}={value}" for key, value in PRICED.items()]
GAME += ["radio.users=6", "radio.carriers=8", "topology.kind=complete", "workers=2"]
# Run on a host: send junk to all that the run's workers listen on there, and wait for each refusal.
INTRUDER = """
import psutil, zmq, sys
ours = [p for p in psutil.Process(int(sys.argv[1])).children()]
ports = [c.laddr for p in ours for c in p.net_connections() if c.status == "LISTEN"]
for host, port in ports:
    socket = zmq.Context.instance().socket(zmq.PUSH)
    socket.linger = 0
    monitor = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    socket.connect(f"tcp://{host}:{port}")
    socket.send(b"junk")
    assert monitor.poll(30_000)
print(len(ports))
"""
SESSION = """
import crswarm
with crswarm.Session(None, {settings!r}, out={out!r}, scheduler={scheduler!r}) as session:
    session.advance(iterations=3)
    assert session.snapshot()["active"].all()
    session.inject("crash", users=[3])
    assert session.finish().converged
"""


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


class Cluster:
    """A hub with a bridge, the scheduler and the launcher; two hosts with a Dask worker each."""

    def __init__(self, stack):
        self.hub, *self.hosts = names = [f"crswarm{os.getpid()}-{n}" for n in range(3)]
        for name in names:
            ip("netns", "add", name)
            stack.callback(ip, "netns", "delete", name)
            ip("-n", name, "link", "set", "lo", "up")
        ip("-n", self.hub, "link", "add", "wire", "type", "bridge")
        for number, name in enumerate(names, 1):
            if name != self.hub:
                port = f"port{number}"
                peer = ("peer", "name", "wire", "netns", name)
                ip("-n", self.hub, "link", "add", port, "type", "veth", *peer)
                ip("-n", self.hub, "link", "set", port, "master", "wire", "up")
            ip("-n", name, "address", "add", f"10.77.0.{number}/24", "dev", "wire")
            ip("-n", name, "link", "set", "wire", "up")
        self._stack = stack
        self._dask(self.hub, "Scheduler at", "scheduler", "--host", "10.77.0.1")
        self.workers = [
            self._dask(name, "Registered to", "worker", SCHEDULER, "--no-nanny", "--host", host)
            for name, host in zip(self.hosts, ("10.77.0.2", "10.77.0.3"), strict=True)
        ]

    def run(self, folder, *settings):
        options = {"words": ("--scheduler", SCHEDULER), "prefix": inside(self.hub)}
        return running(folder, *GAME, *settings, **options)

    def _dask(self, namespace, ready, *words):
        line = [*inside(namespace), sys.executable, "-P", "-m", "dask", *words, "--no-dashboard"]
        process = self._stack.enter_context(
            subprocess.Popen(line, stderr=subprocess.PIPE, text=True)
        )
        self._stack.callback(process.kill)
        assert any(ready in said for said in process.stderr)
        return process


def inside(namespace):
    return ["ip", "netns", "exec", namespace]


@pytest.fixture(scope="module")
def cluster():
    if not (hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("ip")):
        pytest.skip("making network namespaces needs root and iproute2")
    if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("this container may not make network namespaces")
    with contextlib.ExitStack() as stack:
        yield Cluster(stack)


def test_hosts_reach_the_same_equilibrium_and_let_no_stranger_in(cluster, tmp_path):
    with cluster.run(tmp_path, 'faults.events=[{time = "4 s", action = "heal"}]') as (launcher, _):
        probe = [sys.executable, "-c", INTRUDER, str(cluster.workers[0].pid)]
        tried = subprocess.check_output([*inside(cluster.hosts[0]), *probe])
        summary = summary_of(launcher)
    assert (int(tried), summary["status"]) == (1, "converged")
    assert summary["signaling"]["rejected"] == 0
    assert [p["host"] for p in summary["processes"]] == ["localhost", "10.77.0.2", "10.77.0.3"]
    assert all(is_gone(process["pid"]) for process in summary["processes"])
    assert_balanced(summary["signaling"])
    result = crswarm.load(tmp_path)
    assert_same_equilibrium(result.solution, equilibrium_of(result, list(range(6))))


def test_a_session_steps_through_a_run_on_the_hosts(cluster, tmp_path):
    settings = dict(setting.split("=") for setting in GAME)
    script = SESSION.format(settings=settings, out=str(tmp_path), scheduler=SCHEDULER)
    subprocess.run([*inside(cluster.hub), sys.executable, "-P", "-c", script], check=True)
    result, survivors = crswarm.load(tmp_path), [0, 1, 2, 4, 5]
    assert [p["host"] for p in result.summary["processes"][1:]] == ["10.77.0.2", "10.77.0.3"]
    assert_same_equilibrium(result.solution, equilibrium_of(result, survivors, 5 / 6), survivors)


def test_a_lost_host_is_a_dropout_of_its_users(cluster, tmp_path):
    with cluster.run(tmp_path) as (launcher, _):
        ip("-n", cluster.hub, "link", "set", "port3", "down")
        summary = summary_of(launcher)
    _, kept, lost = summary["processes"]
    assert summary["status"] == "converged"
    assert [(e["action"], e["users"]) for e in summary["events"]] == [("crash", lost["users"])]
    assert not summary["signaling"]["complete"]
    result = crswarm.load(tmp_path)
    expected = equilibrium_of(result, kept["users"], share=0.5)
    assert_same_equilibrium(result.solution, expected, kept["users"])
    wait_until(lambda: is_gone(lost["pid"]), "the worker that was cut off has ended itself")


def test_knowing_the_public_key_is_not_enough():
    keys = Keys.generate()
    with contextlib.closing(Sockets(keys)) as sockets:
        server, member, stranger = sockets.server(zmq.PULL), *map(sockets.client, [zmq.PUSH] * 2)
        endpoint = bind(server, "tcp://127.0.0.1", "")
        stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
        refusal = stranger.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        stranger.connect(endpoint)
        stranger.send(b"stranger")
        assert refusal.poll(30_000)
        member.connect(endpoint)
        member.send(b"member")
        assert server.poll(30_000)
        assert server.recv() == b"member"
