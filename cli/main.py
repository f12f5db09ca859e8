"""The start of the `crswarm` command. It imports little, so that child processes start early."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from ..experiments.system.standby import Standby
from ..portability.shell import STOP_PARSING

_OBJECTS_PER_COLLECTION, _COLLECTIONS_PER_LARGER_ONE = 50_000, 30
_INTERRUPTED = 130
# With these options, a command has no use for a process that stands by.
_WORKS_ALONE = frozenset(("-h", "--help", "--no-report", "--scheduler"))


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command line, and exit with its status."""
    if arguments is None:
        _collect_garbage_sparingly()
        # Idle threads of BLAS would spin for a fifth of a second, on the core that a child needs.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    words = sys.argv[1:] if arguments is None else arguments
    given = [word for word in words if word != STOP_PARSING]
    try:
        with _standby_for(given) if arguments is None else Standby() as standby:
            from .application import execute

            execute(given, standby)
    except KeyboardInterrupt:  # while the libraries load
        sys.exit(_INTERRUPTED)


def _standby_for(words: list[str]) -> Standby:
    """Start the processes that the command will probably need. A wrong guess only costs time."""
    command = words[0] if words and _WORKS_ALONE.isdisjoint(words) else None
    try:
        if command in ("sweep", "compare"):
            return Standby.for_trials()
        return Standby.for_report() if command == "run" else Standby()
    except Exception:  # The command will meet the same trouble, and can explain it.
        return Standby()


def _collect_garbage_sparingly() -> None:
    """Collect garbage less often. Python's defaults cost a tenth of the time of a default run."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION, _COLLECTIONS_PER_LARGER_ONE)
    atexit.register(_skip_last_collection)


def _skip_last_collection() -> None:
    """Collect garbage at exit only after a user's code, which may have left files open."""
    loader = sys.modules.get("crswarm.agents.user_code")  # Importing it would slow --help down.
    if loader and any(name.startswith(loader.FILE_MODULE) for name in list(sys.modules)):
        gc.collect()
    gc.freeze()
