"""Each peak's share of the power, and which peaks are only harmonics or sidebands of another.

Frequencies alone cannot say: a duct's modes lie at whole multiples too. A harmonic or a sideband
also keeps in step with the phase of its parent, and a mode of its own does not.
"""

import math
from functools import cached_property, partial

import numpy as np
from scipy import fft

from sidlab.model.aliases import Array, Complex
from sidlab.model.record import Record
from sidlab.spectrum.peaks import FEWEST_SAMPLES, Peak, fine_spectrum, peaks_in

_SLIGHT = 0.1  # of a peak's power: a neighbour with less does not cut its wings short
_LOUD = 50  # times its surroundings; a lower peak's harmonics would be lost in them
_FOLDED = range(2, 10)  # the harmonics that are looked for past Nyquist, where sampling folds them
_STRONGEST_SIDEBAND = 0.5  # of its parent's power; full modulation gives a quarter
_LONGEST = 2**20  # samples in which phases are compared
_PARENTS = 6  # the strongest peaks whose harmonics and sidebands are looked for
_FAINT = 0.003  # of a peak's power; a stronger harmonic cannot fail to be known by its phase
_SURE, _SLIGHTEST = 0.4, 0.05  # squared coherences that always count, and that never do
_BEYOND_CHANCE = 8  # times the squared coherence of unrelated signals, passed once in 3000


def named_peaks(record: Record, found: list[Peak] | None = None) -> list[Peak]:
    """The peaks with their shares, kinds and parents, the most powerful first.

    found: the peaks and their shares, if they do not come from the spectrum.
    """
    if record.x.size < FEWEST_SAMPLES:
        return []
    if found is None:
        frequencies, density, averages = fine_spectrum(record)
        found = with_shares(peaks_in(frequencies, density, averages), frequencies, density)
    phases = _Phases(record)
    named: list[Peak] = []
    for peak in sorted(found, key=lambda peak: -peak.share):
        named.append(_named(peak, named, phases))
    return named


def with_shares(found: list[Peak], frequencies: Array, density: Array) -> list[Peak]:
    """The peaks, each with its part of the power in the spectrum."""
    total = np.append(0, np.cumsum(density)) / max(density.sum(), 1e-300)
    edges = np.append(frequencies, frequencies[-1] + frequencies[1]) - frequencies[1] / 2
    places, shares = np.array([peak.frequency for peak in found]), np.zeros(len(found))
    gaps = np.abs(places - places[:, None]) + np.diag(places)
    for _ in range(2):  # the first pass finds out which neighbours are slight
        rooms = np.min(gaps, axis=1, where=shares >= _SLIGHT * shares[:, None], initial=math.inf)
        shares = np.array([*map(partial(_share, edges, total), found, rooms / 2)])
    return [peak._replace(share=share) for peak, share in zip(found, shares.tolist(), strict=True)]


def _share(edges: Array, total: Array, peak: Peak, room: float) -> float:
    """The most power that any stretch around the peak holds above the level just outside it."""
    rungs = max(math.ceil(2 * math.log2(2 * room / peak.width)), 3)
    reaches = 1.2 * room * math.sqrt(2) ** np.arange(-rungs, 1)
    places = peak.frequency + np.outer([-1, 1], reaches)
    inside = np.diff(np.interp(places, edges, total), axis=0)[0]
    spans = np.diff(places.clip(edges[0], edges[-1]), axis=0)[0]
    above = inside[:-1] - spans[:-1] * np.diff(inside) / np.diff(spans)
    best = int(above.argmax())
    # A resonance's wings beyond a reach hold as much as the last doubling of that reach added.
    wings = min(above[best] - above[max(best - 2, 0)], _SLIGHT * above[best])
    return float(np.clip(above[best] + wings, 1e-12, 1))


