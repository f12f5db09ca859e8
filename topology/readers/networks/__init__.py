"""Readers of signaling networks. Start at `network.read_network`."""
