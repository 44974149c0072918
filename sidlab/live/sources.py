"""Signals as they arrive: from a growing file, a pipe, a simulated rig or a replayed recording.

Files and pipes give bytes, which `decoding` turns into samples. Empty bytes mean "no more for now".
"""

import cmath
import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from queue import Queue
from typing import BinaryIO

import numpy as np

from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record

KEPT = 300.0  # seconds of samples and rows that are kept, and for which a simulated rig runs
_TICK = 0.1  # seconds of signal that a paced source gives at once
_IDLE = -60.0  # the rig's ε in 1/s, with the throttle shut
_ONSETS = (55.0, 85.0)  # per cent of throttle, between which each rig's onset is drawn
_SENSOR_NOISE = 0.03  # kPa
_BLOCK = 1 << 20
_MARK = 256  # bytes already read, which are read again to see that the file is still the same
_HEADER = 1 << 12  # bytes at the start that a recorder may rewrite as it goes


@dataclass(frozen=True)
class Feed:
    """One channel whose samples are still arriving. What is lost or garbled is NaN.

    An empty chunk means that the source has given all that it has for now.
    """

    chunks: Iterator[Array]
    fs: float
    rate_source: str
    channel: str
    unit: str = ""

    def describe(self) -> str:
        """The channel, its unit, and its rate with where that came from."""
        unit = f"in {self.unit}" if self.unit else "with no unit"
        return f"channel '{self.channel}' {unit}, {self.fs:.7g} Hz from {self.rate_source}"


# Called whenever there is nothing new. It waits a moment, or raises to end the watch.
Pause = Callable[[], object]
Opener = Callable[[Pause], Feed]


class Replaced(SidlabError):
    """The file that was being followed is another one now."""


def appended(path: Path, pause: Pause) -> Iterator[bytes]:
    """A file from its start, until it is replaced or cut. It is never held open."""
    position, identity, mark = 0, None, b""
    while True:
        try:
            with path.open("rb") as file:
                status = os.fstat(file.fileno())
                file.seek(position - len(mark))
                same = file.read(len(mark)) == mark or position < min(_HEADER, status.st_size + 1)
                block = file.read(_BLOCK)
        except OSError as error:
            if identity is None:
                advice = "Check the path, and start the acquisition first."
                raise SidlabError(f"Cannot open {path}: {error.strerror}. {advice}") from None
            block = b""  # It is being moved into place, or is locked for a write.
        identity = identity or (status.st_dev, status.st_ino)
        if not same or identity != (status.st_dev, status.st_ino):
            raise Replaced(f"{path.name} was replaced or cut short. Start again to follow it.")
        position, mark = position + len(block), (mark + block)[-_MARK:]
        if block:
            yield block
        if len(block) < _BLOCK:
            yield b""
            pause()


def queued(arrivals: Queue[bytes], pause: Pause) -> Iterator[bytes]:
    """What another thread puts into `arrivals`, until it puts empty bytes."""
    while True:
        blocks = [arrivals.get() for _ in range(arrivals.qsize())]
        yield b"".join(blocks)
        if b"" in blocks:
            return
        if arrivals.empty():
            yield b""
            pause()


def piped(stream: BinaryIO, pause: Pause) -> Iterator[bytes]:
    """The bytes of a pipe, until it is closed."""
    arrivals = Queue[bytes](maxsize=256)

    def listen() -> None:
        # Python aborts at its exit if a thread is still in a buffered read.
        try:
            while block := getattr(stream, "raw", stream).read(_BLOCK):
                arrivals.put(block)
        finally:
            arrivals.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    return queued(arrivals, pause)


class Rig:
    """A simulated 400 Hz mode, in kPa. ε rises with the throttle and is zero at `onset`.

    throttle: from 0 to 100, in per cent.
    ramp: how fast the throttle opens by itself, in per cent a second.
    history: the time and the true ε after each stretch that was run.
    """

    fs = 4000.0

    def __init__(self, seed: int | None = None) -> None:
        self._random = np.random.default_rng(seed)
        self.onset = float(self._random.uniform(*_ONSETS))
        self.throttle = self.ramp = 0.0
        self.history: list[tuple[float, float]] = []
        self._z, self._count = 0j, 0

    @property
    def model(self) -> Oscillator:
        """The oscillator at the present throttle."""
        return Oscillator(_IDLE * (1 - self.throttle / self.onset), -20, 1.5e7, 2 * math.pi * 400)

    def run(self, seconds: float) -> Array:
        """The next samples, from the equation of the complex amplitude."""
        model, count = self.model, round(seconds * self.fs)
        turn = cmath.exp(1j * model.omega / self.fs)
        kicks = self._random.normal(0, math.sqrt(2 * model.diffusion / self.fs), (count, 2))
        x = self._random.normal(0, _SENSOR_NOISE, count)
        for i, kick in enumerate((kicks @ [1, 1j]).tolist()):
            growth = model.epsilon / 2 + model.alpha * abs(self._z) ** 2 / 8
            self._z = self._z * turn * math.exp(growth / self.fs) + kick
            x[i] += self._z.real
        self._count += count
        self.history.append((self._count / self.fs, model.epsilon))
        self.throttle = min(self.throttle + self.ramp * seconds, 100.0)
        return x

    def feed(self, pause: Pause) -> Feed:
        """The rig, at its true pace."""
        chunks = (self.run(_TICK) for _ in range(round(KEPT / _TICK)))
        return Feed(_paced(chunks, self.fs, pause), self.fs, "the simulator", "pressure", "kPa")


def replayed(record: Record, pause: Pause) -> Feed:
    """A recording, at its true pace."""
    size = max(round(_TICK * record.fs), 1)
    chunks = _paced(np.split(record.x, range(size, record.x.size, size)), record.fs, pause)
    origin = record.rate_source or "the record"
    return Feed(chunks, record.fs, origin, record.channel or "x", record.unit)


def _paced(chunks: Iterable[Array], fs: float, pause: Pause) -> Iterator[Array]:
    """Each chunk at its time. If the monitor is held up, so are they."""
    due = time.monotonic()
    for chunk in chunks:
        yield chunk
        yield np.empty(0)
        due = max(due + chunk.size / fs, time.monotonic() - _TICK)
        while time.monotonic() < due:
            pause()
            yield np.empty(0)
