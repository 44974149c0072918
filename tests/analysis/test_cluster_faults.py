"""Clusters that others run: workers without this sidlab, and workers that die."""

import logging
import os
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

from sidlab import SidlabError, __version__, cluster
from sidlab.cluster import tasks as remote

pytestmark = pytest.mark.slow


@pytest.fixture
def client():
    """Of a scheduler that has no workers yet."""
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=0, **places, **options) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def worker(client, folder):
    """A worker that nobody restarts, and that looks for modules in `folder` first."""
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
    command += ["--no-nanny", "--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address=127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            client.wait_for_workers(1, timeout=200)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("raise ModuleNotFoundError(\"No module named 'sidlab'\")", "has no sidlab"),
        ("__version__ = '0.0.7'", "has sidlab 0.0.7"),
    ],
)
def test_a_worker_without_this_sidlab_is_explained(client, tmp_path, source, fault):
    (tmp_path / "sidlab.py").write_text(source)
    message = rf"{fault}\. Install the same sidlab as here \({__version__}\)"
    with worker(client, tmp_path):
        with pytest.raises(SidlabError, match=message):
            cluster.spread(abs, [-1, -2], client)
        with pytest.raises(SidlabError, match=message), cluster.connect(client.scheduler.address):
            pass


def test_work_outlives_its_only_worker(client, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_PATIENCE", 2.0)
    tasks = []

    def work(index):
        if index == 3 and os.getpid() != ours:
            threading.Event().wait()  # to be killed here
        return index**2

    ours = os.getpid()
    with worker(client, tmp_path) as process:
        with monkeypatch.context() as patch, pytest.raises(SidlabError, match=r"here \(9\.9\)"):
            patch.setattr(remote, "__version__", "9.9")
            cluster.spread(abs, [-1], client)

        with pytest.warns(UserWarning, match="no workers left") as warned:
            found = cluster.spread(
                work, range(6), client, lambda done, _: done and process.kill(), tasks=tasks
            )
    assert found == [0, 1, 4, 9, 16, 25] and len(warned) == 1
    assert sorted(task.index for task in tasks) == list(range(6))
    assert tasks[0].worker != cluster.HERE == tasks[-1].worker
