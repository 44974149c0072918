"""What every reader returns: a list of channels, each of which loads only when asked."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sidlab.io.axis import Clock, Rate, Timing, Untimed
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError, warn

MAX_SAMPLES = 200_000_000
ALL_ROWS = slice(0, 2**62)
# The rows that are enough to tell a table's layout, a clock from a signal, and its rate.
HEAD = 2000
PLAIN = "Save each signal as a column of plain numbers, with units in the header and not the cells."


class Samples(NamedTuple):
    """A channel's values, its clock's readings, and how to point a user to one of them.

    `x` is the caller's to change. What the file lacks or garbles is NaN.
    """

    x: Array
    ticks: Array | None = None
    place: Callable[[int], str] = "sample {}".format

    def cut(self, rows: slice) -> "Samples":
        """Some of the samples, which keep their places."""
        ticks = None if self.ticks is None else self.ticks[rows]
        return Samples(self.x[rows], ticks, lambda i: self.place(rows.start + i))


# Called as read(keys, rows). It gives those rows of several channels in one pass over their file.
Read = Callable[[list[Any], slice], list[Samples]]


@dataclass(frozen=True)
class Channel:
    """One signal, which `read` knows by its `key`.

    timing: what the file's settings say of its rate.
    size: its length, if that is known before loading.
    label: its whole heading.
    caveat: what to warn of when it is read.
    alias: whether it is a second name for another channel's samples.
    """

    name: str
    unit: str
    read: Read
    key: Any = None
    timing: Timing = None
    clock: Clock | None = None
    size: int = 0
    label: str = ""
    caveat: str = ""
    alias: bool = False

    def load(self, rows: slice = ALL_ROWS) -> Samples:
        """Its samples in those rows."""
        return self.read([self.key], rows)[0]

    @property
    def rate(self) -> Rate | None:
        """The rate that the settings state."""
        return self.timing if isinstance(self.timing, Rate) else None

    @property
    def tick(self) -> float | None:
        """The unit of its clock in seconds, if it has a clock that tells the time."""
        return self.clock.seconds if self.clock else None

    @property
    def refusal(self) -> str:
        """Why it is no signal in time, if it is none."""
        if not (isinstance(self.timing, Untimed) and self.timing.spectrum):
            return ""
        return (
            f"'{self.name}' is a spectrum or the like, and no time signal: {self.timing.reason}. "
            "Save the signal against time instead."
        )


def gathered(blocks: Iterable[Any], wanted: Sequence[int], rows: slice) -> list[Array]:
    """Some rows of the `wanted` columns of a file, from blocks that give a column by its number."""
    buffers, done = [bytearray() for _ in wanted], 0
    for block in blocks:
        parts = [block[j][max(0, rows.start - done) : rows.stop - done] for j in wanted]
        signals = max(1, len(wanted) - 1)  # One of the columns may be a clock.
        check_size((len(buffers[0]) // 8 + parts[0].size) * signals)
        for buffer, part in zip(buffers, parts, strict=True):
            buffer += np.ascontiguousarray(part).data
        if (done := done + len(block[wanted[0]])) >= rows.stop:
            break
    return [np.frombuffer(buffer) for buffer in buffers]


def is_too_large(size: float) -> bool:
    """Whether so many samples are past the limit."""
    return size > MAX_SAMPLES


def check_size(size: float) -> None:
    """Refuse a signal that is too long, before it is loaded."""
    if is_too_large(size):
        raise SidlabError(
            f"it holds about {size:,.0f} samples, past the limit of {MAX_SAMPLES:,}. "
            "Read a shorter span, or save the signal at a lower rate."
        )


def warn_cut_short(path: Path) -> None:
    """Say that a file holds less than it should."""
    warn(f"{path.name} is cut short; reading the part that is whole.")
