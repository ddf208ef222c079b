"""Fits on a real Dask cluster, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

from forecaster.core.jobs import answers_of
from forecaster.errors import ForecasterError
from forecaster.run.workers import workers
from forecaster.store.database import Database
from tests.support.outbreak import day, outbreak
from tests.support.project import SOURCE, Project

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """A client, and the two workers' processes by name."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        processes = {name: start("worker", "--no-nanny", "--nthreads", "1", "--name", name) for name in "ab"}
        client = stack.enter_context(Client(scheduler_file=str(tmp_path / "scheduler.json"), set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield json.loads((tmp_path / "scheduler.json").read_text())["address"], client, processes


def test_a_cluster_that_loses_a_busy_worker_gives_the_same_results(cluster, tmp_path):
    address, client, processes = cluster
    local, remote = Project(tmp_path / "local"), Project(tmp_path / "remote")
    remote.configure(f'workers = "{address}"\n{SOURCE}')
    for project in (local, remote):
        project.publish(outbreak(45))
    with ThreadPoolExecutor(1) as background:
        cycle = background.submit(remote.run, day(45))
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            assert not cycle.done(), cycle.result()
            time.sleep(0.01)
        processes[client.scheduler_info()["workers"][busy[0]]["name"]].kill()
        cycle.result()
    assert len(client.nthreads()) == 1
    local.run(day(45))
    for view in ("forecast_quantiles", "parameters", "scores", "ensemble_weights"):
        assert_frame_equal(remote.view(view), local.view(view), check_exact=True, obj=view)


def test_pages_are_rendered_on_the_cluster_only_if_it_can_open_the_database_without_a_password(
    cluster, postgresql_project
):
    address, _, processes = cluster
    postgresql_project.publish(outbreak(10))
    postgresql_project.pull(day(10))
    database = postgresql_project.settings.open_database()
    with workers(address) as team:
        assert answers_of(team.reading(database), [os.getpid])[0] in [one.pid for one in processes.values()]
        for url in (database.url.set(password="secret"), database.url.set(database="absent")):
            assert answers_of(team.reading(Database(url)), [os.getpid]) == [os.getpid()]


def test_a_scheduler_that_is_down_is_a_clear_failure(monkeypatch):
    monkeypatch.setattr("forecaster.run.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        failure = pytest.raises(ForecasterError, match=f"Dask cluster at {address} failed")
        with workers(address) as team, failure, team.run([print]) as answers:
            list(answers)
