import os
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_info

from sidlab import SidlabError, cluster, paper, simulate, studies


class CancelledError(Exception):
    pass


@pytest.fixture(scope="module")
def client():
    with cluster.local_cluster(2) as client:
        yield client


@pytest.fixture(params=["in process", "on workers"])
def either(request):
    return request.getfixturevalue("client") if request.param == "on workers" else None


@pytest.mark.slow
def test_results_come_in_order_with_progress_in_the_callers_thread(either):
    seen, tasks = [], []

    def progress(done, total):
        seen.append((done, total, threading.get_ident()))

    items = [("x", 3), "x", {"a": 1}, ("x", 3), [abs, -1]]  # shapes that dask gives a meaning to
    assert cluster.spread(lambda item: item, items, either, progress, tasks=tasks) == items
    assert seen == sorted(seen)
    assert set(seen) == {(done, 5, threading.get_ident()) for done in range(6)}
    assert sorted(task.index for task in tasks) == list(range(5))
    assert all(task.worker and task.start <= task.stop for task in tasks)
    assert cluster.spread(abs, [], either) == []


@pytest.mark.slow
def test_an_error_in_the_work_reaches_the_caller(either):
    with pytest.raises(SidlabError, match="above zero"):
        cluster.spread(lambda d: simulate(studies.PAPER_MODEL, d, 20), [1, -1], either)


def test_work_has_one_blas_thread(either):
    (pools,) = cluster.spread(lambda _: threadpool_info(), [0], either)
    assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}


def test_cancelling_drops_the_work_that_has_not_started(either, tmp_path):
    def work(index):
        time.sleep(0.1)
        (tmp_path / str(index)).touch()

    def progress(done, total):
        if done:
            raise CancelledError

    with pytest.raises(CancelledError):
        cluster.spread(work, range(100), either, progress)
    assert cluster.spread(abs, range(-8, 0), either) == list(range(8, 0, -1))
    assert len(list(tmp_path.iterdir())) < 50


def test_everything_listens_on_loopback(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [c for process in processes for c in process.net_connections("inet")]
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.slow
def test_a_search_and_a_landscape_are_identical_on_a_cluster(client):
    record = simulate(studies.PAPER_MODEL, 500, 20)
    options = {"methods": ["lm", "nelder-mead"], "solver": "stepping", "amplitudes": 4, "lags": 5}
    here, there = (studies.compare(record, client=c, **options) for c in (None, client))
    for method, fit in there.fits.items():
        assert (fit.model, fit.cost) == (here.fits[method].model, here.fits[method].cost)
    blocks = Counter(task.worker for task in there.tasks)
    assert list(blocks.values()) == [len(here.tasks)] * 2  # each worker has a part in every round

    law = paper.Law(lambda a, p: p["nu"] * (1 - a / 2), lambda a, p: 0.001 * (1 + a), {"nu": 0.05})
    table = here.problem.table
    np.testing.assert_array_equal(
        *(paper.residual(table, law, "stepping", c) for c in (None, client))
    )

    posed = studies.compare(record, methods=["extrapolation"]).problem
    maps = [studies.landscape(posed, posed.guess, points=5, client=c) for c in (None, client)]
    np.testing.assert_array_equal(maps[0].costs, maps[1].costs)


@pytest.mark.slow
def test_a_killed_worker_costs_a_sweep_nothing_but_time(client):
    victims = [next(iter(client.run(os.getpid).values()))]

    def progress(done, total):
        if done and victims:
            psutil.Process(victims.pop()).kill()

    options = {"seeds": 3, "duration": 1000}
    found = studies.sweep("epsilon", client=client, progress=progress, **options)
    assert not victims
    expected = studies.sweep("epsilon", **options)
    pd.testing.assert_frame_equal(found.fits, expected.fits, check_exact=True)


@pytest.mark.slow
def test_blocks_outlive_a_worker_and_pass_on_an_error(client, tmp_path):
    def work(item):
        if item == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return -item

    assert cluster.in_blocks(work, range(17), client) == list(range(0, -17, -1))
    client.wait_for_workers(2)
    with pytest.raises(ZeroDivisionError):
        cluster.in_blocks(lambda item: 1 / item, range(17), client)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="has no groups of processes")
def test_an_interrupt_stops_the_work_in_silence_and_spares_the_workers():
    script = (
        "import os, signal, time\n"
        "from sidlab.cluster import kept_cluster, spread\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "client = kept_cluster(1)\n"
        "before = client.run(os.getpid)\n"
        "def interrupt(done, total):\n"
        "    if done: os.killpg(0, signal.SIGINT)\n"
        "try: spread(time.sleep, [0.1] * 100, client, interrupt)\n"
        "except KeyboardInterrupt: print('stopped')\n"
        "print(spread(abs, [-1], kept_cluster(1)), client.run(os.getpid) == before)\n"
        "client.cluster.sync(client.cluster.workers[0].close)  # it ends for good\n"
        "print(len(kept_cluster(1).nthreads()))\n"
    )
    options = {"capture_output": True, "text": True, "timeout": 200, "start_new_session": True}
    run = subprocess.run([sys.executable, "-c", script], **options)
    assert (run.returncode, run.stdout, run.stderr) == (0, "stopped\n[1] True\n1\n", "")


