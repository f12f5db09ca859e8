"""Playing the runs that a sweep still lacks."""

import contextlib
import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ....agents.user_code import Code
from ...errors import InputError
from ...results.result import Row
from ...scenario.user_code import require_code
from ...system.processes import core_count
from .plan import Plan
from .pools import ClusterPool, LocalPool, ThreadPool
from .store import Store, ended_well
from .trial import Trial
from .user_classes import OwnClasses

Pool = ThreadPool | LocalPool | ClusterPool

_SUBMITTED = 2000  # runs handed to the pool ahead of time
_POLL = 0.2  # seconds between two looks at `interrupted`
_WORK_PER_REWRITE = 50  # results.csv is rewritten whole, so a long one is rewritten less often


@dataclass(frozen=True)
class Progress:
    """seconds_left: at the rate since this command began."""

    finished: int
    runs: int
    uncertified: int
    seconds_left: float


def complete(
    store: Store,
    own: OwnClasses,
    progress: Callable[[Progress], None],
    interrupted: threading.Event,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Until all runs are in the store, or `interrupted` is set.

    Raises EmulatorError, or InputError at the first mistake in the user's own code.
    """
    plan = store.plan
    missing = [number for number in plan.order() if number not in store.finished]
    uncertified = sum(not ended_well(row) for row in store.finished.values())
    store.write_results()
    if not missing:
        return
    if scheduler is not None:
        pool = ClusterPool(store.inputs, scheduler)
    elif own.code() is None:
        pool = ThreadPool(store.inputs, own)
    else:
        pool = LocalPool(store.inputs, min(jobs or _default_jobs(plan), len(missing)))
    played = _play(plan, missing, own.code() or {}, pool, interrupted)
    started = rewrite_due = time.monotonic()
    with contextlib.closing(pool):
        for count, (number, row) in enumerate(played, start=1):
            store.add(number, row)
            if row.get("in_own_code"):
                store.write_results()
                raise InputError(
                    f"{row['reason']}. To repeat that run: {store.row(number)['command']}"
                )
            if (now := time.monotonic()) >= rewrite_due:
                spent = time.thread_time()
                store.write_results()
                rewrite_due = now + _WORK_PER_REWRITE * (time.thread_time() - spent)
            uncertified += not ended_well(row)
            left = (now - started) / count * (len(missing) - count)
            progress(Progress(len(store.finished), plan.runs, uncertified, left))
    store.write_results()


def _play(
    plan: Plan, numbers: list[int], code: dict[str, Code], pool: Pool, interrupted: threading.Event
) -> Iterator[tuple[int, Row]]:
    """Each run as it ends. After an interruption, still those that had ended."""
    waiting, ended = iter(numbers), queue.SimpleQueue[Any]()
    running: dict[Any, int] = {}
    while not (interrupted.is_set() and ended.empty()):
        for number in itertools.islice(waiting, _SUBMITTED - len(running)):
            future = pool.submit(Trial(plan.values(number), code, plan.kind == "compare"))
            running[future] = number
            future.add_done_callback(ended.put)
        if not running:
            return
        with contextlib.suppress(queue.Empty):
            future = ended.get(timeout=_POLL)
            yield running.pop(future), pool.row(future)


def require_reachable(plan: Plan, own: OwnClasses, scheduler: str | None) -> None:
    """Refuses classes that the processes which would play them cannot import."""
    for kind in own.values() if scheduler or _uses_sockets(plan) else ():
        require_code(kind, "leave the scheduler out" if scheduler else 'use engine = "sim"')


def _uses_sockets(plan: Plan) -> bool:
    return any((plan.settings | case.changes).get("engine", "zmq") == "zmq" for case in plan.cases)


def _default_jobs(plan: Plan) -> int:
    """All cores. But a `zmq` swarm wants them all for itself, and others would upset its timing."""
    return 1 if _uses_sockets(plan) else core_count()
