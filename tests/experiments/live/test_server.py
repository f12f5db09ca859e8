"""The page is closed to others, and what keeps it from opening is named."""

import importlib.util
import re
import shutil
import socket
import sys
from pathlib import Path

import aiohttp
import numpy as np
import psutil
import pytest
from yarl import URL

from crswarm.experiments.live.server import Server

RELEASE_1 = Path(__file__).parents[1] / "results" / "format-1"
ROUTES = ("/", "/main.js", "/page.css", "/plotly.min.js", "/socket")


@pytest.fixture
def address():
    with Server() as server:
        server.start({"name": "a scene"})
        yield URL(server.address)


async def status_of(address, **headers):
    async with aiohttp.ClientSession(headers=headers) as client:
        if address.path != "/socket":
            return (await client.get(address)).status
        try:
            async with client.ws_connect(address) as connection:
                assert await connection.receive_json() == {"scene": {"name": "a scene"}}
        except aiohttp.WSServerHandshakeError as refusal:
            return refusal.status
        return 200


@pytest.mark.parametrize("route", ROUTES)
async def test_every_route_needs_the_token_and_our_own_host_and_origin(address, route):
    bare, token, port = address.with_path(route), address.query["token"], address.port
    whole = bare.with_query(token=token)
    assert await status_of(whole) == 200
    assert await status_of(whole, Origin=str(address.origin())) == 200
    assert await status_of(whole, Host=f"localhost:{port}") == 200
    assert await status_of(bare) == 403
    for wrong in ("", token[:-1], token + "x", "é"):
        assert await status_of(bare.with_query(token=wrong)) == 403
    for host in (f"other.example:{port}", f"127.0.0.1.example:{port}", "127.0.0.1", ""):
        assert await status_of(whole, Host=host) == 403
        assert await status_of(whole, Host=host, Origin=f"http://{host}") == 403
    for origin in ("http://other.example", f"http://127.0.0.1:{port + 1}", "null"):
        assert await status_of(whole, Origin=origin) == 403


async def test_only_the_files_of_the_page_are_served(address):
    for path in ("/index.html", "/..%2Fserver.py", "/page/main.js"):
        assert await status_of(address.with_path(path, encoded=True) % address.query) == 404


async def test_the_address_on_the_browsers_command_line_works_once():
    with Server() as server:
        server.start({})
        once = URL(server.single_use_address())
        assert URL(server.address).query["token"] not in str(once)
        assert [await status_of(once), await status_of(once)] == [200, 403]


@pytest.mark.skipif(sys.platform == "win32", reason="psutil sees no connections under Wine")
def test_it_listens_on_loopback_alone(address):
    process = psutil.Process()
    own = process.net_connections() if psutil.version_info >= (6,) else process.connections()
    assert {it.laddr.ip for it in own if it.laddr.port == address.port} == {"127.0.0.1"}


@pytest.mark.parametrize("command", ["run --live --out run", f"view {RELEASE_1}"])
def test_a_port_in_use_and_a_missing_extra_are_named(cli, monkeypatch, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, said = cli(f"{command} --no-browser --port {port}")
    assert status == 2
    assert f"Port {port} is in use. Give another with --port" in said

    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda it: None if it == "plotly" else find(it)
    )
    status, _, said = cli(f"{command} --no-browser")
    assert status == 2
    assert re.search(r'needs plotly\..*pip install "\.\[live\]"', said)
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run --live --set engine=direct --out run", "has no network and no clock"),
        ("run --port 8000 --out run", "Add --live"),
        ("run --live --port 70000 --out run", "--port"),
        ("view .", "not a run folder"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(cli, command, cause):
    status, _, said = cli(f"{command} --no-browser")
    assert (status, cause in said, Path("run").exists()) == (2, True, False)


def test_a_history_that_does_not_fit_its_run_is_named(cli):
    shutil.copytree(RELEASE_1, "run")
    np.savez("run/history.npz", price=np.zeros(1))
    status, _, said = cli("view run --no-browser")
    assert (status, "do not fit together" in said) == (2, True)
