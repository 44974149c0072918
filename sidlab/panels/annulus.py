"""One microphone moved round a simulated annular combustor, and then all of them together."""

import numpy as np

from sidlab import examples
from sidlab.analysis.identify import identify
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, sensors, signals, theme
from sidlab.model.fit import Fit
from sidlab.model.record import Record
from sidlab.model.sensors import Sensors
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.controls import choice, heading, slider

_ALL = "All microphones"
_ASYMMETRIES = {"uniform": 0.0, "uneven": 12.0}  # in 1/s
_ANGLES = range(0, 181, 15)  # the other half of the ring repeats this one


class AnnulusPanel(Panel):
    """The first azimuthal mode of a ring, which spins if the ring is uniform and else stands."""

    def __init__(self) -> None:
        super().__init__(
            asymmetry=choice("Burners", _ASYMMETRIES),
            seed=slider("Seed", 0, 0, 99, 1, continuous_update=False),
            angle=slider("Angle (°)", 0, 0, 180, 15, continuous_update=False),
        )
        self.idle_when(lambda s: s.tab == _ALL, "angle")
        side = [heading("Simulated ring"), "asymmetry", "seed", heading("Microphone"), "angle"]
        self.start(
            side, {"One microphone": self._one, "Round the ring": self._round, _ALL: self._all}
        )

    def record_for(self, s: Settings) -> Record | Sensors:
        """The one microphone, or on the last tab all five."""
        if s.tab == _ALL:
            return examples.annulus(asymmetry=s.asymmetry, seed=s.seed)
        return examples.annulus([s.angle], s.asymmetry, s.seed)[0]

    def result_for(self, s: Settings) -> Fit:
        """The fit of that record."""
        key = s.asymmetry, s.seed, s.tab == _ALL, s.angle
        return self.keep(
            "Fitting", key, lambda: identify(self.record_for(s), progress=self.progress), most=60
        )

    def _one(self, s: Settings) -> Page:
        record = signals.first(self.record_for(s))
        yield self._headline(s)
        yield signals.signal(record, None, self.zoom(record))

    def _round(self, s: Settings) -> Page:
        fits = [self.result_for(Settings(**vars(s) | {"angle": angle})) for angle in _ANGLES]
        truths, x = [examples.annulus_model(s.asymmetry)] * len(fits), np.array(_ANGLES)
        yield theme.grid(
            estimates.parameter_axes("epsilon", {"auto": fits}, x, "angle (°)", truths, [s.angle]),
            height=280,
        )
        yield markup.note(f"Each point is the fit of one microphone. {estimates.INTERVALS_NOTE}")

    def _all(self, s: Settings) -> Page:
        ring = self.record_for(s)
        assert isinstance(ring, Sensors)
        yield self._headline(s)
        yield sensors.shape(self.result_for(s), ring)

    def _headline(self, s: Settings) -> str:
        fit, true = self.result_for(s), examples.annulus_model(s.asymmetry).epsilon
        return (
            markup.note(f"The true ε is {true:g} /s.") + cards.headline(fit) + cards.warnings(fit)
        )
