"""The functions that play a whole run in one call."""

import asyncio
import threading
from collections.abc import Mapping

from ..errors import InputError
from ..results.folder import Folder
from ..results.result import Result
from ..scenario.load import Source
from ..scenario.user_code import Choice
from .session import Session


def run(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    out: Folder | None = None,
    protocol: Choice = None,
    scheduler: str | None = None,
    algorithm: Choice = None,
) -> Result:
    """Play a scenario to its end, and return the Result. The arguments are those of `Session`.

    Bad input raises InputError before anything starts, and so does a mistake in one's own algorithm
    or goal when it occurs. On Ctrl-C the record so far is saved, and KeyboardInterrupt is raised
    again.
    """
    options = {"out": out, "protocol": protocol, "scheduler": scheduler, "algorithm": algorithm}
    return Session(scenario, overrides, **options).finish()


async def run_async(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    out: Folder | None = None,
    protocol: Choice = None,
    scheduler: str | None = None,
    algorithm: Choice = None,
) -> Result:
    """Do as `run` does, without blocking the event loop. Cancelling it stops and saves the run."""
    interrupted = threading.Event()

    def play() -> Result:
        options = {"out": out, "protocol": protocol, "scheduler": scheduler, "algorithm": algorithm}
        result = Session(scenario, overrides, **options).finish(interrupted=interrupted)
        if result.summary["in_own_code"] and result.setup.classes.algorithm:
            raise InputError(result.summary["reason"])
        return result

    running = asyncio.ensure_future(asyncio.to_thread(play))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        interrupted.set()
        await asyncio.wait([running])
        raise
