"""A worker's start-up line, sent to another host past Dask, whose logs show what it carries.

The line holds the run's secret key. Dask carries only a public key that is used once.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import zmq

from ....transport.drivers.sockets import Keys, bind

_PATIENCE = 10  # seconds
_waiting: dict[str, zmq.Socket] = {}  # within a Dask worker, by endpoint


class Receiver(NamedTuple):
    endpoint: str
    public_key: bytes


def listen(host: str) -> Receiver:
    """On the Dask worker. Only a sender that has the public key is heard."""
    keys, socket = Keys.generate(), zmq.Context.instance().socket(zmq.PULL)
    socket.curve_secretkey, socket.curve_server = keys.secret, True
    endpoint = bind(socket, f"tcp://{host}", "handover")
    _waiting[endpoint] = socket
    return Receiver(endpoint, keys.public)


@contextlib.contextmanager
def sending(line: bytes, receiver: Receiver) -> Iterator[None]:
    """On the launcher. The line is on its way while the block lasts."""
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        keys, socket.linger = Keys.generate(), 0
        socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
        socket.curve_serverkey = receiver.public_key
        socket.connect(receiver.endpoint)
        socket.send(line)
        yield


def receive(endpoint: str) -> bytes:
    """On the Dask worker."""
    with _waiting.pop(endpoint) as socket:
        if not socket.poll(1000 * _PATIENCE):
            raise TimeoutError(f"the launcher did not reach {endpoint}; is a firewall in the way?")
        return socket.recv()
