"""Judging a run by its goal: during the run, at its end, and while the world moves."""
