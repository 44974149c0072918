"""A class exercise: identify the hidden oscillator that a name stands for."""

import math
import re
from functools import partial
from typing import NamedTuple

from sidlab import examples
from sidlab.analysis.identify import identify
from sidlab.classroom.answers import typed_number
from sidlab.classroom.values import ASKED
from sidlab.display import cards, markup
from sidlab.display.figures import km, oscillator, signals, theme
from sidlab.display.wording import SYMBOLS, parameter_unit
from sidlab.model.digits import estimate_text
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.panels.km import cost_by_hand
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.controls import button, entry, heading, row
from sidlab.panels.parts.exports import download_record
from sidlab.paper import search
from sidlab.spectrum.envelope import Envelope, mode_envelope
from sidlab.spectrum.welch import spectrum

_WILD = 10  # an answer this many times off what the record plainly shows is no attempt


class Evidence(NamedTuple):
    """All that a student may see."""

    record: Record
    amplitude: Envelope
    problem: search.Problem


class MysteryPanel(Panel):
    """Clues to a hidden oscillator, boxes for an answer, and then the truth.

    The truth is shown only for an answer of the right size, once the student makes it final.
    """

    def __init__(self, name: str = "student 1") -> None:
        answers = {n: entry(SYMBOLS[n], hint=f"in {parameter_unit(n, 'Pa')}") for n in ASKED}
        super().__init__(name=entry("Name", name, "or student number"), **answers)
        self._final: dict[str, dict[str, str]] = {}
        self._confirm = row(button("Make my answer final", partial(self.act, self._commit)))
        self.controls["name"].observe(lambda change: self._new_name(change.new), "value")
        side = [heading("Your oscillator"), "name", heading("Your answer"), *ASKED]
        side += [row(button("Save record as CSV", lambda: self.act(self._download)))]
        views = {"Record": self._record, "Clues": self._clues}
        self.start(side, views | {"Reveal the truth": self._reveal})

    def record_for(self, s: Settings) -> Record:
        """The record of the hidden oscillator."""
        return self._evidence(s).record

    def result_for(self, s: Settings) -> Fit | None:
        """sidlab's own fit, once the answer is final. Until then it would give the truth away."""
        if _plain(s.name) not in self._final:
            return None
        record = self.record_for(s)
        return self.keep("Fitting", s.name, lambda: identify(record, progress=self.progress))

    def _new_name(self, name: str) -> None:
        final = self._final.get(_plain(name))
        self._lock(final is not None)
        self.set(tab="Record", **final or dict.fromkeys(ASKED, ""))

    def _lock(self, locked: bool) -> None:
        for name in ASKED:
            self.controls[name].disabled = locked

    def _evidence(self, s: Settings) -> Evidence:
        def compute() -> Evidence:
            amplitude = mode_envelope(record := examples.mystery(s.name)[1])
            return Evidence(record, amplitude, search.problem(amplitude, amplitudes=25))

        return self.keep("Simulating", s.name, compute)

    def _answer(self, s: Settings) -> Oscillator | None:
        typed = self._final.get(_plain(s.name), vars(s))
        epsilon, alpha, d = values = [typed_number(typed[name]) for name in ASKED]
        for name, value in zip(ASKED, values, strict=True):
            if value is not None and math.isnan(value):
                raise SidlabError(f"{SYMBOLS[name]} is “{typed[name]}”; write it as -12 or 1.5e8.")
        if epsilon is None or alpha is None or d is None:
            return None
        if d <= 0:
            raise SidlabError(f"d is {d:g}; a noise intensity is above zero.")
        return Oscillator(epsilon, alpha, d, self._evidence(s).problem.guess.omega)

    def _record(self, s: Settings) -> Page:
        record, amplitude, _ = self._evidence(s)
        yield markup.tiles(
            ("frequency", f"{amplitude.frequency:.4g} Hz", "measured"),
            ("mean amplitude", f"{estimate_text(amplitude.a.mean())} Pa", "measured"),
            ("standard deviation", f"{estimate_text(amplitude.a.std())} Pa", "measured"),
        )
        yield signals.signal(record, (amplitude.times, amplitude.a), self.zoom(record))
        yield theme.grid(signals.spectrum_axes(spectrum(record), record.unit), height=150)

    def _clues(self, s: Settings) -> Page:
        record, amplitude, problem = self._evidence(s)
        if (yours := self._answer(s)) is None:
            yield markup.paragraph("Type ε, α and d on the left to draw your model over the data.")
        else:
            cost, trouble = cost_by_hand(problem, yours)
            yield trouble or markup.paragraph(f"Your cost E is {cost}.")
        yield theme.grid(
            *km.against_amplitude(problem, yours, 0, record.unit, theme.VIOLET),
            oscillator.amplitude_density(amplitude.a, yours, record.unit),
            height=170,
        )

    def _reveal(self, s: Settings) -> Page:
        if (yours := self._answer(s)) is None:
            yield markup.paragraph(
                "Give an answer first: type ε, α and d on the left, and check them under Clues."
            )
            return
        if wild := _wild(yours, self._evidence(s).problem.guess):
            yield markup.warning(
                f"That cannot be the oscillator of {s.name}: your {wild} is over {_WILD} times "
                "off what the record shows. It does not count. Open Clues, and adjust your answer "
                "until the curves come near the dots."
            )
            return
        if _plain(s.name) not in self._final:
            read = ", ".join(f"{SYMBOLS[name]} = {getattr(yours, name):.5g}" for name in ASKED)
            yield markup.paragraph(
                f"Your answer is {read}. Once it is final, you cannot change it."
            )
            yield self._confirm
            return
        model, fit = examples.mystery(s.name)[0], self.result_for(s)
        assert fit is not None
        regime = "is on a limit cycle" if model.epsilon > 0 else "is stable, and driven by noise"
        yield markup.paragraph(f"The simulated oscillator of {s.name} {regime}.")
        rows = [_compared(name, model, yours, fit) for name in ASKED]
        yield markup.table(["", "truth", "yours", "off by", "sidlab (95% interval)"], rows)
        yield markup.note("Your answer is now final. Another name gives another oscillator.")

    def _commit(self, s: Settings) -> str:
        if (yours := self._answer(s)) and not _wild(yours, self._evidence(s).problem.guess):
            self._final.setdefault(_plain(s.name), {name: getattr(s, name) for name in ASKED})
            self._lock(_plain(self.controls["name"].value) in self._final)
        return ""

    def _download(self, s: Settings) -> str:
        name = re.sub(r"\W+", "-", _plain(s.name)).strip("-")[:40]
        return download_record(self, self.record_for(s), f"simulated-mystery-{name}")


def _plain(name: str) -> str:
    """A name as `examples.mystery` sees it, whatever its case and spacing."""
    return " ".join(name.casefold().split())


def _wild(yours: Oscillator, rough: Oscillator) -> str:
    """Which of d and ε is far from the `rough` estimate. The truth has no say, so none leaks."""
    sizes = {"d": (yours.d, rough.d), "|ε|": (abs(yours.epsilon), abs(rough.epsilon))}
    return next((n for n, (a, b) in sizes.items() if not b / _WILD <= a <= b * _WILD), "")


def _compared(name: str, model: Oscillator, yours: Oscillator, fit: Fit) -> tuple[str, ...]:
    true, given, (low, high) = getattr(model, name), getattr(yours, name), fit.intervals[name]
    untold = name == "alpha" and low <= 0 <= high and low <= given <= high
    off = "as near as this record can tell" if untold else f"{(given - true) / true:+.0%}"
    numbers = estimate_text(true), estimate_text(given), off, cards.estimate_cell(fit, name)
    return cards.heading(name, fit.unit), *numbers
