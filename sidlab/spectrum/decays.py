"""Free decays of several modes at once, as a struck structure gives them.

Each stretch is a sum of damped sinusoids, with poles that all stretches share and amplitudes of its
own. The poles serve to name the modes, and to take each out of the others' way where a decay is
over before a band-pass could part them. Growths are found likewise.
"""

import math
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from sidlab.model.aliases import Array, Complex, Interval
from sidlab.model.record import Record, runs
from sidlab.search.scoring import RARE
from sidlab.spectrum.breaks import typical_length
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.whittle.linear import LEAST_Q

LOST = 0.25  # of a mode's energy; a band-pass that would lose more is no way to sample it
_SPOILT = 8  # periods that a band-pass loses at each end of a stretch
_FEWEST = 8  # samples in a stretch
_FINEST = 64  # samples in a period of the strongest mode, which leaves room for modes far above it
_MOST_SAMPLES, _MOST_MODES, _MOST_STEPS = 2**15, 16, 25
_REFUSALS = 3  # peaks of the misfit that prove to be no modes, after which the search ends
_SIGNIFICANT = 20  # times the median of a periodogram, which noise reaches in one bin of a million
_COMB = 3  # poles that hardly decay, each within so many bins of another, are a Fourier series
_FAINTEST = 1e-7  # of the top of the spectrum
_EXPLAINED = 0.9  # of the variance above the noise floor
_ODD = 5  # times the usual misfit of a stretch, both in itself and beside the signal
_LOUDER = 30  # times the energy of its harmonic, that a mode has at least


@dataclass(frozen=True, eq=False)
class Decays:
    """A record as a sum of modes. `waves` has the part of each of `peaks`, the strongest first."""

    record: Record
    peaks: list[Peak]
    waves: list[Array]

    def between(self, start: float, end: float) -> "Decays":
        """The same modes, from `start` to `end` seconds."""
        waves = [replace(self.record, x=wave).between(start, end).x for wave in self.waves]
        return Decays(self.record.between(start, end), self.peaks, waves)

    def alone(self, frequency: float, band: Interval) -> tuple[Record, float] | None:
        """The record with only the mode in `band` nearest to `frequency` Hz, and its frequency."""
        inside = [i for i, peak in enumerate(self.peaks) if band[0] <= peak.frequency <= band[1]]
        if not inside:
            return None
        own = min(inside, key=lambda i: abs(self.peaks[i].frequency - frequency))
        others = sum(wave for i, wave in enumerate(self.waves) if i != own)
        x, frequency = self.record.x - others, self.peaks[own].frequency
        for stretch in runs(np.isfinite(x)) if own else ():
            # A weaker mode counts only until it has sunk into what the stronger ones leave.
            wave, left = self.waves[own][stretch], x[stretch] - self.waves[own][stretch]
            lasts = np.argmax(np.cumsum(wave**2 - (left - left.mean()) ** 2))
            x[stretch][max(lasts, round(_SPOILT * self.record.fs / frequency)) :] = np.nan
        return replace(self.record, x=x), frequency


def strongest_frequency(record: Record) -> float:
    """The top of the periodogram, which needs fewer periods than a search for peaks does."""
    x = record.x[: 2**18]
    size = fft.next_fast_len(max(x.size, 2**12), real=True)
    power = np.abs(fft.rfft(np.nan_to_num(x - np.nanmean(record.x)), size))
    power[: math.ceil(1.5 * size / x.size)] = 0
    return max(int(power.argmax()), 1) * record.fs / size


def at_the_ends(parts: list[Array], reach: float) -> tuple[float, float]:
    """The shares of the samples and of the energy within `reach` samples of a stretch's end."""
    count = max(round(reach), 1)
    inside = [x[count:-count] for x in parts]
    energy = sum(x @ x for x in inside) / (sum(x @ x for x in parts) + 1e-300)
    return 1 - sum(map(len, inside)) / sum(map(len, parts)), 1 - float(energy)


