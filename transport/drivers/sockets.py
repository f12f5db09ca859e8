"""ZeroMQ sockets, with encryption and authentication where they reach beyond this machine."""

import math
import sys

import msgspec
import zmq
from zmq.auth.thread import ThreadAuthenticator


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

    def callback(self, _domain: str, key: bytes) -> bool:
        """Tell pyzmq's authenticator whether to admit a client with this public key."""
        return key == self.public


class Sockets:
    """Creates the sockets of one process, and secures them with the run's keys if it has any."""

    def __init__(self, keys: Keys | None) -> None:
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))  # type: ignore
        self._context.setsockopt(zmq.LINGER, 0)
        self._keys = keys
        self._authenticator = None
        if keys is not None:
            # Without one, CURVE would admit any client that knows the public key.
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", keys)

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
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.destroy()


def bind(socket: zmq.Socket, place: str, name: str) -> str:
    """Listen at `place`, which is `ipc://FOLDER` or `tcp://HOST`. Return the whole endpoint."""
    socket.bind(f"{place}/{name}" if place.startswith("ipc:") else f"{place}:*")
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def file_limit() -> float:
    """Return the largest number of file descriptors that a process on this machine can open."""
    if sys.platform == "win32":
        return 512  # what select() can watch
    import resource

    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if sys.platform == "darwin":
        return min(hard, 10_240)
    return math.inf if hard == resource.RLIM_INFINITY else hard


def raise_file_limit() -> None:
    """Raise this process's limit on open file descriptors as far as the system allows."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, int(min(file_limit(), 2**20))), hard))
