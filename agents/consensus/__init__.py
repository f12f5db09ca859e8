"""Consensus protocols: how users agree on who is present, and on the sum of their values."""