def is_struck(record: Record) -> bool:
    """Whether the stretches fall, one after another, or a band-pass would lose much of them."""
    parts = centred_stretches(record)
    samples, energy = at_the_ends(parts, record.fs * (_SPOILT / strongest_frequency(record)))
    halves = [np.array_split(x, 2) for x in parts]
    falls = [first @ first > second @ second for first, second in halves]
    by_chance = special.bdtr(len(falls) - sum(falls), len(falls), 0.5)
    return bool(by_chance < RARE or energy > max(LOST, min(2 * samples, 0.8)))


def centred_stretches(record: Record) -> list[Array]:
    """The unbroken parts of a record, each without its mean."""
    return [record.x[s] - record.x[s].mean() for s in runs(np.isfinite(record.x))]


def find_decays(record: Record, thorough: bool = True) -> Decays | None:
    """The modes of `record`, or None if it is no sum of damped sinusoids.

    thorough: leave out a stretch that alone misfits, as one with a hit too weak to be seen does.
    """
    stretches = [s for s in runs(np.isfinite(record.x)) if s.stop - s.start > _FEWEST]
    if not stretches:
        return None
    # Means of blocks have the same poles, and bound the work on a finely sampled record.
    block = max(int(record.fs / strongest_frequency(record) / _FINEST), 1)
    parts = [record.x[s] for s in stretches if s.stop - s.start > _FEWEST * block]
    coarse = [x[: x.size // block * block].reshape(-1, block).mean(axis=1) for x in parts]
    few = [x[: _MOST_SAMPLES // len(parts) + 256] for x in coarse]
    rates = _poles(few) / block if parts else np.zeros(0, complex)
    if not len(rates):
        return None

    fits = [_Sum.of(record.x[stretch], rates) for stretch in stretches]
    misfits = np.array([(fit.left.var(), fit.left.var() / (fit.x.var() + 1e-300)) for fit in fits])
    odd = np.all(misfits > _ODD * np.median(misfits, axis=0), axis=1)
    if thorough and odd.any():
        x = record.x.copy()
        for stretch in compress(stretches, odd):
            x[stretch] = np.nan
        return find_decays(replace(record, x=x), thorough=False)
    waves, left = np.zeros((len(rates), record.x.size)), np.concatenate([fit.left for fit in fits])
    for stretch, fit in zip(stretches, fits, strict=True):
        waves[:, stretch] = fit.waves.real
    total = sum(fit.x.size * float(fit.x.var()) for fit in fits)
    noise = np.median(np.abs(fft.rfft(left)) ** 2) / math.log(2)
    if left @ left - noise > (1 - _EXPLAINED) * (total - noise):
        return None

    found, resolution = [], record.fs / typical_length(stretches)
    for rate, wave in zip(rates * record.fs, waves, strict=True):
        frequency, width = rate.imag / (2 * np.pi), abs(rate.real) / np.pi
        energy = float(wave @ wave)
        if frequency > max(LEAST_Q * width, 2 * resolution):
            width, contrast = float(max(width, resolution)), energy / float(left.var() + 1e-300)
            height, share = energy / left.size / width, min(energy / total, 1)
            found.append((Peak(height, float(frequency), width, contrast, share), wave))
    found.sort(key=lambda pair: -pair[0].share)
    peaks = [peak for peak, _ in found]
    named = [_named(peak, peaks, resolution) for peak in peaks]
    return Decays(record, named, [wave for _, wave in found]) if found else None


def _named(peak: Peak, peaks: list[Peak], resolution: float) -> Peak:
    """A harmonic of a decay has k times its frequency, and dies k times as fast."""
    for parent in (other for other in peaks if other.share > _LOUDER * peak.share):
        k = round(peak.frequency / parent.frequency)
        placed = 1 < k < 6 and abs(peak.frequency - k * parent.frequency) < peak.width
        if placed and peak.width > k * (parent.width - resolution) / 2:
            return peak._replace(kind="harmonic", parent=parent.frequency)
    return peak


class _Sum(NamedTuple):
    """A stretch `x` as the real parts of `waves`, made of `terms`, and what is `left`."""

    x: Array
    terms: Array
    waves: Complex
    left: Array

    @classmethod
    def of(cls, x: Array, rates: Complex) -> "_Sum":
        """Least squares, for these complex rates in one sample."""
        # A growth is counted back from its end, lest it overflow.
        shapes = np.exp(rates[:, None] * (np.arange(x.size) - x.size * (rates.real > 0)[:, None]))
        terms = np.vstack([shapes.real, -shapes.imag, np.ones(x.size)])
        sizes = _solved(terms, x)
        real, imag = sizes[:-1].reshape(2, -1, 1)
        return cls(x, terms, (real + 1j * imag) * shapes, x - sizes @ terms)


def _solved(terms: Array, values: Array) -> Array:
    products = terms @ terms.T
    ridge = np.diag(1e-12 * products.diagonal() + 1e-300)
    return np.asarray(np.linalg.solve(products + ridge, terms @ values.T), dtype=float)


def _poles(stretches: list[Array]) -> Complex:
    """One complex rate for each mode, added at the top of the spectrum of what is left.

    A mode that is not linear, or is also forced, leaves a misfit beside it. That is no new mode,
    since it lies within the old one's peak, or since no one pole explains it.
    """
    length = typical_length([slice(0, x.size) for x in stretches])
    size = fft.next_fast_len(2 * max(x.size for x in stretches), real=True)
    turns = 2 * np.pi * fft.rfftfreq(size)

    def spectrum(rates: Complex) -> Array:
        lefts = [_Sum.of(x, rates).left for x in stretches]
        return np.sum([np.abs(fft.rfft(left, size)) ** 2 for left in lefts], axis=0)

    rates, open_to, refusals = np.zeros(0, complex), turns > np.pi / length, 0
    power = spectrum(rates)
    faintest = _FAINTEST * power.max()
    while refusals < _REFUSALS and rates.size < _MOST_MODES:
        top = int(np.argmax(power * open_to))
        if power[top] < max(_SIGNIFICANT * np.median(power), faintest):
            break
        trial = _refined(stretches, np.append(rates, 1j * turns[top] - 1 / length), length)
        after, reach = spectrum(trial), np.maximum(np.abs(trial.real), np.pi / length)
        near = np.abs(turns - trial[-1].imag) < 3 * reach[-1]
        gaps = np.abs(trial.imag - trial.imag[:, None]) + np.eye(trial.size) * 1e9
        explains = after[near].sum() < power[near].sum() / 2 or not rates.size
        # Two peaks are resolved once they part by their half widths, or sooner if they fit exactly.
        exact = after[near].sum() < power[near].sum() / 100
        if explains and np.all(gaps > (reach + reach[:, None]) / (3 if exact else 1)):
            rates, power = trial, after
        else:
            open_to &= np.abs(turns - turns[top]) > min(3 * reach[-1], turns[top] / 8)
            refusals += 1
    # A forced mode is no sum of decays, but enough poles side by side would fit it all the same.
    lasting = np.sort(rates.imag[np.abs(rates.real) * length < np.pi]) * length / (2 * np.pi)
    return rates[:1] if np.count_nonzero(np.diff(lasting) < _COMB) >= _COMB - 1 else rates


def _refined(stretches: list[Array], rates: Complex, length: int) -> Complex:
    """The rates of least squares, by Gauss–Newton steps with the amplitudes projected out."""

    def misfit(fits: list[_Sum]) -> float:
        return float(sum(fit.left @ fit.left for fit in fits))

    fits = [_Sum.of(x, rates) for x in stretches]
    for _ in range(_MOST_STEPS):
        slopes = []
        for fit in fits:
            moves = np.vstack([fit.waves.real, -fit.waves.imag]) * np.arange(fit.x.size)
            slopes.append(moves - _solved(fit.terms, moves).T @ fit.terms)
        left = np.concatenate([fit.left for fit in fits])
        real, imag = _solved(np.hstack(slopes), left).reshape(2, -1)
        step = real + 1j * imag
        step /= np.maximum(np.abs(step) / (np.abs(rates.real) + 2 / length), 1)
        moved = [_Sum.of(x, rates + step) for x in stretches]
        if not misfit(moved) < misfit(fits):
            step /= 4
            moved = [_Sum.of(x, rates + step) for x in stretches]
        if not misfit(moved) < (1 - 1e-4) * misfit(fits):
            break
        rates, fits = rates + step, moved
    return rates.real + 1j * np.abs(rates.imag)
