"""A record against simulations of its fit.

Each simulation has the measured noise floor, and passes through the same filter as the record.
It starts where the record does and lasts as long, so that a slow drift is compared with one.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from sidlab.analysis.evidence.subject import MOST_CYCLES, Subject, amplitudes, subject
from sidlab.analysis.job import Options
from sidlab.analysis.pipeline import from_spectrum
from sidlab.model.aliases import Array, Interval
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record, runs
from sidlab.model.simulation import simulate
from sidlab.spectrum.cycles import by_periods
from sidlab.spectrum.decays import find_decays
from sidlab.spectrum.welch import spectrum
from sidlab.spectrum.whittle import resolving
from sidlab.spectrum.whittle.periodogram import periodogram

COPIES = 20  # whose range holds another one nine times in ten
_SAMPLES_A_CYCLE = 16
_PADDING = 8  # in 1/reach: more than the filter draws on beyond each end of a span
_FORGOTTEN = 0.3  # autocorrelation at which the amplitude has lost most of its memory
_RESTLESS = 0.35  # deviation over mean: a linear mode's amplitude has 0.52, and a cycle's far less
_CLEAR = 5  # times the sensor's noise, above which a measured amplitude is the mode's own
_SPARE = 5  # cycles simulated past the end, so that the last sample has one on each side


@dataclass(frozen=True, eq=False)
class Comparison:
    """A measured curve and the model's, on `x`. The model's is NaN if it cannot be simulated."""

    x: Array
    measured: Array
    fitted: Array


@dataclass(frozen=True, eq=False)
class Course:
    """The amplitude at `times`, and the least, the median and the most of the simulations.

    Those three are NaN at times that no simulation covers.
    """

    times: Array
    measured: Array
    low: Array
    middle: Array
    high: Array


class SpectralFit(NamedTuple):
    """A linear resonance by Whittle's likelihood, which uses no envelope and no filter."""

    model: Oscillator | None
    intervals: Mapping[str, Interval]
    density: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Checks:
    """A record against its fit.

    density: of the amplitude, in 1/unit, against amplitude.
    autocorrelation: of the amplitude, against lag in seconds.
    spectrum: in unit²/Hz, against frequency in Hz.
    whittle: the linear spectral fit, where the oscillator is stable or looks it.
    course: the amplitude in time, for a short stretch.
    copies, blown_up: how many simulations were started, and how many grew without limit.
    """

    density: Comparison
    autocorrelation: Comparison
    spectrum: Comparison
    whittle: SpectralFit | None
    course: Course | None
    copies: int
    blown_up: int


class _Curves(NamedTuple):
    """Of one record: the amplitude `a` at `times`, and the `power` at `frequencies`."""

    times: Array
    a: Array
    frequencies: Array
    power: Array


def checks(record: Record, fit: Fit) -> Checks:
    """Compare the part of `record` that `fit` covers with the fitted model."""
    it = subject(record, fit)
    seen = _curves(it, it.record, it.span)
    count = int(np.clip(MOST_CYCLES / (np.ptp(it.span) * it.model.frequency), 1, COPIES))
    copies = [copy for seed in range(count) if (copy := _copy(it, seen, seed))]
    restless = fit.regime == "undecided" and seen.a.std() > _RESTLESS * seen.a.mean()
    linear = _spectral_fit(it) if fit.regime == "stable" or restless else None
    paths = [(copy.times, copy.a) for copy in copies]
    return Checks(
        _densities(seen, copies),
        _autocorrelations(seen, copies),
        _spectra(seen, copies, it.mode.band),
        linear,
        course_of(seen.times, seen.a, paths) if count == COPIES and copies else None,
        count,
        count - len(copies),
    )


def _spectral_fit(it: Subject) -> SpectralFit | None:
    centre, part = it.model.frequency, it.record.between(*it.span)
    bins = periodogram(part).within((centre - it.reach, centre + it.reach))
    if bins.values.size < resolving.FEWEST_BINS // 2:
        return None
    linear = resolving.single(bins, centre)
    found = from_spectrum(it.job(it.mode, Options(order=1)), linear).fit
    return SpectralFit(found.model, found.intervals, lambda f: linear.joint.at(f).sum(axis=0))


def course_of(times: Array, measured: Array, paths: list[tuple[Array, Array]]) -> Course:
    """The amplitude beside those of simulations, each given as its times and its values."""
    alike = [np.interp(times, *path, left=np.nan, right=np.nan) for path in paths]
    spread = np.percentile(alike or [np.full(times.size, np.nan)], [0, 50, 100], axis=0)
    return Course(times, measured, *spread)


