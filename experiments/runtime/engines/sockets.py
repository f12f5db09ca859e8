"""The engine `zmq`: worker processes on sockets, in real time."""

import sys
import threading
import time
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....agents import control
from ....agents.nodes import SwarmPlan
from ....transport.counters import Counters
from ....transport.orders import Crash, Order, Pause, Restart, Resume, Sever
from ...errors import EmulatorError
from .cluster import Cluster
from .engine import Died, Engine, Traffic
from .workers import WorkerHandle, Workers

_POLL = 0.05
# Seconds for a worker to answer on hold, and for the last frames to come out of the sockets.
_ANSWER_TIME = 30.0
_DRAIN_TIME = 5.0


class SocketEngine(Engine):
    """`shares` lists the users of each worker. Any other node is the channel, which stays here."""

    runs_by_itself = True

    def __init__(
        self,
        swarm: SwarmPlan,
        shares: Sequence[tuple[int, ...]],
        own_protocol: str | None,
        cluster: Cluster | None,
    ) -> None:
        self._processes: list[dict[str, Any]] = []
        self._swarm = swarm
        self._shares = shares
        self._own_protocol = own_protocol
        self._channel = tuple(swarm.plans.keys() - {user for share in shares for user in share})
        self._workers = Workers(cluster)
        self._shared = Counters(swarm.link_count, swarm.node_count, self._workers.counters_file)
        self._copies: dict[int, bytes] = {}
        self._worker_of: dict[int, WorkerHandle] = {}
        self._incarnations = dict.fromkeys(swarm.plans, 0)
        self._endpoints: dict[int, str | None] = dict.fromkeys(swarm.plans)
        self._without_process: set[int] = set()
        self._severed = Sever(frozenset())
        self._killed: set[int] = set()
        self._host_lost = False
        self._observations: list[Any] = []
        self._answers: dict[WorkerHandle, Any] = {}
        self._started = False
        self._epoch = 0.0
        self._held_at: float | None = 0.0

    def start(self, interrupted: threading.Event) -> None:
        for nodes in filter(None, (self._channel, *self._shares)):
            self._start_worker(nodes)
        running = self._workers.running.values()
        while not all(worker.ready for worker in running):
            if interrupted.is_set():
                return
            self._listen(_POLL)
        self._started = True
        self._release()

    def clock(self) -> float:
        return time.time() - self._epoch if self._held_at is None else self._held_at

    def advance(self, until: float) -> list[Any]:
        if self._held_at is not None:
            self._release()
        self._replace_processes()
        self._listen(min(until - self.clock(), _POLL))
        return self._take_observations()

    def apply(self, order: Order) -> None:
        match order:
            case Restart(node, incarnation) if node not in self._worker_of:
                self._incarnations[node] = incarnation
                self._without_process.add(node)
                return
            case Sever():
                self._severed = order
        self._replace_processes()
        if isinstance(order, Crash | Restart | Pause | Resume):
            self._pass_on(order, self._worker_of.get(order.node))
        else:
            for worker in self._workers.running.values():
                self._workers.tell(worker, order)

    def hold(self) -> list[Any]:
        if self._held_at is None:
            self._held_at = self.clock()
            times = [held.time for held in self._ask(control.Hold(), control.Held)]
            self._held_at = max([self._held_at, *times])
        return self._take_observations()

    def counters(self) -> Counters:
        if not self._copies:
            return self._shared
        total = Counters(self._swarm.link_count, self._swarm.node_count)
        total.numbers += self._shared.numbers
        for numbers in self._copies.values():
            total.numbers += np.frombuffer(zlib.decompress(numbers), np.int64)
        return total

    def traffic(self) -> Traffic:
        """On hold, count the queues, again and again while frames are still inside the sockets."""
        if self._held_at is None:
            running = Traffic.of(self.counters(), {}, self._swarm.journal)
            return replace(running, counts=running.counts.with_remainder_in_flight())
        deadline = time.monotonic() + _DRAIN_TIME
        while not (traffic := self._count()).complete and time.monotonic() < deadline:
            self._listen(_POLL / 10)
        return replace(traffic, complete=traffic.complete and not self._host_lost)

    def processes(self) -> list[dict[str, Any]]:
        return self._processes

    def close(self) -> None:
        self._workers.close()

    def _release(self) -> None:
        self._epoch, self._held_at = time.time() - self.clock(), None
        for worker in self._workers.running.values():
            if worker.ready:
                self._workers.send(worker, control.Release(self._epoch))

    def _pass_on(self, order: Order, host: WorkerHandle | None) -> None:
        if host is not None and isinstance(order, Crash) and len(host.nodes) == 1:
            self._remove(host, reachable=True)
        elif host is not None:
            self._workers.tell(host, order)

    def _replace_processes(self) -> None:
        """Start processes for restarted users whose own was killed, grouped as they were."""
        for share in self._shares if self._without_process else ():
            if users := tuple(user for user in share if user in self._without_process):
                self._start_worker(users)
        self._without_process.clear()

    def _count(self) -> Traffic:
        counts = self._ask(control.Count(), control.Counted)
        in_flight = {row: count for part in counts for row, count in part.in_flight.items()}
        killed = [not self._killed.isdisjoint((a.sender, a.receiver)) for a in self._swarm.links]
        journal = self._swarm.journal.merged(part.journal for part in counts)
        journal.cut |= bool(self._killed)
        return Traffic.of(self.counters(), in_flight, journal, killed)

    def _ask(self, question: control.Control, answer: type) -> list[Any]:
        """The answers of all running workers. One that dies or hangs meanwhile gives none."""
        asked = [worker for worker in self._workers.running.values() if worker.ready]
        self._answers = {}
        for worker in asked:
            self._workers.send(worker, question)

        def awaited(worker: WorkerHandle) -> bool:
            alive = worker.number in self._workers.running
            return alive and not isinstance(self._answers.get(worker), answer)

        deadline = time.monotonic() + _ANSWER_TIME
        while any(map(awaited, asked)) and time.monotonic() < deadline:
            self._listen(_POLL)
        return [message for message in self._answers.values() if isinstance(message, answer)]

    def _listen(self, wait: float) -> None:
        for worker, message in self._workers.messages(wait):
            self._read(worker, message)
        for worker in self._workers.missing():
            self._note_exit(worker)

    def _read(self, worker: WorkerHandle, message: control.Control) -> None:
        match message:
            case control.Observed(observations):
                self._observations += observations
            case control.Hello():
                self._workers.send(worker, self._assignment(worker))
            case control.Bound(endpoints):
                self._endpoints |= endpoints
                if self._started:
                    self._announce(worker.nodes)
                    self._open(worker)
                elif None not in self._endpoints.values():
                    for bound in self._workers.running.values():
                        self._open(bound)
            case control.Ready():
                worker.ready = True
                if self._held_at is None:
                    self._workers.send(worker, control.Release(self._epoch))
            case control.CounterCopy(numbers):
                self._copies[worker.number] = numbers
            case control.Failure(reason):
                self._remove(worker, reachable=True)
                raise EmulatorError(f"{self._name(worker)} failed: {reason}")
            case _:
                self._answers[worker] = message

    def _start_worker(self, nodes: tuple[int, ...]) -> None:
        worker = self._workers.start(nodes, here=nodes == self._channel)
        self._worker_of |= dict.fromkeys(nodes, worker)
        self._workers.tell(worker, self._severed)
        role, users = ("channel", []) if nodes == self._channel else ("worker", list(nodes))
        process = worker.process
        self._processes.append(
            {"role": role, "pid": process.pid, "host": process.host, "users": users}
        )

    def _assignment(self, worker: WorkerHandle) -> control.Assignment:
        incarnations = {node: self._incarnations[node] for node in worker.nodes}
        search_path = [entry or "." for entry in sys.path] if self._own_protocol else []
        part = self._swarm.part_for(worker.nodes)
        return control.Assignment(part, incarnations, self._own_protocol, search_path)

    def _open(self, worker: WorkerHandle) -> None:
        backlog, worker.backlog = worker.backlog or [], None
        for message in (control.Directory(self._endpoints), *backlog):
            self._workers.send(worker, message)

    def _announce(self, nodes: tuple[int, ...]) -> None:
        """Tell the running workers' sockets, not their users, where these nodes now listen."""
        directory = control.Directory({node: self._endpoints[node] for node in nodes})
        for worker in self._workers.running.values():
            if worker.backlog is None:
                self._workers.send(worker, directory)

    def _note_exit(self, worker: WorkerHandle) -> None:
        status = worker.process.status()
        self._host_lost |= worker.remote
        self._remove(worker, reachable=not worker.remote)
        killed = status is None or status < 0
        if worker.nodes == self._channel or not (killed and self._started):
            how = "was killed" if killed else f"ended with status {status}"
            raise EmulatorError(f"{self._name(worker)} {how}")
        self._observations.append(Died(worker.nodes))

    def _remove(self, worker: WorkerHandle, *, reachable: bool) -> None:
        self._workers.remove(worker, reachable=reachable)
        self._killed.update(worker.nodes)
        for node in worker.nodes:
            del self._worker_of[node]
            self._endpoints[node] = None
        self._announce(worker.nodes)

    def _name(self, worker: WorkerHandle) -> str:
        role = "The channel emulator" if worker.nodes == self._channel else "A worker"
        return f"{role} (process {worker.process.pid} on {worker.process.host})"

    def _take_observations(self) -> list[Any]:
        observations, self._observations = self._observations, []
        return observations
