"""The spectrum of a record: bin by bin for a likelihood, or averaged over segments for the eye.

Whittle's likelihood takes the bins as independent. For it, only the ends of each stretch are
tapered. That keeps a strong peak from leaking over a faint one, at the price of a twentieth of the
information; a full taper would cost half.
"""

import math
import sys
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sidlab.model.aliases import Array, Complex, Interval
from sidlab.model.record import Record, runs

TAPERED = 0.05  # of the record, at each end
_MEAN_SQUARE, _MEAN_FOURTH = 1 - 5 / 4 * TAPERED, 1 - 93 / 64 * TAPERED  # of the taper
WORTH = _MEAN_SQUARE**2 / _MEAN_FOURTH  # what a tapered bin is worth, in independent bins


@dataclass(frozen=True, eq=False)
class Periodogram:
    """Bins `step` Hz apart from number `first` on. The square of each is a density in unit²/Hz."""

    values: Complex
    step: float
    first: int

    @cached_property
    def frequencies(self) -> Array:
        """The frequency of each bin, in Hz."""
        return np.arange(self.first, self.first + self.values.size, dtype=np.float64) * self.step

    @cached_property
    def power(self) -> Array:
        """The one-sided density in each bin, in unit²/Hz."""
        return np.maximum(np.abs(self.values) ** 2, sys.float_info.min)

    @property
    def band(self) -> Interval:
        """From the lower edge of the first bin to the upper edge of the last, in Hz."""
        return (self.first - 0.5) * self.step, (self.first + self.values.size - 0.5) * self.step

    @cached_property
    def low_level(self) -> float:
        """The lower quartile of the density."""
        quarter = self.values.size // 4
        return float(np.partition(self.power, quarter)[quarter])

    def within(self, band: Interval | Array) -> "Periodogram":
        """The bins that lie in `band`. There may be none."""
        start, stop = self.edges(np.array(band)).tolist()
        return replace(self, values=self.values[start:stop], first=self.first + start)

    def edges(self, frequencies: Array) -> NDArray[np.intp]:
        """How many of the bins lie below each frequency."""
        below = np.ceil(frequencies / self.step - self.first)
        return below.clip(0, self.values.size).astype(np.intp)


def periodogram(record: Record) -> Periodogram:
    """Every bin between zero and the Nyquist frequency."""
    # An awkward length is slow to transform, and a few samples under the taper are not missed.
    size = fft.prev_fast_len(record.x.size)
    x = np.zeros(size)
    for stretch in runs(np.isfinite(record.x[:size])):
        part = x[stretch]
        part[:] = record.x[stretch] - record.x[stretch].mean()
        count = math.ceil(TAPERED * part.size)
        rise = np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
        part[:count] *= rise
        part[-count:] *= rise[::-1]
    scale = math.sqrt(2 / (record.fs * max(np.isfinite(record.x[:size]).sum(), 1) * _MEAN_SQUARE))
    values = fft.rfft(x, overwrite_x=True)[1 : (size + 1) // 2]
    values *= scale
    return Periodogram(values, record.fs / size, 1)


class Excess(NamedTuple):
    """`length` bins from the `first` on, whose mean is `ratio` times what was expected."""

    first: int
    length: int
    ratio: float

    @property
    def gain(self) -> float:
        """In log likelihood, were they given their own level."""
        return self.length * (self.ratio - 1 - math.log(self.ratio))


def excess(ratios: Array, most: float = math.inf) -> Excess:
    """The stretch of up to `most` bins that stands highest above a ratio of one, for its length."""
    totals, found = np.append(0, np.cumsum(ratios)), []
    longest = max(min(ratios.size / 4, most), 1)
    for count in sorted({round(2 ** (k / 2)) for k in range(int(2 * math.log2(longest)) + 1)}):
        stride = max(count // 8, 1)
        sums = totals[count::stride] - totals[:-count:stride]
        found.append(Excess(int(sums.argmax()) * stride, count, max(sums.max() / count, 1.0)))
    return max(found, key=lambda one: one.gain)


@cache
def correlation(distance: int) -> float:
    """The correlation that the taper gives to bins `distance` apart."""
    times = (np.arange(32) + 0.5) / 32
    lost = 1 - np.sin(np.pi / 2 * times) ** 4
    tie = np.mean(lost * np.cos(2 * np.pi * distance * TAPERED * times))
    return -2 * TAPERED * tie / _MEAN_SQUARE


def spectrum(record: Record, segment: int | None = None) -> tuple[Array, Array]:
    """Frequencies in Hz and the one-sided density in unit²/Hz, by Welch's method.

    segment: samples in each averaged segment; by default an eighth of the record, up to 2¹⁵.
    """
    segment = segment or int(np.clip(record.x.size // 8, min(record.x.size, 256), 2**15))
    # Segments keep clear of the breaks, unless none fits between them.
    stretches = [s for s in runs(np.isfinite(record.x)) if s.stop - s.start >= segment]
    spans = [(s.start, s.stop - s.start) for s in stretches] or [(0, record.x.size)]
    starts = [at + i for at, size in spans for i in _starts(size, segment, 2 * size // segment)]
    total = np.asarray(sum(_segment(record, start, segment) for start in starts))
    return fft.rfftfreq(segment, 1 / record.fs), total / len(starts)


def spectrogram(record: Record, columns: int = 200) -> tuple[Array, Array, Array]:
    """Times in s, frequencies in Hz, and the density with a row for each frequency."""
    segment = int(np.clip(record.x.size // 40, min(record.x.size, 64), 2**14))
    starts = _starts(record.x.size, segment, columns)
    density = np.column_stack([_segment(record, start, segment) for start in starts])
    return (starts + segment / 2) / record.fs, fft.rfftfreq(segment, 1 / record.fs), density


def _starts(size: int, segment: int, count: int) -> NDArray[np.int64]:
    return np.unique(np.linspace(0, size - segment, count).astype(int))


def _segment(record: Record, start: int, segment: int) -> Array:
    part = record.x[start : start + segment]
    taper = _hann(segment)
    if (missing := np.isnan(part)).any():
        mean = np.nansum(part) / max(np.sum(~missing), 1)
        part, taper = np.where(missing, mean, part), taper * ~missing
    power = np.abs(fft.rfft((part - part.mean()) * taper)) ** 2
    return power * (2 / (record.fs * (taper @ taper + 1e-12)))


@lru_cache(maxsize=4)
def _hann(size: int) -> Array:
    return np.hanning(size + 1)[:-1]
