"""The worker processes of a run: starting them, talking to them, and noticing their end."""

import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import zmq

from ....agents import control
from ....transport.drivers.sockets import Keys, Sockets, bind, raise_file_limit
from ....transport.packing import pack, unpacker
from .cluster import Cluster, RemoteProcess
from .processes import LocalProcess, local_place, private_folder, startup_line

# Seconds of silence after which a process is looked for, another host is lost, and any worker is.
_SUSPECT_AFTER, _LOST_AFTER, _HUNG_AFTER = 0.02, 5.0, 120.0
_MESSAGES_PER_TURN = 1000
_MORE, _EVENTS, _POLLIN = int(zmq.SNDMORE), int(zmq.EVENTS), int(zmq.POLLIN)


@dataclass(eq=False)
class WorkerHandle:
    """One worker. backlog: what it is to be told once it listens; None from then on."""

    number: int
    nodes: tuple[int, ...]
    process: LocalProcess | RemoteProcess
    remote: bool
    backlog: list[Any] | None = field(default_factory=list)
    ready: bool = False
    heard_at: float = field(default_factory=time.monotonic)


class Workers:
    """On a `cluster`, every socket is TCP under keys that exist only in the processes' memory."""

    def __init__(self, cluster: Cluster | None, longest_call: float) -> None:
        self._hung_after = _HUNG_AFTER + longest_call
        raise_file_limit()
        self.running: dict[int, WorkerHandle] = {}
        self._scratch = private_folder()
        self.folder = Path(self._scratch.name)
        self.counters_file = self.folder / "counters"
        self._cluster = cluster
        self._run = secrets.randbits(32)
        self._keys = None if cluster is None else Keys.generate()
        self._place = (
            local_place(self.folder) if cluster is None else f"tcp://{cluster.own_address}"
        )
        self._sockets = Sockets(self._keys)
        self._socket = self._sockets.server(zmq.ROUTER)
        self._socket.set_hwm(0)
        self._endpoint = bind(self._socket, self._place, "launcher")
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._decode = unpacker(control.ToLauncher).decode
        self._started = 0

    def start(self, nodes: tuple[int, ...], *, here: bool) -> WorkerHandle:
        self._started += 1
        startup = control.Startup(
            worker=self._started,
            launcher=self._endpoint,
            place=self._place,
            run=self._run,
            keys=self._keys,
        )

        if here or self._cluster is None:
            local = startup_line(startup, counters=str(self.counters_file), folder=str(self.folder))
            process = LocalProcess(local)
        else:
            process = self._cluster.start(lambda host: startup_line(startup, place=f"tcp://{host}"))
        worker = WorkerHandle(self._started, nodes, process, isinstance(process, RemoteProcess))
        self.running[worker.number] = worker
        return worker

    def remove(self, worker: WorkerHandle, *, reachable: bool = True) -> None:
        del self.running[worker.number]
        if reachable:
            worker.process.kill()

    def send(self, worker: WorkerHandle, message: Any) -> None:
        self._socket.send(b"%d" % worker.number, _MORE)
        self._socket.send(pack(message))

    def tell(self, worker: WorkerHandle, message: Any) -> None:
        """Send now, or as soon as the worker has its directory."""
        if worker.backlog is None:
            self.send(worker, message)
        else:
            worker.backlog.append(message)

    def messages(self, wait: float) -> Iterator[tuple[WorkerHandle, Any]]:
        """What the workers have said, after waiting up to that many seconds for the first."""
        self._poller.poll(max(1, round(1000 * wait)) if wait > 0 else 0)
        for _ in range(_MESSAGES_PER_TURN):
            if not self._socket.get(_EVENTS) & _POLLIN:  # type: ignore
                return
            number, message = self._socket.recv(), self._socket.recv()
            if (worker := self.running.get(int(number))) is not None:
                worker.heard_at = time.monotonic()
                yield worker, self._decode(message)

    def missing(self) -> list[WorkerHandle]:
        """Workers that have ended or fallen silent, once all that they said has been read."""
        gone = [worker for worker in self.running.values() if self._is_gone(worker)]
        return [] if gone and self._socket.poll(0) else gone

    def _is_gone(self, worker: WorkerHandle) -> bool:
        silence = time.monotonic() - worker.heard_at
        if silence > (_LOST_AFTER if worker.remote and worker.ready else self._hung_after):
            return True
        return silence > _SUSPECT_AFTER and worker.process.status() is not None

    def close(self) -> None:
        for worker in list(self.running.values()):
            self.remove(worker)
        self._sockets.close()
        self._scratch.cleanup()
        if self._cluster is not None:
            self._cluster.close()
