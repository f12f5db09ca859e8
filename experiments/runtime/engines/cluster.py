"""Worker processes on the hosts of an existing Dask cluster.

Dask only starts and ends them, as children of its own workers. They are no Dask tasks, which it
would run again elsewhere when a host is lost.
"""

import contextlib
import socket
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from ...errors import EmulatorError
from ...system.cluster import connect
from . import handover
from .processes import LocalProcess

_PATIENCE = 20  # seconds for a host to answer
_children: dict[int, LocalProcess] = {}  # within a Dask worker


class Cluster:
    """own_address: this machine's, as the cluster reaches it."""

    def __init__(self, scheduler: str) -> None:
        self._client = connect(scheduler)
        self.own_address = _address_towards(urlsplit(self._client.scheduler.address).hostname)
        self._started = 0

    def workers(self) -> list[str]:
        return sorted(self._client.nthreads())

    def start(self, startup_at: Callable[[str], bytes]) -> "RemoteProcess":
        """On the next Dask worker in turn. `startup_at` is given the address of its host."""
        if not (workers := self.workers()):
            raise EmulatorError("The Dask cluster has no workers left.")
        worker = workers[self._started % len(workers)]
        self._started += 1
        host = socket.gethostbyname(urlsplit(worker).hostname or "")
        try:
            receiver = handover.Receiver(*self.call(worker, handover.listen, host))
            with handover.sending(startup_at(host), receiver):
                pid = self.call(worker, _start, receiver.endpoint)
        except Exception as error:
            raise EmulatorError(
                f"The Dask worker {worker} could not start a process: {error}. Install the same "
                "crswarm on every host."
            ) from None
        return RemoteProcess(self, worker, host, pid)

    def call(self, worker: str, function: Callable[[Any], Any], argument: Any) -> Any:
        options = {"workers": [worker], "callback_timeout": _PATIENCE}
        return self._client.sync(self._client._run, function, argument, **options)[worker]

    def close(self) -> None:
        self._client.close()


class RemoteProcess:
    def __init__(self, hosts: Cluster, worker: str, host: str, pid: int) -> None:
        self.pid, self.host = pid, host
        self._hosts, self._worker = hosts, worker

    def status(self) -> int | None:
        """Not known from here: the engine notices its silence instead."""
        return None

    def kill(self) -> None:
        with contextlib.suppress(Exception):  # Out of reach, it ends itself when we fall silent.
            self._hosts.call(self._worker, _kill, self.pid)


def _start(endpoint: str) -> int:
    child = LocalProcess(handover.receive(endpoint))
    _children[child.pid] = child
    return child.pid


def _kill(pid: int) -> None:
    _children.pop(pid).kill()


def _address_towards(host: str | None) -> str:
    """Connecting a datagram socket picks the route, and sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host or "127.0.0.1", 9))
        return probe.getsockname()[0]
