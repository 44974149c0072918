"""The monitor, kept up with a live source: the samples that wait, and a thread that fits them."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sidlab.live.monitor import monitor
from sidlab.live.sources import KEPT, Feed, Opener
from sidlab.live.values import LiveFit
from sidlab.model.aliases import Array, Interval
from sidlab.model.errors import Message, SidlabError
from sidlab.model.record import Record

_SHORTEST_STEP = 0.5  # seconds between rows, which leaves the fits time to spare
_BYTES = np.dtype(float).itemsize
_POLL = 0.05  # seconds between looks at a source that has nothing new
_LATE = 2.0  # seconds of unfitted signal, above which a row is old
_SILENT = 3.0  # seconds without a signal; acquisition programs write about once a second
_MOST, _LEFT = 30, 10  # windows that may wait, and that a skip leaves to pool a margin from
_PATIENCE = 5.0  # seconds that the fits get to catch up, before they skip to the last window


class Backlog:
    """Takes all that a source has before each fit, so that the delay is known.

    tick: called several times a second, even while nothing arrives. It may raise to end the rows.
    skip: whether to drop the oldest samples when too many wait. If not, the source is held up.
    growing: whether any signal has arrived after what the source held at the start.
    """

    def __init__(self, tick: Callable[[], object], skip: bool = True) -> None:
        self._tick, self._skip = tick, skip
        self.growing, self._arrived, self._fs = False, time.monotonic(), 1.0
        self._waiting: deque[Array] = deque()
        self._taken = self._given = self._skipped_to = self._fitted = 0  # counts of samples

    @property
    def behind(self) -> float:
        """The seconds of signal that are not yet fitted, or zero if they are few."""
        done = self._fitted if self._fitted < self._skipped_to else self._given
        return seconds if (seconds := (self._taken - done) / self._fs) > _LATE else 0.0

    @property
    def silence(self) -> float:
        """The seconds since the last signal, or zero if they are few."""
        seconds = time.monotonic() - self._arrived
        return seconds if seconds > _SILENT else 0.0

    def pause(self) -> None:
        """What a source calls before it looks for more."""
        self._tick()
        if not self._waiting:
            time.sleep(_POLL)

    def rows(
        self, feed: Feed, name: str, band: Interval | None, window: float, step: float
    ) -> Iterator[LiveFit]:
        """The monitor's rows, on the source's clock, without those that were skipped."""
        self._fs = feed.fs
        chunks = self._chunks(feed, window * feed.fs, max(round(step * feed.fs), 1))
        for fit in monitor(chunks, feed.fs, band, window, step):
            if round(fit.start * feed.fs) >= self._skipped_to:
                self._fitted = self._given
                yield replace(fit, source=name, unit=feed.unit)

    def _chunks(self, feed: Feed, window: float, step: int) -> Iterator[Array]:
        looked, fault, prompt = False, None, 0.0
        try:
            for chunk in feed.chunks:
                self._tick()
                prompt = prompt if self.behind and self._given else time.monotonic()
                if np.nan_to_num(chunk).any():  # A muted input gives zeros.
                    self._arrived, self.growing = time.monotonic(), looked
                if not chunk.size:
                    looked = True
                    yield from self._give(self._given + step)
                    continue
                self._waiting += np.split(chunk, range(step, chunk.size, step))
                self._taken += chunk.size
                if not self._skip:
                    yield from self._give(self._taken - _MOST * window)
                elif self._skipped_to > self._given or self._taken - self._given > _MOST * window:
                    self._drop(self._taken - _LEFT * window)
                elif time.monotonic() - prompt > _PATIENCE:
                    self._drop(self._taken - window)
                    prompt = time.monotonic()
        except SidlabError as error:
            fault = error  # What came before it is still good.
        yield from self._give(self._taken)
        if fault:
            raise fault

    def _drop(self, until: float) -> None:
        first = max(self._skipped_to, self._given)
        while first + self._waiting[0].size <= until:
            self._skipped_to = first = first + self._waiting.popleft().size

    def _give(self, until: float) -> Iterator[Array]:
        if self._skipped_to > self._given:
            yield np.broadcast_to(np.nan, self._skipped_to - self._given)
            self._given = self._skipped_to
        while self._waiting and self._given < until:
            self._given += (chunk := self._waiting.popleft()).size
            yield chunk


class _Stopped(Exception):
    """Raised in the session's thread to end it."""


class Session(threading.Thread):
    """Watches one source until it ends or is stopped.

    changed: called, on the session's thread, several times a second and at the end.
    problem: why it ended, if that was a fault.
    """

    def __init__(
        self,
        source: Opener,
        name: str,
        band: Interval | None,
        window: float,
        changed: Callable[["Session"], object],
    ) -> None:
        super().__init__(name=name, daemon=True)
        self._source, self._band, self._changed = source, band, changed
        self.window, self._step = window, max(window / 4, _SHORTEST_STEP)
        self.problem, self.running, self.stopping = "", True, False
        self.rows: deque[LiveFit] = deque(maxlen=round(KEPT / self._step))
        self.backlog = Backlog(self._tick)
        self.feed: Feed | None = None
        self._heard = bytearray()  # the samples, which one thread trims while another copies them

    def record(self, seconds: float = KEPT) -> Record | None:
        """The last `seconds` that were heard, with NaN in their gaps."""
        if self.feed is None:
            return None
        x = np.frombuffer(self._heard[-_BYTES * round(seconds * self.feed.fs) :])
        x[(missing := ~np.isfinite(x))] = np.nan
        return None if missing.all() else Record(x, self.feed.fs, self.feed.unit, self.name)

    def run(self) -> None:
        try:
            self.feed = found = self._source(self.backlog.pause)
            kept = replace(found, chunks=self._kept(found))
            for fit in self.backlog.rows(kept, self.name, self._band, self.window, self._step):
                self.rows.append(fit)
        except _Stopped:
            pass
        except (SidlabError, OSError) as error:
            self.problem = Message(error)
        finally:
            self.running = False
            self._changed(self)

    def _kept(self, heard: Feed) -> Iterator[Array]:
        for chunk in heard.chunks:
            self._heard += chunk.astype(float).tobytes()
            del self._heard[: -_BYTES * round(KEPT * heard.fs)]
            yield chunk

    def _tick(self) -> None:
        if self.stopping:
            raise _Stopped
        self._changed(self)
