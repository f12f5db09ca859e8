"""A driver whose frames all cross ZeroMQ sockets: inproc within its process, ipc or tcp beyond.

A broadcast crosses once for each process that hosts some of its receivers, behind their addresses
and the time at which it was sent. So the delay of a link counts from then, and the time that the
frame spent in the sockets is part of that delay, not added to it.
"""

import contextlib
import math
import os
from collections.abc import Mapping, Sequence

import msgspec
import zmq
from zmq.backend import Socket as RawSocket

from ..counters import OVERFLOW, UNREACHABLE
from ..medium.messages import Datagram
from ..wire import HEADER_SIZE
from .driver import Driver, LocalNetwork
from .sockets import Sockets, bind

# Plain ints and the backend's methods: enum arithmetic and the wrappers cost more than a send.
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)
_send, _receive, _get = RawSocket.send, RawSocket.recv, RawSocket.get
_HIGH_WATER = 100_000
_FRAMES_PER_TURN = 1024

_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(tuple[bytes, int, list[int], float]).decode


class SocketDriver(Driver):
    """endpoint: where other processes reach its nodes. `incoming` is that socket.

    earliest_sent: when it sent the earliest frame to another process since this was last reset.
    """

    def __init__(self, network: LocalNetwork, sockets: Sockets, place: str) -> None:
        self._datagrams: list[Datagram] = []
        super().__init__(network, self._post, self._datagrams.append)
        self.earliest_sent = math.inf
        self.incoming = sockets.server(zmq.PULL)
        # Frames a little too large are counted. Huge ones cost their sender the connection.
        self.incoming.maxmsgsize = 16 * network.codec.max_frame
        self.endpoint = bind(self.incoming, place, f"{min(self.interfaces)}.{os.getpid()}")
        self._sockets, self._codec = sockets, network.codec
        self._near_in, self._near_out = sockets.server(zmq.PULL), sockets.client(zmq.PUSH)
        self._near_in.bind(f"inproc://{id(self)}")
        self._near_out.connect(f"inproc://{id(self)}")
        self._neighbours = {to for here in self.interfaces.values() for to in here.outgoing}
        self._endpoints: dict[int, str | None] = {}
        self._far: dict[str | None, zmq.Socket] = {}

    def connect(self, endpoints: Mapping[int, str | None], strictly: bool) -> None:
        """Learn where these nodes listen now; None means nowhere.

        strictly: take no frame for a process until it is connected, so that `connected` can tell.
        """
        far = self._neighbours - self.interfaces.keys()
        self._endpoints |= {node: endpoints[node] for node in far & endpoints.keys()}
        wanted = set(filter(None, self._endpoints.values()))
        for endpoint in self._far.keys() - wanted:
            self._far.pop(endpoint).close()
        for endpoint in wanted - self._far.keys():
            self._far[endpoint] = socket = self._sockets.client(zmq.PUSH)
            socket.sndhwm, socket.immediate = _HIGH_WATER, strictly
            socket.connect(endpoint)

    def connected(self) -> bool:
        return all(socket.poll(0, zmq.POLLOUT) for socket in self._far.values())

    def read(self) -> bool:
        """Take in what other processes have sent. True if nothing is left."""
        for _ in range(_FRAMES_PER_TURN):
            if not _get(self.incoming, _EVENTS) & _POLLIN:  # type: ignore
                return True
            self._take_foreign(_receive(self.incoming, _NOBLOCK))  # type: ignore
        return False

    @property
    def has_datagrams(self) -> bool:
        return bool(self._datagrams)

    def take_datagrams(self) -> list[Datagram]:
        """Those for the medium, which is in another process."""
        taken = self._datagrams.copy()
        self._datagrams.clear()
        return taken

    def _take_foreign(self, data: bytes) -> None:
        """What is no message of this run is counted at the first node here."""
        with contextlib.suppress(msgspec.DecodeError):
            frame, sender, receivers, sent = _unpack(data)
            if self._codec.decode(frame) and self.links.expects(sender, receivers):
                self.links.take(frame[HEADER_SIZE:], sender, receivers, sent)
                return
        self.counters.rejected[min(self.interfaces)] += 1

    def _post(self, body: bytes, sender: int, receivers: Sequence[int], now: float) -> None:
        near, far = [], {}
        for receiver in receivers:
            if receiver in self.interfaces:
                near.append(receiver)
            else:
                far.setdefault(self._endpoints[receiver], []).append(receiver)
        if near:
            # Read back at once, so that the socket never has to wake its reader.
            _send(self._near_out, _pack((body, sender, near, now)))
            self.links.take(*_unpack(_receive(self._near_in)))  # type: ignore
        for endpoint, there in far.items():
            frame = self._codec.frame(body)
            try:
                _send(self._far[endpoint], _pack((frame, sender, there, now)), _NOBLOCK)
                self.earliest_sent = min(self.earliest_sent, now)
            except (KeyError, zmq.Again) as error:
                cause = UNREACHABLE if isinstance(error, KeyError) else OVERFLOW
                for receiver in there:
                    self.counters.cells[self.interfaces[sender].outgoing[receiver] + cause] += 1
