"""One evenly sampled signal."""

import math
import re
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sidlab.model.aliases import Array
from sidlab.model.clock import clock_fault, even_rate, names_frequency, seconds_in, settle_rate
from sidlab.model.errors import SidlabError, finite, positive
from sidlab.model.shown import Shown


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Record(Shown):
    """A signal `x` sampled at `fs` Hz, in `unit`. Its first sample is at time zero.

    NaN marks a missing sample.

    `x` is an array, a list, or a pandas Series, whose time index then gives the rate. A float64
    array is shared, not copied. `name` is the file's name, `channel` the signal's name in it, and
    `rate_source` says where the rate came from. `reading` holds the path, scale, span and
    resample that `read` was given, as JSON values, so that a result can be repeated.
    """

    x: Array
    fs: float
    unit: str
    name: str
    channel: str
    rate_source: str
    reading: Mapping[str, Any]

    def __init__(
        self,
        x: ArrayLike,
        fs: float | None = None,
        unit: str | None = "",
        name: str = "",
        *,
        channel: str = "",
        rate_source: str = "",
        reading: Mapping[str, Any] | None = None,
    ) -> None:
        samples = _samples(x)
        if fs is not None:
            fs = positive("The sampling rate fs", fs)
        if (times := index_seconds(x)) is not None:
            if not (found := even_rate(times, fs)):
                fault = clock_fault(times, "position {}".format, times[0])
                raise SidlabError(f"The time index {fault} Take an even part, or interpolate.")
            fs, rate_source = settle_rate(fs, found, "the time index", "The Series")
        if fs is None:
            raise SidlabError("The sampling rate is missing; give fs in Hz.")
        channel = channel or str(getattr(x, "name", None) or "")
        vars(self).update(x=samples, fs=fs, unit=str(unit or ""), name=str(name), channel=channel)
        vars(self).update(rate_source=rate_source, reading=dict(reading or {}))

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.x.size / self.fs

    def between(self, start: float, end: float) -> "Record":
        """The part from `start` to `end` seconds, or to the record's end if that comes first."""
        part, reading = span_slice((start, end), self.fs, self.x.size), dict(self.reading)
        if reading:
            origin = (reading.get("span") or [0])[0]
            reading["span"] = [origin + part.start / self.fs, origin + part.stop / self.fs]
        return self._with(x=self.x[part], reading=reading)

    def _with(self, **fields: Any) -> "Record":
        """A copy that is not checked again, as it may lie wholly within a gap."""
        changed = copy(self)
        vars(changed).update(fields)
        return changed

    def describe(self) -> str:
        """One line: channel, unit, rate and where it came from, samples and duration."""
        signal = f"channel '{self.channel}'" if self.channel else "signal"
        unit = f"in {self.unit}" if self.unit else "with no unit"
        rate = f"{self.fs:.7g} Hz" + (f" from {self.rate_source}" if self.rate_source else "")
        line = f"{signal} {unit}, {rate}, {self.x.size} samples, {self.duration:.6g} s"
        return f"{self.name}: {line}" if self.name else line

    def __repr__(self) -> str:
        return f"<Record {self.describe()}>"


def runs(marked: NDArray[np.bool_]) -> list[slice]:
    """Each run of true values. `runs(np.isfinite(x))` gives the unbroken stretches of a signal."""
    if marked.size and marked.all():  # as most records are, and this is ten times as quick
        return [slice(0, marked.size)]
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return [slice(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]


def checked_span(span: Any) -> tuple[float, float]:
    """`span` as a start and a later end, in seconds. The end may be infinite."""
    try:
        start, end = span
    except (TypeError, ValueError):
        raise SidlabError(f"The span is {span!r}; give a start and an end in seconds.") from None
    start = finite("The span's start", start)
    end = math.inf if end == math.inf else finite("The span's end", end)
    if not 0 <= start < end:
        remedy = "give a start of zero or more and a later end, in seconds from the first sample."
        raise SidlabError(f"The span runs from {start:g} to {end:g} s; {remedy}")
    return start, end


def span_slice(span: Any, fs: float, size: int) -> slice:
    """Which of `size` samples at `fs` Hz lie in `span`."""
    start, end = checked_span(span)
    first, last = round(min(start * fs, size)), round(min(end * fs, size))
    if first >= last:
        remedy = f"give one within the record's {size / fs:g} s."
        raise SidlabError(f"The span from {start:g} to {end:g} s holds no sample; {remedy}")
    return slice(first, last)


def _samples(x: Any) -> Array:
    """`x` as a one-dimensional array of floats, with NaN for what is missing."""
    try:
        values = np.asarray(x.astype(float).filled(np.nan) if np.ma.is_masked(x) else x)
        if values.dtype.kind == "O":
            values = values.astype(float)
    except (TypeError, ValueError):
        values = np.asarray("")
    if values.dtype.kind == "c":
        raise SidlabError("The signal is complex; give the real signal that was measured.")
    if values.dtype.kind not in "iuf":
        remedy = "give an array, a list or a Series of numbers, or open a file with sidlab.read."
        raise SidlabError(f"The signal is not a row of numbers; {remedy}")
    if not values.size:
        raise SidlabError("The signal is empty; give a recording with samples in it.")
    if values.ndim != 1:
        raise SidlabError(f"The signal has shape {values.shape}; give one channel, as in x[:, 0].")
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        cause = f"The signal is not finite: sample {infinite[0]} is {values[infinite[0]]}."
        raise SidlabError(cause, " Put NaN in the place of a sample that is missing.")
    if np.isnan(values).all():
        raise SidlabError("Every sample is NaN, which marks a missing one; check the channel.")
    return values.astype(float, copy=False)


def index_seconds(x: Any) -> Array | None:
    """The time index of a Series, in seconds. An index of integers only counts the samples."""
    index: Any = getattr(x, "index", None)
    kind = getattr(getattr(index, "dtype", None), "kind", "O")
    if kind not in "mMfiu" or len(index) < 2:
        return None
    if kind in "mM":
        return np.asarray(index - index[0]) / np.timedelta64(1, "s")
    last_word = ["", *re.findall(r"[^\W_]+", str(index.name).lower())][-1]
    if names_frequency(last_word):
        raise SidlabError(f"'{index.name}' is the axis of a spectrum; give a signal against time.")
    seconds = seconds_in(last_word)
    return np.asarray(index, dtype=float) * (seconds or 1) if seconds or kind == "f" else None
