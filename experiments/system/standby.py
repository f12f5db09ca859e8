"""Child processes that start before the command needs them.

Loading the libraries takes longer than a small run does, so this module imports nothing heavy.
"""

import os
import subprocess
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Self

from ...portability.processes import CAN_FORK, Child, ForkedPython, start_python
from .processes import ONE_THREAD, child_environment, core_count

# The modules that such a process can run, named here because importing them is slow.
TRIAL = "crswarm.experiments.studies.sweep.trial"
_REPORTER = "crswarm.experiments.results.reports.reporter"

_MOST_TRIAL_PROCESSES = 8


def start_module(module: str) -> subprocess.Popen[bytes]:
    """Run a module in a child process, with pipes to its input and from its output."""
    return start_python(["-P", "-m", module], child_environment(), subprocess.PIPE)


class Standby:
    """Processes that wait for work. Leaving a `with` block ends those that nobody has taken."""

    def __init__(self, processes: Iterable[Child] = ()) -> None:
        self._waiting = list(processes)

    @classmethod
    def for_report(cls) -> Self:
        """Start a process that loads matplotlib on another core, while this one plays a run."""
        return cls([start_module(_REPORTER)] if _is_early() and core_count() > 1 else ())

    @classmethod
    def for_trials(cls) -> Self:
        """Start processes for a sweep's runs. If it can, this one loads the libraries for all."""
        count = min(core_count(), _MOST_TRIAL_PROCESSES) if _is_early() else 0
        if not (count and CAN_FORK):
            return cls(start_module(TRIAL) for _ in range(count))
        os.environ.update(ONE_THREAD)
        serve = import_module(TRIAL).serve
        return cls(ForkedPython(serve) for _ in range(count))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.dismiss()

    def take(self) -> Child | None:
        """Hand over one process, which the caller must end, or return None if none is left."""
        return self._waiting.pop() if self._waiting else None

    def dismiss(self) -> None:
        """End the processes that nobody has taken."""
        while process := self.take():
            with process:
                process.kill()


def _is_early() -> bool:
    """Return True if this process has not yet loaded its libraries, or anything of the user's."""
    return "numpy" not in sys.modules
