"""Several sensors as one signal for each mode.

Near a mode the cross-spectral matrix is φφᴴ·S(f) plus noise, where φ is the mode's shape. The
combination of sensors in which the peak stands highest above its flanks is the signal with the best
ratio to noise, whatever the sensors' gains. A second combination that peaks is a second mode.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sidlab.model.aliases import Array, Complex, Interval
from sidlab.model.errors import SidlabError
from sidlab.model.record import Record
from sidlab.model.sensors import Sensors
from sidlab.spectrum import annulus
from sidlab.spectrum.breaks import clipped_share, cut
from sidlab.spectrum.decays import find_decays, is_struck
from sidlab.spectrum.harmonics import with_shares
from sidlab.spectrum.peaks import Peak, fine_spectrum, peaks, peaks_in
from sidlab.spectrum.periodogram import periodogram
from sidlab.spectrum.survey import check_band, check_signal

_FEWEST_BINS = 4  # to each side of a peak
_TOP = 3  # widths to each side of a peak that hold its top
_FLANKS = 0.45  # of its frequency, at which its flanks end
_BY_CHANCE, _SILENT = 3, 0.1  # a channel's coherence with a mode: times that of noise, and at most
_LOADING = 0.02  # of each sensor's level, taken as its own noise lest a combination cancel the mode
_SECOND = 0.005  # of the first shape's power; a sensor's own distortion may give less
_COMPONENTS = 6  # that are searched for peaks, which bounds the work for many sensors
_PRESENT = 0.8  # of the best channel's samples; one with fewer would cost the rest theirs
_SAME = 1e-9  # by which the correlation of a channel with its copy falls short of one


@dataclass(frozen=True, eq=False)
class Wave:
    """One mode as a single `record`, in the unit of the sensor at which its `shape` is 1.

    partner: a second wave at the same frequency.
    left_out: the fault of each channel that was not used, by name.
    silent: the channels that show nothing of this mode.
    ring: what an annular chamber shows of the pair of waves.
    """

    sensors: Sensors
    record: Record
    shape: tuple[complex, ...]
    partner: Record | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    silent: tuple[str, ...] = ()
    ring: annulus.Ring | None = None


class _Bins(NamedTuple):
    """The Fourier bins of every channel on the `top` of a peak, weighted, and on its `flanks`.

    offsets: of the former from the peak, in its `width`. They are `worth` so many independent bins.
    """

    top: Complex
    flanks: Complex
    offsets: Array
    width: float
    worth: float

    @classmethod
    def around(cls, peak: Peak, frequencies: Array, values: Complex) -> "_Bins":
        width = max(peak.width, _FEWEST_BINS * (frequencies[1] - frequencies[0]))
        offsets = (frequencies - peak.frequency) / width
        near = np.abs(offsets) <= _TOP
        flanks = ~near & (np.abs(offsets) <= max(_FLANKS * peak.frequency / width, 4 * _TOP))
        weights = 1 / (1 + offsets[near] ** 2)
        top = values[:, near] * np.sqrt(weights / weights.sum())
        worth = weights.sum() ** 2 / (weights @ weights)
        return cls(top, values[:, flanks], offsets[near], width, worth)


class SensorArray:
    """The sound channels of `sensors`, each of unit variance, and with the breaks of all."""

    def __init__(self, sensors: Sensors) -> None:
        self.sensors = sensors
        broken = [cut(record).record if _is_alive(record) else None for record in sensors]
        faults = _faults(sensors, broken)
        self.left_out = {sensors.channels[i]: fault for i, fault in faults.items()}
        self.used = [i for i in range(len(sensors)) if i not in faults]
        if not self.used:
            check_signal(sensors[0])
            raise SidlabError("No channel holds a signal; check the channels and the sensors.")
        x = np.array([(own or given).x for own, given in zip(broken, sensors, strict=True)])
        missing = np.isnan(x[self.used]).any(axis=0)
        check_signal(Record(np.where(missing[1:], np.nan, x[self.used[0], 1:]), sensors.fs))
        x = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
        self.sizes = x[:, ~missing].std(axis=1)
        self.x = np.where(missing, np.nan, x / np.where(self.sizes > 0, self.sizes, 1)[:, None])

    def _record(self, x: Array) -> Record:
        return Record(x, self.sensors.fs)

    @cached_property
    def peaks(self) -> list[Peak]:
        """The peaks of all channels together, the most powerful first."""
        records = [self._record(self.x[i]) for i in self.used]
        found: list[Peak] = []
        if is_struck(records[0]):
            for decays in filter(None, map(find_decays, records)):
                found += [p for p in decays.peaks if all(p.distance(q) > q.width for q in found)]
        if not found:
            spectra = [fine_spectrum(record) for record in records]
            frequencies, _, averages = spectra[0]
            density = np.mean([spectrum[1] for spectrum in spectra], axis=0)
            found = peaks_in(frequencies, density, averages)
            # A mode that is faint in every channel may stand out in a principal component.
            x = self.x[self.used]
            axes = np.linalg.eigh(np.atleast_2d(np.cov(np.nan_to_num(x))))[1][:, ::-1]
            for component in axes[:, :_COMPONENTS].T @ x:
                found += [p for p in peaks(self._record(component)) if not any(map(p.meets, found))]
            found = with_shares(found, frequencies, density)
        return sorted(found, key=lambda peak: -peak.share)

    @cached_property
    def _transform(self) -> tuple[Array, Complex]:
        struck = is_struck(self._record(self.x[self.used[0]]))
        if struck:  # a taper would take the best of each decay
            frequencies = np.fft.rfftfreq(self.x.shape[1], 1 / self.sensors.fs).astype(float)
            return frequencies, np.fft.rfft(np.nan_to_num(self.x))
        bins = [periodogram(self._record(x)) for x in self.x]
        return bins[0].frequencies, np.array([one.values for one in bins])

    def within(self, band: Interval | None) -> list[Peak]:
        """The peaks in `band`. Where there is none, a stretch of the band stands for one."""
        low, high = (0, self.sensors.fs / 2) if band is None else check_band(band, self.sensors.fs)
        found = [peak for peak in self.peaks if low <= peak.frequency <= high]
        return found or [Peak(0, (low + high) / 2, (high - low) / 8, 1)]

    def waves(self, peak: Peak) -> Iterator[Wave]:
        """The one or two modes of a peak, the stronger first. A ring's two waves are one mode."""
        frequencies, values = self._transform
        bins = _Bins.around(peak, frequencies, values)
        top, ring = bins.top[self.used], None
        if self.sensors.angles is not None:
            sizes, angles = self.sizes[self.used], np.radians(self.sensors.angles)[self.used]
            gains, offsets = sizes[:, None], frequencies / peak.frequency - 1
            ring = annulus.fit_ring(angles, gains * top, gains * values[self.used], offsets)
        if ring:
            f, g = (self._combined(row, peak) for row in ring.spinning * sizes)
            ring = ring.following(f, g, peak.frequency)
            yield self._wave(peak, bins, ring.basis @ (ring.spinning * sizes), ring)
            return
        filters = _filters(top, bins.flanks[self.used], bins.worth)
        if len(filters) > 1:  # the broader of two modes shows best further out
            bins = _Bins.around(peak._replace(width=_TOP * bins.width), frequencies, values)
            top = bins.top[self.used]
            filters = _parted(filters, top, bins.offsets)
        # A neighbour that makes a peak of its own gets its turn there.
        powers = np.abs(filters @ top) ** 2
        centres = peak.frequency + bins.width * powers @ bins.offsets / powers.sum(axis=1)
        own = filters[[self._nearest(centre, peak) is peak for centre in centres]]
        for first in range(max(len(own), 1)):
            yield self._wave(peak, bins, np.roll(own, -first, axis=0) if own.size else filters[:1])

    def _wave(
        self, peak: Peak, bins: "_Bins", filters: Complex, ring: annulus.Ring | None = None
    ) -> Wave:
        """The mode of the first of `filters`. Its shape is each channel's regression on it."""
        signal = filters[0] @ bins.top[self.used]
        power = np.vdot(signal, signal).real
        gains = bins.top @ signal.conj() / power
        coherences = np.abs(gains) ** 2 * power / (np.sum(np.abs(bins.top) ** 2, axis=1) + 1e-300)
        silent = [i for i in self.used if coherences[i] < min(_BY_CHANCE / bins.worth, _SILENT)]
        shape = gains * self.sizes
        largest = int(np.abs(shape).argmax())
        record, *others = (self._combined(row * shape[largest], peak) for row in filters)
        own = replace(self.sensors[largest], x=record.x, name=self.sensors.name)
        ratios = np.where(np.arange(shape.size) == largest, 1, shape / shape[largest]).tolist()
        names = tuple(self.sensors.channels[i] for i in silent)
        partner = others[0] if others else None
        return Wave(self.sensors, own, tuple(ratios), partner, self.left_out, names, ring)

    def _nearest(self, frequency: float, peak: Peak) -> Peak:
        return min([peak, *self.peaks], key=lambda other: abs(other.frequency - frequency))

    def _combined(self, weights: Complex, peak: Peak) -> Record:
        """The channels with complex weights, which delays of a quarter period apply."""
        turn = 2 * np.pi * peak.frequency / self.sensors.fs
        lag = min(max(round(np.pi / 2 / turn), 1), self.x.shape[1] // 8)
        x, y = np.array([weights.real, weights.imag]) @ self.x[self.used]
        ahead = np.full(x.size, np.nan)
        ahead[lag:-lag] = (y[2 * lag :] - y[: -2 * lag]) / (2 * max(math.sin(turn * lag), 0.1))
        return self._record(x + ahead)


def _filters(top: Complex, beside: Complex, count: float) -> Complex:
    """Weights that span the one or two modes of a peak, given its bins and those of its flanks."""
    sensors, bins = beside.shape
    peak, flanks = top @ top.conj().T, beside @ beside.conj().T / max(bins, 1)
    # The fewer the bins, the less the noise that sensors seem to share can be believed.
    loading = _LOADING + 4 * sensors / max(bins, 1)
    flanks += np.diag(loading * flanks.diagonal() + 1e-14 * peak.trace())
    heights, vectors = linalg.eigh(peak, flanks)
    # Noise alone spreads the eigenvalues up to the Marchenko–Pastur edge.
    second = sensors > 1 and heights[-2] > 3 * (1 + math.sqrt(sensors / count)) ** 2
    powers = np.linalg.eigvalsh(peak)
    return vectors[:, ::-1].conj().T[: 2 if second and powers[-2] > _SECOND * powers[-1] else 1]


def _parted(filters: Complex, top: Complex, offsets: Array) -> Complex:
    """The weights of each mode, the stronger first: its signal is carried on by its pole alone."""
    signals = filters @ top
    carried = signals * np.exp(1j * offsets) @ signals.conj().T
    vectors = linalg.eig(carried @ np.linalg.inv(signals @ signals.conj().T))[1]
    filters = np.linalg.solve(vectors, filters).astype(complex)
    signals = filters @ top
    powers = (np.linalg.norm(top @ signals.conj().T, axis=0) / np.linalg.norm(signals, axis=1)) ** 2
    return filters[np.argsort(-powers)]


def _is_alive(record: Record) -> bool:
    try:
        check_signal(record)
    except SidlabError:
        return False
    return True


def _faults(sensors: Sensors, broken: list[Record | None]) -> dict[int, str]:
    """What is wrong with each channel that cannot be used."""
    present = [np.isfinite(record.x).sum() if record else 0 for record in broken]
    faults = {i: "is dead" for i, count in enumerate(present) if count <= _PRESENT * max(present)}
    alive = [i for i in range(len(sensors)) if i not in faults]
    clipped = [i for i in alive if clipped_share(sensors[i].x)]
    if len(clipped) < len(alive):
        faults |= dict.fromkeys(clipped, "is clipped")
    sound = [i for i in alive if i not in faults]
    x = np.nan_to_num([sensors[i].x - np.nanmean(sensors[i].x) for i in sound])
    copies = np.tril(np.abs(np.atleast_2d(np.corrcoef(x))) > 1 - _SAME, -1) if sound else ()
    for i, row in zip(sound, copies, strict=True):
        if row.any():
            faults[i] = f"is a copy of '{sensors.channels[sound[row.argmax()]]}'"
    return faults
