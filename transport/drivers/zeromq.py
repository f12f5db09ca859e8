"""A driver whose frames all cross ZeroMQ sockets: inproc within its process, ipc or tcp beyond.

A broadcast is sent once to each process that hosts some of its receivers, together with their
addresses and the time of sending. A link's delay counts from that time, so the time that the frame
spends in the sockets is part of the delay and is not added to it.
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

# pyzmq's enums and wrappers cost more than a send, so plain ints and the backend's methods are
# used.
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)
_send, _receive, _get = RawSocket.send, RawSocket.recv, RawSocket.get
_HIGH_WATER = 100_000
_FRAMES_PER_TURN = 1024

_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(tuple[bytes, int, list[int], float]).decode


class SocketDriver(Driver):
    """Runs the nodes of one process, and exchanges their frames with other processes.

    incoming: the socket on which frames from other processes arrive.
    endpoint: the address of that socket.
    earliest_sent: the emulated time of the earliest frame that was sent to another process since
        the caller last reset this attribute.
    """

    def __init__(self, network: LocalNetwork, sockets: Sockets, place: str) -> None:
        self._datagrams: list[Datagram] = []
        super().__init__(network, self._post, self._datagrams.append)
        self.earliest_sent = math.inf
        self.incoming = sockets.server(zmq.PULL)
        # Slightly oversized frames are counted as rejected. Huge ones close the connection.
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
        """Connect to the endpoints at which these nodes now listen. None means that one is gone.

        If `strictly`, a socket accepts no frame until it is connected, so that `connected` can
        tell.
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
        """Return True if every socket to another process is ready to send."""
        return all(socket.poll(0, zmq.POLLOUT) for socket in self._far.values())

    def read(self) -> bool:
        """Read a batch of frames from other processes, and return True if none is left."""
        for _ in range(_FRAMES_PER_TURN):
            if not _get(self.incoming, _EVENTS) & _POLLIN:  # type: ignore
                return True
            self._take_foreign(_receive(self.incoming, _NOBLOCK))  # type: ignore
        return False

    @property
    def has_datagrams(self) -> bool:
        """True if datagrams are waiting to be taken to the medium."""
        return bool(self._datagrams)

    def take_datagrams(self) -> list[Datagram]:
        """Return and forget the datagrams for the medium, which runs in another process."""
        taken = self._datagrams.copy()
        self._datagrams.clear()
        return taken

    def _take_foreign(self, data: bytes) -> None:
        """Accept a frame from another process, or count it as rejected at the first node here."""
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
