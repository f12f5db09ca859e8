"""Plays the runs of a sweep that are not yet in its folder."""

import contextlib
import itertools
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ....agents.user_code import Code
from ...errors import InputError
from ...results.result import Row
from ...scenario.players.user_code import SETTINGS, require_code
from ...scenario.settings.scenario import ENGINES
from ...system.processes import core_count
from ...system.standby import Standby
from .plan import Plan
from .pools import ClusterPool, LocalPool, Pending, Pool, ThreadPool
from .store import Store, ended_well
from .trial import Trial
from .user_classes import OwnClasses

_SUBMITTED = 2000  # runs handed to the pool ahead of time
_POLL = 0.2  # seconds between two looks at `interrupted`
_WORK_PER_REWRITE = 200  # results.csv is rewritten whole, so a long one is rewritten less often
_HOPELESS = 20  # A class of the user's that fails in so many runs, and ends none, ends the sweep.


@dataclass(frozen=True)
class Progress:
    """How far a sweep has got.

    uncertified: the finished runs that neither met their goal nor completed their duration.
    seconds_left: an estimate from the rate since this command began.
    """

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
    standby: Standby | None = None,
) -> None:
    """Play the missing runs, until all are in the store or `interrupted` is set.

    A run that fails becomes a row, and the others go on. Raises EmulatorError if the pool fails,
    and InputError if run after run of the user's own class fails, since it must then be mended.

    standby: processes for the runs that have been started early.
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
        # A swarm on sockets needs all cores, and other runs would upset its timing.
        jobs = jobs or (1 if _uses_sockets(plan) else core_count())
        pool = LocalPool(store.inputs, min(jobs, len(missing)), standby)
    if standby is not None:
        standby.dismiss()
    played = _play(plan, missing, own.code() or {}, pool, interrupted)
    started = rewrite_due = time.monotonic()
    mistakes: Counter[tuple[str, ...]] = Counter()
    working = {_classes_of(plan, number) for number in store.finished}
    with contextlib.closing(pool):
        for count, (number, row) in enumerate(played, start=1):
            store.add(number, row)
            classes = _classes_of(plan, number)
            if row.get("in_own_code"):
                mistakes[classes] += 1
            else:
                working.add(classes)
            if mistakes[classes] >= _HOPELESS and classes not in working:
                store.write_results()
                require_no_mistake(store)
            if (now := time.monotonic()) >= rewrite_due:
                spent = time.thread_time()
                store.write_results()
                rewrite_due = now + _WORK_PER_REWRITE * (time.thread_time() - spent)
            uncertified += not ended_well(row)
            left = (now - started) / count * (len(missing) - count)
            progress(Progress(len(store.finished), plan.runs, uncertified, left))
    store.write_results()


def _classes_of(plan: Plan, number: int) -> tuple[str, ...]:
    case, _ = plan.run(number)
    return tuple(plan.setting(key, case) for key in SETTINGS.values())


def require_no_mistake(store: Store) -> None:
    """Raise InputError if a mistake in the user's own code has ended any run."""
    if failed := sorted(n for n, row in store.finished.items() if row.get("in_own_code")):
        row, runs = store.row(failed[0]), f"{len(failed):,} of {len(store.finished):,} runs"
        raise InputError(
            f"{row['reason'].removesuffix('.')}. Mistakes in your own code ended {runs}. To repeat "
            f"this one: {row['command']}"
        )


def _play(
    plan: Plan, numbers: list[int], code: dict[str, Code], pool: Pool, interrupted: threading.Event
) -> Iterator[tuple[int, Row]]:
    """Yield the number and the row of each run as it ends, even after an interruption."""
    waiting, ended = iter(numbers), queue.SimpleQueue[Pending]()
    running: dict[Pending, int] = {}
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
    """Raise InputError if worker processes would need a class that they cannot import."""
    for kind in own.values() if scheduler or _uses_sockets(plan) else ():
        require_code(kind, "leave the scheduler out" if scheduler else 'use engine = "sim"')


def _uses_sockets(plan: Plan) -> bool:
    return any(ENGINES[plan.setting("engine", case)].has_processes for case in plan.cases)
