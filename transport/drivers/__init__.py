"""The drivers that run nodes, either in virtual time or on ZeroMQ sockets."""
