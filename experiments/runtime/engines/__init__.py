"""What a Session advances: no network, virtual time, or processes on sockets."""
