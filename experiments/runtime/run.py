"""A whole run in one call."""

import asyncio
import threading
from collections.abc import Mapping
from typing import Any

from ...agents.consensus.protocols import OwnProtocol
from ..results.folder import Folder
from ..results.result import Result
from ..scenario.load import Source
from .session import Session


def run(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Folder | None = None,
    protocol: OwnProtocol = None,
    scheduler: str | None = None,
) -> Result:
    """Play a `Session` to its end: a preset, a TOML file, a run folder or the default.

    Raises InputError before anything starts. On Ctrl-C it saves what there is, then re-raises.
    """
    return Session(scenario, overrides, out=out, protocol=protocol, scheduler=scheduler).finish()


async def run_async(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Folder | None = None,
    protocol: OwnProtocol = None,
    scheduler: str | None = None,
) -> Result:
    """`run`, without blocking the event loop. Cancelling it stops the swarm and saves the rest."""
    interrupted = threading.Event()

    def play() -> Result:
        session = Session(scenario, overrides, out=out, protocol=protocol, scheduler=scheduler)
        return session.finish(interrupted=interrupted)

    running = asyncio.ensure_future(asyncio.to_thread(play))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        interrupted.set()
        await asyncio.wait([running])
        raise
