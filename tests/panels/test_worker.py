import threading

import pytest

from sidlab.panels.parts.worker import Worker


@pytest.fixture
def log():
    return []


@pytest.fixture
def worker(log):
    return Worker(log.append, lambda done, total: None, log.append)


def hold(worker, then):
    """Start a job that waits, and return the event that lets it go on to `then`."""
    started, release = threading.Event(), threading.Event()

    def job():
        started.set()
        release.wait()
        then(worker.progress)

    worker.submit(job)
    started.wait()
    return release


def test_the_newest_request_lands_last_and_those_between_never_run(worker, log):
    release = hold(worker, lambda _: log.append("old"))
    worker.submit(lambda: log.append("skipped"))
    worker.submit(lambda: log.append("new"))
    release.set()
    worker.wait()
    assert log == [True, "old", "new", False]


def test_cancel_stops_a_job_at_its_next_progress_even_if_it_catches_errors(worker, log):
    def stubborn(progress):
        try:
            progress(1, 2)
        except Exception:
            log.append("swallowed")
        log.append("finished")

    release = hold(worker, stubborn)
    worker.cancel()
    release.set()
    worker.wait()
    assert log == [True, False]


def test_only_the_newest_job_reports_its_error(worker, log):
    release = hold(worker, lambda _: 1 / 0)
    worker.submit(lambda: int("x"))
    release.set()
    worker.wait()
    assert [type(entry) for entry in log] == [bool, ValueError, bool]


def test_the_thread_ends_when_the_work_does(worker):
    threads = []
    release = hold(worker, lambda _: threads.append(threading.current_thread()))
    release.set()
    worker.wait()
    threads[0].join(60)
    assert not threads[0].is_alive()
