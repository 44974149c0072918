"""A class exercise: identify the hidden oscillator that a name stands for."""

import math
import re

from sidlab import Fit, Oscillator, Record, SidlabError, examples, identify
from sidlab.classroom.sheets import ASKED, typed_number
from sidlab.display import cards, markup
from sidlab.display.figures import km, oscillator, signals, theme
from sidlab.display.wording import SYMBOLS, parameter_unit
from sidlab.model.digits import estimate_text
from sidlab.panels.km import cost_by_hand
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.controls import entry, row
from sidlab.panels.parts.exports import download_record
from sidlab.paper import search
from sidlab.spectrum.envelope import Envelope, mode_envelope
from sidlab.spectrum.periodogram import spectrum

_WILD = 10  # an answer this many times off what the record plainly shows is no attempt


class MysteryPanel(Panel):
    """Clues to a hidden oscillator, boxes for an answer, and then the truth.

    The truth is shown only for an answer of the right size, once the student makes it final.
    """

    def __init__(self, name: str = "student 1") -> None:
        super().__init__()
        self._final: dict[str, dict[str, str]] = {}
        self._confirm = row(self.action("Make my answer final", self._commit))
        answers = {n: entry(SYMBOLS[n], hint=f"in {parameter_unit(n, 'Pa')}") for n in ASKED}
        self.add("Your oscillator", name=entry("Name", name, "or student number"))
        self.add("Your answer", **answers, idle=lambda s: _plain(s.name) in self._final)
        self.add(row(self.action("Save record as CSV", self._download)))
        self.controls["name"].observe(lambda change: self._new_name(change.new), "value")
        self.start({"Record": self._record, "Clues": self._clues, "Reveal the truth": self._reveal})

    def record_for(self, s: Settings) -> Record:
        """The record of the hidden oscillator."""
        return self.keep("Simulating", examples.mystery, s.name)[1]

    def result_for(self, s: Settings) -> Fit | None:
        """sidlab's own fit, once the answer is final. Until then it would give the truth away."""
        if _plain(s.name) not in self._final:
            return None
        return self.keep("Fitting", identify, self.record_for(s), progress=self.progress)

    def _new_name(self, name: str) -> None:
        self.set(tab="Record", **self._final.get(_plain(name)) or dict.fromkeys(ASKED, ""))

    def _envelope(self, s: Settings) -> Envelope:
        return self.keep("Filtering", mode_envelope, self.record_for(s))

    def _problem(self, s: Settings) -> search.Problem:
        return self.keep("Measuring", search.problem, self._envelope(s), amplitudes=25)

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
        return Oscillator(epsilon, alpha, d, self._problem(s).guess.omega)

    def _record(self, s: Settings) -> Page:
        record, amplitude = self.record_for(s), self._envelope(s)
        yield markup.tiles(
            ("frequency", f"{amplitude.frequency:.4g} Hz", "measured"),
            ("mean amplitude", f"{estimate_text(amplitude.a.mean())} Pa", "measured"),
            ("standard deviation", f"{estimate_text(amplitude.a.std())} Pa", "measured"),
        )
        yield self.signal(record, height=150, envelope=amplitude)
        yield theme.grid(signals.spectrum_axes(spectrum(record), record.unit), height=150)

    def _clues(self, s: Settings) -> Page:
        amplitude, problem = self._envelope(s), self._problem(s)
        if (yours := self._answer(s)) is None:
            yield markup.paragraph("Type ε, α and d on the left to draw your model over the data.")
        else:
            cost, trouble = cost_by_hand(problem, yours)
            yield trouble or markup.paragraph(f"Your cost E is {cost}.")
        density = oscillator.amplitude_density(amplitude.a, yours, amplitude.unit)
        yield theme.grid(*km.cuts(problem, yours, 0, 0)[:2], density, height=170)

    def _reveal(self, s: Settings) -> Page:
        if (yours := self._answer(s)) is None:
            advice = "type ε, α and d on the left, and check them under Clues"
            yield markup.paragraph(f"Give an answer first: {advice}.")
        elif wild := _wild(yours, self._problem(s).guess):
            yield markup.warning(
                f"That cannot be the oscillator of {s.name}: your {wild} is over {_WILD} times "
                "off what the record shows. It does not count. Open Clues, and adjust your answer "
                "until the curves come near the dots."
            )
        elif (fit := self.result_for(s)) is None:
            read = ", ".join(f"{SYMBOLS[name]} = {getattr(yours, name):.5g}" for name in ASKED)
            warned = "Once it is final, you cannot change it"
            yield from [markup.paragraph(f"Your answer is {read}. {warned}."), self._confirm]
        else:
            model = examples.mystery(s.name)[0]
            regime = "on a limit cycle" if model.epsilon > 0 else "stable, and driven by noise"
            yield markup.paragraph(f"The simulated oscillator of {s.name} is {regime}.")
            rows = [_compared(name, model, yours, fit) for name in ASKED]
            yield markup.table(["", "truth", "yours", "off by", "sidlab (95% interval)"], rows)
            yield markup.note("Your answer is now final. Another name gives another oscillator.")

    def _commit(self, s: Settings) -> str:
        if (yours := self._answer(s)) and not _wild(yours, self._problem(s).guess):
            self._final.setdefault(_plain(s.name), {name: getattr(s, name) for name in ASKED})
            self.refresh()  # which locks the boxes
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
