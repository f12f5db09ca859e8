"""Running nodes in virtual time, or on ZeroMQ sockets."""
