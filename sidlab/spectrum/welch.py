"""The spectrum of a record, whole or in time."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sidlab.model.aliases import Array
from sidlab.model.record import Record, runs


def spectrum(record: Record, segment: int | None = None) -> tuple[Array, Array]:
    """Frequencies in Hz and the one-sided density in unit²/Hz, by Welch's method.

    segment: samples in each averaged segment; by default an eighth of the record, up to 2¹⁵.
    """
    segment = segment or int(np.clip(record.x.size // 8, min(record.x.size, 256), 2**15))
    # Segments keep clear of the breaks, unless none fits between them.
    stretches = [s for s in runs(np.isfinite(record.x)) if s.stop - s.start >= segment]
    spans = [(s.start, s.stop - s.start) for s in stretches] or [(0, record.x.size)]
    starts = [at + i for at, size in spans for i in _starts(size, segment, 2 * size // segment)]
    total = np.asarray(sum(_periodogram(record, start, segment) for start in starts))
    return fft.rfftfreq(segment, 1 / record.fs), total / len(starts)


def spectrogram(record: Record, columns: int = 200) -> tuple[Array, Array, Array]:
    """Times in s, frequencies in Hz, and the density with a row for each frequency."""
    segment = int(np.clip(record.x.size // 40, min(record.x.size, 64), 2**14))
    starts = _starts(record.x.size, segment, columns)
    density = np.column_stack([_periodogram(record, start, segment) for start in starts])
    return (starts + segment / 2) / record.fs, fft.rfftfreq(segment, 1 / record.fs), density


def _starts(size: int, segment: int, count: int) -> NDArray[np.int64]:
    return np.unique(np.linspace(0, size - segment, count).astype(int))


def _periodogram(record: Record, start: int, segment: int) -> Array:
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
