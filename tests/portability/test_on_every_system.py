"""What works differently on Windows, tested in the same way on every system."""

import json
import os
import shutil
import subprocess
import time
import urllib.request
import venv
from pathlib import Path

import pytest
import zmq
from commands import ON_WINDOWS, SMALL, command_line, press_ctrl_c, serving, summary_of

import crswarm
from crswarm.agents.guard import time_limit
from crswarm.experiments.results.tables import read_table
from crswarm.experiments.system.interrupts import interruptible
from crswarm.transport.drivers.sockets import Keys, Sockets, bind

SWEEP = "sweep --set engine=direct --set radio.carriers=2 --vary radio.users=2,3 --jobs 1 --out s"


def spin():
    while True:
        pass


@pytest.mark.parametrize("hang", [spin, lambda: time.sleep(600)], ids=["loop", "sleep"])
def test_a_time_limit_ends_a_call_and_is_no_ctrl_c(hang):
    with interruptible() as interrupted, pytest.raises(TimeoutError), time_limit(0.01):
        hang()
    assert not interrupted.is_set()


@pytest.fixture
def hold_open(monkeypatch):
    """Opens a file as a spreadsheet does. Only Windows forbids replacing it, so others pretend."""
    held, replace = {}, os.replace

    def refusing(source, target):
        if Path(target) in held and not held[Path(target)].closed:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    if not ON_WINDOWS:
        monkeypatch.setattr(os, "replace", refusing)
    return lambda path: held.setdefault(path, path.open("rb"))


@pytest.mark.slow
def test_a_sweep_goes_on_while_a_spreadsheet_holds_its_table(cli, tmp_path, hold_open):
    table, sibling = tmp_path / "s/results.csv", tmp_path / "s/results.new.csv"
    cli(SWEEP)
    (tmp_path / "s/finished.jsonl").write_text("")
    table.write_text("old\n")
    with hold_open(table):
        status, rows, said = cli(SWEEP)
    assert (status, len(rows), table.read_text()) == (0, 2, "old\n")
    assert read_table(sibling) == rows
    assert said.count("is open in another program, results.new.csv has the new rows") == 1
    assert cli(SWEEP)[0] == 0
    assert (read_table(table), sibling.exists()) == (rows, False)


@pytest.mark.slow
def test_any_letters_in_paths_and_prints_survive_a_console_that_lacks_them(tmp_path):
    folder = tmp_path / "Jörg's ρ & co"
    folder.mkdir()
    (folder / "loud one.py").write_text(
        "import crswarm\n"
        "class Loud(crswarm.Algorithm):\n"
        "    def respond(self, seen):\n"
        "        import scipy.optimize  # A native module, loaded while a thread waits for input.\n"
        "        print('ρ', flush=True)\n"
        "        return self.best_response(seen.heard)\n",
        "utf-8",
    )
    words = ("run", "--json", "--algorithm", "loud one.py:Loud", "--out", folder / "a run")
    line = command_line(*words, settings=(*SMALL, "workers=1", "game.sensing=free", "name=Łódź"))
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(line, cwd=folder, env=narrow, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["status"] == "converged"
    assert b"\\u03c1" in done.stderr
    assert 'name = "Łódź"' in (folder / "a run/scenario.toml").read_text("utf-8")


@pytest.mark.slow
def test_the_live_page_is_served_and_ends_on_ctrl_c(tmp_path):
    words = ("run", "--live", "--out", tmp_path)
    with serving(*words, settings=(*SMALL, "stop.duration=1000 s")) as (run, address):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"crswarm" in direct.open(address, timeout=60).read()
        press_ctrl_c(run)
        assert (summary_of(run)["status"], run.returncode) == ("interrupted", 130)


def test_a_child_in_a_virtual_environment_has_the_pid_and_the_packages_that_we_expect(tmp_path):
    venv.create(tmp_path)
    script = (
        "import os, subprocess\n"
        "from portability.processes import start_python\n"
        "code = 'import os, sys; print(os.getpid(), sys.prefix)'\n"
        "child = start_python(['-c', code], os.environ, subprocess.PIPE)\n"
        "print(child.pid, child.communicate()[0].decode())"
    )
    python = tmp_path / ("Scripts/python.exe" if ON_WINDOWS else "bin/python")
    package = Path(crswarm.__file__).parent
    shutil.copytree(package / "portability", tmp_path / "portability")
    printed = subprocess.check_output([python, "-c", script], cwd=tmp_path, text=True)
    expected_pid, pid, prefix = printed.strip().split(maxsplit=2)
    assert (pid, Path(prefix)) == (expected_pid, tmp_path)


def test_a_tcp_socket_admits_only_clients_with_the_keys_of_its_run():
    keys = Keys.generate()
    ours, theirs = Sockets(keys), Sockets(Keys.generate())
    try:
        server = ours.server(zmq.PULL)
        endpoint = bind(server, "tcp://127.0.0.1", "server")
        stranger, member = theirs.client(zmq.PUSH), ours.client(zmq.PUSH)
        stranger.curve_serverkey = keys.public
        refusals = stranger.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        for client, message in ((stranger, b"stranger"), (member, b"member")):
            client.connect(endpoint)
            client.send(message)
        assert refusals.poll(60_000)
        assert server.poll(60_000)
        assert (server.recv(), server.poll(0)) == (b"member", 0)
    finally:
        ours.close()
        theirs.close()
