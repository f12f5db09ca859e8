"""The engine `zmq`, which runs the nodes in worker processes that talk over ZeroMQ sockets."""

import os
import threading
import time
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ....agents import control
from ....agents.nodes import SwarmPlan
from ....agents.observations import Observation
from ....agents.user_code import Code
from ....portability.processes import was_killed
from ....transport.counters import UNREACHABLE, Counters
from ....transport.medium.medium import Usage
from ....transport.medium.messages import Outcome
from ....transport.orders import Crash, Order, Pause, Restart, Resume, SetFaults, Sever
from ...errors import EmulatorError, OwnCodeError
from ...results.summary import Process
from ...scenario.links import least_delay
from .clocks import WallClock, WindowedClock
from .engine import Died, Engine, Timekeeping, Traffic
from .medium_relay import MediumRelay
from .processes import Cluster
from .workers import WorkerHandle, Workers

_POLL = 0.05
_TIMER_GRAIN = 1e-3
# Real seconds by which the medium lags a wall clock, so that datagrams have time to arrive.
_MEDIUM_LAG = 2e-3
# Real seconds for a worker to answer, and for the last frames to leave the sockets on hold.
_ANSWER_TIME = 30.0
_DRAIN_TIME = 5.0

Answer = TypeVar("Answer")


class SocketEngine(Engine):
    """The launcher's side of a run on sockets: it directs the workers and collects their reports.

    `shares` lists the users of each worker. The channel emulator gets a process of its own, always
    on this machine. `code` and `timeout` describe the user's own classes.
    """

    runs_by_itself = True

    def __init__(
        self,
        swarm: SwarmPlan,
        shares: Sequence[tuple[int, ...]],
        code: dict[str, Code],
        timeout: float,
        cluster: Cluster | None,
        clock: WindowedClock | WallClock,
    ) -> None:
        self._processes: list[Process] = []
        self._swarm = swarm
        self._shares = shares
        self._own_code = code, timeout
        self._channel = tuple(swarm.plans.keys() - {user for share in shares for user in share})
        self._workers = Workers(cluster, timeout)
        self._shared = Counters(swarm.link_count, swarm.node_count, self._workers.counters_file)
        self._remote_counters: dict[int, bytes] = {}
        self._worker_of: dict[int, WorkerHandle] = {}
        self._incarnations = dict.fromkeys(swarm.plans, 0)
        self._endpoints: dict[int, str | None] = dict.fromkeys(swarm.plans)
        self._without_process: set[int] = set()
        self._standing_orders: dict[type, Order] = {}  # repeated to workers that start later
        self._killed: set[int] = set()
        self._host_lost = False
        self._observations: list[Observation | Died] = []
        self._answers: dict[WorkerHandle, control.Control] = {}
        self._started = False
        self._on_hold = True
        self._clock = clock
        self._lateness: dict[int, control.Lateness] = {}
        self._relay = swarm.medium and MediumRelay(swarm, swarm.medium)

    def start(self, interrupted: threading.Event) -> None:
        """Start the workers, and wait until all are connected or `interrupted` is set."""
        for nodes in filter(None, (self._channel, *self._shares)):
            self._start_worker(nodes)
        running = self._workers.running.values()
        while not all(worker.ready for worker in running):
            if interrupted.is_set():
                return
            self._listen(_POLL)
        self._started = True

    def clock(self) -> float:
        """Return the emulated time in seconds."""
        return self._clock.now

    def advance(self, until: float) -> list[Observation | Died]:
        """Let the workers run for one window or one short wait, and return their reports."""
        if self._on_hold:
            self._release()
        self._replace_processes()
        clock, running = self._clock, self._workers.running
        if isinstance(clock, WallClock):
            wait = min((until - clock.now) * clock.scale, _POLL)
            self._listen(min(wait, self._follow_wall_clock(clock)))
        elif not all(worker.ready for worker in running.values()):
            self._listen(_POLL)
        else:
            if clock.is_between_windows and (idle := clock.idle_time(until)) > _TIMER_GRAIN:
                self._listen(min(idle, _POLL))
            elif clock.is_between_windows:
                self._tell_all(clock.open_window(until, set(running)))
            self._await_window(_POLL)
            if not clock.is_between_windows:
                return []
            self._run_medium(clock.now)
        return self._take_observations()

    def apply(self, order: Order) -> None:
        """Pass an order to the workers that it concerns.

        Crashing a user that has a process to itself kills the process, and restarting it starts a
        new one.
        """
        if self._relay is not None:
            self._relay.apply(order, self.clock())
        match order:
            case Restart(node, incarnation) if node not in self._worker_of:
                self._incarnations[node] = incarnation
                self._without_process.add(node)
                return
            case Sever() | SetFaults():
                self._standing_orders[type(order)] = order
        if isinstance(self._clock, WindowedClock):
            self._clock.expect_events()
            if isinstance(order, SetFaults):
                self._clock.set_least_delay(least_delay(order.links))
        self._replace_processes()
        if isinstance(order, Crash | Restart | Pause | Resume):
            self._pass_on(order, self._worker_of.get(order.node))
        else:
            self._tell_all(order)

    def hold(self) -> list[Observation | Died]:
        """Stop all workers, and return the reports that were still on their way."""
        if not self._on_hold:
            self._await_window(_ANSWER_TIME)
            self._on_hold = True
            self._clock.hold()
            held = self._ask(control.Hold(), control.Held)
            self._lateness |= {worker.process.pid: it.lateness for worker, it in held.items()}
            self._run_medium(self.clock())
        return self._take_observations()

    def counters(self) -> Counters:
        """Return the shared counters, plus the last ones that other hosts have sent."""
        if not self._remote_counters:
            return self._shared
        total = Counters(self._swarm.link_count, self._swarm.node_count)
        total.numbers += self._shared.numbers
        for numbers in self._remote_counters.values():
            total.numbers += np.frombuffer(zlib.decompress(numbers), np.int64)
        return total

    def traffic(self) -> Traffic:
        """Return the counts. On hold, first wait until no frame is left inside the sockets."""
        if not self._on_hold:
            running = Traffic.of(self.counters(), {}, self._swarm.journal, usage=self._usage())
            return replace(running, counts=running.counts.with_remainder_in_flight())
        deadline = time.monotonic() + _DRAIN_TIME
        while not (traffic := self._count()).complete and time.monotonic() < deadline:
            self._listen(_POLL / 10)
        return replace(traffic, complete=traffic.complete and not self._host_lost)

    def processes(self) -> list[Process]:
        """Return every process that was started, including those that have ended."""
        return self._processes

    def timing(self, wall: float) -> Timekeeping:
        """Return the time scale that was reached, and each process's lateness."""
        clock = self._clock
        if self._relay is not None and self._relay.lateness.turns:
            self._lateness[os.getpid()] = self._relay.lateness
        stretched = isinstance(clock, WindowedClock) and wall > 1.1 * clock.scale * clock.now > 0
        late = [
            {"pid": pid, "mean_s": late.total / max(late.turns, 1), "max_s": late.worst}
            for pid, late in self._lateness.items()
        ]
        return {"time_scale": wall / clock.now if stretched else clock.scale, "lateness": late}

    def close(self) -> None:
        """Kill all workers."""
        self._workers.close()

    def _release(self) -> None:
        self._on_hold = False
        self._clock.release()
        if isinstance(self._clock, WallClock) and self._clock.run:
            self._tell_all(self._clock.run)

    def _await_window(self, seconds: float) -> None:
        clock, deadline = self._clock, time.monotonic() + seconds
        while isinstance(clock, WindowedClock) and not clock.is_between_windows:
            if time.monotonic() > deadline:
                return
            self._listen(_POLL)

    def _follow_wall_clock(self, clock: WallClock) -> float:
        """Run the medium, if any, and return the real seconds until its next event."""
        if (relay := self._relay) is None:
            return _POLL
        now = clock.now
        self._listen(0)
        until = now - _MEDIUM_LAG / clock.scale
        if relay.next_event <= until:
            relay.lateness.add(now - relay.next_event)
        self._run_medium(until)
        return (relay.next_event - until) * clock.scale

    def _run_medium(self, until: float) -> None:
        """Advance the medium, if any, and send each outcome to the workers of its receivers."""
        if (relay := self._relay) is None:
            return
        heard: dict[WorkerHandle, list[Outcome]] = {}
        for outcome in (outcomes := relay.run(until)):
            sender, receivers = outcome.datagram.sender, outcome.datagram.receivers
            for worker in {self._worker_of[to] for to in receivers if to in self._worker_of}:
                heard.setdefault(worker, []).append(outcome)
            for gone in (to for to in receivers if to not in self._worker_of):
                self._shared.table[relay.rows[sender, gone], UNREACHABLE] += 1
        for worker, received in heard.items():
            self._workers.tell(worker, control.Heard(received))
        if isinstance(clock := self._clock, WindowedClock):
            clock.expect_event_at(relay.next_event)
            if outcomes:
                clock.note_sent(outcomes[0].time)

    def _usage(self) -> Usage | None:
        return self._relay and self._relay.usage(self.clock())

    def _tell_all(self, message: control.Control | Order) -> None:
        for worker in self._workers.running.values():
            self._workers.tell(worker, message)

    def _pass_on(self, order: Order, host: WorkerHandle | None) -> None:
        if host is not None and isinstance(order, Crash) and len(host.nodes) == 1:
            self._remove(host, reachable=True)
        elif host is not None:
            self._workers.tell(host, order)

    def _replace_processes(self) -> None:
        """Start new processes for restarted users whose process was killed, grouped as before."""
        for share in self._shares if self._without_process else ():
            if users := tuple(user for user in share if user in self._without_process):
                self._start_worker(users)
        self._without_process.clear()

    def _count(self) -> Traffic:
        counts = self._ask(control.Count(), control.Counted).values()
        in_flight = {row: count for part in counts for row, count in part.in_flight.items()}
        killed = [not self._killed.isdisjoint((a.sender, a.receiver)) for a in self._swarm.links]
        journal = self._swarm.journal.merged(part.journal for part in counts)
        journal.cut |= bool(self._killed)
        return Traffic.of(self.counters(), in_flight, journal, killed, self._usage())

    def _ask(self, question: control.Control, answer: type[Answer]) -> dict[WorkerHandle, Answer]:
        """Ask all ready workers, and return their answers. One that dies or hangs gives none."""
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
        return {worker: said for worker, said in self._answers.items() if isinstance(said, answer)}

    def _listen(self, wait: float) -> None:
        for worker, message in self._workers.messages(wait):
            self._read(worker, message)
        for worker in self._workers.missing():
            self._note_exit(worker)

    def _read(self, worker: WorkerHandle, message: control.Control) -> None:
        match message:
            case control.Progress(observations):
                self._observations += observations
                if isinstance(self._clock, WindowedClock):
                    self._clock.note(worker.number, message)
            case control.Sent(datagrams) if self._relay is not None:
                self._relay.take(datagrams)
            case control.Hello():
                self._workers.send(worker, self._assignment(worker))
            case control.Bound(endpoint):
                self._endpoints |= dict.fromkeys(worker.nodes, endpoint)
                if self._started:
                    self._announce_endpoints(worker.nodes)
                    self._send_directory(worker)
                elif None not in self._endpoints.values():
                    for bound in self._workers.running.values():
                        self._send_directory(bound)
            case control.Ready():
                worker.ready = True
                if isinstance(self._clock, WallClock) and self._clock.run:
                    self._workers.send(worker, self._clock.run)
            case control.Alive(counters):
                if counters is not None:
                    self._remote_counters[worker.number] = counters
            case control.Failure(reason, in_own_code):
                self._remove(worker, reachable=True)
                if in_own_code:
                    raise OwnCodeError(reason)
                raise EmulatorError(f"{self._name(worker)} failed: {reason}")
            case _:
                self._answers[worker] = message

    def _start_worker(self, nodes: tuple[int, ...]) -> None:
        worker = self._workers.start(nodes, here=nodes == self._channel)
        self._worker_of |= dict.fromkeys(nodes, worker)
        for order in self._standing_orders.values():
            self._workers.tell(worker, order)
        role, users = ("channel", []) if nodes == self._channel else ("worker", list(nodes))
        pid, host = worker.process.pid, worker.process.host
        self._processes.append({"role": role, "pid": pid, "host": host, "users": users})

    def _assignment(self, worker: WorkerHandle) -> control.Assignment:
        incarnations = {node: self._incarnations[node] for node in worker.nodes}
        part = self._swarm.part_for(worker.nodes)
        return control.Assignment(part, incarnations, self.clock(), *self._own_code)

    def _send_directory(self, worker: WorkerHandle) -> None:
        backlog, worker.backlog = worker.backlog or [], None
        for message in (control.Directory(self._endpoints), *backlog):
            self._workers.send(worker, message)

    def _announce_endpoints(self, nodes: tuple[int, ...]) -> None:
        """Tell the running workers where these nodes now listen. Their users are not told."""
        directory = control.Directory({node: self._endpoints[node] for node in nodes})
        for worker in self._workers.running.values():
            if worker.backlog is None:
                self._workers.send(worker, directory)

    def _note_exit(self, worker: WorkerHandle) -> None:
        """Report the users of a killed worker as dead. Raise EmulatorError for any other exit."""
        status = worker.process.status()
        self._host_lost |= worker.remote
        self._remove(worker, reachable=not worker.remote)
        killed = status is None or was_killed(status)
        if worker.nodes == self._channel or not (killed and self._started):
            how = "was killed" if killed else f"ended with status {status}"
            raise EmulatorError(f"{self._name(worker)} {how}")
        self._observations.append(Died(worker.nodes, self.clock()))

    def _remove(self, worker: WorkerHandle, *, reachable: bool) -> None:
        self._workers.remove(worker, reachable=reachable)
        self._killed.update(worker.nodes)
        if isinstance(self._clock, WindowedClock):
            self._clock.note(worker.number, None)
        for node in worker.nodes:
            del self._worker_of[node]
            self._endpoints[node] = None
        self._announce_endpoints(worker.nodes)

    def _name(self, worker: WorkerHandle) -> str:
        role = "The channel emulator" if worker.nodes == self._channel else "A worker"
        return f"{role} (process {worker.process.pid} on {worker.process.host})"

    def _take_observations(self) -> list[Observation | Died]:
        observations, self._observations = self._observations, []
        return sorted(observations, key=lambda observation: observation.time)
