"""Sweeps, the studies that are built on them, and the analyses `check` and `optimum`."""
