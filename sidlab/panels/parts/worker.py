"""Background work for a panel: one job at a time, and the newest request wins."""

import threading
from collections.abc import Callable

from sidlab.model.aliases import Progress


class Cancelled(BaseException):
    """Raised inside a job that is no longer wanted.

    It is not an `Exception`, so that code which turns errors into failed fits lets it through.
    """


class Worker:
    """Runs jobs in order on one thread, which ends when nothing is waiting.

    Jobs never overlap, so an old result cannot land after a newer one.
    """

    def __init__(
        self,
        on_busy: Callable[[bool], None],
        on_progress: Progress,
        on_error: Callable[[Exception], None],
    ) -> None:
        self._on_busy, self._on_progress, self._on_error = on_busy, on_progress, on_error
        self._lock, self._overtaken = threading.Lock(), False
        self._wanted: Callable[[], None] | None = None
        self._thread: threading.Thread | None = None

    def submit(self, job: Callable[[], None]) -> None:
        """Run `job` next, in place of any that is running or waiting."""
        with self._lock:
            self._wanted, self._overtaken = job, True
            if self._thread is None:
                self._on_busy(True)
                thread = threading.Thread(target=self._loop, name="sidlab-panel", daemon=True)
                thread.start()
                self._thread = thread  # only now may another thread wait for it

    def cancel(self) -> None:
        with self._lock:
            self._wanted, self._overtaken = None, self._thread is not None

    def progress(self, done: int, total: int) -> None:
        """For a job to call. It raises `Cancelled` once the job has been cancelled or replaced."""
        if self._overtaken:
            raise Cancelled
        self._on_progress(done, total)

    def wait(self, seconds: float | None = None) -> None:
        """Block until nothing is running or waiting, or for `seconds` at most."""
        if thread := self._thread:
            thread.join(seconds)

    def _loop(self) -> None:
        while True:
            with self._lock:
                job, self._wanted, self._overtaken = self._wanted, None, False
                if job is None:
                    self._on_busy(False)
                    self._thread = None
                    return
            try:
                job()
            except Cancelled:
                pass
            except Exception as error:
                if not self._overtaken:
                    self._on_error(error)
