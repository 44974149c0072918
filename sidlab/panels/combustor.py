"""Analyse one recording, whole, in windows or as events."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sidlab import Fit, examples
from sidlab.analysis.evidence.subject import Subject
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, evidence, modes, report
from sidlab.display.wording import sweep_sentences
from sidlab.model.run import Events, Run
from sidlab.model.sensors import Source
from sidlab.panels.parts import exports
from sidlab.panels.parts.base import Page, Settings
from sidlab.panels.parts.controls import choice, pair, slider
from sidlab.panels.parts.fitting import FittingPanel, is_sweep, is_swept_example


class CombustorPanel(FittingPanel):
    """Open a file, pick its mode, and see the estimates with the evidence for them.

    record: a record, or several sensors, to open on in place of the simulated example.
    """

    def __init__(self, record: Source | None = None) -> None:
        super().__init__(record)
        self._drawn: Run | None = None
        self._positions = np.zeros(1)  # of the windows, along the x axis that is on screen
        of_one_fit = {
            "Shape": self._shape,
            "Checks": partial(self._evidence, evidence.checks_page),
            "KM fit": partial(self._evidence, evidence.km_page),
            "Sensitivity": partial(self._evidence, evidence.sensitivity_page),
        }
        against, index = choice("Against", ["time", "control"]), slider("Fit no.", 1, 1, 1, 1)
        self.add_above(lambda s: s.tab == "Estimates" and is_sweep(s), against=against)
        self.add_above(lambda s: s.tab in of_one_fit and s.mode != "whole", index=index)
        views: dict[str, Any] = {"Record": self.record_view, "Spectrogram": self.spectrogram_view}
        views |= {"Estimates": self._estimates, "Table": self._table, **of_one_fit}
        buttons = exports.buttons(self, self.all_fits, self._report, self.script, self._name)
        self.start(views | {"Noise": self._noise}, *buttons, first="Estimates")

    def on_plot(self, event: str, value: Any, name: str | None) -> None:
        if (event, name) == ("click", "estimates"):
            self.controls["index"].count_to(self._positions.size)
            self.set(index=int(abs(self._positions - value).argmin()) + 1, tab="Checks")
        else:
            super().on_plot(event, value, name)

    def _name(self, s: Settings) -> str:
        return self.record_for(s).name

    def _report(self, s: Settings) -> str:
        return report.report_html([(self.record_for(s), run) for run in self.runs(s).values()])

    def _whole(self, s: Settings) -> Page:
        fit, *others = (run[0] for run in self.runs(s).values())
        together = "No band singles this mode out, so this is its fit from the table of modes."
        yield self.understood(s) + markup.note(together * (self.place_of(fit) is not None))
        yield cards.headline(fit)
        if fit.breaks:
            yield self.signal(self.seen(s).record, height=90, fits=[fit])
        yield from self._checked(evidence.checks_page, s, fit)
        yield cards.details(fit)
        yield estimates.methods_table([fit, *others]) if others else ""

    def _estimates(self, s: Settings) -> Page:
        if s.mode == "whole":
            return self._whole(s)
        if isinstance(own := self.run(s, s.method), Events):
            self._positions = estimates.middles(own)
            return [self.understood(s), *estimates.events_page(own, self.seen(s).record)]
        if own is not self._drawn:  # each other method takes about as long again
            self.show_so_far(s, self._curves(s, {s.method: own}))
            self._drawn = own
        return self._curves(s, self.runs(s))

    def _curves(self, s: Settings, runs: dict[str, Run]) -> Page:
        control, doubts = self.control(s)
        run, start = runs[s.method], (pair("The span", s.span) or (0,))[0]
        times, truths, known = estimates.middles(run), [], ""
        if is_swept_example(s):
            truths = [examples.combustor_model(start + t) for t in times]
            known = f"The true onset is at {examples.COMBUSTOR_ONSET - start:g} s, at a length of "
            known += f"{examples.combustor_length(examples.COMBUSTOR_ONSET):.0f} mm."
        against = bool(control) and s.against == "control"
        self._positions = np.array(run.controls) if against else times
        yield self.understood(s) + markup.note(known) + markup.verdict(sweep_sentences(run))
        curve = None if is_swept_example(s) else control
        yield estimates.sweep(runs, against, truths=truths, control=curve)
        yield markup.note(f"Click a point to see the fit behind it. {estimates.INTERVALS_NOTE}")
        yield doubts + cards.warning_counts(run)

    def _table(self, s: Settings) -> Page:
        yield self.understood(s) + cards.run_table(self.run(s, s.method))
        yield estimates.evaluations_table(list(self.runs(s).values()))

    def _chosen(self, s: Settings) -> Fit:
        run = self.run(s, s.method)
        self.controls["index"].count_to(len(run))
        return run[min(s.index, len(run)) - 1]

    def _shape(self, s: Settings) -> Page:
        fit = self._chosen(s)
        return markup.note(cards.origin(fit)), *modes.shape_page(fit, self.record_for(s))

    def _evidence(self, page: Callable[[Subject], Page], s: Settings) -> Page:
        fit = self._chosen(s)
        yield markup.note(cards.origin(fit)) + cards.headline(fit)
        yield from self._checked(page, s, fit)

    def _checked(self, page: Callable[[Subject], Page], s: Settings, fit: Fit) -> Page:
        return self.keep("Checking", evidence.tried, page, self.record_for(s), fit, most=8)

    def _noise(self, s: Settings) -> Page:
        yield self.understood(s)
        yield from evidence.noise_page(self.record_for(s), self.run(s, s.method))
