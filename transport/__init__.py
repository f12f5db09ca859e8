"""The transport of messages between nodes: wire format, faults, counters and the two drivers."""