def test_connect_reaches_a_scheduler_and_leaves_it_running(client):
    with cluster.connect(client.scheduler.address) as guest:
        assert cluster.spread(abs, [-2], guest) == [2]
    assert cluster.spread(abs, [-3], client) == [3]


def test_a_client_that_closes_is_explained(client):
    with cluster.connect(client.scheduler.address) as guest:
        with pytest.raises(SidlabError, match="went away"):
            cluster.spread(time.sleep, [0.2] * 20, guest, lambda done, _: done and guest.close())
        with pytest.raises(SidlabError, match="is closed"):
            cluster.spread(abs, [1], guest)


def test_connect_explains_an_address_where_nothing_listens():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        for address in f"tcp://127.0.0.1:{held.getsockname()[1]}", "", "nonsense://":
            with pytest.raises(SidlabError, match="check the address"), cluster.connect(address, 1):
                pass


@pytest.mark.parametrize("workers", [0, -1, 1.5, "two"])
def test_a_bad_worker_count_is_explained(workers):
    with pytest.raises(SidlabError, match="whole number"), cluster.local_cluster(workers):
        pass


@pytest.mark.slow
def test_a_cluster_started_in_a_thread_leaves_no_worker_behind():
    def use():
        with cluster.local_cluster(1) as client:
            return cluster.spread(lambda _: os.getpid(), [0], client)[0]

    with ThreadPoolExecutor(1) as pool:
        assert not psutil.pid_exists(pool.submit(use).result())


def test_a_script_needs_no_main_guard_and_loads_dask_only_for_a_cluster(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\n"
        "from sidlab import cluster\n"
        "def square(x): return x * x\n"
        "print(cluster.spread(square, [2]), 'dask' in sys.modules)\n"
        "with cluster.local_cluster(1) as client:\n"
        "    print(cluster.spread(square, [3], client))\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=200)
    assert (run.returncode, run.stdout, run.stderr) == (0, "[4] False\n[9]\n", "")


@pytest.mark.parametrize(
    ("seconds", "count", "kept", "moves"),
    [
        ([0.02] * 2, 60, True, False),  # a landscape
        ([9.0, 0.001], 1000, True, False),  # the first one compiled
        ([0.5] * 2, 12, False, False),
        ([0.5] * 2, 12, True, True),
        ([0.5] * 2, 100, False, True),
        ([60.0] * 2, 3, True, False),  # one is left, and cannot be shared
    ],
)
def test_work_moves_to_the_kept_cluster_only_where_it_pays(
    monkeypatch, seconds, count, kept, moves
):
    def run(function, index, item):
        return cluster.Task(index, cluster.HERE, 0, seconds[min(index, 1)]), function(item)

    def on_workers(function, items, client):
        return ((cluster.Task(i, client, 0, 0), function(item)) for i, item in items.items())

    monkeypatch.setattr(cluster.work, "run", run)
    monkeypatch.setattr(cluster.work, "on_workers", on_workers)
    monkeypatch.setattr(cluster.clients, "is_kept", lambda workers: kept)
    monkeypatch.setattr(cluster.clients, "kept_cluster", lambda workers: "there")
    tasks = []
    found = cluster.spread(str, range(count), cluster.where_it_pays(2), tasks=tasks)
    assert found == list(map(str, range(count)))
    assert [task.worker for task in tasks].count("there") == (count - 2 if moves else 0)
    assert cluster.where_it_pays(1) is cluster.where_it_pays(0) is None


@pytest.mark.slow
def test_a_process_keeps_one_cluster_with_a_dashboard_and_ends_it():
    script = (
        "import http.client, os, urllib.parse\n"
        "from sidlab.cluster import kept_cluster\n"
        "client = kept_cluster(1)\n"
        "assert kept_cluster(2) is client\n"
        "print(*client.run(os.getpid).values())\n"
        "assert len(kept_cluster(1).nthreads()) == 1\n"
        "link = urllib.parse.urlsplit(client.dashboard_link)\n"
        "page = http.client.HTTPConnection(link.netloc)\n"
        "page.request('GET', link.path)\n"
        "print(link.hostname, b'Bokeh.embed' in page.getresponse().read())\n"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=200
    )
    assert (run.returncode, run.stderr) == (0, "")
    *workers, host, dashboard = run.stdout.split()
    assert (len(workers), host, dashboard) == (2, "127.0.0.1", "True")
    assert not any(psutil.pid_exists(int(pid)) for pid in workers)
