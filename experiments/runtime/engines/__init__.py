"""The engines that a Session advances: `direct`, `sim` (virtual time) and `zmq` (sockets)."""
