"""What can happen to a Dask cluster. test_workers.py has its ordinary use."""

import os
import signal
import time
from contextlib import contextmanager

import numpy as np
import pytest

import zoro
from tests.driver.support import Script
from zoro.evaluation import cluster
from zoro.methods.base import Iterate

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
PROBES = [[1.0], [2.0], [3.0]]


@contextmanager
def connected(timeout=30, **options):
    scheduler = {"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"}
    quiet = {"dashboard_address": None, "scheduler_kwargs": scheduler, "silence_logs": 50}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": timeout}),
        distributed.LocalCluster(n_workers=1, host="127.0.0.1", **quiet, **options) as local,
        distributed.Client(local, timeout=timeout) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with connected(threads_per_worker=3) as client:
        yield client


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_no_finished_query_runs_again_when_an_idle_worker_dies(client, tmp_path):
    log = tmp_path / "log"

    def fun(x):
        with log.open("a") as file:
            file.write(f"{x[0]}\n")
        return x[0]

    def kill_the_worker(x):
        wait_until(lambda: not any(client.has_what().values()))
        ((address, process),) = client.run(os.getpid).items()
        os.kill(process, signal.SIGKILL)
        wait_until(lambda: set(client.nthreads()) - {address})

    script = Script((PROBES, Iterate(np.zeros(1), 0.0), [[4.0]]))
    zoro.minimize(fun, [0.0], method=script, workers=client, callback=kill_the_worker)
    assert sorted(map(float, log.read_text().split())) == [0, 1, 2, 3, 4]


def test_a_point_that_kills_a_worker_with_three_threads_fails_alone(client, tmp_path):
    def fun(x):
        (tmp_path / str(x[0])).touch()
        if x[0] == 2:
            while len(list(tmp_path.iterdir())) < 4:
                time.sleep(0.01)
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if x[0] and not (tmp_path / "killed").exists():
            time.sleep(60)
        return x[0]

    result = zoro.minimize(fun, [0.0], method=Script((PROBES,)), workers=client, on_error="skip")
    np.testing.assert_array_equal(result.evaluations, [0, 1, np.nan, 3])


def test_an_error_of_the_objective_is_not_taken_for_the_clusters(client):
    def fun(x):
        raise ConnectionError("no licence")

    with pytest.raises(ConnectionError, match="no licence"):
        zoro.minimize(fun, [0.0], workers=client)


@pytest.mark.parametrize("lost", ["scheduler", "worker"])
@pytest.mark.parametrize("busy", [False, True])
def test_a_lost_cluster_ends_the_run_with_a_plain_error(lost, busy, monkeypatch):
    monkeypatch.setattr(cluster, "GRACE_SECONDS", 0.2)
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.05)
    with connected(1, processes=False, protocol="tcp", threads_per_worker=1) as client:
        local = client.cluster

        def lose(x):
            if busy:  # The next query is submitted, and waits for a worker.
                local.scale(0)
                wait_until(lambda: not client.nthreads())
            if lost == "scheduler":
                client.loop.add_callback(client.loop.call_later, 0.1 * busy, local.scheduler.close)
                wait_until(lambda: busy or client.status != "running")
            elif not busy:
                local.scale(0)
                wait_until(lambda: not client.nthreads())

        script = Script((Iterate(np.zeros(1), 0.0), PROBES))
        with pytest.raises(cluster.ClusterError, match=lost) as caught:
            zoro.minimize(
                np.sum, [0.0], method=script, workers=client, callback=lose, on_error="skip"
            )
    assert (caught.value.result.nfev, caught.value.result.nfail) == (1, 0)
