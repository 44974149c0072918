"""The complex amplitude of one mode, sampled so that the filter leaves no trace in it.

A band-pass smooths the amplitude, which hides part of its random walk, and lets sensor noise
through, which adds a false one. Here the band is shifted to zero, sampled about once per inverse
bandwidth, and equalised, until its spectrum is that of exact samples of the complex amplitude z
plus white noise of variance, in each quadrature,

    R = floor/Δ − DEFICIT·Q.

Δ is the sampling step, floor the sensor's one-sided density, and Q = 2·D2·Δ the variance of one
step of the walk. The second term is the part of the walk that lay outside the band.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sidlab.model.aliases import Array, Complex, Mask
from sidlab.model.compiled import compiled
from sidlab.model.errors import SidlabError
from sidlab.model.record import Record, runs
from sidlab.spectrum.breaks import typical_length

DEFICIT = 0.1
FEWEST = 8  # samples of the amplitude that a fit needs
_FEWEST_IN_STRETCH = 3
_RATE = 1.7  # samples a second for each hertz of half-width, which puts the filter inside the band
_GRID = (np.arange(32) + 0.5) / 64  # frequencies, in cycles a sample, at which to equalise
_OFFSETS = np.concatenate([_GRID, _GRID - 1])  # sampling folds the filter's skirts onto the band


@dataclass(frozen=True, eq=False)
class Baseband:
    """Samples `z`, `step` seconds apart in each stretch, with x ≈ Re(z·e^{i·phase of carrier}).

    reach: half the width of the band, in Hz.
    carrier: the frequency that was shifted to zero, in Hz, at each sample.
    fresh: which samples begin a stretch.
    gains: the filter's power gain for the walk and for sensor noise, at `_GRID`.
    margin: samples at each end of a stretch that only the equaliser uses.
    partner: the same samples of a second wave at this frequency, if there is one.
    """

    z: Complex
    step: float
    reach: float
    times: Array
    carrier: Array
    fresh: Mask
    gains: Array | None = None
    margin: int = 0
    partner: Complex | None = None

    @property
    def by_periods(self) -> bool:
        """Whether they are fits of single periods, and have passed through no filter."""
        return self.reach == 0.5 / self.step

    @property
    def spoilt(self) -> float:
        """The seconds that the filter and the equaliser lose at each end of a stretch."""
        return (2 * self.margin + 1) * self.step

    def equalised(self, noise: float) -> "Baseband":
        """The samples with the filter undone, given floor/Δ as a multiple `noise` of Q."""
        if self.gains is None:
            return self
        wanted = 1 / (2 * np.sin(np.pi * _GRID)) ** 2 - DEFICIT + noise
        gain = np.sqrt(wanted / (self.gains[0] + noise * self.gains[1]))
        # The taps sum to one, so that a steady amplitude keeps its size.
        shapes = 2 * np.cos(2 * np.pi * np.outer(_GRID, np.arange(1, self.margin + 1))) - 2
        side = np.linalg.lstsq(shapes / gain[:, None], 1 - 1 / gain)[0]
        taps = np.concatenate([side[::-1], [1 - 2 * side.sum()], side])
        unbroken = np.convolve(self.fresh[1:], np.ones(2 * self.margin), "valid") == 0
        kept = np.flatnonzero(unbroken) + self.margin

        def undone(z: Complex) -> Complex:
            return np.convolve(z, taps, mode="valid")[unbroken]

        partner = None if self.partner is None else undone(self.partner)
        where = self.times[kept], self.carrier[kept], np.diff(kept, prepend=-2) > 1
        return Baseband(undone(self.z), self.step, self.reach, *where, partner=partner)


def demodulate(
    record: Record,
    frequency: float | Callable[[Array], Array],
    reach: float,
    span: tuple[float, float] | None = None,
) -> Baseband:
    """The band of `frequency` ± `reach` Hz over `span` seconds. The frequency may vary in time.

    The filter draws on the record beyond `span` where it can; spoilt samples are never returned.
    Each stretch is filtered by itself, so nothing is carried across a break.
    """
    start, end = span or (0.0, record.duration)
    block = math.ceil(record.fs / (_RATE * max(reach, 1 / record.duration)) - 1e-6)
    step = block / record.fs
    inside = runs(np.isfinite(record.x[round(start * record.fs) : round(end * record.fs)]))
    # A short stretch can spare few samples, so it gets a shorter and blunter filter.
    blocks = int(np.clip(typical_length(inside) / block / 16, 5, 10))
    margin = blocks // 2 - 1
    taps, power = _low_pass(blocks, block)

    def carrier(times: Array) -> Array:
        return frequency(times) if callable(frequency) else np.full(times.size, frequency)

    lead = (taps.size - 1) / 2 + (margin - 0.5) * block
    offset = max(round(start * record.fs - lead), 0)
    signal, parts, moments = record.x[offset : round(end * record.fs + lead)], [], []
    for stretch in runs(np.isfinite(signal)):
        x, first = signal[stretch], offset + stretch.start
        count = x.size // block - blocks + 1
        if count - 2 * margin >= _FEWEST_IN_STRETCH:
            middles = (first + (np.arange(x.size // block) + 0.5) * block) / record.fs
            turns = 2 * np.pi * carrier(middles) / record.fs
            parts.append(_mix(x, x.mean(), turns, 2 * taps.reshape(blocks, block)))
            moments.append((first + (taps.size - 1) / 2 + block * np.arange(count)) / record.fs)
    if sum(z.size - 2 * margin for z in parts) < FEWEST:
        raise SidlabError(
            f"{typical_length(inside) / record.fs:.3g} s{' between breaks' * (len(inside) > 1)} is "
            f"too short for a band of ±{reach:.3g} Hz: the amplitude needs at least "
            f"{(FEWEST + 7) * step:.3g} s. Use a longer record or window, or a wider band."
        )
    times, fresh = np.concatenate(moments), np.concatenate([np.arange(z.size) == 0 for z in parts])
    gains = _gains(power, float(carrier(times).mean()) * step)
    return Baseband(np.concatenate(parts), step, reach, times, carrier(times), fresh, gains, margin)


@lru_cache(maxsize=8)
def _low_pass(blocks: int, block: int) -> tuple[Array, Array]:
    """The taps of a sinc under a Kaiser window, and their power gain at `_OFFSETS`."""
    places = np.arange(blocks * block) - (blocks * block - 1) / 2
    taps = np.sinc(2 * min(0.55 / block, 0.49) * places) * np.kaiser(places.size, 8.0)
    taps /= taps.sum()
    return taps, (np.cos(2 * np.pi * np.outer(_OFFSETS, places / block)) @ taps) ** 2


def _gains(power: Array, carrier: float) -> Array:
    """Spectra at `_GRID` of a unit walk and of unit noise, after filtering and sampling."""
    # A second-order resonance leans towards low frequencies; only its even part matters.
    lean = sum((1 + side * _OFFSETS / (2 * carrier)) ** -2 for side in (-1, 1)) / 2
    walk = power * lean / (2 * np.pi * _OFFSETS) ** 2
    return np.stack([walk, power]).reshape(2, 2, -1).sum(axis=1)


@compiled()
def _mix(x: Array, offset: float, turns: Array, taps: Array) -> Complex:
    """Shift, filter and decimate in one pass. The carrier advances by `turns[k]` in block k."""
    blocks, block = taps.shape
    z = np.zeros(turns.size - blocks + 1, dtype=np.complex128)
    real, imag = np.empty(block), np.empty(block)
    phase = 0.0
    for k in range(turns.size):
        wave, advance = np.exp(-1j * phase), np.exp(-1j * turns[k])
        for i in range(block):
            value = x[k * block + i] - offset
            real[i], imag[i] = value * wave.real, value * wave.imag
            wave *= advance
        phase = (phase + turns[k] * block) % (2 * np.pi)
        for j in range(max(0, k - z.size + 1), min(blocks, k + 1)):
            u = v = 0.0
            for i in range(block):
                u += taps[j, i] * real[i]
                v += taps[j, i] * imag[i]
            z[k - j] += complex(u, v)
    return z
