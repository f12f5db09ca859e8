"""A live run, as seen through its socket."""

import asyncio
import contextlib
import threading

import aiohttp
import numpy as np
import pytest
from yarl import URL

import crswarm
from crswarm.experiments.live import running
from crswarm.experiments.live.server import Server

SMALL = {"engine": "sim", "radio.users": 4, "radio.carriers": 8, "game.constraints": "global"}
FASTEST = {"ask": "speed", "speed": None}


class Tab:
    def __init__(self, connection):
        self.connection, self.ask = connection, connection.send_json

    async def answer(self, kind):
        while kind not in (answer := await self.connection.receive_json(timeout=60)):
            pass
        return answer[kind]

    async def frame(self, condition):
        async with asyncio.timeout(60):
            while True:
                await self.ask({"ask": "next"})
                if condition(frame := await self.answer("frame")):
                    return frame


class Watched:
    """A live run in a thread. `result` is a task."""

    def __init__(self, session, server, client):
        self.interrupted, self._client = threading.Event(), client
        run, address = running.LiveRun(session, server, lambda _: None), URL(server.address)
        self._address = address.with_path("socket") % address.query
        playing = asyncio.to_thread(
            run.finish, progress=lambda _: None, interrupted=self.interrupted
        )
        self.result = asyncio.create_task(playing)

    async def open(self):
        return Tab(await self._client.ws_connect(self._address))


@contextlib.asynccontextmanager
async def watched(settings=None, **choices):
    with Server() as server, crswarm.Session(None, SMALL | (settings or {}), **choices) as session:
        async with aiohttp.ClientSession() as client, asyncio.timeout(120):
            run = Watched(session, server, client)
            try:
                yield run
            finally:
                run.interrupted.set()
                await run.result


def assert_is_the_plain_run(result):
    plain = crswarm.run(None, SMALL)
    assert result.summary["signaling"] == plain.summary["signaling"]
    np.testing.assert_equal(result.history, plain.history)


async def test_closing_the_tab_of_a_paused_run_neither_ends_nor_holds_it(monkeypatch):
    async with watched() as run:
        tab = await run.open()
        await tab.ask({"ask": "step"})
        await tab.ask(FASTEST)
        before = await tab.frame(lambda it: it["iteration"] and it["clock"]["speed"] is None)
        await tab.connection.close()
        tab = await run.open()
        assert (await tab.frame(bool))["time"] == before["time"]
        monkeypatch.setattr(running, "PATIENCE", 0)
        await tab.connection.close()
        assert_is_the_plain_run(await run.result)


async def test_a_page_that_takes_no_frames_is_sent_none_and_holds_nothing_up():
    async with watched() as run:
        slow, quick = await run.open(), await run.open()
        await quick.ask(FASTEST)
        await quick.frame(lambda it: it["verdict"])
        assert not run.result.done()
        await quick.ask({"ask": "finish"})
        assert_is_the_plain_run(await run.result)
        answers = [await slow.connection.receive_json() for _ in range(3)]
        assert [next(iter(it)) for it in answers] == ["scene", "saving", "frame"]


async def test_a_bad_request_gets_a_notice_and_changes_nothing():
    async with watched() as run:
        tab = await run.open()
        for request, cause in [
            ({"ask": "inject", "action": "crash", "users": [4]}, "users are 0 to 3"),
            ({"ask": "inject", "action": "explode"}, "explode"),
            ({"ask": "loss", "percent": 101}, "Not understood"),
            ({"ask": "seek", "moment": 0}, "saved"),
            ("crash", "Not understood"),
        ]:
            await tab.ask(request)
            assert cause in await tab.answer("notice")
        await tab.ask({"ask": "finish"})
        assert_is_the_plain_run(await run.result)


@pytest.mark.slow
async def test_a_swarm_on_sockets_is_disturbed_at_rest_and_ctrl_c_then_only_saves():
    async with watched({"engine": "zmq", "workers": 1}) as run:
        tab = await run.open()
        assert (await tab.frame(lambda it: it["verdict"]))["clock"] is None
        await tab.ask({"ask": "inject", "action": "leave", "users": [1]})
        await tab.frame(lambda it: it["states"][1] == "left" and it["verdict"])
        run.interrupted.set()
        result = await run.result
        assert (result.status, run.interrupted.is_set()) == ("converged", False)
        assert result.solution["active"].tolist() == [True, False, True, True]


class Mistaken(crswarm.Algorithm):
    def start(self):
        self.responses = 0

    def respond(self, seen):
        self.responses += 1
        return self.best_response(seen.heard * (1 + 1 / (5 - self.responses)))


@pytest.mark.parametrize("first", [FASTEST, {"ask": "finish"}])
async def test_an_own_algorithm_is_named_and_so_is_its_mistake(first):
    async with watched({"game.constraints": "local"}, algorithm=Mistaken) as run:
        tab = await run.open()
        assert "Mistaken" in (await tab.answer("scene"))["facts"]
        await tab.ask(first)
        verdict = (await tab.answer("frame"))["verdict"]
        assert (verdict["status"], "ZeroDivisionError" in verdict["reason"]) == ("failed", True)
        assert (await run.result).summary["in_own_code"]
