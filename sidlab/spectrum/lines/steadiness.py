"""Whether a line is a forced tone or an oscillator's own.

The noise that drives an oscillator also makes its phase walk, without bound. A tone's phase stays
where its source puts it, and a damped mode under it only scatters the signal around that point. So
a line whose phase is steadier than the noise around it allows is forced. The evidence is in
natural logarithms of likelihood ratios.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sidlab.model.aliases import Array
from sidlab.spectrum.lines.line import Carrier, follow_line, room_for
from sidlab.spectrum.lines.setting import LIKELY, SLOW, SURE, Setting

# tone: forced.
# bare: it shows no noise that could tell.
# ambiguous: it passes for a cycle, but the evidence is slight or leans towards a tone.
# unproven: it leans towards a cycle, but the record is too brief to rule a tone out.
# oscillator: a cycle, a transient or the top of a resonance.
Nature = Literal["tone", "bare", "ambiguous", "unproven", "oscillator"]

_FORCED = 11.0  # chance gives it to one limit cycle in 60 000, which is then called stable
_LEANING = 0.5  # a cycle seldom gives more, and most tones do
_REFUTED = 8.0  # against a steady tone; it is overstated, as the wander was fitted first
_PLAIN = 15.0  # the evidence of a walk that no wander gives
_TRY = 1.0  # the price of trying more than one wander
_DOMINANT = 64  # times the resonance's power: a tone so loud would hardly sit on it by chance
_LOUDER = 3.0  # more evidence for each factor e by which a line is louder still
_TALL = 5  # times the floor; a lower resonance says little of the forcing beside it
_TRANSIENT = 0.05  # the amplitude's drift, over its mean, at which it is growing or ringing down
_UNSTEADY = 0.25  # and at which it is no tone, however steady its phase
_SKIRT = 8  # half-widths, beyond which a resonance and a walk are alike
_WEAKER = np.append(1, 0.7 ** np.arange(20))  # forcings that a cycle may have, over the one seen
_TELLING = 1.5  # a walk less far above the noise would mostly test how well the noise was fitted


def judged(line: Carrier) -> "Steadiness":
    """What `line` shows, from closer by if a neighbouring peak may have hidden its own noise."""
    wide = Steadiness(line)
    if wide.nature != "bare" or wide.neighbour is None:
        return wide
    close = Steadiness(follow_line(line.z, line.turn, room_for(line.z, wide.neighbour)))
    return close if close.nature not in ("tone", "bare") else wide


@dataclass(frozen=True, eq=False)
class Steadiness(Setting):
    """What the phase of a line shows against its setting."""

    @cached_property
    def nature(self) -> Nature:
        """The verdict."""
        nature = self._on_a_resonance() if self.resonant and self.on_the_peak else None
        nature = nature or self._by_itself()
        if nature == "oscillator" or self.drift > _UNSTEADY:
            return "oscillator"
        return nature if nature in ("ambiguous", "unproven") or self.stands_out else "oscillator"

    def _on_a_resonance(self) -> Nature | None:
        """A cycle here would be the resonance itself, and would feel the same forcing."""
        if self._locking > max(self._needed, _FORCED) and self._walking < _PLAIN:
            return "tone"
        if not self.rings:
            return None
        if self.power < 1 or self._walking > _PLAIN:
            return "oscillator"
        if self._locking > self._needed - LIKELY:
            return "ambiguous"
        if self.power > _DOMINANT or self._steady[-1] < -_REFUTED:
            return "oscillator"
        return "ambiguous" if self._steady[-1] > _LEANING else "unproven"

    def _by_itself(self) -> Nature:
        """With no resonance under it, a cycle shows by noise of its own."""
        beside = self.resonant and self.resonance.height > _TALL * self.resonance.floor
        walks = self._walking > (SURE if beside else LIKELY)  # a resonance's skirt can mimic a walk
        if walks or self.swell > self.slow or self.drift > _TRANSIENT:
            return "oscillator"
        if self._walking > 0:
            return "ambiguous"
        needed = _FORCED if self.on_the_peak else SURE
        return "tone" if beside and self._locking > needed else "bare"

    def _unwalked(self, across: Array, first: int) -> Array:
        """For each cosine, the evidence from all faster ones that the phase does not walk.

        A cycle's phase walks as the forcing makes it, and may wander besides. The largest of these
        sums then passes t with a chance below e^(−t), wherever it is taken. A modulated amplitude
        makes the forcing seem stronger than it is, so every weaker one is tried too.
        """
        line, resonance = self.line, self.resonance
        reach = abs(line.turn - resonance.centre) + _SKIRT * resonance.rate
        used = slice(first, max(int(np.searchsorted(line.offsets, reach)), first + self.slow))
        noise, power = self.noise[used], across[used] ** 2
        walks = _WEAKER[:, None] * resonance.forcing / line.offsets[used] ** 2 + resonance.floor
        walks[0] = np.maximum(walks[0], noise)
        evidence = (np.log(walks / noise) + power / walks - power / noise) / 2
        evidence[0, walks[0] < _TELLING * noise] = 0
        return np.append(0, np.cumsum(evidence[:, ::-1], axis=1).min(axis=0)) / self._gustiness

    @cached_property
    def _gustiness(self) -> float:
        """How many cosines tell as much as one would under a forcing of steady level."""
        steps = np.abs(np.diff(self.line.z * np.exp(-1j * self.line.phase))) ** 2
        levels = np.array([part.mean() for part in np.array_split(steps, max(steps.size // 50, 1))])
        return float(np.mean(levels**2) / levels.mean() ** 2)

    @cached_property
    def _steady(self) -> Array:
        return self._unwalked(self.line.swings(), 2)  # the straight line has taken the first

    @cached_property
    def _locking(self) -> float:
        """The evidence that the phase does not walk, with or without a wander to excuse."""
        line = self.line
        wanders = {line.wander, line.wander // 2} - {0}
        excused = [self._unwalked(line.swings(k), k + 3).max() - _TRY for k in wanders]
        return float(max([self._steady.max(), *excused]))

    @property
    def _needed(self) -> float:
        """The evidence that makes a tone of a line on the peak. Cycles are loud; few tones are."""
        return SURE + _LOUDER * math.log(max(self.power / _DOMINANT, 1))

    @cached_property
    def _walking(self) -> float:
        """The evidence that the phase sinks into the noise as a random walk does.

        A source wanders more smoothly. The slowest cosines are left out, as anything may drift.
        """
        wander = self.line.wander
        k = np.arange(max(wander // 16, 2), min(3 * wander + 2 * SLOW, self.noise.size))
        ratios = self.line.swings()[k] ** 2 / self.noise[k]
        corners = np.geomspace(max(wander / 4, 0.5), 2 * k[-1], 24)[:, None]

        def misfit(excess: Array) -> float:
            """At the best of the rows of `excess`, with the noise free to be higher than fitted."""
            level = np.maximum(np.mean(ratios / (1 + excess), axis=1, keepdims=True), 1)
            variances = level * (1 + excess)
            return float(np.min(np.sum(np.log(variances) + ratios / variances, axis=1))) / 2

        walk, drift, swing = (misfit((corners / k) ** slope) for slope in (2, 4, 8))
        return min(drift, swing, misfit(np.zeros((1, k.size))) - LIKELY) - walk
