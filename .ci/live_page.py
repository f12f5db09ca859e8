"""Checks that the given `crswarm` command plays a live run, and serves every file of its page."""

import asyncio
import re
import subprocess
import sys
from pathlib import Path

import aiohttp
from yarl import URL

SOURCE = Path(__file__).parents[1] / "experiments" / "live" / "page"
RUN = "run --live --no-browser --set radio.users=4 --set radio.carriers=16 --out live"


async def visit(address: URL) -> None:
    async with aiohttp.ClientSession(raise_for_status=True) as client:
        page = await (await client.get(address)).text()
        named = set(re.findall(r"\./([\w.]+)\?token=", page))
        own = {file.name for file in SOURCE.iterdir()} - {"index.html"}
        assert named == own | {"plotly.min.js"}, named
        for name in named:
            assert await (await client.get(address.with_path(name) % address.query)).read(), name
        async with client.ws_connect(address.with_path("socket") % address.query) as socket:
            await socket.send_json({"ask": "finish"})
            answers = [message.json() async for message in socket]
        assert answers[-1]["frame"]["verdict"]["status"] == "converged"


with subprocess.Popen([sys.argv[1], *RUN.split()], stderr=subprocess.PIPE, text=True) as run:
    try:
        assert run.stderr
        address = next(line.split()[-1] for line in run.stderr if "http://" in line)
        asyncio.run(asyncio.wait_for(visit(URL(address)), 300))
        run.communicate(timeout=60)
    finally:
        run.kill()
sys.exit(run.returncode)
