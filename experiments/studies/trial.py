"""One run of a sweep, from its settings to its row, and the process that hosts it."""

import contextlib
import json
import os
import sys
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError
from ..results.result import Row
from ..runtime.session import Session
from ..system.version import VERSION
from .columns import row_of
from .plan import Values, located

_GRACE = 3  # seconds for a swarm to tidy up when the sweep has gone


def measure(values: Values, inputs: Path, interrupted: threading.Event | None = None) -> Row:
    """The run's values for the COLUMNS. Whatever goes wrong is a row too."""
    try:
        session = Session(None, located(values, inputs))
        return row_of(session.finish(interrupted=interrupted or threading.Event()))
    except InputError as error:
        # Without the folder, so that the row is the same wherever it was run.
        return failure(str(error).replace(f"{inputs}{os.sep}", ""), "refused")
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")


def measure_with_files(values: str, files: Mapping[str, bytes]) -> Row:
    """For a host that shares no disk. The values are JSON, so that Dask leaves them alone."""
    with tempfile.TemporaryDirectory(prefix="crswarm-") as folder:
        inputs = Path(folder).resolve()
        for name, content in files.items():
            (inputs / name).parent.mkdir(exist_ok=True)
            (inputs / name).write_bytes(content)
        return measure(json.loads(values), inputs)


def failure(reason: str, status: str = "failed") -> Row:
    stopped_by = "failure" if status == "failed" else None
    return {"status": status, "reason": reason, "stopped_by": stopped_by, "version": VERSION}


def serve(inputs: Path) -> None:
    """Answers each line of values with a line that holds the row, until its input closes.

    That also happens when the sweep is killed, so the main thread only listens.
    """
    abandoned, running = threading.Event(), None

    def answer(line: str) -> None:
        _say(measure(json.loads(line), inputs, abandoned))

    _say("ready")
    for line in sys.stdin:
        running = threading.Thread(target=answer, args=(line,), daemon=True)
        running.start()
    abandoned.set()
    if running is not None:
        running.join(_GRACE)
    os._exit(0)


def _say(answer: object) -> None:
    with contextlib.suppress(OSError):
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
