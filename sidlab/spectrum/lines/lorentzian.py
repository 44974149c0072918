"""One resonance over a flat floor, in the periodogram of a complex amplitude.

It is the background against which a line is judged, not an estimate to report. Frequencies are in
radians a sample, and a density is that of one quadrature: the variance of its cosine coefficients.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from sidlab.model.aliases import Array, Complex, Mask
from sidlab.spectrum.periodogram import Periodogram, excess
from sidlab.spectrum.whittle.resolving import guess
from sidlab.spectrum.whittle.resonances import fit

FLAT = 0.6 * math.pi  # how far from zero the band-pass leaves a spectrum as it was
_TAPERED = 0.1  # of the samples at each end; enough to keep a line from leaking like a resonance
_WINGS = 15  # half-widths on each side that are fitted; further out lie other peaks and filters
_FAR = 1000  # bandwidths from zero frequency, where a resonance is a symmetric Lorentzian


class Lorentzian(NamedTuple):
    """The density height / (1 + ((Ω − centre)/rate)²) + floor."""

    height: float
    rate: float
    centre: float
    floor: float

    def density(self, turns: Array) -> Array:
        """The density at `turns`."""
        return self.height / (1 + ((turns - self.centre) / self.rate) ** 2) + self.floor

    @property
    def forcing(self) -> float:
        """The variance that the forcing adds to one quadrature in one sample."""
        return self.height * self.rate**2


class Bins(NamedTuple):
    """The power of one quadrature at each of `turns`, which rise."""

    turns: Array
    power: Array

    @property
    def spacing(self) -> float:
        """The step from one bin to the next."""
        return float(np.diff(self.turns[:4]).min())

    def misfit(self, resonance: Lorentzian) -> float:
        """−log likelihood, up to a constant."""
        density = resonance.density(self.turns)
        return float(np.sum(np.log(density) + self.power / density))

    def where(self, kept: Mask) -> "Bins":
        """Only the bins that `kept` marks."""
        return Bins(self.turns[kept], self.power[kept])


def periodogram(z: Complex, room: float = FLAT) -> Bins:
    """The periodogram of `z` within `room` of zero."""
    place = (np.arange(z.size) + 0.5) / z.size
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / _TAPERED, 1)) ** 2
    power = np.abs(fft.fftshift(fft.fft(z * taper))) ** 2 / (2 * taper @ taper)
    turns = 2 * np.pi * fft.fftshift(fft.fftfreq(z.size))
    return Bins(turns, power + 1e-30 * power.max()).where(np.abs(turns) < room)


def fit_lorentzian(seen: Bins, around: float) -> Lorentzian:
    """The clearest resonance, with the floor as it is between it and the frequency `around`."""
    floor = float(np.median(seen.power)) / math.log(2)
    first, length, _ = excess(seen.power / floor)
    total = np.cumsum(seen.power[first : first + length])
    resonance = _fitted(seen, seen.turns[first + np.searchsorted(total, total[-1] / 2)])
    return _fitted(seen.where(surroundings(seen, resonance, around)), resonance.centre)


def surroundings(seen: Bins, resonance: Lorentzian, around: float) -> Mask:
    """Which bins hold the resonance, the frequency `around`, and some floor beyond both."""
    fewest = 100 * seen.spacing
    reach = max(_WINGS * resonance.rate, 1.5 * abs(around - resonance.centre), fewest)
    return np.abs(seen.turns - resonance.centre) <= reach


def _fitted(seen: Bins, near: float) -> Lorentzian:
    """Whittle's fit, to bins that follow one another."""
    first, spacing = _FAR * seen.turns.size, seen.spacing
    shift = first * spacing - seen.turns[0]
    bins = Periodogram(np.sqrt(seen.power).astype(complex), spacing, first)
    joint = fit(bins, [guess(bins, near + shift)], 2 * bins.low_level, white=True)
    centre, width, height = joint.resonances[0]
    rate = max(width / 2, spacing / 8)
    return Lorentzian(height * (width / 2 / rate) ** 2, rate, centre - shift, joint.floor(centre))
