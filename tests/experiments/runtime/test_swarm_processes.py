import asyncio
import os
from pathlib import Path

import psutil
import pytest
import zmq
from broken_protocol import Broken
from commands import (
    ON_WINDOWS,
    SMALL,
    arguments_of,
    is_gone,
    posix_only,
    press_ctrl_c,
    running,
    summary_of,
    wait_until,
)
from swarms import (
    ON_SOCKETS,
    PRICED,
    assert_balanced,
    assert_same_equilibrium,
    equilibrium_of,
    events,
    play,
)
from swarms import SMALL as SMALL_SWARM

import crswarm
from crswarm.agents.messages import AnyMessage, Goodbye
from crswarm.experiments.runtime.engines import workers
from crswarm.transport.node import Kind
from crswarm.transport.packing import pack
from crswarm.transport.wire import Codec

pytestmark = pytest.mark.slow

REAL = ON_SOCKETS | {"radio.users": 4, "topology.kind": "ring", "schedule.period": "20ms"}
ENDLESS = (*SMALL, 'faults.events=[{time = "1000 s", action = "heal"}]')


def launched(settings, progress):
    return crswarm.Session(None, SMALL_SWARM | PRICED | REAL | settings).finish(progress=progress)


def workers_of(parent=None):
    children = psutil.Process(parent).children()
    return sorted(
        (child for child in children if "crswarm.agents.worker" in arguments_of(child)),
        key=lambda child: (child.create_time(), child.pid),
    )


def sockets_folder(worker):
    paths = [c.laddr for c in worker.net_connections("unix") if c.laddr]
    return Path(paths[0]).parent


def test_each_user_can_have_a_process_and_a_crash_is_then_a_real_kill():
    result = play(PRICED, REAL, {"workers": 4}, events((3, "crash", [1]), (45, "restart", [1])))
    processes = result.summary["processes"]
    assert result.converged
    assert [p["users"] for p in processes] == [[], [0], [1], [2], [3], [1]]
    assert len({p["pid"] for p in processes} | {os.getpid()}) == 7
    assert all(is_gone(p["pid"]) for p in processes)
    assert result.summary["signaling"]["dropped_by"]["offline"] > 0
    assert_same_equilibrium(result.solution, equilibrium_of(result, [0, 1, 2, 3]))


def test_dropouts_within_a_shared_process():
    schedule = events((2, "pause", [0]), (3, "leave", [2]), (4, "cut", [0, 1]), (50, "resume", [0]))
    result = play(PRICED, REAL, {"workers": 2, "topology.kind": "complete"}, schedule)
    assert result.converged
    assert_same_equilibrium(result.solution, equilibrium_of(result, [0, 1, 3]), [0, 1, 3])


def test_a_worker_killed_from_outside_is_a_crash_of_its_users():
    def kill_one(row):
        if row["iteration"] == 3:
            workers_of()[-1].kill()

    result = launched({"workers": 2, "topology.kind": "complete"}, kill_one)
    (crash,) = result.summary["events"]
    assert result.converged
    assert crash["users"] == result.summary["processes"][-1]["users"]
    assert not result.solution["active"][crash["users"]].any()
    for name in ("signaling", "channel_traffic"):
        assert_balanced(result.summary[name])


def test_a_killed_channel_ends_the_run_with_what_there_is(tmp_path):
    with running(tmp_path, *ENDLESS) as (launcher, children):
        workers_of(launcher.pid)[0].kill()
        summary = summary_of(launcher)
    assert (launcher.returncode, summary["status"]) == (3, "failed")
    assert "channel emulator" in summary["reason"]
    assert crswarm.load(tmp_path).iterations
    assert all(is_gone(child.pid) for child in children)


