"""`crswarm compare`, which has the options of `crswarm sweep`."""

from .sweep import grid_command

command = grid_command(
    "compare",
    5,
    """Compare algorithms on the same channels and faults, and draw their curves.

    By default it compares the built-in algorithms that suit the scenario, on the preset `crowded`.
    If it is interrupted, the same command resumes it.
    """,
)
