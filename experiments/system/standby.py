"""Child processes that start early, and load their libraries while this process loads its own.

Loading takes longer than a small run does, so this module imports nothing heavy.
"""

import subprocess
import sys
from typing import Self

from ...portability.processes import start_python
from .processes import child_environment, core_count

# The modules that such a process can run, named here because importing them is slow.
TRIAL = "crswarm.experiments.studies.sweep.trial"
REPORTER = "crswarm.experiments.results.reports.reporter"

_MOST = 8


def start_module(module: str) -> subprocess.Popen[bytes]:
    """Run a module in a child process, with pipes to its input and from its output."""
    return start_python(["-P", "-m", module], child_environment(), subprocess.PIPE)


class Standby:
    """Up to `count` processes that run a module. Leaving a `with` block ends those not taken.

    None is started if there is no second core, or if this process has already loaded its libraries.
    """

    def __init__(self, module: str, count: int) -> None:
        is_useful = core_count() > 1 and "numpy" not in sys.modules
        count = min(count, core_count(), _MOST) if is_useful else 0
        self._waiting = [start_module(module) for _ in range(count)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.dismiss()

    def take(self) -> subprocess.Popen[bytes] | None:
        """Hand over one process, which the caller must end, or return None if none is left."""
        return self._waiting.pop() if self._waiting else None

    def dismiss(self) -> None:
        """End the processes that nobody has taken."""
        while process := self.take():
            with process:
                process.kill()
