"""The sampling rate of a column of times, which must be even but for rounding and gaps."""

import math
import re
import unicodedata
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sidlab.model.aliases import Array
from sidlab.model.errors import warn

_SPELLINGS = {
    "s sec secs second seconds sek sekunden": 1.0,
    "ms msec millis millisec millisecond milliseconds": 1e-3,
    "us µs μs usec µsec μsec micros microsec microsecond microseconds": 1e-6,
    "ns nsec nanos nanosecond nanoseconds": 1e-9,
    "min mins minute minutes": 60.0,
    "h hr hour hours": 3600.0,
    "day days": 86400.0,
}
_SECONDS = {word: seconds for words, seconds in _SPELLINGS.items() for word in words.split()}
# How far, in steps, the times of an even clock may wander beyond their rounding.
_JITTER = 0.1
# A cheap clock's rate wanders. This part of the rate is harmless, when held for so many steps.
_WANDER, _WANDER_STEPS = 1e-3, 1000
# A gap is longer than this many usual steps. The first allows for times with few digits.
_GAPS = (2.4, 1.6)
# Rounding makes odd steps regularly. Those rarer than this are lost or repeated samples.
_RARE = 0.02
# A new step that holds for this many samples is a new rate, and no lost sample.
_LASTING = 8
_BLOCK = 1 << 15
_DECADES = np.outer([-1, 1], 10.0 ** np.arange(-9, 10)).ravel()


def names_frequency(text: str) -> bool:
    """Whether `text`, the unit or the name of an axis, says that it is frequency."""
    pattern = r"[kmg]?hz|(kilo|mega)?hertz|rad/s(ec)?|freq(s|uency|uencies|uenz)?"
    return bool(re.fullmatch(pattern, text.strip(" ()[]"), re.I))


def seconds_in(unit: str) -> float | None:
    """How many seconds `unit` is, if it is a unit of time."""
    unit = unicodedata.normalize("NFKC", unit).casefold().split(" since ")[0]
    return _SECONDS.get(unit.strip(" .()[]").removeprefix("in "))


def settle_rate(fs: float | None, found: float, source: str, who: str) -> tuple[float, str]:
    """The rate to use and where it came from: the user's `fs` wins, with a warning if it must."""
    if fs is None:
        return found, source
    if math.isclose(fs, found, rel_tol=1e-3):
        return fs, "the given fs"
    conflict = f"{who} gives {found:.7g} Hz ({source}), but fs is {fs:.7g} Hz."
    warn(conflict, " Using fs; leave it out to use the other.")
    return fs, f"the given fs (not the {found:.7g} Hz of {source})"


def even_rate(times: Array, fs: float | None = None) -> float | None:
    """The rate in Hz of a least-squares line through `times`, or None if they stray from it.

    An expected rate `fs` settles whether a rare odd step is rounding or a lost sample.
    """
    if not (np.isfinite(times).all() and times[-1] > times[0]):
        return None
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
            width <= _JITTER * step
            or _wanders(misfit / step)
            or _is_rounded(part, step, misfit, duration, fs)
        ):
            return None
    return tidy(1 / step, min(1e-3, spread / duration * min(1, 10 / math.sqrt(n))))


def gapped_rate(times: Array, fs: float | None) -> tuple[float, NDArray[np.int64]] | None:
    """The rate of `times` that are even between gaps, and the number of each sample; or None."""
    steps = np.diff(times)
    if not (steps.any() and steps.min() >= 0):
        return None
    tick = np.median(steps[steps > 0])
    for least in _GAPS:
        jumps = steps > least * tick
        firsts = np.flatnonzero(jumps) + 1
        if not firsts.size or np.any(firsts[_LASTING:] - firsts[:-_LASTING] == _LASTING):
            continue  # Many long steps in a row are another rate.
        regular = firsts.size > 3 and np.median(np.abs(np.diff(firsts, 2))) <= 2
        if regular and np.median(steps[jumps]) < 2.1 * _quantum(times).max():
            continue  # These may be rounding.
        step, stretches = steps[~jumps].mean(), np.split(times, firsts)
        if all(_keeps_step(stretch, step, tick, fs) for stretch in stretches):
            doubt = 2 * steps[~jumps].std() * math.sqrt(len(stretches)) / steps[~jumps].sum()
            rate = tidy(1 / step, doubt)
            advances = np.where(jumps, np.round(steps * rate), 1)
            return rate, np.concatenate([[0], np.cumsum(advances)]).astype(np.int64)
    return None


def _keeps_step(times: Array, step: float, tick: float, fs: float | None) -> bool:
    duration = times[-1] - times[0]
    if abs(duration - step * (times.size - 1)) > tick + _WANDER * duration:
        return False
    return not duration or even_rate(times, fs) is not None


def tidy(rate: float, doubt: float = 0.0) -> float:
    """The number with the fewest digits that is within the relative `doubt` of `rate`."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(r for r in rounded if abs(r - rate) <= (doubt + 1e-13) * rate)


def _wanders(misfit: Array) -> bool:
    """Whether a clock that is `misfit` steps off its line only drifts slowly."""
    size = min(_WANDER_STEPS, misfit.size)
    drifts = [np.ptp(part) for part in np.array_split(misfit, misfit.size // size)]
    return bool(np.abs(np.diff(misfit)).max() <= _JITTER and max(drifts) <= _WANDER * size)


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


def clock_fault(times: Array, place: Callable[[int], str], origin: float) -> str:
    """Where `times` first go plainly wrong, and how, as the end of a sentence about their clock.

    `place` names a position in them, and `origin` is the time of the record's first sample.
    """
    if not (known := np.isfinite(times)).all():
        return f"has no time at {place(int(known.argmin()))}: no plain number or date."
    if not (steps := np.diff(times)).any():
        return "never advances, so it gives no rate; remove it and give fs."
    usual, fault = np.median(steps), "shows uneven sampling"
    changes = np.flatnonzero(np.abs(np.diff(steps)) > 1e-4 * steps[1:]) + 1
    if steps.min() < 0:
        at, fault = np.argmax(steps < 0), "runs backwards"
    elif usual == 0:  # A coarse clock, which should tick after a steady number of rows.
        ticks = np.flatnonzero(steps)
        pace = np.diff(ticks, append=2 * ticks[-1] - ticks[-2:][0]) / steps[ticks]
        at = ticks[np.argmax(np.abs(pace - np.median(pace)))]
    elif changes.size and np.diff(np.r_[0, changes, steps.size]).min() >= _LASTING:
        at, usual, fault = changes[0], steps[0], "is uneven, with a change of step"
    else:
        error = np.abs(steps / usual - 1)
        at = np.argmax(error >= min(error.max(), 0.6))
        if error[at] >= 0.5 and np.count_nonzero(error > 0.3) <= max(1, _RARE * steps.size):
            kind = "a gap of dropped samples" if steps[at] > usual else "a repeated time"
            fault = f"is uneven, with {kind}"
    return (
        f"{fault} at {place(int(at) + 1)}: {times[at] - origin:.7g} s after the first sample "
        f"comes a step of {steps[at]:.4g} s, where {usual or steps.mean():.4g} s is usual."
    )
