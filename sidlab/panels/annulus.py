"""One microphone moved round a simulated annular combustor, and then all of them together."""

from sidlab import Fit, Record, examples, identify
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, modes, theme
from sidlab.model.sensors import Source
from sidlab.panels.parts.base import Page, Panel, Settings, but
from sidlab.panels.parts.controls import choice, slider

_ONE, _ALL = "One microphone", "All microphones"
_ASYMMETRIES = {"uniform": 0.0, "uneven": 12.0}  # in 1/s
_ANGLES = range(0, 181, 15)  # the other half of the ring repeats this one


class AnnulusPanel(Panel):
    """The first azimuthal mode of a ring, which spins if the ring is uniform and else stands."""

    def __init__(self) -> None:
        super().__init__()
        seed = slider("Seed", 0, 0, 99, 1, continuous_update=False)
        angle = slider("Angle (°)", 0, 0, 180, 15, continuous_update=False)
        self.add("Simulated ring", asymmetry=choice("Burners", _ASYMMETRIES), seed=seed)
        self.add("Microphone", angle=angle, idle=lambda s: s.tab == _ALL)
        self.start({_ONE: self._fitted, "Round the ring": self._round, _ALL: self._fitted})

    def record_for(self, s: Settings) -> Source:
        """The one microphone, or on the last tab all five."""
        if s.tab == _ALL:
            return examples.annulus(asymmetry=s.asymmetry, seed=s.seed)
        return examples.annulus([s.angle], s.asymmetry, s.seed)[0]

    def result_for(self, s: Settings) -> Fit:
        """The fit of that record."""
        return self.keep("Fitting", self._fit, but(s, tab=_ALL if s.tab == _ALL else _ONE), most=60)

    def _fit(self, s: Settings) -> Fit:
        return identify(self.record_for(s), progress=self.progress)

    def _fitted(self, s: Settings) -> Page:
        record, fit = self.record_for(s), self.result_for(s)
        true = examples.annulus_model(s.asymmetry).epsilon
        yield markup.note(f"The true ε is {true:g} /s.") + cards.headline(fit)
        yield self.signal(record, 150) if isinstance(record, Record) else modes.shape(fit, record)

    def _round(self, s: Settings) -> Page:
        runs = {"auto": [self.result_for(but(s, angle=angle)) for angle in _ANGLES]}
        truths = [examples.annulus_model(s.asymmetry)] * len(_ANGLES)
        axes = estimates.parameter_axes("epsilon", runs, _ANGLES, "angle (°)", truths, [s.angle])
        yield theme.grid(axes, height=280)
        yield markup.note(f"Each point is the fit of one microphone. {estimates.INTERVALS_NOTE}")
