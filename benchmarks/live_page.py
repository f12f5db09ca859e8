"""What the live page costs a run under `sim` at full speed, as ratios of CPU time.

    python benchmarks/live_page.py

One client takes every frame that it can get. The other asks once, and then reads nothing.
"""

import asyncio
import statistics
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

from measuring import print_table  # isort: skip  # It limits numpy's threads, so it comes first.

import aiohttp

import crswarm
from crswarm.experiments.live.running import LiveRun
from crswarm.experiments.live.server import Server
from crswarm.experiments.runtime.observers.keyframes import Keyframes

CASES = {"crowded": ({}, 5), "large": ({"stop.max_iterations": 6, "stop.proof": False}, 3)}


def plain(session: crswarm.Session) -> None:
    session.finish()


def without_keyframes(session: crswarm.Session) -> None:
    with mock.patch.object(Keyframes, "iteration_ended", lambda *_: None):
        session.finish()


def watched(takes_frames: bool, session: crswarm.Session) -> None:
    done = threading.Event()

    async def watch(address: str) -> None:
        async with aiohttp.ClientSession() as client, client.ws_connect(address) as socket:
            for request in ("finish", "next"):
                await socket.send_json({"ask": request})
            while takes_frames and "saving" not in await socket.receive_json():
                await socket.send_json({"ask": "next"})
            if not takes_frames:
                done.wait()

    with Server() as server:
        run = LiveRun(session, server, lambda _: None)
        watching = watch(server.address.replace("/?", "/socket?"))
        threading.Thread(target=asyncio.run, args=(watching,)).start()
        run.finish(progress=lambda _: None, interrupted=threading.Event())
        done.set()


def seconds(play: Callable[[crswarm.Session], None], preset: str, settings: Any) -> float:
    """Of the thread that plays."""
    with crswarm.Session(preset, settings | {"engine": "sim"}) as session:
        began = time.thread_time()
        play(session)
        return time.thread_time() - began


def main() -> None:
    ways = (plain, without_keyframes, partial(watched, True), partial(watched, False))
    rows = []
    for preset, (settings, repeats) in CASES.items():
        turns = [[seconds(way, preset, settings) for way in ways] for _ in range(repeats)]
        base, *others = map(statistics.median, zip(*turns, strict=True))
        rows.append([preset, f"{base:.2f}", *(f"{other / base:.2f}" for other in others)])
    header = ["Preset", "No page, s", "No keyframes", "Quick client", "Stalled client"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
