"""Three experiments on one simulated flame, and what each can tell of its growth rate."""

import math
from dataclasses import replace
from typing import Any

from sidlab import Fit, Oscillator, Record, SidlabError, identify, simulate
from sidlab.display import cards, markup, wording
from sidlab.display.figures import oscillator, theme
from sidlab.model.digits import estimate_text, interval_text
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.controls import Slider, entry, number, slider
from sidlab.panels.simulation import band_around
from sidlab.spectrum.envelope import envelope

_STEADY, _GROWTH, _DECAY, _KNOWN = "Limit cycle", "Growth from rest", "Ring-down", "Known damping"
_FORCINGS = (0.0001, 0.001, 0.01, 0.1, 1.0)
_FS = 20  # Hz
_GROWTH_TIMES, _DECAY_TIMES = 30, 10  # the length of each transient, in 1/ε and in 1/L


class SaturationPanel(Panel):
    """A flame that levels off: held on its limit cycle, switched on, and switched off."""

    def __init__(self) -> None:
        super().__init__()
        slow = {"continuous_update": False}
        self.add("Simulated flame", gain=slider("Flame gain G", 0.4, 0.1, 0.6, 0.01, **slow))
        self.add(losses=slider("Damping L", 0.2, 0.1, 0.4, 0.01, **slow))
        self.add(d=Slider("d", 0.001, _FORCINGS, **slow))
        duration = slider("Duration (s)", 8000, 1000, 20_000, 1000, **slow)
        self.add("Record", duration=duration, idle=lambda s: s.tab in (_GROWTH, _DECAY))
        self.add(seed=slider("Seed", 0, 0, 99, 1, **slow))
        damping = entry("Your L (1/s)", hint="as the ring-down gave it")
        self.add_above(lambda s: s.tab == _KNOWN, damping=damping)
        views = {_STEADY: self._steady, _GROWTH: self._growth, _DECAY: self._decay}
        self.start(views | {_KNOWN: self._known})

    def record_for(self, s: Settings) -> Record:
        """The record of the open tab's experiment."""
        model, duration, start = _flame(s), s.duration, None
        if s.tab == _GROWTH:
            duration, start = _GROWTH_TIMES / model.epsilon, 0.0
        elif s.tab == _DECAY:
            duration, start = _DECAY_TIMES / s.losses, model.limit_cycle_amplitude
            model = replace(model, epsilon=-s.losses, alpha=0, softness=0)
        call = model, duration, _FS, s.seed
        return self.keep("Simulating", simulate, *call, amplitude=start, most=3)

    def result_for(self, s: Settings) -> Fit | None:
        """The open tab's fit. That with a known damping is None until L is typed."""
        if s.tab == _KNOWN:
            losses = number("Your L", s.damping)
            return None if losses is None else self._fit(s, damping=losses)
        if s.tab == _DECAY:
            return self._fit(s, order=1)
        return self._fit(s, saturation="cubic" if s.tab == _STEADY else "arctan")

    def _fit(self, s: Settings, **options: Any) -> Fit:
        record = self.record_for(s)
        return self.keep("Fitting", identify, record, progress=self.progress, most=8, **options)

    def _steady(self, s: Settings) -> Page:
        fit = self._fit(s, saturation="cubic")
        ends = fit.model and interval_text(fit.model.epsilon, fit.epsilon_range)
        anything = "ε under any saturation", ends or "–", "all that the record allows"
        yield from self._compared(s, {"cubic fit": fit}, anything)

    def _growth(self, s: Settings) -> Page:
        laws = {"cubic fit": "cubic", "arctan fit": "arctan"}
        yield from self._compared(s, {n: self._fit(s, saturation=law) for n, law in laws.items()})

    def _known(self, s: Settings) -> Page:
        fits = {"cubic fit": self._fit(s, saturation="cubic")}
        if known := self.result_for(s):
            fits["fit with your L"] = known
        else:
            yield markup.paragraph("Measure L under Ring-down, type it above, and press Enter.")
        yield from self._compared(s, fits)

    def _decay(self, s: Settings) -> Page:
        fit = self._fit(s, order=1)
        true = "true L (1/s)", estimate_text(s.losses), "the flame is off"
        found = cards.tile("L = −ε, by a linear fit", fit, "epsilon", -1)
        yield markup.tiles(true, found) + cards.warnings(fit)
        yield self.signal(self.record_for(s), height=260)
        yield markup.note(
            "With the flame off, the amplitude decays at the acoustic damping rate L/2."
        )

    def _compared(self, s: Settings, fits: dict[str, Fit], *more: tuple[str, str, str]) -> Page:
        """The truth beside `fits`, the last of which is the tab's own."""
        flame, record, last = _flame(s), self.record_for(s), [*fits.values()][-1]
        tiles = [cards.tile(f"ε by the {name}", fit, "epsilon") for name, fit in fits.items()]
        yield markup.tiles(("true ε (1/s)", estimate_text(flame.epsilon), "G − L"), *tiles, *more)
        amplitudes = envelope(record, flame.frequency, band_around(flame, 90)).a
        yield theme.grid(oscillator.saturation(flame, amplitudes, fits), height=180)
        yield self.signal(record, height=90)
        yield markup.paragraph(" ".join(wording.headline(last))) + cards.warnings(last)


def _flame(s: Settings) -> Oscillator:
    if s.gain <= s.losses or math.isclose(s.gain, s.losses):
        raise SidlabError("This rig has no limit cycle. Raise the gain above the damping.")
    return Oscillator(s.gain - s.losses, -s.gain, s.d, math.tau, softness=1.0)
