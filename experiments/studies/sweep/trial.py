"""One run of a sweep, from its settings to its row, and the process that hosts it."""

import contextlib
import json
import os
import queue
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import msgspec

from ....agents.guard import CodeError
from ....agents.user_code import Code
from ...errors import InputError
from ...results.columns import row_of
from ...results.cost_curves import cost_curves_of
from ...results.result import Row
from ...runtime.session import Session
from ...system.version import VERSION
from .plan import Values, located
from .user_classes import OwnClasses

_GRACE = 3  # seconds for a swarm to tidy up when the sweep has gone
_LOAD_TIMEOUT = 600.0  # The launcher has loaded the same file in time.


class Trial(msgspec.Struct, frozen=True):
    """code: of the user's own classes, by name. keeps_course: whether the row gets a `course`."""

    values: Values
    code: dict[str, Code]
    keeps_course: bool


def measure(
    trial: Trial, inputs: Path, interrupted: threading.Event, own: OwnClasses | None = None
) -> Row:
    """The run's values for the COLUMNS. Whatever goes wrong is a row too."""
    try:
        own = own or OwnClasses({name: it.load(_LOAD_TIMEOUT) for name, it in trial.code.items()})
        values = located(_without_needless_checks(trial), inputs)
        result = Session(None, values, **own.chosen_by(values)).finish(interrupted=interrupted)
        return row_of(result) | ({"course": cost_curves_of(result)} if trial.keeps_course else {})
    except CodeError as error:
        return failure(f"{error}.") | {"in_own_code": True}
    except InputError as error:
        # Without the folder, so that the row is the same wherever it was run.
        return failure(str(error).replace(f"{inputs}{os.sep}", ""), "refused")
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")


def _without_needless_checks(trial: Trial) -> Values:
    """Users that stop by themselves need no gap measured on the way, unless a curve shows it."""
    protocol = trial.values.get("consensus.protocol", "finite-time")
    stops = "algorithm.name" not in trial.values and protocol in ("finite-time", "tree", "ratio")
    return (
        {"stop.check_spacing": "none"} if stops and not trial.keeps_course else {}
    ) | trial.values


def measure_with_files(trial: bytes, files: Mapping[str, bytes]) -> Row:
    """For a host that shares no disk. The trial is JSON, so that Dask leaves it alone."""
    with tempfile.TemporaryDirectory(prefix="crswarm-") as folder:
        inputs = Path(folder).resolve()
        for name, content in files.items():
            (inputs / name).parent.mkdir(exist_ok=True)
            (inputs / name).write_bytes(content)
        return measure(decode(trial), inputs, threading.Event())


def encode(trial: Trial) -> bytes:
    return json.dumps(msgspec.to_builtins(trial)).encode()


def decode(line: bytes) -> Trial:
    return msgspec.convert(json.loads(line), Trial)


def failure(reason: str, status: str = "failed") -> Row:
    stopped_by = "failure" if status == "failed" else None
    return {"status": status, "reason": reason, "stopped_by": stopped_by, "version": VERSION}


def serve(inputs: Path) -> None:
    """Answers each line that holds a trial with one that holds its row, until its input closes."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # A user's own code may print.
    lines, abandoned = queue.SimpleQueue[bytes](), threading.Event()
    threading.Thread(target=_listen, args=(requests, lines, abandoned), daemon=True).start()
    _say("ready", answers)
    while line := lines.get():
        _say(measure(decode(line), inputs, abandoned), answers)
    os._exit(0)


def _listen(requests: IO[bytes], lines: queue.SimpleQueue[bytes], gone: threading.Event) -> None:
    """The input also closes when the sweep is killed."""
    for line in requests:
        lines.put(line)
    gone.set()
    lines.put(b"")
    time.sleep(_GRACE)
    os._exit(0)


def _say(answer: object, answers: IO[str]) -> None:
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
