"""ZeroMQ sockets, with encryption and authentication where they use TCP."""

import contextlib
import threading

import msgspec
import zmq
from zmq.utils import z85


class Keys(msgspec.Struct, frozen=True):
    """One CURVE key pair that all processes of a run share, and nobody else has."""

    public: bytes
    secret: bytes

    @classmethod
    def generate(cls) -> "Keys":
        """Return a new random key pair."""
        return cls(*zmq.curve_keypair())

    def __repr__(self) -> str:
        return "Keys(...)"


class Sockets:
    """Creates the sockets of one process, and secures them with the run's keys if it has any."""

    def __init__(self, keys: Keys | None) -> None:
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))  # type: ignore
        self._context.setsockopt(zmq.LINGER, 0)
        self._keys = keys
        if keys is not None:
            # Without this, CURVE would admit any client that knows the public key. The socket is
            # not made by the context, so that `close` leaves it to its own thread.
            requests = zmq.Socket(self._context, zmq.REP)
            requests.linger = 0
            requests.bind("inproc://zeromq.zap.01")
            threading.Thread(target=_admit_only, args=(keys, requests), daemon=True).start()

    def server(self, kind: int) -> zmq.Socket:
        """Return a new socket of this ZeroMQ type, for the side that binds."""
        socket = self._context.socket(kind)
        if self._keys is not None:
            socket.curve_secretkey = self._keys.secret
            socket.curve_server = True
        return socket

    def client(self, kind: int) -> zmq.Socket:
        """Return a new socket of this ZeroMQ type, for the side that connects."""
        socket = self._context.socket(kind)
        if self._keys is not None:
            socket.curve_secretkey = self._keys.secret
            socket.curve_publickey = socket.curve_serverkey = self._keys.public
        return socket

    def close(self) -> None:
        """Close all sockets at once, and discard the frames that they have not yet sent."""
        self._context.destroy()


def bind(socket: zmq.Socket, place: str, name: str) -> str:
    """Listen at `place`, which is `ipc://FOLDER` or `tcp://HOST`. Return the whole endpoint."""
    socket.bind(f"{place}/{name}" if place.startswith("ipc:") else f"{place}:*")
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _admit_only(keys: Keys, requests: zmq.Socket) -> None:
    """Answer ZeroMQ's questions on whom to admit (its protocol ZAP), until the context ends.

    The authenticator of pyzmq would do this too, but not on the event loop of Windows.
    """
    with requests, contextlib.suppress(zmq.ContextTerminated):
        while True:
            version, number, *_, client_key = requests.recv_multipart()
            status = b"200" if client_key == z85.decode(keys.public) else b"400"
            requests.send_multipart([version, number, status, b"", b"", b""])
