"""The observers, which record the true state of a run from what the nodes report."""
