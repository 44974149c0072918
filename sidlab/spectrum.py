"""The spectrum of a record, and the mode in it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal, special

from sidlab.errors import SidlabError, finite
from sidlab.record import Array, Record
from sidlab.result import Interval

_FEWEST_SAMPLES = 48
_FEWEST_CYCLES = 12
_LONGEST_SEGMENT = 2**20
_FALSE_PEAKS = 1e-3  # chance, at each resolution, that smooth noise shows a peak
_LEAST_CONTRAST = 2.5  # a peak stands at least this many times above its surroundings


@dataclass(frozen=True)
class Mode:
    """The spectral peak to identify. Everything is in Hz.

    band: the band asked for, or else the frequency ± 50%, kept clear of other peaks and Nyquist.
    rivals: the other peaks that could have been meant, most prominent first.
    clearance: the distance to the nearest other peak, in the band or not.
    distinct: whether the peak stands out from the noise.
    harmonic: the amplitude of the third harmonic over the mode's own, if it shows.
    """

    frequency: float
    band: Interval
    rivals: tuple[float, ...] = ()
    clearance: float = math.inf
    distinct: bool = True
    harmonic: float = 0.0


class Peak(NamedTuple):
    """A peak's height less its surroundings, its centre and width in Hz, and height over them."""

    prominence: float
    frequency: float
    width: float
    contrast: float

    def distance(self, other: "Peak") -> float:
        """How far apart the two centres are, in Hz."""
        return abs(self.frequency - other.frequency)


