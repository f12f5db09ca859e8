"""Sweeps that really run: on processes, under kills, and on a Dask cluster."""

import os
import shlex
import shutil
import signal
import subprocess
import threading

import psutil
import pytest
from commands import (
    ON_WINDOWS,
    OWN_TERMINAL,
    arguments_of,
    command_line,
    is_gone,
    press_ctrl_c,
    wait_until,
)
from planning import complete, measure, plan_sweep

from crswarm.experiments.results.tables import read_table
from crswarm.experiments.studies.sweep import trial
from crswarm.experiments.studies.sweep.store import Store, claimed
from crswarm.portability.shell import split_command

pytestmark = pytest.mark.slow

SMALL = {"radio.users": 3, "radio.carriers": 4}
AWKWARD = ["<script>alert(1)</script>", "$x^{$", "=1+1", "\x1b[31m"]
ENDLESS = '[{iteration = 1000000, action = "leave", users = [0]}]'


def play(plan, folder, progress=lambda _: None, **options):
    with claimed(plan, folder) as store:
        complete(store, progress, threading.Event(), **options)
    return store


def hosts_of(process):
    """The children that play runs. Those that a command has forked keep its command line."""
    forked = arguments_of(process) if process != psutil.Process() else None
    lines = {child: arguments_of(child) for child in process.children()}
    return [child for child, line in lines.items() if trial.__name__ in line or line == forked]


def test_each_row_repeats_from_any_directory_and_a_failing_run_is_one(cli, tmp_path, monkeypatch):
    (tmp_path / "my net.txt").write_text("0 1\n1 2\n")
    status, rows, said = cli(
        "sweep --set radio.carriers=4 --set 'topology.file=my net.txt' "
        "--vary 'faults.control=delay 5ms loss 20%,loss 100%' --vary 'radio.budget=1 W,[1W,2W]' "
        "--set stop.max_iterations=40 --seeds 2 --jobs 1 --out results"
    )
    assert status == 0
    assert "s left" in said
    statuses = ["converged", "refused", "not_converged", "refused"]
    assert [(row["status"], row["seed"]) for row in rows] == [
        (s, n) for s in statuses for n in (0, 1)
    ]
    assert read_table(tmp_path / "results/results.csv") == rows

    (tmp_path / "my net.txt").unlink()
    monkeypatch.chdir(tmp_path.parent)
    for index, row in enumerate(rows):
        status, summary, said = cli(f"{row['command']} --no-report --out {tmp_path / str(index)}")
        if row["status"] == "refused":
            assert (status, row["reason"] in said) == (2, True)
            continue
        assert summary["signaling"]["sent"] == row["messages"]
        assert summary["signaling"]["by_kind"]["setup"] == row["setup_messages"]
        for name in ("status", "iterations", "sum_throughput", "nash_gap"):
            assert summary[name] == row[name]


def test_users_text_stays_text(cli, tmp_path):
    listed = ",".join(f'"{name}"' for name in AWKWARD).replace("\x1b", r"\u001b")
    settings = "--set radio.users=2 --set radio.carriers=2 --set engine=direct"
    status, rows, said = cli(f"sweep {settings} --vary {shlex.quote('name=' + listed)} --jobs 1")
    assert (status, [row["name"] for row in rows]) == (0, AWKWARD)
    assert "\x1b" not in said + rows[3]["command"]
    assert split_command(rows[1]["command"]).count("name=$x^{$") == 1
    [folder] = tmp_path.glob("runs/*/sweep-*")
    page = (folder / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    for name in ("results.csv", "summary.csv", "figures/sweep.csv"):
        assert "\n'=1+1," in (folder / name).read_text("utf-8")


@pytest.mark.parametrize(
    ("blow", "status"), [(subprocess.Popen.kill, 1 if ON_WINDOWS else -9), (press_ctrl_c, 130)]
)
def test_a_killed_sweep_leaves_no_process_and_keeps_what_was_finished(cli, tmp_path, blow, status):
    words = ["sweep", "--vary", f"faults.events=[],{ENDLESS}", "--jobs", "1", "--out", "out"]
    settings = ["radio.users=3", "radio.carriers=4", "stop.max_iterations=2000000"]
    line = command_line(*words, settings=settings)
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, **OWN_TERMINAL) as sweep:
        try:
            assert any(said.startswith("1 of 2 runs") for said in sweep.stderr)
            [host] = hosts_of(psutil.Process(sweep.pid))
            refusal = cli(shlex.join(line[line.index("sweep") :]))
            blow(sweep)
            assert sweep.wait(60) == status
        finally:
            sweep.kill()
    assert refusal[0] == 2
    assert "Another sweep is working" in refusal[2]
    wait_until(lambda: is_gone(host.pid), "the run's process has ended")
    assert list(Store(tmp_path / "out").finished) == [0]
    assert [row["status"] for row in read_table(tmp_path / "out/results.csv")] == ["converged"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A plan with an input file, and its measurements."""
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "network.txt").write_text("0 1\n1 2\n")
    settings = {"radio.carriers": 4, "topology.file": folder / "network.txt"}
    plan = plan_sweep(None, settings, ["faults.control=none,loss 30%"], 6)
    return plan, play(plan, folder / "out", jobs=2).finished


def test_resuming_plays_only_what_is_missing(undisturbed, tmp_path):
    plan, expected = undisturbed
    with claimed(plan, tmp_path) as store:
        for number in (0, 3, 7):
            store.add(number, expected[number])
    reported = []
    assert play(plan, tmp_path, reported.append, jobs=1).finished == expected
    assert [progress.finished for progress in reported] == list(range(4, 13))
    assert len((tmp_path / "finished.jsonl").read_text("utf-8").splitlines()) == plan.runs
    assert [row["seed"] for row in read_table(tmp_path / "results.csv")] == [*range(6)] * 2


def test_a_run_that_kills_its_process_is_a_row(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import json, os\n"
        "loads = json.loads\n"
        "json.loads = lambda text, **_: os._exit(7) if 'fatal' in str(text) else loads(text)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    store = play(plan_sweep(None, SMALL, ["name=fatal,harmless"], 1), tmp_path / "out", jobs=1)
    assert [row["status"] for row in store.rows()] == ["failed", "converged"]
    assert "died twice (exit status 7)" in store.row(0)["reason"]
    assert hosts_of(psutil.Process()) == []


def test_an_exception_in_a_run_is_a_row(tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "BriefSession", lambda *_, **__: 1 / 0)
    row = measure(SMALL, tmp_path)
    assert (row["status"], row["stopped_by"]) == ("failed", "failure")
    assert row["reason"] == "ZeroDivisionError: division by zero"


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_rows(undisturbed, tmp_path):
    distributed = pytest.importorskip("distributed")
    plan, expected = undisturbed
    killed = []

    class KillTheFirstToFinish(distributed.SchedulerPlugin):
        def transition(self, key, start, finish, *args, worker=None, **kwargs):
            if key.startswith("measure") and finish == "memory" and not killed:
                shutil.rmtree(tmp_path / "out/inputs")  # The workers cannot be reading this disk.
                killed.append(cluster.scheduler.workers[worker].pid)
                os.kill(killed[0], signal.SIGKILL)

    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path),
    ) as cluster:
        cluster.scheduler.add_plugin(KillTheFirstToFinish())
        store = play(plan, tmp_path / "out", scheduler=cluster.scheduler_address)
    assert killed
    assert store.finished == expected
