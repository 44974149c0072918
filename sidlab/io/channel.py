"""What every reader returns: channels, with what their file says of their time axis.

A channel loads only when asked. The functions here are the rules that all readers share.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sidlab.model.aliases import Array
from sidlab.model.clock import names_frequency, seconds_in, tidy
from sidlab.model.errors import SidlabError, warn

MAX_SAMPLES = 200_000_000
ALL_ROWS = slice(0, 2**62)
# The rows that are enough to tell a table's layout, a clock from a signal, and its rate.
HEAD = 2000
PLAIN = "Save each signal as a column of plain numbers, with units in the header and not the cells."


class Rate(NamedTuple):
    """What a file says of its sampling rate: `hertz`, which is 0 if it gives none.

    source: where the rate came from, or why there is none. Empty if the file says nothing.
    doubt: what the user should be warned of.
    final: whether the lack of a rate rules out one, or a clock, from further off in the file.
    spectrum: whether the axis is frequency, so that no rate would help.
    """

    hertz: float = 0.0
    source: str = ""
    doubt: str = ""
    final: bool = False
    spectrum: bool = False


class Clock(NamedTuple):
    """A column that orders the samples.

    seconds: the length of its unit; None if that is unknown, as for a column that only counts.
    doubt: why the user should be warned that it may not be time in that unit.
    built: whether its times were worked out from the steps and starts of segments.
    """

    name: str
    seconds: float | None
    unit: str = ""
    doubt: str = ""
    built: bool = False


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


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal, which `read` knows by its `key`.

    size: its length, if that is known before loading.
    label: its whole heading.
    caveat: what to warn of when it is read.
    alias: whether it is a second name for another channel's samples.
    """

    name: str
    unit: str
    read: Read
    key: Any = None
    rate: Rate = field(default_factory=Rate)
    clock: Clock | None = None
    size: int = 0
    label: str = ""
    caveat: str = ""
    alias: bool = False

    def load(self, rows: slice = ALL_ROWS) -> Samples:
        """Its samples in those rows."""
        return self.read([self.key], rows)[0]

    @property
    def tick(self) -> float | None:
        """The unit of its clock in seconds, if it has a clock that tells the time."""
        return self.clock.seconds if self.clock else None


def no_time(unit: str, source: str) -> Rate:
    """Why an axis in `unit` is not time, if so. An axis without a unit is in seconds."""
    if names_frequency(unit):
        return Rate(0, f"{source} is a frequency", final=True, spectrum=True)
    if unit and not seconds_in(unit):
        return Rate(0, f"{source} is in '{unit}', which is no known unit of time", final=True)
    return Rate()


def rate_of_step(step: float, unit: str, source: str, *, default_is_one: bool = True) -> Rate:
    """The rate of samples that are `step` apart, in `unit`.

    default_is_one: whether the program writes a step of 1 s for data that it never timed.
    """
    if (fault := no_time(unit, source)).final or not 0 < step < math.inf:
        return fault
    seconds = seconds_in(unit) or 1.0
    if default_is_one and step == seconds == 1:
        return Rate(0, f"{source} is the placeholder for data without timing")
    return Rate(tidy(1 / (step * seconds)), source)


def segment_times(sizes: Array, steps: Array, starts: Array, slack: Array | float) -> Array | None:
    """The times of samples that were written in segments, or None if these join evenly.

    Each segment has a size, a step and a start in seconds. A start that is NaN or repeats the one
    before says nothing, and one within `slack` of where the last segment ended meets it.
    """
    advances = np.diff(starts)
    gaps = advances - (sizes * steps)[:-1]
    gaps[~(np.abs(gaps) > slack) | (advances == 0)] = 0
    if not gaps.any() and np.ptp(steps) <= 1e-9 * steps[0]:
        return None
    increments = np.repeat(steps, sizes.astype(int))
    increments[np.cumsum(sizes[:-1]).astype(int) - 1] += gaps
    return np.concatenate([[0], np.cumsum(increments[:-1])])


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
        cause = f"it holds about {size:,.0f} samples, past the limit of {MAX_SAMPLES:,}."
        raise SidlabError(cause, " Read a shorter span, or save the signal at a lower rate.")


def warn_cut_short(path: Path) -> None:
    """Say that a file holds less than it should."""
    warn(f"{path.name} is cut short; reading the part that is whole.")
