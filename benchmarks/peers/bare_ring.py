"""Rounds on a ring with nothing but pyzmq under `add_reader`: no encoding and no arithmetic."""

import asyncio
import multiprocessing
import tempfile
import time
from multiprocessing.synchronize import Barrier

import zmq

PAYLOAD = bytes(48)


class Node:
    def __init__(self, incoming: zmq.Socket, outgoing: list[zmq.Socket], rounds: int) -> None:
        self.done = asyncio.get_running_loop().create_future()
        self._incoming, self._outgoing = incoming, outgoing
        self._heard, self._rounds = 0, rounds

    def start(self) -> None:
        asyncio.get_running_loop().add_reader(self._incoming.fileno(), self._read)
        self._broadcast()
        self._read()

    def _broadcast(self) -> None:
        for socket in self._outgoing:
            socket.send(PAYLOAD, zmq.NOBLOCK)

    def _read(self) -> None:
        while self._incoming.getsockopt(zmq.EVENTS) & zmq.POLLIN:
            self._incoming.recv(zmq.NOBLOCK)
            self._heard += 1
            if self._heard == 2 * self._rounds:
                self.done.set_result(None)
            elif self._heard % 2 == 0:
                self._broadcast()


async def _host(own: range, users: int, rounds: int, folder: str, gate: Barrier) -> None:
    context, nodes = zmq.Context(), []
    for user in own:
        incoming, outgoing = context.socket(zmq.PULL), []
        incoming.bind(f"ipc://{folder}/{user}")
        for other in ((user - 1) % users, (user + 1) % users):
            outgoing.append(context.socket(zmq.PUSH))
            outgoing[-1].immediate = True
            outgoing[-1].connect(f"ipc://{folder}/{other}")
        nodes.append(Node(incoming, outgoing, rounds))
    for node in nodes:
        for socket in node._outgoing:
            socket.poll(None, zmq.POLLOUT)
    gate.wait()
    for node in nodes:
        node.start()
    await asyncio.gather(*(node.done for node in nodes))
    gate.wait()


def _process(*arguments: object) -> None:
    asyncio.run(_host(*arguments))


def rounds_per_second(users: int, rounds: int, processes: int) -> float:
    """Every link is an ipc socket."""
    fresh = multiprocessing.get_context("spawn")
    gate = fresh.Barrier(processes + 1)
    with tempfile.TemporaryDirectory() as folder:
        shares = [
            range(i * users // processes, (i + 1) * users // processes) for i in range(processes)
        ]
        jobs = [(share, users, rounds, folder, gate) for share in shares]
        running = [fresh.Process(target=_process, args=job) for job in jobs]
        for process in running:
            process.start()
        gate.wait(60)
        began = time.perf_counter()
        gate.wait(300)
        seconds = time.perf_counter() - began
        for process in running:
            process.join()
    return rounds / seconds
