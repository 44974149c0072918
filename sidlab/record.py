"""One evenly sampled signal, and the test that a clock is even."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sidlab.errors import SidlabError, finite, positive

Array = NDArray[np.float64]

SECONDS = {
    spelling: seconds
    for spellings, seconds in {
        "s sec secs second seconds sek sekunden": 1.0,
        "ms msec millis millisec millisecond milliseconds": 1e-3,
        "us µs μs usec µsec μsec micros microsec microsecond microseconds": 1e-6,
        "ns nsec nanos nanosecond nanoseconds": 1e-9,
        "min mins minute minutes": 60.0,
        "h hr hour hours": 3600.0,
        "day days": 86400.0,
    }.items()
    for spelling in spellings.split()
}
# How far, in steps, the times of an even clock may wander beyond their rounding.
_JITTER = 0.1
# Rounding makes odd steps regularly. Those rarer than this are lost or repeated samples.
_RARE = 0.02
_BLOCK = 1 << 15
_DECADES = np.outer([-1, 1], 10.0 ** np.arange(-9, 10)).ravel()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Record:
    """A signal `x` sampled at `fs` Hz, in `unit`. Its first sample is at time zero.

    `x` is an array, a list, or a pandas Series, whose time index then gives the rate. A float64
    array is shared, not copied. `name` is the file's name, `channel` the signal's name in it, and
    `rate_source` says where the rate came from.
    """

    x: Array
    fs: float
    unit: str
    name: str
    channel: str
    rate_source: str

    def __init__(
        self,
        x: ArrayLike,
        fs: float | None = None,
        unit: str | None = "",
        name: str = "",
        *,
        channel: str = "",
        rate_source: str = "",
    ) -> None:
        samples = _samples(x)
        if fs is not None:
            fs = positive("The sampling rate fs", fs)
        times = _index_seconds(x)
        if times is not None:
            found = even_rate(times, "The time index", lambda i: f"position {i}", fs)
            fs, rate_source = settle_rate(fs, found, "the time index", "The Series")
        if fs is None:
            raise SidlabError("The sampling rate is missing; give fs in Hz.")
        object.__setattr__(self, "x", samples)
        object.__setattr__(self, "fs", fs)
        object.__setattr__(self, "unit", str(unit or ""))
        object.__setattr__(self, "name", str(name))
        object.__setattr__(self, "channel", channel or str(getattr(x, "name", None) or ""))
        object.__setattr__(self, "rate_source", rate_source)

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.x.size / self.fs

    def between(self, start: float, end: float) -> "Record":
        """The part from `start` to `end` seconds, or to the record's end if that comes first."""
        return replace(self, x=self.x[span_slice((start, end), self.fs, self.x.size)])

    def describe(self) -> str:
        """One line: channel, unit, rate and where it came from, samples and duration."""
        signal = f"channel '{self.channel}'" if self.channel else "signal"
        return (
            (f"{self.name}: " if self.name else "")
            + f"{signal} {f'in {self.unit}' if self.unit else 'with no unit'}, {self.fs:.7g} Hz"
            + (f" from {self.rate_source}" if self.rate_source else "")
            + f", {self.x.size} samples, {self.duration:.6g} s"
        )

    def __repr__(self) -> str:
        return f"<Record {self.describe()}>"


def checked_span(span: Any) -> tuple[float, float]:
    """`span` as a start and a later end, in seconds. The end may be infinite."""
    try:
        start, end = span
    except (TypeError, ValueError):
        raise SidlabError(f"The span is {span!r}; give a start and an end in seconds.") from None
    start = finite("The span's start", start)
    end = math.inf if end == math.inf else finite("The span's end", end)
    if not 0 <= start < end:
        raise SidlabError(
            f"The span runs from {start:g} to {end:g} s; give a start of zero or more and a later "
            "end, in seconds from the first sample."
        )
    return start, end


def span_slice(span: Any, fs: float, size: int) -> slice:
    """Which of `size` samples at `fs` Hz lie in `span`."""
    start, end = checked_span(span)
    first, last = round(min(start * fs, size)), round(min(end * fs, size))
    if first >= last:
        raise SidlabError(
            f"The span from {start:g} to {end:g} s holds no sample; "
            f"give one within the record's {size / fs:g} s."
        )
    return slice(first, last)


def first_bad(values: NDArray[Any]) -> int | None:
    """The position of the first value that is not finite. Allocates nothing if there is none."""
    if not values.size or (np.isfinite(values.min()) and np.isfinite(values.max())):
        return None
    return int(np.argmin(np.isfinite(values)))


