"""A line in its setting: the resonance and the floor around it, and how far it stands out.

Evidence is in natural logarithms of likelihood ratios.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sidlab.model.aliases import Array, Complex, Mask
from sidlab.spectrum.lines.line import Carrier, local_mean, reach
from sidlab.spectrum.lines.lorentzian import (
    FLAT,
    Bins,
    Lorentzian,
    fit_lorentzian,
    periodogram,
    surroundings,
)

SURE = 5.0  # evidence that chance gives less than once in 150 times
LIKELY = 2.0
SLOW = 20  # cosines; a source's own drift keeps to these, and an answer to noise goes beyond

_RESONANCE = 15.0  # the evidence for a resonance that no fit to long, flat noise reaches
_AUDIBLE = 16  # times the noise in one bin, which no bin of flat noise reaches
_CLEARLY = 3  # standard deviations
_OUTLYING = 20  # medians of a squared normal variable, which is three standard deviations
_ON_THE_PEAK = 3  # half-widths, within which a cycle would be this very mode
_MARGIN = 2  # on noise that is judged from a few cosines


@dataclass(frozen=True, eq=False)
class Setting:
    """What surrounds a line. Each fact is worked out when first asked for."""

    line: Carrier

    @cached_property
    def alone(self) -> Complex:
        """The line's complex amplitude without what surrounds it."""
        return self.line.alone(self.noise, self.swell)

    @cached_property
    def swell(self) -> int:
        """How many cosines of the amplitude hold more than the surroundings explain."""
        line = self.line
        noise = local_mean(line.across, line.wander + 2)
        slow = slice(max(line.wander + 3, self.slow))
        noise[slow] = np.maximum(noise, self.noise)[slow]
        return reach(line.along, noise)

    @property
    def slow(self) -> int:
        """How many cosines count as slow in a record of this length."""
        return min(SLOW, self.line.offsets.size // 8)

    @cached_property
    def _rest(self) -> Bins:
        """Without the line, whose amplitude and phase are each judged against the other."""
        line = self.line
        noise = _MARGIN * local_mean(line.across, line.wander + 2)
        swell = reach(line.along[: self.slow + 5], noise)
        return self._seen(line.z - line.alone(local_mean(line.along, swell), swell))

    def _seen(self, z: Complex) -> Bins:
        return periodogram(z, min(self.line.room + abs(self.line.turn), FLAT))

    @cached_property
    def resonance(self) -> Lorentzian:
        """The clearest resonance in what is left without the line."""
        return fit_lorentzian(self._rest, self.line.turn)

    @cached_property
    def _near(self) -> Mask:
        return surroundings(self._rest, self.resonance, self.line.turn)

    @cached_property
    def noise(self) -> Array:
        """The variance of each cosine; away from the resonance, as the amplitude has it."""
        model = self.line.noise(self.resonance)
        if self.resonant and self.on_the_peak:
            return model
        model = model if self.resonant else np.ones(model.size)
        beside = slice(self.slow + 1, max(3 * self.line.wander, 10 * SLOW))
        ratios = self.line.along[beside] ** 2 / model[beside]
        # A neighbouring line or a modulation is in a few cosines, and is not noise.
        return model * np.mean(np.minimum(ratios, _OUTLYING * np.median(ratios)))

    @property
    def drift(self) -> float:
        """The amplitude's deviation over its mean, as far as the surroundings do not explain it."""
        slow = slice(1, max(self.swell, self.slow) + 1)
        noise = self.noise[slow]
        excess = np.sum(self.line.along[slow] ** 2 - noise)
        if not self.swell and excess < _CLEARLY * math.sqrt(2 * noise @ noise):
            return 0.0
        return math.sqrt(max(excess, 0) / self.line.z.size) / abs(self.line.amplitude)

    @property
    def _height(self) -> float:
        """The line's power over that of the noise in one bin."""
        line = self.line
        # Two modes side by side are no one resonance, so believe the cosines where they say more.
        beside = line.along[self.swell + 1 :][: 2 * self.slow]
        noise = max(self.noise[0], float(beside @ beside) / max(beside.size, 1))
        return line.amplitude**2 * line.z.size / (2 * noise)

    @cached_property
    def stands_out(self) -> bool:
        """Whether the line is more than the top of the resonance, after paying for its freedom."""
        if self._height < _AUDIBLE or not self.resonant:
            return self._height > _AUDIBLE
        line, rest = self.line, self._rest.where(self._near)
        whole = self._seen(line.z).where(self._near)
        gain = whole.misfit(fit_lorentzian(whole, line.turn)) - rest.misfit(self.resonance)
        taken = slice(1, line.wander + 1)
        price = np.log1p(line.swings()[taken] ** 2 / self.noise[taken]).sum() / 2
        price += self.swell + 1.5 * math.log1p(self._height) + math.log(rest.turns.size) / 2
        return bool(gain - price > SURE)

    def _evidence_of_resonance(self, bins: Bins) -> float:
        flat = Lorentzian(0, 1, 0, float(bins.power.mean()))
        return bins.misfit(flat) - bins.misfit(self.resonance)

    @cached_property
    def resonant(self) -> bool:
        """Whether what is left has a resonance, narrow enough to be seen to fall off."""
        evidence = self._evidence_of_resonance(self._rest.where(self._near))
        needed = min(_RESONANCE, 3 + self._rest.turns.size / 10)  # few bins leave less to chance
        return evidence > needed and self.resonance.rate < FLAT / 2

    @property
    def neighbour(self) -> float | None:
        """How far off that resonance is, if the line is not on it."""
        apart = self.resonant and not self.on_the_peak
        return abs(self.line.turn - self.resonance.centre) if apart else None

    @property
    def rings(self) -> bool:
        """Whether the resonance reaches further from the line than a slow drift would."""
        apart = np.abs(self._rest.turns - self.line.turn) > self.line.offsets[self.slow // 2]
        return self._evidence_of_resonance(self._rest.where(apart & self._near)) > LIKELY

    @property
    def on_the_peak(self) -> bool:
        """Whether the line lies on the top of the resonance."""
        width = max(self.resonance.rate, self.line.offsets[self.slow // 2])
        return abs(self.line.turn - self.resonance.centre) < _ON_THE_PEAK * width

    @property
    def power(self) -> float:
        """The line's power over the resonance's."""
        return self.line.amplitude**2 / (self.resonance.height * self.resonance.rate)
