"""Follow a spectral line, and part it from the noise around it.

Seen from a line of amplitude A and phase φ, the complex amplitude is z = (A + along + i·across)
e^{iφ}. Noise that is merely added to the line moves it equally in both directions. What the phase
does beyond that is the line's own wander, and it is kept to the fewest cosines that hold it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from sidlab.model.aliases import Array, Complex
from sidlab.spectrum.lines.lorentzian import FLAT, Lorentzian

_CLEAR = 0.4  # of its mean: an amplitude that stays above this has a phase that never slips
_FEWEST_COSINES = 4
_EXCESS = 1.85  # times the noise, above which a power is likelier to be four times it than once
_LEAST_EXCESS = 14  # summed, in units of the noise; chance seldom gives as much
_LEAST_MEAN = 4  # times the noise; a slow drift towers over it somewhere, and chance does not
_RHYTHM = 16  # times the noise, in the one cosine of a wander that goes to and fro
_TAIL = 1.4  # wander goes on a little past the last cosine in which it outweighs the noise
_PASSES = 3
_LEAST_ROOM = 30  # cosines that are studied, however near a stronger peak is


@dataclass(frozen=True, eq=False)
class Carrier:
    """A line in the complex amplitude `z`, as far as it can be told from what surrounds it.

    phase: in radians at each sample; a straight line and `wander` cosines.
    room: how far from the line it is studied, in radians a sample.
    """

    z: Complex
    phase: Array
    wander: int
    room: float = FLAT

    @cached_property
    def _seen(self) -> Complex:
        return self.z * np.exp(-1j * self.phase)

    @property
    def amplitude(self) -> float:
        """The mean amplitude."""
        return float(self._seen.real.mean())

    @property
    def turn(self) -> float:
        """The mean frequency, in radians a sample."""
        return float(self.phase[-1] - self.phase[0]) / (self.z.size - 1)

    @cached_property
    def offsets(self) -> Array:
        """The frequency of each cosine that the band holds, in radians a sample from the line."""
        return np.pi * np.arange(int(self.z.size * self.room / np.pi)) / self.z.size

    @cached_property
    def along(self) -> Array:
        """The cosine coefficients of the amplitude about its mean."""
        return _cosines(self._seen.real - self.amplitude)[: self.offsets.size]

    @cached_property
    def _swing(self) -> Array:
        return _cosines(self.amplitude * self.phase + self._seen.imag)

    def swings(self, wander: int = 0) -> Array:
        """Those of the phase times the amplitude, with no trend left beyond the first `wander`."""
        return (self._swing - _trend(self._swing, wander))[: self.offsets.size]

    @cached_property
    def across(self) -> Array:
        """The `swings` beyond the line's own wander, which are noise."""
        return self.swings(self.wander)

    def refined(self, wander: int) -> "Carrier":
        """The line after a Gauss–Newton step, with `wander` cosines in its phase."""
        smooth = _trend(self._swing, wander)
        smooth[: wander + 1] = self._swing[: wander + 1]
        return replace(self, phase=fft.idct(smooth, norm="ortho") / self.amplitude, wander=wander)

    def noise(self, resonance: Lorentzian) -> Array:
        """The variance that `resonance` gives each coefficient, along or across."""
        above, below = (resonance.density(self.turn + side * self.offsets) for side in (1, -1))
        return (above + below) / 2

    def alone(self, noise: Array, swell: int) -> Complex:
        """The line without the noise, its amplitude varying as the first `swell` cosines do.

        The cosines that the line takes hold some of the noise too. Taking them whole would notch
        a mode under the line and so widen it, so each leaves `noise` behind, with a random sign.
        """
        size = self.z.size
        draws = np.random.default_rng(0).choice([-1, 1], (noise.size, 2)).T * np.sqrt(noise)
        along = fft.idct((self.along - draws[0])[: swell + 1], n=size, norm="ortho")
        across = fft.idct(draws[1, : self.wander + 2], n=size, norm="ortho")
        return (self.amplitude + along - 1j * across) * np.exp(1j * self.phase)


def room_for(z: Complex, distance: float) -> float:
    """How far from a line in `z` to look, with a stronger peak `distance` radians a sample away."""
    return min(max(distance / 2, _LEAST_ROOM * math.pi / z.size), FLAT)


