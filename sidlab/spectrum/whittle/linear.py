"""One resonance of a joint fit, and whether it is a steady linear mode.

A spectrum is the quick way to such a mode, and the only way to modes that overlap. But a limit
cycle, a ring-down and a drifting mode all make peaks of much the same shape. The difference lies in
the phases of the bins, which the tests here use. What fails them is left to the filter.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from sidlab.model.aliases import Array, Complex
from sidlab.search.scoring import RARE, Z95, inverse
from sidlab.spectrum.periodogram import TAPERED, WORTH, correlation
from sidlab.spectrum.whittle.resonances import WIDTH, Joint, Resonance

SUSPECT = 1.64  # standard errors of saturation, from which a short record may be a weak cycle's
_SATURATED = 3.5  # standard errors that a linear mode passes as seldom as RARE, in a short record
_SURGING = 2.5  # and on the other side, where the error itself grows with the swing
_FEWEST_RELAXATIONS = 40  # |ε|T below which a peak is a few bins wide, and the filter does better
_HIDDEN = 8  # the amplitude's variance, over the floor's part in it, that shows no forcing
_RESOLVED = 10  # |ε|T, past which a peak is clearly wider than a line
_CLEAR = 200  # times the floor's power in one bin, below which a line's phase tells nothing
_TREND, _WANDER = 2, 16  # the most periods in the record of a trend, and of a wander
_CORE = 12  # half widths to each side of a peak that tell of its frequency
_SUMMIT = 1.5  # times the density a width to either side; a peak twice its floor has 1.7
_MUCH_SHARPER = 3
_FAINTEST = 8  # times what lies under it in one bin; chance gives a bin as much now and then
LEAST_Q = 3  # below which an oscillation dies within a period, and is as well called a colour


class Swing(NamedTuple):
    """What the spread of a mode's amplitude says of the cubic law.

    kurtosis: ⟨a⁴⟩/⟨a²⟩², which is 2 for a linear mode and 1 for a line.
    saturation: how many standard errors −α lies above zero.
    damping: how many −ε does, once α is free.
    spread: the variance of a², over that which the floor would give to a constant amplitude.
    liveliness: how many standard errors the spread lies above one.
    """

    kurtosis: float
    saturation: float
    damping: float
    spread: float
    liveliness: float


@dataclass(frozen=True, eq=False)
class Linear:
    """Resonance number `which` of a joint fit."""

    joint: Joint
    which: int = 0

    @property
    def resonance(self) -> Resonance:
        return self.joint.resonances[self.which]

    @property
    def relaxations(self) -> float:
        """|ε|T: how many times the record has seen the mode forget its energy."""
        return 2 * math.pi * self.resonance.width / self.joint.bins.step

    @cached_property
    def _own(self) -> Array:
        """Its part of the density in each bin."""
        return (self.joint.parts[1 + self.which] / self.joint.density).clip(0, 1)

    @cached_property
    def swing(self) -> Swing:
        """The cubic law's likelihood, which for a steady record needs only the moments of a²."""
        bins, own = self.joint.bins, self._own
        size = fft.next_fast_len(own.size)
        ends = math.ceil(TAPERED * size)
        energy = np.abs(fft.ifft(own * bins.values, size)[ends:-ends]) ** 2
        energy = (energy + 1e-300) / (energy.mean() + 1e-300)
        m2, m3 = float(np.mean(energy**2)), float(np.mean(energy**2 * energy))
        # For a clean mode this count is |ε|T. Filtering out the floor leaves fewer.
        memory = np.abs(fft.fft(own**2 * self.joint.density, size)) ** 2 + 1e-300
        count = (1 - 2 * TAPERED) / np.mean((memory / memory[0]) ** 2)
        root = math.sqrt(count / 2 / max(m3 - m2**2, 1e-12))
        noise = min(own**2 @ self.joint.parts[0] / (own**2 @ bins.power + 1e-300), 1)
        spread = (m2 - 1) / (noise * (2 - noise) + 1e-12)
        damping = (m3 - 2 * m2) * root / math.sqrt(m3)
        return Swing(m2, (2 - m2) * root, damping, spread, (spread - 1) * math.sqrt(count) / 2)

    @property
    def saturates(self) -> bool:
        """Whether the amplitude is steadier than a linear mode's could be."""
        return self.swing.saturation > _SATURATED

    @property
    def surges(self) -> bool:
        """Whether the amplitude swings more than a steady linear mode's could, as in a growth."""
        return self.swing.saturation < -_SURGING

    @property
    def steady(self) -> bool:
        return not (self.saturates or self.surges)

    @property
    def damped(self) -> bool:
        """Whether the mode is stable whatever α is."""
        return self.swing.damping > Z95

    @cached_property
    def drifts(self) -> bool:
        """Whether its width, strength or frequency has a trend, or its frequency wanders.

        A sway that is faster than half the peak's width makes sidebands, and leaves the peak be.
        """
        bins, own, (frequency, width, _) = self.joint.bins, self._own, self.resonance
        white = bins.values / np.sqrt(self.joint.density)
        offsets = 2 * (bins.frequencies - frequency) / width
        shapes = np.array([own, own / (1 + offsets**2), own * offsets / (1 + offsets**2)])
        near = np.abs(offsets) < _CORE
        paces = min(near.sum() // (2 * _CORE), _WANDER)
        return _varies(shapes, white, _TREND) or _varies(shapes[2:, near], white[near], paces)

    @property
    def _others(self) -> list["Linear"]:
        count = len(self.joint.resonances)
        return [Linear(self.joint, j) for j in range(count) if j != self.which]

    @property
    def rings(self) -> bool:
        """Whether it is a mode's, and not there only to follow a bend in the spectrum.

        A mode makes a summit of its own, or else a shoulder on a mode that is not much sharper.
        """
        peak, joint, (low, high) = self.resonance, self.joint, self.joint.bins.band
        frequency, width, _ = peak
        if not max(low + width / 2, LEAST_Q * width) < frequency < high - width / 2:
            return False
        parts = joint.at(np.clip(frequency + width * np.array([0, -1, 1]), low, high))
        (top, *sides), own = parts.sum(axis=0), parts[1 + self.which, 0]
        if peak.variance < _FAINTEST * (top - own) * joint.bins.step:
            return False
        beside = [one.resonance.width for one in self._others if peak.overlaps(one.resonance)]
        shoulder = own > top / 3 and width < _MUCH_SHARPER * max(beside, default=0)
        return bool(shoulder or top > _SUMMIT * max(sides))

    @cached_property
    def neighbours(self) -> list[Resonance]:
        """The other modes of the same fit."""
        return [other.resonance for other in self._others if other.rings]

    @property
    def overlaps(self) -> list[Resonance]:
        """The other modes that share its peak."""
        return list(filter(self.resonance.overlaps, self.neighbours))

    @property
    def suffices(self) -> bool:
        """Whether the filter would do no better with a steady mode, taken as linear."""
        if self.swing.spread <= _HIDDEN:
            return True
        suspect = self.swing.saturation > SUSPECT and not self.damped
        return self.relaxations >= _FEWEST_RELAXATIONS and not (suspect or self.drifts)

    @property
    def tells_nothing(self) -> bool:
        """Whether it shows no forcing, and is too weak to follow or too sharp to have a width."""
        if self.swing.spread > _HIDDEN:
            return False
        if self.saturates:
            floor = self.joint.floor(self.resonance.frequency) * self.joint.bins.step
            return self.resonance.variance < _CLEAR * floor
        return self.joint.factors(self.which, WIDTH)[0] == 0

    @property
    def like_a_tone(self) -> bool:
        """Whether it is wide, yet of nearly constant amplitude, as a source that wanders is."""
        return self.relaxations > _RESOLVED and self.saturates and self.swing.spread <= _HIDDEN


def _varies(shapes: Array, white: Complex, paces: int) -> bool:
    """The score test that what these shapes of the spectrum stand for changes in time.

    A change that goes through k periods in the record ties together bins that are k apart. It is
    looked for with k up to `paces`.
    """
    statistic = 0.0
    for k in range(1, paces + 1):
        between = shapes[:, k:] + shapes[:, :-k]
        score = between @ (white[k:] * white[:-k].conj() - correlation(k))
        statistic += 2 * WORTH * np.vdot(score, inverse(between @ between.T) @ score).real
    return bool(paces and special.chdtrc(2 * len(shapes) * paces, statistic) < RARE / 2)