def settle_rate(fs: float | None, found: float, source: str, who: str) -> tuple[float, str]:
    """The rate to use and where it came from: the user's `fs` wins, with a warning if it must."""
    if fs is None:
        return found, source
    if math.isclose(fs, found, rel_tol=1e-3):
        return fs, "the given fs"
    warnings.warn(
        f"{who} gives {found:.7g} Hz ({source}), but fs is {fs:.7g} Hz. Using fs; "
        "leave it out to use the other.",
        stacklevel=3,
    )
    return fs, f"the given fs (not the {found:.7g} Hz of {source})"


def even_rate(
    times: Array,
    who: str,
    place: Callable[[int], str],
    fs: float | None = None,
    remedy: str = "Take a part with even steps, or interpolate to even steps.",
    origin: float | None = None,
) -> float:
    """The rate in Hz of `times` in seconds, which must be even up to their rounding.

    `who` names the clock in a refusal and `place` a position in it. A rate `fs` that explains the
    times settles whether a rare odd step is rounding or a lost sample. `origin` is the time of the
    record's first sample, if `times` are a later part of it.
    """
    if (bad := first_bad(times)) is not None:
        raise SidlabError(f"{who} has no time at {place(bad)}: no plain number or date. {remedy}")
    if times[0] == times[-1] and times.min() == times.max():
        raise SidlabError(f"{who} never advances, so it gives no rate; remove it and give fs.")
    if (rate := _fitted_rate(times, fs)) is not None:
        return rate
    steps = np.diff(times)
    at, fault = _worst_step(steps)
    elapsed = times[at] - (times[0] if origin is None else origin)
    raise SidlabError(
        f"{who} {fault} at {place(at + 1)}: {elapsed:.7g} s after the first sample comes a step "
        f"of {steps[at]:.4g} s, where {np.median(steps) or steps.mean():.4g} s is usual. {remedy}"
    )


