"""Analyse one recording, whole, in windows or as events."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sidlab import Fit, SidlabError, events, examples, identify, track
from sidlab.analysis.evidence.subject import Subject
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, evidence, modes, report
from sidlab.display.figures.theme import METHODS
from sidlab.display.wording import sweep_sentences
from sidlab.model.fit import failure
from sidlab.model.run import Events, Run
from sidlab.model.sensors import Source
from sidlab.panels.parts import controls, exports, files
from sidlab.panels.parts.base import Page, Settings
from sidlab.panels.parts.controls import choice, entry, number, pair, row, slider, tick
from sidlab.panels.parts.recording import RecordingPanel, in_windows, is_sweep, is_swept_example

_MODES = {"one fit": "whole", "windows": "windows", "smooth curves": "smooth", "events": "events"}
_RIVALS = ("extrapolation", "nelder-mead", "lm", "least-squares")
_REPLICATES = 100


class CombustorPanel(RecordingPanel):
    """Open a file, pick its mode, and see the estimates with the evidence for them.

    record: a record, or several sensors, to open on in place of the simulated example.
    """

    def __init__(self, record: Source | None = None) -> None:
        super().__init__(record)
        self.add("Analysis", band=entry("Band (Hz)", hint="automatic"))
        self.add(mode=choice("Fit as", _MODES, value="windows" if record is None else "whole"))
        self.add(window=entry("Window (s)", hint="automatic"), shown=in_windows)
        trigger = choice("Trigger", [""])
        self.add(trigger=trigger, shown=lambda s: s.mode == "events" and s.channel)
        self.add_control()
        self.add_law()
        self.add(method=controls.method_choice("Method", "auto"))
        self.controls |= {name: tick(METHODS[name][0], name == "lm") for name in _RIVALS}
        rivals = [self.when(self.controls[n], idle=lambda s: s.mode == "events") for n in _RIVALS]
        self.add("Compare with", row(*rivals), replicates=tick("Intervals for these too (slow)"))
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

    def result_for(self, s: Settings) -> Fit | Run:
        run = self.run(s, s.method)
        return run[0] if s.mode == "whole" else run

    def run(self, s: Settings, method: str) -> Run:
        record, (function, options) = self.record_for(s), self._call(s, method)
        options |= files.given(control=self.control(s)[0], progress=self.progress)
        found = self.keep(f"Fitting: {METHODS[method][0]}", function, record, most=3, **options)
        if isinstance(found, Run):
            return found
        plain = method == "auto" and s.order != 5 and not {"saturation", "damping"} & set(options)
        return Run((self.better_of(s, found) if plain else found,))

    def runs(self, s: Settings) -> dict[str, Run]:
        """The chosen method's fits, then those compared with it, which may fail without harm."""
        runs = {s.method: self.run(s, s.method)}
        for method in _methods(s)[1:]:
            try:
                runs[method] = self.run(s, method)
            except SidlabError as problem:
                rows = [Fit(None, method, f.source, f.unit, f.start, f.end) for f in runs[s.method]]
                runs[method] = Run(tuple(failure(blank, problem) for blank in rows))
        return runs

    def all_fits(self, s: Settings) -> Run:
        runs = self.runs(s)
        return replace(runs[s.method], fits=tuple(fit for run in runs.values() for fit in run))

    def script(self, s: Settings) -> str:
        """Python that gives the numbers on screen."""
        lines = [*self.record_script(s), "fits = []"]
        for method in _methods(s):
            function, options = self._call(s, method)
            call = exports.call(function, "record", **options)
            if s.mode != "whole":
                lines += [f"run = {call}", "fits.extend(run)", "print(run)"]
            elif method == "auto" and (place := self.place_of(self.run(s, method)[0])) is not None:
                lines += [f"fits.append(sidlab.modes(record)[{place}])"]
            else:
                lines += [f"fits.append({call})"]
        first = ["method", "start", "end", *["control"] * ("control" in options)]
        return exports.script(lines, "fits", first, s.order)

    def _call(self, s: Settings, method: str) -> tuple[Any, dict[str, Any]]:
        """The function that fits, and its options. Methods beside a smooth fit use windows."""
        options = files.fitting(s) | files.given(
            method=method,
            window=number("The window", s.window) if in_windows(s) else None,
            trigger=s.trigger if s.mode == "events" else None,
            smooth=(s.mode == "smooth" and method == s.method) or None,
            replicates=_REPLICATES if s.replicates and method != "auto" else None,
        )
        function = {"whole": identify, "events": events}.get(s.mode, track)
        return function, options | self.control_options(s)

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


def _methods(s: Settings) -> list[str]:
    rivals = [name for name in _RIVALS if getattr(s, name) and s.mode != "events"]
    return list(dict.fromkeys([s.method, *rivals]))
