"""Finite-time Kramers–Moyal (KM) coefficients and moments, measured on an envelope."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from sidlab.model.aliases import Array
from sidlab.model.compiled import compiled
from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import Oscillator, coefficients
from sidlab.model.record import runs
from sidlab.model.shown import Shown
from sidlab.spectrum.envelope import Envelope

_SAMPLES_PER_BIN = 10
_MEMORIES = 3  # correlation times after which a lag tells nothing new
_LAG_SLACK = 0.02  # how far rounding to whole samples may move an end of the lags asked for
_FINEST, _MOST_SAMPLES = 64, 4_000_000  # limits on interpolating an envelope to avoid that


@dataclass(frozen=True, eq=False)
class Moments:
    """What a fit needs to know of an envelope, beside its table.

    low, high, mean, spread: the amplitude's range, mean and standard deviation.
    even: the means of (a/mean)ᵏ for k = 0, 2, … 10.
    diffusion: D2 from the mean squared increment over the shortest lag.
    roughness: the same from second differences, which are blind to a steady growth.
    """

    frequency: float
    low: float
    high: float
    mean: float
    spread: float
    even: Array
    diffusion: float
    roughness: float

    @staticmethod
    def of(envelope: Envelope) -> "Moments":
        """The moments of the samples, and of the pairs of them within a stretch."""
        a, lag = envelope.known, envelope.shortest_lag
        even, square, power = [1.0], (a / a.mean()) ** 2, np.ones_like(a)
        for _ in range(5):
            power *= square
            even.append(power.mean())
        steps = np.subtract(*envelope.pairs(lag))
        bends = np.concatenate([np.diff(stretch[::lag], 2) for stretch in envelope.stretches])
        rates = (float(np.mean(x**2)) * envelope.fs / lag for x in (steps / 2**0.5, bends / 2))
        sizes = a.min(), a.max(), a.mean(), a.std()
        return Moments(envelope.frequency, *sizes, np.array(even), *rates)

    @property
    def power(self) -> float:
        """The mean of a²."""
        return self.mean**2 + self.spread**2

    @property
    def time(self) -> float:
        """The correlation time in seconds: how long diffusion takes to spread the amplitude."""
        return self.spread**2 / self.diffusion

    def estimate(self, order: int = 3) -> Oscillator:
        """A first estimate: d from the diffusion; ε, α and β from the balance of even moments.

        With m_k the mean of aᵏ, a stationary state has, for k = 2, 4 and 6,
        ε·m_k/2 + α·m_(k+2)/8 + β·m_(k+4)/16 = −k·D2·m_(k−2).
        """
        names = coefficients(order)
        m, k, omega = self.even, np.arange(len(names)), 2 * math.pi * self.frequency
        supply = -2 * (k + 1) * self.diffusion / self.mean**2 * m[k]
        rates = np.linalg.lstsq(m[k[:, None] + k + 1], supply, rcond=1e-15)[0]
        growth = rates * np.array([2, 8, 16])[k] / self.mean ** (2 * k)
        found = {"alpha": 0.0, **dict(zip(names, growth, strict=True))}
        return Oscillator(d=2 * omega**2 * self.diffusion, omega=omega, **found)


@dataclass(frozen=True, eq=False)
class KMTable(Shown):
    """D_τ⁽ⁿ⁾(a) = E[(a(t+τ) − a(t))ⁿ | a(t) = a] / (n! τ), for n = 1 and 2.

    amplitudes: the mean amplitude in each of A bins of equal width (an empty bin's centre).
    lags: L lags in seconds.
    values: shape (2, A, L), in U/s and U²/s. Zero where the weight is zero.
    weights: shape (A, L). The share of each lag's pairs of samples that start in each bin.
    moments: the scales of the envelope, in which a cost is counted.
    unit: the unit U of the signal.
    """

    amplitudes: Array
    lags: Array
    values: Array
    weights: Array
    moments: Moments
    unit: str = ""


def measure(
    envelope: Envelope, amplitudes: int = 50, lags: int | ArrayLike = 100, *, early: bool = False
) -> KMTable:
    """The finite-time Kramers–Moyal coefficients of `envelope`, from pairs within a stretch.

    amplitudes: the number of equal bins across the envelope's range.
    lags: their number, for the paper's rule, or the lags themselves in seconds. These are sorted
        and rounded to whole samples. The envelope is interpolated if that would move them much.
    early: begin the rule's lags as early as the filter allows, as a bistable oscillator needs.

    A short envelope gets fewer amplitudes and lags.
    """
    check(envelope)
    moments, most = Moments.of(envelope), max(envelope.known.size // _SAMPLES_PER_BIN, 3)
    bins = min(_count("amplitudes", amplitudes, 3), most)
    if np.ndim(lags):
        envelope, shifts = _given_lags(envelope, lags)
    else:
        shifts = choose_lags(envelope, lags, early)
    low = np.nanmin(envelope.a)
    width = (np.nanmax(envelope.a) - low) / bins
    counted = [_accumulate(a, low, width, bins, shifts) for a in envelope.stretches]
    sums, pairs, totals = (np.sum(each, axis=0) for each in zip(*counted, strict=True))
    centres = low + width * (np.arange(bins) + 0.5)
    times = shifts / envelope.fs
    return KMTable(
        amplitudes=np.divide(totals, pairs[:, 0], out=centres, where=pairs[:, 0] > 0),
        lags=times,
        values=sums / np.maximum(pairs, 1) / np.array([[times], [2 * times]]),
        weights=pairs / pairs.sum(axis=0),
        moments=moments,
        unit=envelope.unit,
    )


def check(envelope: Envelope) -> None:
    """Raise unless the envelope is long and lively enough to have increments worth fitting."""
    if not isinstance(envelope, Envelope):
        raise SidlabError(f"Give the paper.envelope of a record, not {type(envelope).__name__}.")
    a, longest, needed = envelope.known, _longest(envelope), 6 * envelope.shortest_lag
    if longest < needed:
        raise SidlabError(
            f"The record is too short: {longest / envelope.fs:.3g} s of unbroken envelope is left "
            f"after the band-pass, and a fit needs {needed / envelope.fs:.3g} s. "
            "Use a longer record or window, or a wider band."
        )
    if not np.ptp(a) > 1e-9 * a.max():
        raise SidlabError(
            "The amplitude is constant or not finite, so it tells nothing of the dynamics; "
            "check the channel and the band."
        )


def choose_lags(envelope: Envelope, count: object = 100, early: bool = False) -> NDArray[np.int64]:
    """Up to `count` equally spaced lags from τ₁ to τ₂, in samples of the envelope.

    The rule of Lee, Kim and Park: τ₁ is where the envelope's autocorrelation falls below 0.97
    if ε > 0 and below 0.6 otherwise, and τ₂ = 100 τ₁. Here τ₁ is also kept above the filter's
    own memory, and τ₂ within three correlation times and about a quarter of the longest stretch.

    early: put τ₁ as low as the filter allows. The autocorrelation of a bistable oscillator
        measures its rare jumps, and lags that long would miss the motion between them.
    """
    count = _count("lags", count, 2)
    a, shortest = envelope.known, envelope.shortest_lag
    power = (a / a.mean()) ** 2
    # This is the sign of ε in the moment estimate.
    growing = 2 * power.mean() * np.mean(power**2) > np.mean(power**3)
    centred = [stretch - a.mean() for stretch in envelope.stretches]
    first = shortest if early else _decay_lag(centred, 0.97 if growing else 0.6)
    last = min(100 * max(first, shortest), _MEMORIES * _decay_lag(centred, math.exp(-1)))
    last = min(max(last, 4 * shortest), _longest(envelope) // 4)
    first = max(min(first, last // 4), shortest)
    stride = max(round((last - first) / (count - 1)), 1)
    shifts = first + stride * np.arange(count)
    return shifts[shifts <= last] if stride == 1 else shifts


def _longest(envelope: Envelope) -> int:
    return max((stretch.size for stretch in envelope.stretches), default=0)


def _decay_lag(centred: list[Array], level: float) -> int:
    """The lag at which the autocorrelation falls below `level`, by doubling and bisection."""
    threshold = level * sum(a @ a for a in centred)

    def decayed(lag: int) -> bool:
        return bool(sum(a[:-lag] @ a[lag:] for a in centred) < threshold)

    high = 1
    while not decayed(high):
        high *= 2
    return bisect_left(range(high), True, lo=high // 2 + 1, key=decayed)


def _count(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise SidlabError(f"{name} is {value!r}; give a whole number, {least} or more.")
    return int(value)


def _given_lags(envelope: Envelope, lags: ArrayLike) -> tuple[Envelope, NDArray[np.int64]]:
    """The envelope, sampled finely enough for `lags`, and those lags in its samples."""
    shifts, longest = np.ravel(lags) * envelope.fs, _longest(envelope)
    if not (shifts.size and np.all((shifts > 0) & (shifts <= longest - 1))):
        raise SidlabError(
            f"Each lag must lie between zero and the {longest / envelope.fs:.3g} s of unbroken "
            "envelope; give such lags in seconds, or just their number."
        )
    size = envelope.a.size
    factors = np.arange(1, np.clip(_MOST_SAMPLES // size, 1, _FINEST) + 1)
    ends = np.outer(factors, [shifts.min(), shifts.max()])
    moved = abs(np.maximum(np.rint(ends), 1) / ends - 1).max(axis=1)
    factor = int(factors[np.maximum(moved, _LAG_SLACK).argmin()])
    if factor > 1:  # an envelope is oversampled, so a spline follows it closely
        a = np.full((size - 1) * factor + 1, np.nan)
        for run in runs(np.isfinite(envelope.a)):
            if run.stop - run.start > 1:
                spline = scipy.interpolate.CubicSpline(np.r_[run], envelope.a[run])
                fine = np.arange(run.start * factor, (run.stop - 1) * factor + 1)
                a[fine] = abs(spline(fine / factor))
        envelope = replace(envelope, a=a, fs=envelope.fs * factor)
    return envelope, np.unique(np.maximum(np.rint(shifts * factor), 1).astype(np.int64))


@compiled()
def _accumulate(
    a: Array, low: float, width: float, bins: int, shifts: NDArray[np.int64]
) -> tuple[Array, Array, Array]:
    """Per bin and lag, the sums of Δa and Δa² and the pairs; per bin, the sum of amplitudes."""
    sums = np.zeros((2, bins, shifts.size))
    pairs = np.zeros((bins, shifts.size))
    totals = np.zeros(bins)
    usable = shifts.size
    for t in range(a.size - shifts[0]):
        while t + shifts[usable - 1] >= a.size:
            usable -= 1
        here, later = a[t], a[t:]
        i = min(int((here - low) / width), bins - 1)
        totals[i] += here
        pairs[i, usable - 1] += 1
        first, second = sums[0, i], sums[1, i]
        for j in range(usable):
            change = later[np.uint64(shifts[j])] - here  # unsigned: no test for a negative index
            first[j] += change
            second[j] += change * change
    for j in range(shifts.size - 2, -1, -1):  # a start that serves one lag serves all shorter
        pairs[:, j] += pairs[:, j + 1]
    return sums, pairs, totals
