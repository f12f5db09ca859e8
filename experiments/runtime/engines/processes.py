"""Starts and ends worker processes, on this machine or on the hosts of a Dask cluster.

On a cluster they are children of Dask's workers. They are not Dask tasks, because Dask would run a
task again elsewhere when its host is lost.

A worker's start-up line holds the run's secret key, and Dask may log whatever it carries. So the
line is handed over on an encrypted socket of its own, and Dask carries only a one-time public key.
"""

import contextlib
import socket
from collections.abc import Callable, Iterator
from typing import TypeVar
from urllib.parse import urlsplit

import zmq

from ....agents import control
from ....portability.processes import start_python
from ....transport.drivers.sockets import Keys, bind
from ...errors import EmulatorError
from ...system.cluster import connect
from ...system.processes import child_environment

WORKER_MODULE = f"{control.__package__}.worker"
_HOST_TIMEOUT = 20  # seconds for a Dask worker to answer
_HANDOVER_TIMEOUT = 10  # seconds for the start-up line to arrive

# State inside a Dask worker: its child processes by pid, and its listening sockets by endpoint.
_children: dict[int, "LocalProcess"] = {}
_waiting: dict[str, zmq.Socket] = {}

Argument = TypeVar("Argument")
Returned = TypeVar("Returned")


class LocalProcess:
    """A worker process on this machine, which is given `startup` on its standard input."""

    host = "localhost"

    def __init__(self, startup: bytes) -> None:
        # -P stops a file such as the user's random.py from hiding a module. Ctrl-C does not reach
        # the worker, so that it can still be asked for its counts.
        self._process = start_python(["-P", "-m", WORKER_MODULE], child_environment(), output=2)
        self.pid = self._process.pid
        assert self._process.stdin is not None
        self._input = self._process.stdin
        with contextlib.suppress(OSError):  # It has died already, which `status` reports.
            self._input.write(startup)
            self._input.flush()

    def status(self) -> int | None:
        """Return the exit status, or None while it runs."""
        return self._process.poll()

    def kill(self) -> None:
        """End the process, and wait until it is gone."""
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._input.close()


class Cluster:
    """A connection to a Dask cluster. `own_address` is the address at which its hosts reach us."""

    def __init__(self, scheduler: str) -> None:
        self._client = connect(scheduler)
        self.own_address = _address_towards(urlsplit(self._client.scheduler.address).hostname)
        self._started = 0

    def workers(self) -> list[str]:
        """Return the addresses of the Dask workers."""
        return sorted(self._client.nthreads())

    def start(self, startup_at: Callable[[str], bytes]) -> "RemoteProcess":
        """Start a process on the next Dask worker in turn.

        `startup_at` is given the address of the chosen host, and returns the start-up line.
        """
        if not (workers := self.workers()):
            raise EmulatorError("The Dask cluster has no workers left.")
        worker = workers[self._started % len(workers)]
        self._started += 1
        host = socket.gethostbyname(urlsplit(worker).hostname or "")
        try:
            endpoint, public_key = self.call(worker, _listen, host)
            with _sending(startup_at(host), endpoint, public_key):
                pid = self.call(worker, _start, endpoint)
        except Exception as error:
            raise EmulatorError(
                f"The Dask worker {worker} could not start a process: {error}. Install the same "
                "crswarm on every host."
            ) from None
        return RemoteProcess(self, worker, host, pid)

    def call(
        self, worker: str, function: Callable[[Argument], Returned], argument: Argument
    ) -> Returned:
        """Run `function(argument)` inside a Dask worker, and return the result."""
        options = {"workers": [worker], "callback_timeout": _HOST_TIMEOUT}
        return self._client.sync(self._client._run, function, argument, **options)[worker]

    def close(self) -> None:
        """Disconnect from the cluster, which keeps running."""
        self._client.close()


class RemoteProcess:
    """A worker process on a host of the cluster."""

    def __init__(self, cluster: Cluster, worker: str, host: str, pid: int) -> None:
        self.pid, self.host = pid, host
        self._cluster, self._worker = cluster, worker

    def status(self) -> int | None:
        """Return None, because the status is unknown here. The engine watches for silence."""
        return None

    def kill(self) -> None:
        """End the process, if its Dask worker can still be reached."""
        with contextlib.suppress(Exception):  # If unreachable, it exits when the launcher is gone.
            self._cluster.call(self._worker, _kill, self.pid)


def _start(endpoint: str) -> int:
    """Inside a Dask worker: receive the start-up line, start a process, and return its pid."""
    child = LocalProcess(_receive(endpoint))
    _children[child.pid] = child
    return child.pid


def _kill(pid: int) -> None:
    _children.pop(pid).kill()


def _address_towards(host: str | None) -> str:
    """Return this machine's address on the route to `host`. No packet is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host or "127.0.0.1", 9))
        return probe.getsockname()[0]


def _listen(host: str) -> tuple[str, bytes]:
    """Inside a Dask worker: open a socket for the start-up line.

    Return its endpoint and its public key. Only a sender that has this key can connect.
    """
    keys, socket = Keys.generate(), zmq.Context.instance().socket(zmq.PULL)
    socket.curve_secretkey, socket.curve_server = keys.secret, True
    endpoint = bind(socket, f"tcp://{host}", "handover")
    _waiting[endpoint] = socket
    return endpoint, keys.public


@contextlib.contextmanager
def _sending(line: bytes, endpoint: str, public_key: bytes) -> Iterator[None]:
    """In the launcher: send the start-up line, and keep the socket open during the block."""
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        keys, socket.linger = Keys.generate(), 0
        socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
        socket.curve_serverkey = public_key
        socket.connect(endpoint)
        socket.send(line)
        yield


def _receive(endpoint: str) -> bytes:
    """Inside a Dask worker: wait for the start-up line, and close the socket."""
    with _waiting.pop(endpoint) as socket:
        if not socket.poll(1000 * _HANDOVER_TIMEOUT):
            raise TimeoutError(f"the launcher did not reach {endpoint}; is a firewall in the way?")
        return socket.recv()