def spectrum(record: Record, segment: int | None = None) -> tuple[Array, Array]:
    """Frequencies in Hz and the one-sided density in unit²/Hz, by Welch's method.

    segment: samples in each averaged segment; by default an eighth of the record, up to 2¹⁵.
    """
    segment = segment or int(np.clip(record.x.size // 8, min(record.x.size, 256), 2**15))
    starts = _starts(record.x.size, segment, 2 * record.x.size // segment)
    total = np.zeros(segment // 2 + 1)
    for start in starts:
        total += _periodogram(record, start, segment)
    return fft.rfftfreq(segment, 1 / record.fs), total / starts.size


def spectrogram(record: Record, columns: int = 200) -> tuple[Array, Array, Array]:
    """Times in s, frequencies in Hz, and the density with a row for each frequency."""
    segment = int(np.clip(record.x.size // 40, min(record.x.size, 64), 2**14))
    starts = _starts(record.x.size, segment, columns)
    density = np.column_stack([_periodogram(record, start, segment) for start in starts])
    return (starts + segment / 2) / record.fs, fft.rfftfreq(segment, 1 / record.fs), density


def find_mode(record: Record, band: Interval | None = None) -> Mode:
    """The most prominent peak of the spectrum, within `band` if one is given."""
    check_signal(record)
    nyquist = record.fs / 2
    low, high = (0.0, nyquist) if band is None else check_band(band, record.fs)
    frequencies, density, averages = _fine_spectrum(record)
    found = _peaks(frequencies, density, averages)
    inside = [peak for peak in found if low <= peak.frequency <= high]
    if inside:
        frequency = inside[0].frequency
    elif band is None:
        raise SidlabError(
            "No peak stands out from the noise in the spectrum: the record is noise alone, too "
            "short, or too heavily damped to ring. Record for longer, or give the mode's band."
        )
    else:
        frequency = _centre(frequencies, density, (low + high) / 2, (high - low) / 4)
        frequency = float(np.clip(frequency, 0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high))
    if frequency * record.duration < _FEWEST_CYCLES:
        raise SidlabError(
            f"The record is too short: {frequency * record.duration:.3g} cycles at {frequency:.4g} "
            "Hz. Record a few hundred cycles, or check the sampling rate and the band."
        )

    others = [peak for peak in found if peak.frequency != frequency]
    clearance = min((abs(peak.frequency - frequency) for peak in others), default=math.inf)
    if band is None:
        reach = min(0.5 * frequency, max(0.6 * clearance, 0.03 * frequency))
        low, high = frequency - reach, min(frequency + reach, (frequency + 9 * nyquist) / 10)
    rivals = [peak.frequency for peak in inside[1:] if not _is_harmonic(peak, inside[0], record.fs)]
    harmonic = 0.0
    if inside and any(abs(peak.frequency / frequency - 3) < 0.03 for peak in others):
        own, third = (density[np.abs(frequencies / frequency - k) < 0.1].sum() for k in (1, 3))
        harmonic = math.sqrt(third / own) if own else 0.0
    return Mode(frequency, (low, high), tuple(rivals), clearance, bool(inside), harmonic)


def follow(mode: Mode, part: Record) -> Mode:
    """`mode` with its frequency as it is in `part`, where that is long enough to show it."""
    for peak in peaks(part):
        shift = abs(peak.frequency - mode.frequency)
        if mode.band[0] < peak.frequency < mode.band[1] and shift < mode.clearance / 2:
            return replace(mode, frequency=peak.frequency)
    return mode


def peaks(record: Record) -> list[Peak]:
    """The peaks that noise would not make, most prominent first."""
    return _peaks(*_fine_spectrum(record)) if record.x.size >= _FEWEST_SAMPLES else []


def check_band(band: Interval, fs: float) -> Interval:
    """`band` as two floats that lie in order between zero and the Nyquist frequency."""
    try:
        low, high = band
    except (TypeError, ValueError):
        raise SidlabError(f"band is {band!r}; give two frequencies in Hz, low and high.") from None
    low, high = finite("The band's lower edge", low), finite("The band's upper edge", high)
    if not 0 <= low < high:
        raise SidlabError(f"The band is {low:g} to {high:g} Hz; give 0 ≤ low < high.")
    if high > fs / 2 * (1 + 1e-6):
        raise SidlabError(
            f"The band reaches {high:g} Hz, past the Nyquist frequency of {fs / 2:g} Hz. "
            "Lower the band, or check the sampling rate."
        )
    return low, high


def check_signal(record: Record) -> None:
    """Refuse a record that cannot hold an oscillation."""
    if record.x.size < _FEWEST_SAMPLES:
        raise SidlabError(
            f"The record is too short: {record.x.size} samples. Record a few hundred cycles."
        )
    if record.x.min() == record.x.max():
        raise SidlabError(
            f"The signal is constant at {record.x[0]:g}, so there is no oscillation in it. "
            "Check the channel and the sensor."
        )


def _starts(size: int, segment: int, count: int) -> Array:
    return np.unique(np.linspace(0, size - segment, count).astype(int))


def _periodogram(record: Record, start: int, segment: int) -> Array:
    part = record.x[start : start + segment]
    taper = _hann(segment)
    power = np.abs(fft.rfft((part - part.mean()) * taper)) ** 2
    return power * (2 / (record.fs * 0.375 * segment))


@lru_cache(maxsize=4)
def _hann(size: int) -> Array:
    return signal.windows.hann(size, sym=False)


def _fine_spectrum(record: Record) -> tuple[Array, Array, float]:
    """The finest spectrum worth searching, and how many independent segments it averages."""
    segment = fft.prev_fast_len(min(2 * record.x.size // 3, _LONGEST_SEGMENT), real=True)
    averages = 1 + 1.8 * (record.x.size / segment - 1)
    return *spectrum(record, segment), averages


def _peaks(frequencies: Array, density: Array, averages: float) -> list[Peak]:
    """The significant peaks of a spectrum, most prominent first.

    A sharp peak shows best at fine resolution and a broad, faint one at coarse resolution, so
    neighbouring bins are pooled step by step.
    """
    if not density.any():
        return []
    # Far enough below the tallest line, only leakage and rounding are left.
    density = density + 1e-11 * density.max()
    found: list[Peak] = []
    for pool in 2 ** np.arange(int(math.log2(density.size / 8))):
        level = density[: density.size // pool * pool].reshape(-1, pool).mean(axis=1)
        step = pool * frequencies[1]
        seen = [
            Peak(
                level[i] - base, (i + 0.5) * step - frequencies[1] / 2, bins * step, level[i] / base
            )
            # The taper ties neighbouring bins together, so two count as one.
            for i, base, bins in _summits(level, averages * max(1, pool / 2))
        ]
        # Each peak that is already known accounts for the nearest of these.
        new = set(seen)
        for known in found:
            nearest = min(seen, key=known.distance, default=known)
            if known.distance(nearest) < known.width + nearest.width:
                new.discard(nearest)
        for peak in sorted(new, reverse=True):
            width = min([peak.width, *(peak.distance(p) / 2 for p in seen if p is not peak)])
            centre = _centre(frequencies, density, peak.frequency, width)
            if all(abs(centre - known.frequency) > width for known in found):
                found.append(peak._replace(frequency=centre, width=width))
    return sorted(found, reverse=True)


def _summits(level: Array, averages: float) -> Iterator[tuple[int, float, int]]:
    """Index, level of the surroundings and width in bins of each significant maximum."""
    median, low = special.gammaincinv(averages, [0.5, 0.002])
    chance = special.gammainccinv(averages, _FALSE_PEAKS / level.size) / median
    contrast = max(chance, _LEAST_CONTRAST)
    # A maximum is a peak of its own only if the valley to a taller one is too deep for chance.
    indices, about = signal.find_peaks(np.log(level), prominence=math.log(contrast * median / low))
    for index in indices[np.argsort(-about["prominences"])[:20]]:
        reach = index // 2 + 1
        if index < 4:
            continue
        sides = level[index - reach : index][::-1], level[index + 1 : index + reach + 1]
        background = max(np.median(side) for side in sides)
        # The median of a few bins is itself uncertain.
        if level[index] > background * contrast * (1 + 3 / math.sqrt(reach * averages)):
            # Measured well down the flanks, where a ragged top cannot spoil it.
            height = max(math.sqrt(level[index] * background), level[index] / 8)
            bins = 1 + sum(_reach(side, height) for side in sides)
            yield index, background, bins


def _reach(side: Array, height: float) -> int:
    """How many bins pass before `side` is, on the whole, lower than `height`."""
    return int(np.argmax(np.cumsum(np.append(0, np.sign(side - height)))))


def _centre(frequencies: Array, density: Array, guess: float, width: float) -> float:
    """The centre of the power near `guess`, by mean shift with the shape of a resonance."""
    near = np.abs(frequencies - guess) <= 3 * max(width, frequencies[1])
    frequencies, density = frequencies[near], density[near]
    for _ in range(8):
        weights = density / (1 + ((frequencies - guess) / width) ** 2) ** 2
        guess = float(np.average(frequencies, weights=weights)) if weights.any() else guess
    return guess


def _is_harmonic(peak: Peak, mode: Peak, fs: float) -> bool:
    multiple = max(round(peak.frequency / mode.frequency), 2)
    # Sampling folds harmonics past Nyquist back, and the odd ones are strong enough to show.
    places = [abs(math.remainder(k * mode.frequency, fs)) for k in (multiple, 3, 5)]
    miss = min(abs(peak.frequency - place) for place in places)
    return miss < max(0.005 * peak.frequency, peak.width / 2)