def test_ctrl_c_leaves_a_readable_folder_and_no_process(tmp_path):
    with running(tmp_path, *ENDLESS) as (launcher, children):
        watched = [] if ON_WINDOWS else [psutil.Process(launcher.pid), *children]  # TCP there
        listening = [c for process in watched for c in process.net_connections()]
        press_ctrl_c(launcher)
        summary = summary_of(launcher)
    assert not listening
    assert (launcher.returncode, summary["status"]) == (130, "interrupted")
    assert_balanced(summary["signaling"])
    assert crswarm.load(tmp_path).solution["power"].any()
    assert (tmp_path / "report.html").exists()
    assert len(children) == 3
    assert all(is_gone(child.pid) for child in children)


def test_nothing_outlives_a_killed_launcher(tmp_path, monkeypatch):
    if ON_WINDOWS:
        monkeypatch.setenv("TMPDIR", str(tmp_path.parent))
    with running(tmp_path, *ENDLESS) as (launcher, children):
        if ON_WINDOWS:
            [folder] = tmp_path.parent.glob("crswarm-*")
        else:
            folder = sockets_folder(children[0])
            assert folder.stat().st_mode & 0o777 == 0o700
        launcher.kill()
    wait_until(lambda: all(is_gone(child.pid) for child in children), "the workers have ended")
    assert not folder.exists()


@posix_only
def test_foreign_frames_are_counted_and_dropped(monkeypatch):
    monkeypatch.setattr(workers.secrets, "randbits", lambda _: 7)
    goodbye = pack((1, 0, Kind.DATA, Goodbye()))
    ours, theirs = (Codec(AnyMessage, run, 2**20).frame(goodbye) for run in (7, 8))
    damaged = [b"", ours[:-1], ours + bytes(2**21), b"\x09" + ours[1:], theirs]
    junk = [pack((frame, 1, [0], 0.0)) for frame in damaged]
    junk += [pack((ours, 99, [0], 0.0)), ours, b"", bytes(range(64))]

    with (
        zmq.Context() as context,
        context.socket(zmq.PUSH) as user,
        context.socket(zmq.PUSH) as channel,
    ):

        def intrude(row):
            if row["iteration"] == 1:
                folder = sockets_folder(workers_of()[0])
                for socket, address in ((user, 0), (channel, 4)):
                    socket.connect(f"ipc://{next(folder.glob(f'{address}.*'))}")
                    for frame in junk:
                        socket.send(frame)

        result = launched(events((20, "heal", [])), intrude)
    assert result.converged
    assert result.users[0]["rejected"] == result.summary["signaling"]["rejected"] == len(junk)
    assert result.summary["channel_traffic"]["rejected"] == len(junk)
    assert_balanced(result.summary["signaling"])


async def test_two_runs_at_once_do_not_meet():
    settings = SMALL_SWARM | PRICED | REAL
    results = await asyncio.gather(
        *(crswarm.run_async(None, settings | {"seed": s}) for s in (1, 2))
    )
    for result in results:
        assert result.converged
        assert result.summary["signaling"]["rejected"] == 0
        assert_same_equilibrium(result.solution, equilibrium_of(result, [0, 1, 2, 3]))


async def test_cancelling_stops_the_swarm_and_saves_the_rest(tmp_path):
    endless = {"faults.events": [{"time": "1000 s", "action": "heal"}]}
    task = asyncio.create_task(crswarm.run_async(None, SMALL_SWARM | REAL | endless, out=tmp_path))
    await asyncio.to_thread(wait_until, workers_of, "a worker has started")
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert crswarm.load(tmp_path).status == "interrupted"
    assert not workers_of()


@pytest.mark.parametrize("engine", ["sim", "zmq"])
def test_a_node_that_raises_fails_the_run_and_says_where(engine):
    result = crswarm.run(None, SMALL_SWARM | REAL | {"engine": engine}, protocol=Broken)
    assert result.status == "failed"
    assert "ZeroDivisionError: on purpose (broken_protocol.py, line" in result.summary["reason"]
    assert not workers_of()
