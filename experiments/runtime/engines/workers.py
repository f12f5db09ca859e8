"""The worker processes of a run: starts them, exchanges messages, and notices when they end."""

import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import zmq

from ....agents import control
from ....portability.processes import HAS_SOCKET_FILES, raise_file_limit
from ....transport.drivers.sockets import Keys, Sockets, bind
from ....transport.orders import Order
from ....transport.packing import pack, unpacker
from .processes import Cluster, LocalProcess, RemoteProcess

# Seconds of silence after which: a process's exit status is checked; a worker on another host
# counts as lost; any worker counts as hung.
_SUSPECT_AFTER, _LOST_AFTER, _HUNG_AFTER = 0.02, 5.0, 120.0
_MESSAGES_PER_TURN = 1000
_LONGEST_IPC_FOLDER = 63  # characters, of the 107 that the path of a socket may have
_HAS_IPC = HAS_SOCKET_FILES and zmq.has("ipc")
_MORE, _EVENTS, _POLLIN = int(zmq.SNDMORE), int(zmq.EVENTS), int(zmq.POLLIN)


@dataclass(eq=False)
class WorkerHandle:
    """The launcher's record of one worker.

    Attributes:
        nodes: The addresses of the nodes that it hosts.
        backlog: The messages that wait until it has its directory. None from then on.
        ready: Whether it has connected to the other workers.
        heard_at: The monotonic time of its last message.
    """

    number: int
    nodes: tuple[int, ...]
    process: LocalProcess | RemoteProcess
    remote: bool
    backlog: list[control.Control | Order] | None = field(default_factory=list)
    ready: bool = False
    heard_at: float = field(default_factory=time.monotonic)


class Workers:
    """All running workers, and the launcher's socket to them.

    On a `cluster` and on Windows, sockets use encrypted TCP, with keys that are never on disk.
    `longest_call` is the real seconds for which a user's own code may keep a worker silent.
    """

    def __init__(self, cluster: Cluster | None, longest_call: float) -> None:
        self._hung_after = _HUNG_AFTER + longest_call
        raise_file_limit()
        self.running: dict[int, WorkerHandle] = {}
        self._scratch = _private_folder()
        self.folder = Path(self._scratch.name)
        self.counters_file = self.folder / "counters"
        self._cluster = cluster
        self._run = secrets.randbits(32)
        self._keys = None if cluster is None and _HAS_IPC else Keys.generate()
        local_place = f"ipc://{self.folder}" if _HAS_IPC else "tcp://127.0.0.1"
        self._place = local_place if cluster is None else f"tcp://{cluster.own_address}"
        self._sockets = Sockets(self._keys)
        self._socket = self._sockets.server(zmq.ROUTER)
        self._socket.set_hwm(0)
        self._endpoint = bind(self._socket, self._place, "launcher")
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._decode = unpacker(control.ToLauncher).decode
        self._started = 0

    def start(self, nodes: tuple[int, ...], *, here: bool) -> WorkerHandle:
        """Start a worker for these nodes: on the cluster if there is one, unless `here` is set."""
        self._started += 1
        if here or self._cluster is None:
            shared = {"counters": str(self.counters_file), "folder": str(self.folder)}
            process = LocalProcess(self._startup_line(self._place, **shared))
        else:
            process = self._cluster.start(lambda host: self._startup_line(f"tcp://{host}"))
        worker = WorkerHandle(self._started, nodes, process, isinstance(process, RemoteProcess))
        self.running[worker.number] = worker
        return worker

    def remove(self, worker: WorkerHandle, *, reachable: bool = True) -> None:
        """Forget the worker, and kill its process if its host is `reachable`."""
        del self.running[worker.number]
        if reachable:
            worker.process.kill()

    def send(self, worker: WorkerHandle, message: control.Control | Order) -> None:
        """Send a message to the worker at once."""
        self._socket.send(b"%d" % worker.number, _MORE)
        self._socket.send(pack(message))

    def tell(self, worker: WorkerHandle, message: control.Control | Order) -> None:
        """Send a message now, or queue it until the worker has its directory."""
        if worker.backlog is None:
            self.send(worker, message)
        else:
            worker.backlog.append(message)

    def messages(self, wait: float) -> Iterator[tuple[WorkerHandle, control.Control]]:
        """Yield the workers' messages, after waiting up to `wait` real seconds for the first."""
        self._poller.poll(max(1, round(1000 * wait)) if wait > 0 else 0)
        for _ in range(_MESSAGES_PER_TURN):
            if not self._socket.get(_EVENTS) & _POLLIN:  # type: ignore
                return
            number, message = self._socket.recv(), self._socket.recv()
            if (worker := self.running.get(int(number))) is not None:
                worker.heard_at = time.monotonic()
                yield worker, self._decode(message)

    def missing(self) -> list[WorkerHandle]:
        """Return the workers that have ended or fallen silent, once all messages have been read."""
        gone = [worker for worker in self.running.values() if self._is_gone(worker)]
        return [] if gone and self._socket.poll(0) else gone

    def _startup_line(self, place: str, **shared: str) -> bytes:
        number, run = self._started, self._run
        startup = control.Startup(number, self._endpoint, place, run, self._keys, **shared)
        return msgspec.json.encode(startup) + b"\n"

    def _is_gone(self, worker: WorkerHandle) -> bool:
        silence = time.monotonic() - worker.heard_at
        if silence > (_LOST_AFTER if worker.remote and worker.ready else self._hung_after):
            return True
        return silence > _SUSPECT_AFTER and worker.process.status() is not None

    def close(self) -> None:
        """Kill all workers, close the sockets, and remove the temporary folder."""
        for worker in list(self.running.values()):
            self.remove(worker)
        self._sockets.close()
        self._scratch.cleanup()
        if self._cluster is not None:
            self._cluster.close()


def _private_folder() -> tempfile.TemporaryDirectory[str]:
    """Return a folder for sockets and counters that only this user can read, with a short path."""
    too_long = len(os.fsencode(tempfile.gettempdir())) > _LONGEST_IPC_FOLDER and _HAS_IPC
    parent = "/tmp" if too_long else None
    return tempfile.TemporaryDirectory(prefix="crswarm-", dir=parent, ignore_cleanup_errors=True)