def find_line(z: Complex, low: float, high: float, room: float) -> Carrier:
    """The line in `z` that is strongest between two frequencies, in radians a sample."""
    power = np.abs(fft.fft(z, fft.next_fast_len(4 * z.size)))
    turns = 2 * np.pi * fft.fftfreq(power.size)
    return follow_line(z, turns[np.argmax(power * (low <= turns) * (turns <= high))], room)


def follow_line(z: Complex, turn: float, room: float) -> Carrier:
    """The line that keeps within `room` of `turn`, both in radians a sample."""
    carrier = turn * np.arange(z.size)
    rough = _rough_phase(z * np.exp(-1j * carrier), z.size * room / math.pi)
    line = Carrier(z, carrier + rough, 0, room)
    for _ in range(_PASSES):
        line = line.refined(reach(line.across, local_mean(line.along)))
    return line


def reach(coefficients: Array, noise: Array) -> int:
    """How many cosines, from the slowest on, hold more than `noise`."""
    ratios = coefficients[1:] ** 2 / noise[1 : coefficients.size]
    excess = np.cumsum(ratios - _EXCESS)
    slight = excess < (_LEAST_MEAN - _EXCESS) * np.arange(1, excess.size + 1)
    excess[slight & (ratios < _RHYTHM)] = 0
    if excess.max() < _LEAST_EXCESS:
        return 0
    # Go on to the next summit, and past it only for as much again as it took to begin.
    first = int(np.argmax(excess > excess.max() - _LEAST_EXCESS))
    last = int(excess[: 3 * first // 2 + 3].argmax())
    return min(math.ceil(_TAIL * (last + 1)), coefficients.size - 4)


def local_mean(coefficients: Array, skipped: int = 0) -> Array:
    """The mean square over about an octave around each cosine, leaving the slowest out."""
    power = coefficients**2
    k = np.maximum(np.arange(power.size), skipped)
    total = np.cumsum(np.append(power, 0)[::-1])[::-1]  # from the end, where the small ones are
    low = np.maximum(2 * k // 3 - 4, skipped + 1)
    # A few cosines may be small by chance, and many would level a narrow resonance.
    highs = (np.minimum(3 * k // 2 + more, power.size) for more in (5, 16))
    return np.maximum(*((total[low] - total[i]) / (i - low) for i in highs)) + 1e-30 * total[0]


def _rough_phase(z: Complex, count: float) -> Array:
    """The phase through the widest low-pass that keeps the amplitude clear of zero."""
    coefficients = fft.dct(z)
    while count >= _FEWEST_COSINES:
        size = min(fft.next_fast_len(int(4 * count)), z.size)
        gain = np.exp(-((np.arange(size) / count) ** 4))
        slow = fft.idct(coefficients[:size] * gain)
        modulus = np.abs(slow)
        if modulus.min() > _CLEAR * modulus.mean():
            places = (np.arange(size) + 0.5) * z.size / size - 0.5
            return np.interp(np.arange(z.size), places, np.unwrap(np.angle(slow)))
        count /= math.sqrt(2)
    return np.full(z.size, np.angle(z.sum()))


def _trend(coefficients: Array, wander: int) -> Array:
    """The coefficients of the straight line, or with wander the parabola, that the rest hold.

    Cosines are level at both ends, so a slope there would otherwise spread over all of them.
    """
    shapes = _slopes(coefficients.size)[: 2 if wander else 1]
    rest = shapes[:, wander + 1 :]
    # One shape is odd and the other even, so they do not mix.
    return (rest @ coefficients[wander + 1 :] / np.sum(rest**2, axis=1)) @ shapes


def _slopes(size: int) -> Array:
    """The cosine coefficients of a straight line and of a parabola, each up to a factor."""
    angles = np.pi * np.arange(1, size) / (2 * size)
    shapes = np.zeros((2, size))
    both = np.cos(angles) / np.sin(angles) ** 2
    shapes[0, 1::2], shapes[1, 2::2] = both[::2], both[1::2]
    return shapes


def _cosines(values: Array) -> Array:
    return fft.dct(values, norm="ortho")
