"""The number of usable cores, and the environment variables for child processes."""

import os
import sys
from pathlib import Path

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL")}


def core_count() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def child_environment() -> dict[str, str]:
    """Return the environment variables for a child process.

    They limit BLAS to one thread. If crswarm is on `sys.path` without being installed, they also
    put it on PYTHONPATH, so that the child can import it.
    """
    parent = Path(__file__).parents[3]
    uninstalled = str(parent) in sys.path and not parent.is_relative_to(sys.prefix)
    entries = [os.environ.get("PYTHONPATH", ""), str(parent) if uninstalled else ""]
    return os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, entries))}
