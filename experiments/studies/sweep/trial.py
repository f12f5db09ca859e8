"""One run of a sweep, from its settings to its row, and the process that plays it."""

import contextlib
import gc
import json
import math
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
import numpy as np

from ....agents.consensus.protocols import PROTOCOLS
from ....agents.guard import CodeError
from ....agents.user_code import Code
from ....portability.processes import attach_to_parent
from ...errors import InputError
from ...results.columns import row_of
from ...results.cost_curves import cost_curves_of
from ...results.result import Result, Row
from ...runtime.session import BriefSession, Session
from ...system.version import VERSION
from .plan import DEFAULTS, Values, located
from .user_classes import OwnClasses

_OBJECTS_PER_COLLECTION = 50_000
_GRACE = 3  # seconds for a swarm to tidy up when the sweep has gone
_LOAD_TIMEOUT = 600.0  # The launcher has loaded the same file in time.


class Trial(msgspec.Struct, frozen=True):
    """All that a process needs to play one run.

    values: the settings. code: the user-defined classes, by name.
    keeps_course: whether the row also gets the run's convergence curves, under the key `course`.
    """

    values: Values
    code: dict[str, Code]
    keeps_course: bool


def measure(
    trial: Trial, inputs: Path, interrupted: threading.Event, own: OwnClasses | None = None
) -> Row:
    """Play the run and return its row. A run that is refused or fails gives a row too.

    Beside the metrics, the row of a game has each user's figures under the key `per_user`.
    """
    try:
        own = own or OwnClasses({name: it.load(_LOAD_TIMEOUT) for name, it in trial.code.items()})
        values = located(_without_needless_checks(trial), inputs)
        kind = Session if trial.keeps_course else BriefSession
        result = kind(None, values, **own.chosen_by(values)).finish(interrupted=interrupted)
        row = {name: None if _is_nan(value) else value for name, value in row_of(result).items()}
        if row["sum_throughput"] is not None:
            row["per_user"] = _per_user(result)
        return row | ({"course": cost_curves_of(result)} if trial.keeps_course else {})
    except CodeError as error:
        return failure(f"{error}.") | {"in_own_code": True}
    except InputError as error:
        # Without the folder, so that the row is the same wherever it was run.
        return failure(str(error).replace(f"{inputs}{os.sep}", ""), "refused")
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _per_user(result: Result) -> dict[str, list[float]]:
    """Return each user's final throughput, its total power in W, and its mean linear SINR."""
    solution, active = result.solution, result.solution["active"]
    return {
        "throughput": solution["throughput"].tolist(),
        "power": np.where(active, solution["power"].sum(axis=1), 0).tolist(),
        "sinr": np.where(active, solution["sinr"].mean(axis=1), 0).tolist(),
    }


def _without_needless_checks(trial: Trial) -> Values:
    """Return the settings, with the gap measured only at the end where that is enough.

    It is enough for the paper's algorithm over an exact protocol, whose users stop by themselves,
    unless the run's curves are wanted.
    """
    protocol = PROTOCOLS.get(str((DEFAULTS | trial.values)["consensus.protocol"]))
    is_the_papers = trial.values.keys().isdisjoint(("algorithm.name", "game.goal"))
    if trial.keeps_course or not (is_the_papers and protocol and protocol.exact):
        return trial.values
    return {"stop.check_spacing": "none"} | trial.values


def measure_with_files(trial: bytes, files: Mapping[str, bytes]) -> Row:
    """Play a run on a Dask worker, which has no access to the sweep's folder.

    The trial is passed as JSON, because Dask would look for tasks inside a dictionary.
    """
    with tempfile.TemporaryDirectory(prefix="crswarm-") as folder:
        inputs = Path(folder).resolve()
        for name, content in files.items():
            (inputs / name).parent.mkdir(exist_ok=True)
            (inputs / name).write_bytes(content)
        return measure(decode(trial), inputs, threading.Event())


def encode(trial: Trial) -> bytes:
    """Write a trial as one line of JSON."""
    return json.dumps(msgspec.to_builtins(trial)).encode()


def decode(line: bytes) -> Trial:
    """Read a trial that `encode` wrote."""
    return msgspec.convert(json.loads(line), Trial)


def failure(reason: str, status: str = "failed") -> Row:
    """Return the row of a run that gave no result, with the status `failed` or `refused`."""
    stopped_by = "failure" if status == "failed" else None
    return {"status": status, "reason": reason, "stopped_by": stopped_by, "version": VERSION}


def serve() -> None:
    """Read trials from standard input and answer each with its row, until the input closes.

    The first line of the input is the folder of the sweep's input files, in JSON.
    """
    gc.freeze()  # The libraries' objects last, and need not be scanned again.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    np.random.seed()
    requests, answers = attach_to_parent(), os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # A user's own code may print.
    lines, abandoned = queue.SimpleQueue[bytes](), threading.Event()
    threading.Thread(target=_listen, args=(requests, lines, abandoned), daemon=True).start()
    _say("ready", answers)
    inputs = Path(json.loads(lines.get() or os._exit(0)))
    while line := lines.get():
        _say(measure(decode(line), inputs, abandoned), answers)
        gc.collect(1)  # The next run then reuses memory that is still in the processor's cache.
    os._exit(0)


def _listen(requests: IO[bytes], lines: queue.SimpleQueue[bytes], gone: threading.Event) -> None:
    """Queue the input lines, and end the process when the sweep closes the input or dies."""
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
    serve()
