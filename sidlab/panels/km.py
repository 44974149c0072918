"""Measure Kramers–Moyal coefficients on a simulated record, and fit them by hand."""

from typing import Any

import numpy as np

from sidlab import Fit, Oscillator, SidlabError, identify, paper
from sidlab.display import markup
from sidlab.display.figures import km, theme
from sidlab.model.digits import estimate_text
from sidlab.panels.parts.base import Page, Settings
from sidlab.panels.parts.controls import button, row, slider, tick
from sidlab.panels.simulation import KnownRecordPanel, band_around
from sidlab.paper import extrapolation, search
from sidlab.spectrum.envelope import Envelope

_LAGS = 0.25, 60.0, 0.25  # the least, the most and the step, in seconds


class KMPanel(KnownRecordPanel):
    """The measured table, the adjoint equation's prediction of it, and the extrapolation."""

    def __init__(self) -> None:
        super().__init__()
        self.add_record(20_000)
        self.add("Table", band=slider("Band (± %)", 50, 5, 90, 5))
        self.add(bins=slider("Bins", 50, 5, 100, 5), lags=slider("Lags", 100, 5, 200, 5))
        self.add(rule=tick("Lags by the paper's rule", True))
        self.add(shortest=slider("First lag (s)", 0.25, *_LAGS), shown=lambda s: not s.rule)
        self.add(longest=slider("Last lag (s)", 30.0, *_LAGS), shown=lambda s: not s.rule)
        self.add("Your model", epsilon=slider("ε (1/s)", 0.1, -0.3, 0.3, 0.002))
        self.add(alpha=slider("α", -0.1, -0.5, 0.1, 0.002), d=slider("d", 0.1, 0.005, 0.3, 0.001))
        guess = button("Poor guess", lambda: self.set(epsilon=0.05, alpha=-0.06, d=0.2))
        self.add(row(guess, button("Truth", self._to_truth)))
        self.add_above(None, amplitude=slider("Amplitude a", 1.86, 0.0, 2.6, 0.01))
        self.add_above(lambda s: s.tab != "Extrapolation", lag=slider("Lag τ (s)", 5.0, *_LAGS))
        self.controls["case"].observe(self._new_case, "value")
        views = {"Drift and diffusion": self._coefficients, "Conditional density": self._density}
        self.start(views | {"Extrapolation": self._extrapolation})

    def result_for(self, s: Settings) -> Fit:
        """The model of lowest cost, with its warnings."""
        band = band_around(s.case, s.band)
        return identify(self.simulated(s), band, "lm", amplitudes=s.bins, lags=_lags(s))

    def _new_case(self, change: Any) -> None:
        self._to_truth(amplitude=1.86 if change.new.epsilon > 0 else 0.3)

    def _to_truth(self, **more: float) -> None:
        model = self.controls["case"].value
        self.set(epsilon=model.epsilon, alpha=model.alpha, d=model.d, **more)

    def _measured(self, s: Settings) -> tuple[Envelope, search.KMFit, int, int]:
        """The envelope, its best fit, and the row and column nearest the sliders."""
        band = band_around(s.case, s.band)
        amplitude = self.keep("Filtering", paper.envelope, self.simulated(s), band)
        table = self.keep("Measuring", paper.measure, amplitude, s.bins, _lags(s))
        best = self.keep("Fitting", paper.fit, table)
        away = np.where(table.weights[:, 0] > 0, abs(table.amplitudes - s.amplitude), np.inf)
        return amplitude, best, int(away.argmin()), int(abs(table.lags - s.lag).argmin())

    def _coefficients(self, s: Settings) -> Page:
        _, best, i, j = self._measured(s)
        yours, problem = Oscillator(s.epsilon, s.alpha, s.d, s.case.omega), best.problem
        cost, trouble = cost_by_hand(problem, yours)
        yield trouble + markup.tiles(
            ("your cost E", cost, _words(yours)),
            ("lowest, by the paper's LM", estimate_text(best.cost), _words(best.model)),
            ("at the truth", cost_by_hand(problem, s.case)[0], _words(s.case)),
        )
        yield theme.grid(*km.cuts(problem, yours, i, j), height=170)
        yield markup.note(f"Both curves follow your model. {_size(best)}")

    def _density(self, s: Settings) -> Page:
        amplitude, best, i, _ = self._measured(s)
        yield km.conditional_density(amplitude, best.table, i, s.lag)
        yield markup.note("Move the amplitude and the lag. Brighter colours are likelier.")

    def _extrapolation(self, s: Settings) -> Page:
        _, best, i, _ = self._measured(s)
        found = paper.extrapolate(best.table)
        yield markup.tiles(("by extrapolation", _words(found), ""), ("truth", _words(s.case), ""))
        yield km.extrapolation(best.table, *extrapolation.exponentials(best.table), s.case, i)
        yield markup.note(_size(best))


def cost_by_hand(problem: search.Problem, yours: Oscillator) -> tuple[str, str]:
    """The cost of a model that was set by hand, and a warning in HTML if it runs away."""
    try:
        cost = estimate_text(problem.tried(yours)[1])
    except SidlabError:
        cost = "none"
    if cost != "none" and (yours.alpha < 0 or yours.epsilon < 0):
        return cost, ""
    if yours.alpha < 0:
        return cost, markup.warning("Your model is too far from this record to be solved.")
    ending = ", and it predicts nothing at these lags" if cost == "none" else ""
    said = f"Nothing limits your model's amplitude, so it runs away{ending}. Make α negative."
    return cost, markup.warning(said)


def _lags(s: Settings) -> Any:
    return s.lags if s.rule else np.linspace(s.shortest, s.longest, s.lags).tolist()


def _words(model: Oscillator) -> str:
    return f"ε = {model.epsilon:.3g}, α = {model.alpha:.3g}, d = {model.d:.3g}"


def _size(fit: search.KMFit) -> str:
    a, lags = fit.table.amplitudes, fit.table.lags
    return (
        f"The table has {a.size} amplitudes from {a[0]:.3g} to {a[-1]:.3g}, and {lags.size} lags "
        f"from {lags[0]:.3g} to {lags[-1]:.3g} s. The plots show those nearest your sliders."
    )
