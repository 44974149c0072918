"""Three experiments on one simulated flame, and what each can tell of its growth rate."""

import math
from dataclasses import replace
from typing import Any

from sidlab.analysis.identify import identify
from sidlab.display import cards, markup
from sidlab.display.figures import oscillator, signals, theme
from sidlab.display.wording import headline, shown
from sidlab.model.digits import estimate_text, interval_text
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.simulation import simulate
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.controls import Slider, entry, heading, number, slider
from sidlab.panels.simulation import band_around
from sidlab.spectrum.envelope import Envelope, envelope

_STEADY, _GROWTH, _DECAY, _KNOWN = "Limit cycle", "Growth from rest", "Ring-down", "Known damping"
_FORCINGS = (0.0001, 0.001, 0.01, 0.1, 1.0)
_FS = 20  # Hz
_GROWTH_TIMES, _DECAY_TIMES = 30, 10  # the length of each transient, in 1/ε and in 1/L


class SaturationPanel(Panel):
    """A flame that levels off: held on its limit cycle, switched on, and switched off."""

    def __init__(self) -> None:
        slow = {"continuous_update": False}
        super().__init__(
            gain=slider("Flame gain G", 0.4, 0.1, 0.6, 0.01, **slow),
            losses=slider("Damping L", 0.2, 0.1, 0.4, 0.01, **slow),
            d=Slider("d", 0.001, _FORCINGS, **slow),
            duration=slider("Duration (s)", 8000, 1000, 20_000, 1000, **slow),
            seed=slider("Seed", 0, 0, 99, 1, **slow),
            damping=entry("Your L (1/s)", hint="as the ring-down gave it"),
        )
        self.idle_when(lambda s: s.tab in (_GROWTH, _DECAY), "duration")
        side = [heading("Simulated flame"), "gain", "losses", "d"]
        side += [heading("Record"), "duration", "seed"]
        views = {_STEADY: self._steady, _GROWTH: self._growth, _DECAY: self._decay}
        self.start(side, views | {_KNOWN: self._known}, {_KNOWN: ["damping"]})

    def record_for(self, s: Settings) -> Record:
        """The record of the open tab's experiment."""
        model, duration, start = _experiment(s)
        key = model, duration, s.seed, start
        return self.keep(
            "Simulating", key, lambda: simulate(model, duration, _FS, s.seed, amplitude=start), 3
        )

    def result_for(self, s: Settings) -> Fit | None:
        """The open tab's fit. That with a known damping is None until L is typed."""
        if s.tab == _KNOWN:
            losses = number("Your L", s.damping)
            return None if losses is None else self._fit(s, damping=losses)
        if s.tab == _DECAY:
            return self._fit(s, order=1)
        return self._fit(s, saturation="cubic" if s.tab == _STEADY else "arctan")

    def _fit(self, s: Settings, **options: Any) -> Fit:
        record, key = self.record_for(s), (*_experiment(s), s.seed, *options.items())
        return self.keep(
            "Fitting", key, lambda: identify(record, progress=self.progress, **options), most=8
        )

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
        value, interval = shown(fit, "epsilon", -1)
        yield markup.tiles(
            ("true L (1/s)", estimate_text(s.losses), "the flame is off"),
            ("L = −ε, by a linear fit", value, interval and f"95%: {interval}"),
        ) + cards.warnings(fit)
        yield self._signal(s, 260)
        yield markup.note(
            "With the flame off, the amplitude decays at the acoustic damping rate L/2."
        )

    def _compared(self, s: Settings, fits: dict[str, Fit], *more: tuple[str, str, str]) -> Page:
        """The truth beside `fits`, the last of which is the tab's own."""
        flame, last = _flame(s), [*fits.values()][-1]
        tiles = [("true ε (1/s)", estimate_text(flame.epsilon), "G − L")]
        for name, fit in fits.items():
            value, interval = shown(fit, "epsilon")
            tiles.append((f"ε by the {name}", value, interval and f"95%: {interval}"))
        yield markup.tiles(*tiles, *more)
        yield theme.grid(oscillator.fitted_laws(flame, self._envelope(s).a, fits), height=180)
        yield self._signal(s, 90)
        yield markup.paragraph(" ".join(headline(last))) + cards.warnings(last)

    def _envelope(self, s: Settings) -> Envelope:
        flame = _flame(s)
        return envelope(self.record_for(s), flame.frequency, band_around(flame, 90))

    def _signal(self, s: Settings, height: int) -> Any:
        record = self.record_for(s)
        return signals.signal(record, None, self.zoom(record), height=height)


def _flame(s: Settings) -> Oscillator:
    if s.gain <= s.losses or math.isclose(s.gain, s.losses):
        raise SidlabError("This rig has no limit cycle. Raise the gain above the damping.")
    return Oscillator(s.gain - s.losses, -s.gain, s.d, math.tau, softness=1.0)


def _experiment(s: Settings) -> tuple[Oscillator, float, float | None]:
    """The oscillator, the seconds and the first amplitude of the open tab's record."""
    flame = _flame(s)
    if s.tab == _GROWTH:
        return flame, _GROWTH_TIMES / flame.epsilon, 0.0
    if s.tab == _DECAY:
        off = replace(flame, epsilon=-s.losses, alpha=0, softness=0)
        return off, _DECAY_TIMES / s.losses, flame.limit_cycle_amplitude
    return flame, s.duration, None