def tidy(rate: float, doubt: float = 0.0) -> float:
    """The number with the fewest digits that is within the relative `doubt` of `rate`."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(r for r in rounded if abs(r - rate) <= (doubt + 1e-13) * rate)


def _fitted_rate(times: Array, fs: float | None) -> float | None:
    """The rate of a least-squares line through `times`, or None if they stray from it."""
    n, duration = times.size, times[-1] - times[0]
    # Working in blocks spares a long record any temporary of its own length.
    blocks = list(pairwise(np.linspace(0, n, n // _BLOCK + 2).astype(int)))
    middle, centre, moment, mean = (n - 1) / 2, times[n // 2], 0.0, 0.0
    for a, b in blocks:
        offsets = times[a:b] - centre
        moment += float(np.einsum("i,i", np.arange(a - middle, b - middle), offsets))
        mean += offsets.sum() / n
    step, spread = moment / (n * (n * n - 1) / 12), 0.0
    for a, b in blocks:
        part = times[a : b + 1]
        misfit = part - centre - (step * np.arange(a - middle, a - middle + part.size) + mean)
        spread = max(spread, width := 2 * np.abs(misfit).max())
        if np.any(part[1:] < part[:-1]) or not (
            width <= _JITTER * step or _is_rounded(part, step, misfit, duration, fs)
        ):
            return None
    return tidy(1 / step, min(1e-3, spread / duration * min(1, 10 / math.sqrt(n))))


def _is_rounded(
    times: Array, step: float, misfit: Array, duration: float, fs: float | None
) -> bool:
    """Whether `times` are even times that were written with too few digits."""
    quantum = _quantum(times)
    coarsest, steps = quantum.max(), np.diff(times)
    # The fitted line is itself a little off, the more so the fewer ticks the clock has made.
    slack = min(1.1, (0.8 if coarsest > 1.5 * step else 0.55) + 5 * coarsest / duration)
    if np.max(np.abs(misfit) - slack * quantum) > _JITTER * step + 0.02 * coarsest:
        return False
    if fs and np.ptp(times - times[0] - np.arange(times.size) / fs) < 0.9999 * coarsest:
        return True
    if np.max(np.abs(steps - step) - np.maximum(quantum[1:], quantum[:-1])) > 2 * _JITTER * step:
        return False
    if quantum.min() < 0.2 * coarsest and coarsest > 0.6 * step:
        return True  # The rounding changes along the way, so no step counts as odd.
    if coarsest <= 1.5 * step:
        odd = np.count_nonzero(np.abs(steps - np.median(steps[:999])) > 0.6 * step)
        return not 0 < odd < max(3, _RARE * steps.size)
    rows_per_tick = np.diff(np.flatnonzero(steps > 0))
    if np.any(np.abs(rows_per_tick - coarsest / step) > 1.05 + 2 * coarsest**2 / step / duration):
        return False
    excess = rows_per_tick - round(coarsest / step)
    # A tie that rounds the other way lengthens one tick as it shortens the next.
    ties = np.any(excess > 0) and np.any(excess < 0)
    return bool(ties) or not 0 < np.count_nonzero(excess) < _RARE * excess.size


def _quantum(times: Array) -> Array:
    """The last digit of each time, found decade by decade since %g and float32 keep few digits."""
    quantum = np.empty_like(times)
    digit, noise = 1.0, 4 * np.spacing(max(-times[0], times[-1]))
    edges = np.unique([0, *np.searchsorted(times, _DECADES), times.size])
    for a, b in sorted(pairwise(edges), key=lambda edge: -abs(times[edge[0]])):
        some = times[a:b] if b - a < 4000 else np.r_[times[a : a + 2000], times[b - 2000 : b]]
        while digit > 10 * noise and np.abs(some - np.round(some / digit) * digit).max() > noise:
            digit /= 10
        quantum[a:b] = max(digit, noise)
        if np.array_equal(some, some.astype(np.float32)) and np.any(some % 1):
            quantum[a:b] = np.maximum(digit, np.abs(np.spacing(times[a:b].astype(np.float32))))
    # A last decade of one or two round times says nothing of its digits.
    return np.minimum(quantum, np.diff(times).max() or 1.0, out=quantum)


def _worst_step(steps: Array) -> tuple[int, str]:
    """Where an uneven clock first goes plainly wrong, and how."""
    if steps.min() < 0:
        return int(np.argmax(steps < 0)), "runs backwards"
    usual = np.median(steps)
    if usual == 0:
        ticks = np.flatnonzero(steps)
        pace = np.diff(ticks, append=2 * ticks[-1] - ticks[-2:][0]) / steps[ticks]
        return int(ticks[np.argmax(np.abs(pace - np.median(pace)))]), "shows uneven sampling"
    error = np.abs(steps - usual)
    at = int(np.argmax(error >= min(error.max(), 0.6 * usual)))
    if np.count_nonzero(error > 0.3 * usual) > max(1, _RARE * steps.size) or error[at] < usual / 2:
        return at, "shows uneven sampling"
    kind = "a gap of dropped samples" if steps[at] > usual else "a repeated time"
    return at, f"is uneven, with {kind}"


def _samples(x: Any) -> Array:
    """`x` as a one-dimensional array of finite floats."""
    try:
        values = np.asarray(x.astype(float).filled(np.nan) if np.ma.is_masked(x) else x)
        if values.dtype.kind == "O":
            values = values.astype(float)
    except (TypeError, ValueError):
        values = np.asarray("")
    if values.dtype.kind == "c":
        raise SidlabError("The signal is complex; give the real signal that was measured.")
    if values.dtype.kind not in "iuf":
        raise SidlabError(
            "The signal is not a row of numbers; give an array, a list or a Series of numbers, "
            "or open a file with sidlab.read."
        )
    if not values.size:
        raise SidlabError("The signal is empty; give a recording with samples in it.")
    if values.ndim != 1:
        raise SidlabError(
            f"The signal has shape {values.shape}; give one channel as a one-dimensional array, "
            "such as x[:, 0]."
        )
    if (bad := first_bad(values)) is not None:
        raise SidlabError(
            f"The signal is not finite: sample {bad} is {values[bad]}. "
            "Give a part of it that has no NaN or infinity."
        )
    return values.astype(float, copy=False)


def _index_seconds(x: Any) -> Array | None:
    """The time index of a Series, in seconds. An index of integers only counts the samples."""
    index: Any = getattr(x, "index", None)
    kind = getattr(getattr(index, "dtype", None), "kind", "O")
    if kind not in "mMfiu" or len(index) < 2:
        return None
    if kind in "mM":
        return np.asarray(index - index[0]) / np.timedelta64(1, "s")
    last_word = ["", *re.findall(r"[^\W_]+", str(index.name).lower())][-1]
    if kind == "f" or last_word in SECONDS:
        return np.asarray(index, dtype=float) * SECONDS.get(last_word, 1.0)
    return None
