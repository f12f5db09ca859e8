"""Dask clusters on loopback, with their workers in this process: secrets, TLS and lost workers."""

import asyncio
import importlib
import logging
import shutil
import subprocess
import threading

import pytest
from commands import wait_until
from planning import complete, plan_sweep

import crswarm
from crswarm.experiments.errors import InputError
from crswarm.experiments.runtime.engines import processes
from crswarm.experiments.studies.sweep import trial
from crswarm.experiments.studies.sweep.store import Store, claimed
from crswarm.experiments.system.cluster import connect

pytestmark = pytest.mark.slow

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

SMALL = {"radio.users": 2, "radio.carriers": 4}


def local_cluster(folder, protocol="tcp", **options):
    return distributed.LocalCluster(
        **{"n_workers": 1, "threads_per_worker": 1} | options,
        processes=False,
        protocol=protocol,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(folder),
        silence_logs=False,
    )


def test_a_start_that_fails_leaves_no_secret_in_any_log(tmp_path, monkeypatch, caplog):
    lines = []

    def fail(startup):
        lines.append(startup)
        raise OSError("no more processes")

    # The engine is imported on first use, and must not keep the replacement.
    importlib.import_module("crswarm.experiments.runtime.engines.sockets")
    monkeypatch.setattr(processes, "LocalProcess", fail)
    caplog.set_level(logging.DEBUG, "distributed")
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    with local_cluster(tmp_path) as cluster:
        result = crswarm.run(None, SMALL, scheduler=cluster.scheduler_address)
    assert result.status == "failed" and "no more processes" in result.summary["reason"]
    secret = lines[0].partition(b'"secret":"')[2].partition(b'"')[0].decode()
    assert len(secret) >= 40 and "Run Failed" in caplog.text and "Message from" in caplog.text
    assert secret not in caplog.text + result.summary["reason"]


def certificate(folder, name):
    """Self-signed, so it is its own authority."""
    key, cert = folder / f"{name}.key", folder / f"{name}.pem"
    options = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost"
    files = ("-keyout", key, "-out", cert)
    subprocess.run(["openssl", *options.split(), *files], check=True, capture_output=True)
    return str(cert), str(key)


def client_tls(cert, key):
    files = {"ca-file": cert, "client.cert": cert, "client.key": key}
    return dask.config.set({f"distributed.comm.tls.{name}": path for name, path in files.items()})


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_works_with_its_certificates_and_is_refused_without(tmp_path):
    cert, key = certificate(tmp_path, "ours")
    files = {f"tls_{role}_cert": cert for role in ("scheduler", "worker", "client")}
    files |= {name.replace("cert", "key"): key for name in files}
    security = distributed.Security(tls_ca_file=cert, require_encryption=True, **files)
    with local_cluster(tmp_path, "tls", security=security) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(InputError, match=r"no certificates.*TLS__CA_FILE"):
            crswarm.run(None, SMALL, scheduler=address)
        with (
            client_tls(str(tmp_path / "gone"), key),
            pytest.raises(InputError, match="cannot load"),
        ):
            connect(address)
        other = certificate(tmp_path, "theirs")
        with client_tls(*other), pytest.raises(InputError, match="the same authority"):
            connect(address)
        with client_tls(cert, key):
            assert crswarm.run(None, SMALL, scheduler=address).converged


def test_a_run_that_lost_four_workers_is_played_again_on_resuming(tmp_path, monkeypatch):
    plan, begun, released = plan_sweep(None, SMALL, [], 1), [], threading.Event()

    def sweep():
        with claimed(plan, tmp_path / "out") as store:
            complete(store, lambda _: None, threading.Event(), scheduler=cluster.scheduler_address)
        return Store(tmp_path / "out").row(0)

    def stall(*_):
        begun.append(distributed.get_worker().address)
        released.wait(60)

    def pre_empt():
        for count in range(4):
            wait_until(lambda count=count: len(begun) > count, "the run is on a worker")
            removal = cluster.scheduler.remove_worker(begun[count], stimulus_id="test", close=False)
            asyncio.run_coroutine_threadsafe(removal, cluster.loop.asyncio_loop).result()
        released.set()

    with local_cluster(tmp_path, n_workers=5) as cluster:
        with monkeypatch.context() as patch:
            patch.setattr(trial, "measure", stall)
            (operator := threading.Thread(target=pre_empt)).start()
            lost = sweep()
            operator.join()
        assert lost["status"] == "failed" and "pre-empted" in lost["reason"]
        assert sweep()["status"] == "converged"
