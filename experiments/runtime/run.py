"""A whole run in one call."""

import asyncio
import threading
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..results.folder import Folder
from ..results.result import Result
from ..scenario.load import Source
from ..scenario.user_code import Choice
from .session import Session


def run(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Folder | None = None,
    protocol: Choice = None,
    scheduler: str | None = None,
    algorithm: Choice = None,
) -> Result:
    """Play a `Session` to its end: a preset, a TOML file, a run folder or the default.

    Raises InputError before anything starts, or for a mistake in an algorithm. On Ctrl-C it saves
    what there is, then re-raises.
    """
    options = {"out": out, "protocol": protocol, "scheduler": scheduler, "algorithm": algorithm}
    return Session(scenario, overrides, **options).finish()


async def run_async(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Folder | None = None,
    protocol: Choice = None,
    scheduler: str | None = None,
    algorithm: Choice = None,
) -> Result:
    """`run`, without blocking the event loop. Cancelling it stops the swarm and saves the rest."""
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