def _curves(it: Subject, record: Record, span: Interval) -> _Curves:
    resolution = max(it.reach / 60, 2 / (span[1] - span[0]))
    return _Curves(
        *amplitudes(record, it.model.frequency, it.reach, span),
        *spectrum(record.between(*span), round(record.fs / resolution)),
    )


def _copy(it: Subject, seen: _Curves, seed: int) -> _Curves | None:
    """The curves of one simulation, on the record's clock. None if it blew up."""
    model, padding = it.model, _PADDING / it.reach
    fs = min(it.record.fs, _SAMPLES_A_CYCLE * model.frequency)
    duration = min(it.span[1] - it.span[0], MOST_CYCLES / model.frequency)
    try:
        x = simulate(model, duration + padding, fs, seed, amplitude=seen.a[0], warn=False).x
    except SidlabError:
        return None
    # A simulation starts at a crest, so its mirror image gives the filter a smooth past.
    past = x[round(padding * fs) : 0 : -1]
    noise = np.random.default_rng(seed).standard_normal(past.size + x.size)
    x = np.r_[past, x] + math.sqrt((it.fit.noise_floor or 0) * fs / 2) * noise
    start = past.size / fs
    curves = _curves(it, Record(x, fs), (start, start + duration))
    return curves._replace(times=curves.times - start + seen.times[0])


def _densities(seen: _Curves, copies: list[_Curves]) -> Comparison:
    edges = np.histogram_bin_edges(seen.a, int(np.clip(math.sqrt(seen.a.size), 6, 40)))
    widths = np.diff(edges)
    curves = [np.histogram(c.a, edges)[0] / (c.a.size * widths) for c in (seen, *copies)]
    return _compared(edges[:-1] + widths / 2, curves)


def _autocorrelations(seen: _Curves, copies: list[_Curves]) -> Comparison:
    memory = int(np.argmax(np.append(_autocorrelation(seen.a), 0) < _FORGOTTEN))
    every = [
        (np.diff(c.times).min() * np.arange(c.a.size), _autocorrelation(c.a))
        for c in (seen, *copies)
    ]
    lags = every[0][0][: min(max(4 * memory, 8), seen.a.size // 2)]
    curves = [np.interp(lags, *curve) for curve in every]
    return _compared(lags, curves)


def _spectra(seen: _Curves, copies: list[_Curves], band: Interval) -> Comparison:
    inside = seen.frequencies[(seen.frequencies >= band[0]) & (seen.frequencies <= band[1])]
    return _compared(inside, [np.interp(inside, c.frequencies, c.power) for c in (seen, *copies)])


def _compared(x: Array, curves: list[Array]) -> Comparison:
    """The first of `curves` against the mean of the rest."""
    fitted = np.mean(curves[1:], axis=0) if curves[1:] else np.full(x.size, np.nan)
    return Comparison(x, curves[0], fitted)


def _autocorrelation(a: Array) -> Array:
    products = fft.irfft(np.abs(fft.rfft(a - a.mean(), 2 * a.size)) ** 2)[: a.size]
    return products / products[0]


def transient_course(record: Record, fit: Fit) -> Course:
    """The loudest stretch's amplitude, and simulations from its first trustworthy value."""
    it = subject(record, fit)
    frequency, fs = it.model.frequency, record.fs
    part = it.record.between(*it.span)
    decays = find_decays(part)
    part, _ = (decays and decays.alone(frequency, it.mode.band)) or (part, frequency)
    loudest = max(runs(np.isfinite(part.x)), key=lambda stretch: part.x[stretch] @ part.x[stretch])
    start = it.span[0] + loudest.start / fs
    times, a = _by_periods(Record(part.x[loudest], fs), frequency, start)
    hidden = np.flatnonzero(
        a[: a.argmax()] < _CLEAR * math.sqrt(4 * it.reach * (fit.noise_floor or 0))
    )
    first = hidden[-1] + 1 if hidden.size else 0
    duration = times[-1] - times[first] + _SPARE / frequency
    noise, paths = math.sqrt((fit.noise_floor or 0) * fs / 2), []
    for seed in range(COPIES):
        with suppress(SidlabError):
            copy = simulate(it.model, duration, fs, seed, noise, amplitude=a[first], warn=False)
            own_times, own = _by_periods(copy, frequency, times[first])
            paths.append((np.r_[times[first], own_times], np.r_[a[first], own]))
    return course_of(times, a, paths)


def _by_periods(record: Record, frequency: float, start: float) -> tuple[Array, Array]:
    samples = by_periods(record, frequency, start)
    return samples.times, np.abs(samples.z)