def _named(peak: Peak, stronger: list[Peak], phases: "_Phases") -> Peak:
    parents = [other for other in stronger if other.kind == "peak"][:_PARENTS]
    for parent in (other for other in parents if other.contrast > _LOUD):
        if _is_harmonic(peak, parent, phases):
            return peak._replace(kind="harmonic", parent=parent.frequency)
    for carrier in stronger[: 2 * _PARENTS]:
        carries = carrier.kind != "sideband" and carrier.contrast > _LOUD
        if carries and _is_sideband(peak, carrier, parents, phases):
            return peak._replace(kind="sideband", parent=carrier.parent or carrier.frequency)
    return peak


def _is_harmonic(peak: Peak, parent: Peak, phases: "_Phases") -> bool:
    for k in {max(round(peak.frequency / parent.frequency), 2), *_FOLDED}:
        place = math.remainder(k * parent.frequency, phases.record.fs)
        if abs(peak.frequency - abs(place)) < peak.width + k * parent.width / 2:
            # A faint peak hardly shows its phase, and counts by its place and its width.
            exact = abs(peak.frequency - abs(place)) < (peak.width + k * parent.width) / 4
            if exact and peak.share < _FAINT * parent.share and peak.width < k**2 * parent.width:
                return True
            reach = min(2 * max(peak.width, k * parent.width), parent.frequency / 4)
            own = phases.band(parent.frequency, reach)
            made = np.abs(own) * np.exp(1j * k * np.angle(own))
            if _in_step(phases.band(place, reach), made):
                return True
    return False


def _is_sideband(peak: Peak, carrier: Peak, parents: list[Peak], phases: "_Phases") -> bool:
    """Whether it is in step with its mirror image, or with the slow mode that would make it."""
    offset = peak.frequency - carrier.frequency
    fundamental = carrier.parent or carrier.frequency
    if abs(offset) > 0.75 * fundamental or peak.share > _STRONGEST_SIDEBAND * carrier.share:
        return False
    reach = min(max(peak.width, 2 * carrier.width), abs(offset) / 2)
    own, side = phases.band(carrier.frequency, reach), phases.band(peak.frequency, reach)
    modulation = side * np.exp(-1j * np.angle(own))
    mirror = phases.band(carrier.frequency - offset, reach) * np.exp(-1j * np.angle(own))
    # A tone beside a cycle has a mirror image too, but a faint one.
    alike = np.vdot(mirror, mirror).real > _SLIGHT * np.vdot(side, side).real
    if alike and _in_step(modulation, mirror.conj()):
        return True
    slow = any(abs(other.frequency - abs(offset)) < other.width + peak.width for other in parents)
    return slow and _in_step(modulation, phases.band(offset, reach))


def _in_step(a: Complex, b: Complex) -> bool:
    """Whether two complex amplitudes are more coherent than their spectra alone would make them."""
    first, second = (fft.fft(z) / (np.linalg.norm(z) * math.sqrt(z.size) + 1e-300) for z in (a, b))
    coherence = abs(np.vdot(first, second)) ** 2
    chance = np.sum(np.abs(first * second) ** 2)
    return bool(coherence > np.clip(_BEYOND_CHANCE * chance, _SLIGHTEST, _SURE))


class _Phases:
    """The complex amplitude of any band of a record, from one transform made on demand."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.size = fft.prev_fast_len(min(record.x.size, _LONGEST), real=True)

    @cached_property
    def _transform(self) -> Complex:
        x = self.record.x[(self.record.x.size - self.size) // 2 :][: self.size]
        taper = np.sin(np.pi * np.arange(self.size) / self.size) ** 2
        return fft.rfft(np.nan_to_num(x - np.nanmean(self.record.x)) * taper)

    def band(self, frequency: float, reach: float) -> Complex:
        """The amplitude about `frequency` Hz, which may be negative, out to `reach` Hz."""
        place = frequency * self.size / self.record.fs
        half = max(math.ceil(reach * self.size / self.record.fs), 3)
        bins = (round(place) + np.arange(-half, half + 1)) % self.size
        values = self._transform[np.minimum(bins, self.size - bins)]
        values = np.where(bins > self.size / 2, values.conj(), values)
        z = fft.ifft(values, fft.next_fast_len(4 * half))
        return z * np.exp(2j * np.pi * (round(place) - half - place) * np.arange(z.size) / z.size)
