"""A record against simulations of its fit.

Each simulation has the measured noise floor, and passes through the same filter as the record.
It starts where the record does and lasts as long, so that a slow drift is compared with one.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import fft

from sidlab.analysis.evidence.subject import Subject
from sidlab.analysis.job import Options
from sidlab.analysis.pipeline import from_spectrum
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.record import Record, runs
from sidlab.model.simulation import simulate
from sidlab.spectrum.cycles import by_periods
from sidlab.spectrum.decays import find_decays
from sidlab.spectrum.periodogram import periodogram, spectrum
from sidlab.spectrum.whittle import resolving

Curve = tuple[Array, Array]

_COPIES = 20  # whose range holds another one nine times in ten
_SAMPLES_A_CYCLE = 16
_PADDING = 8  # in 1/reach: more than the filter draws on beyond each end of a span
_FORGOTTEN = 0.3  # autocorrelation at which the amplitude has lost most of its memory
_RESTLESS = 0.35  # deviation over mean: a linear mode's amplitude has 0.52, and a cycle's far less
_CLEAR = 5  # times the sensor's noise, above which a measured amplitude is the mode's own
_SPARE = 5  # cycles simulated past the end, so that the last sample has one on each side


class _Curves:
    """Of a record from `start` to `end`: the amplitude `a` at `times`, and the spectrum."""

    def __init__(self, it: Subject, record: Record, start: float, end: float) -> None:
        self.times, self.a = it.amplitudes(record, start, end)
        resolution = max(it.reach / 60, 2 / (end - start))
        self.spectrum = spectrum(record.between(start, end), round(record.fs / resolution))


class Simulations:
    """A steady record beside `count` simulations, of which `blown_up` grew without limit.

    A comparison has the rows x, the record's curve, and the simulations' mean or else NaN.
    """

    def __init__(self, it: Subject) -> None:
        self._it, self._seen = it, _Curves(it, it.record, *it.span)
        self.count = int(np.clip(it.longest / np.ptp(it.span), 1, _COPIES))
        self._all = [self._seen, *_copies(it, self._seen, self.count)]
        self.blown_up = self.count + 1 - len(self._all)

    def density(self) -> Array:
        """The amplitude's density, in 1/unit, against amplitude."""
        a = self._seen.a
        edges = np.histogram_bin_edges(a, int(np.clip(math.sqrt(a.size), 6, 40)))
        widths = np.diff(edges)
        curves = [np.histogram(c.a, edges)[0] / (c.a.size * widths) for c in self._all]
        return _compared(edges[:-1] + widths / 2, curves)

    def autocorrelation(self) -> Array:
        """The amplitude's autocorrelation, against lag in seconds."""
        every = [_autocorrelation(c.a, np.diff(c.times).min()) for c in self._all]
        lags, own = every[0]
        memory = int(np.argmax(np.append(own, 0) < _FORGOTTEN))
        lags = lags[: min(max(4 * memory, 8), own.size // 2)]
        return _compared(lags, [np.interp(lags, *curve) for curve in every])

    def spectrum(self) -> Array:
        """The spectral density in unit²/Hz, against frequency in Hz."""
        (low, high), f = self._it.mode.band, self._seen.spectrum[0]
        f = f[(f >= low) & (f <= high)]
        return _compared(f, [np.interp(f, *c.spectrum) for c in self._all])

    def course(self) -> Array | None:
        """The amplitude in time, as `transient_course` gives it, if the stretch is short."""
        short = self.count == _COPIES > self.blown_up
        return _course(*((c.times, c.a) for c in self._all)) if short else None

    def whittle(self, frequencies: Array) -> tuple[Fit, Array] | None:
        """A linear fit of the spectrum, with its density, if the mode is stable or looks it."""
        it, a, centre = self._it, self._seen.a, self._it.mode.frequency
        restless = it.fit.regime == "undecided" and a.std() > _RESTLESS * a.mean()
        if not (it.fit.regime == "stable" or restless):
            return None
        band = centre - it.reach, centre + it.reach
        bins = periodogram(it.record.between(*it.span)).within(band)
        if bins.values.size < resolving.FEWEST_BINS // 2:
            return None
        linear = resolving.single(bins, centre)
        found = from_spectrum(it.job(it.mode, Options(order=1)), linear).fit
        return found, linear.joint.at(frequencies).sum(axis=0)


def _copies(it: Subject, seen: _Curves, count: int) -> Iterator[_Curves]:
    """The curves of simulations, on the record's clock."""
    fs = min(it.record.fs, _SAMPLES_A_CYCLE * it.model.frequency)
    duration, padding = min(it.span[1] - it.span[0], it.longest), _PADDING / it.reach
    for copy in _simulated(it, count, duration + padding, fs, seen.a[0]):
        # A simulation starts at a crest, so its mirror image gives the filter a smooth past.
        past = copy.x[round(padding * fs) : 0 : -1]
        start = past.size / fs
        curves = _Curves(it, Record(np.r_[past, copy.x], fs), start, start + duration)
        curves.times = curves.times - start + seen.times[0]
        yield curves


def _simulated(it: Subject, count: int, duration: float, fs: float, a: float) -> Iterator[Record]:
    """Those of `count` simulations from the amplitude `a` that do not blow up."""
    noise = math.sqrt((it.fit.noise_floor or 0) * fs / 2)
    for seed in range(count):
        with suppress(SidlabError):
            yield simulate(it.model, duration, fs, seed, noise, amplitude=a, warn=False)


def _compared(x: Array, curves: list[Array]) -> Array:
    return np.array([x, curves[0], np.mean(curves[1:] or [x * np.nan], axis=0)])


def _autocorrelation(a: Array, step: float) -> Curve:
    products = fft.irfft(np.abs(fft.rfft(a - a.mean(), 2 * a.size)) ** 2)[: a.size]
    return np.arange(a.size, dtype=float) * step, products / products[0]


def _course(seen: Curve, *paths: Curve) -> Array:
    alike = [np.interp(seen[0], *path, left=np.nan, right=np.nan) for path in paths]
    return np.array([*seen, *np.percentile(alike or [seen[0] * np.nan], [0, 50, 100], axis=0)])


def transient_course(it: Subject) -> Array:
    """The loudest stretch, and simulations that set out from its first trustworthy amplitude.

    The rows are the times, the amplitude, and the least, the median and the most of the
    simulations. Those three are NaN at times that no simulation covers.
    """
    frequency, fs, floor = it.model.frequency, it.record.fs, it.fit.noise_floor or 0
    part = it.record.between(*it.span)
    decays = find_decays(part)
    part, _ = (decays and decays.alone(frequency, it.mode.band)) or (part, frequency)
    loudest = max(runs(np.isfinite(part.x)), key=lambda stretch: part.x[stretch] @ part.x[stretch])
    seen = by_periods(Record(part.x[loudest], fs), frequency, it.span[0] + loudest.start / fs)
    times, a = seen.times, np.abs(seen.z)
    hidden = np.flatnonzero(a[: a.argmax()] < _CLEAR * math.sqrt(4 * it.reach * floor))
    first = hidden[-1] + 1 if hidden.size else 0
    duration, paths = times[-1] - times[first] + _SPARE / frequency, []
    for copy in _simulated(it, _COPIES, duration, fs, a[first]):
        own = by_periods(copy, frequency, times[first])
        paths.append((np.r_[times[first], own.times], np.r_[a[first], np.abs(own.z)]))
    return _course((times, a), *paths)
