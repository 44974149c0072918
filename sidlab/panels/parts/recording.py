"""The first part of the combustor panel: open a recording, look at it, and pick its mode."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import ROUND_DOWN, Context
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as w

from sidlab import Fit, Record, SidlabError, examples, read, read_sensors
from sidlab.analysis.choice import choose
from sidlab.analysis.diagnostics.record import choice_text
from sidlab.analysis.evidence.neighbours import Listing
from sidlab.display import markup
from sidlab.display.figures import modes, signals
from sidlab.io import rijke
from sidlab.model.aliases import Interval
from sidlab.model.sensors import Source
from sidlab.panels.parts import exports, files
from sidlab.panels.parts.base import Page, Settings
from sidlab.panels.parts.controls import button, choice, entry, pair, row, tick
from sidlab.spectrum.envelope import Envelope, envelope

_EXAMPLES = {"a slow sweep": "combustor", "controller on/off": "switched"}
_PER_FILE = {"fs": "", "span": "", "resample": False, "clicked": 0.0, "given": False}
_PER_RIG = {"band": "", "scale": "", "unit": "", "angles": ""}


class Seen(NamedTuple):
    """The one signal that a fit would take, and what its spectrum shows, as HTML."""

    record: Record
    said: str
    band: Interval | None = None
    envelope: Envelope | None = None


class RecordingPanel(files.FilesPanel):
    """A file; while `file` is empty, the record given in code, or else a simulated example."""

    def __init__(self, record: Source | None) -> None:
        if record is not None and not isinstance(record, Source):
            raise SidlabError(
                f"The record is of type {type(record).__name__}; give a Record, such as "
                'sidlab.read("run7.csv") or sidlab.Record(x, fs).'
            )
        super().__init__()
        self._given = record
        self._listed: Listing | None = None
        onward = button("Identify this mode →", lambda: self.set(tab="Estimates"))
        self._onward = row(onward.add_class("mod-active"))
        self.controls.update(file=w.Text(), given=w.Checkbox(bool(record)), clicked=w.FloatText())
        back = [button("Record from code", self.open_given)] if record else []
        self.add("Recording")
        self.add_picker(self.open_file, button("Simulated example", self.open_example), *back)
        self.add(example=choice("Example", _EXAMPLES), shown=is_example)
        self.add_reading(lambda s: s.file)
        self.add(resample=tick("Resample uneven times"), shown=lambda s: s.file)
        self.add(span=entry("Span (s)", hint="all, or 1 to 2.5"))

    def open_file(self, path: Path) -> None:
        """Load `path`. It keeps the band and the calibration of the user's previous file."""
        previous = self.controls["file"].value
        # Windows of the example's length could be thousands in a long file.
        values = {} if previous else {"mode": "whole"}
        if files.is_rijke(path.resolve()):
            values |= files.RIJKE_SETTINGS
        elif not previous or files.is_rijke(Path(previous)):
            values |= _PER_RIG
        self.load(str(path.resolve()), against="time", tab="Record", **values)

    def open_given(self) -> None:
        self.load("", given=True, mode="whole", tab="Record", **_PER_RIG)

    def open_example(self) -> None:
        self.load("", example="combustor", mode="windows", window="", tab="Estimates", **_PER_RIG)

    def load(self, file: str, **values: Any) -> None:
        """Turn to another recording, with `values`, and clear what belonged to the last."""
        if not file:
            self.picker.forget()
        with self.holding():
            self.offer_channels([])
        self.set(file=file, **_PER_FILE | values)

    def download_rijke(self, s: Settings) -> str:
        credit = super().download_rijke(s)
        self.picker.show(files.RIJKE)
        return credit + markup.paragraph("Pick one from the list on the left.")

    def on_plot(self, event: str, value: Any, name: str | None) -> None:
        if (event, name) == ("select", "spectrum"):
            self.set(band=_band_text(sorted(value)))
        elif (event, name) == ("click", "spectrum") and self._listed:
            if peak := self._listed.at(value):
                band = _band_text(self._listed.band_of(peak))
                self.set(band=band, clicked=peak.frequency, tab="Estimates")
        else:
            super().on_plot(event, value, name)

    def record_for(self, s: Settings) -> Source:
        return self._opened(s)[0]

    def record_script(self, s: Settings) -> list[str]:
        """Lines of Python that give the same record."""
        if s.file:
            reader, options = _reader(s)
            return ["", f"record = {exports.call(reader, repr(s.file), **options)}"]
        if s.given:
            return ["", "record = panel.record  # or the code that made it"]
        cut = f".between{span}" if (span := pair("The span", s.span)) else ""
        return ["from sidlab import examples", "", f"record = examples.{s.example}(){cut}"]

    def understood(self, s: Settings) -> str:
        """What was read and how, as HTML, so that a misreading is hard to miss."""
        record, warnings = self._opened(s)
        words = record.describe() + "."
        if s.file and s.scale.strip():
            words += f" Scaled by {s.scale}."
        if span := pair("The span", s.span):
            words += f" Times count from {span[0]:g} s into the recording."
        return markup.paragraph(words) + warnings

    def seen(self, s: Settings) -> Seen:
        return self.keep("Finding the mode", _search, self.record_for(s), pair("The band", s.band))

    def record_view(self, s: Settings) -> Page:
        source, (record, said, band, amplitude) = self.record_for(s), self.seen(s)
        top = self.understood(s), self.signal(record, height=100, envelope=amplitude)
        curve = self.keep("Taking the spectrum", signals.mean_spectrum, source)
        spectrum = partial(modes.marked, curve, signals.first(source).unit, band)
        if not (self._listed and self._listed.source is source):
            # The modes take a few seconds, and the plots need none.
            self.show_so_far(s, [*top, modes.band_picker(spectrum(None)), said])
            self.announce("Finding every mode")
            self._listed = Listing(source, self.progress)
        yield from [*top, modes.band_picker(spectrum(self._listed.found)), said, self._onward]
        yield "" if self._listed.problem else modes.table(self._listed)  # as `said` has told it
        yield markup.note(rijke.CREDIT) if files.is_rijke(Path(s.file)) else ""

    def better_of(self, s: Settings, alone: Fit) -> Fit:
        """`alone`, or the listed mode whose mark set the band, if no band singles that one out."""
        listed = self._listed
        if not (listed and listed.source is self.record_for(s)):
            return alone
        peak = listed.at(s.clicked)
        if isinstance(peak, Fit) and s.band == _band_text(listed.band_of(peak)):
            return peak if listed.knows_better(peak, alone) else alone
        return alone

    def place_of(self, fit: Fit) -> int | None:
        """The place of `fit` in the table of modes, if it was taken from there."""
        listed = self._listed.found if self._listed else ()
        return next((i for i, mode in enumerate(listed) if mode is fit), None)

    def spectrogram_view(self, s: Settings) -> Page:
        return self.understood(s), signals.spectrogram(self.seen(s).record, self.seen(s).band)

    def _opened(self, s: Settings) -> tuple[Source, str]:
        """The record, and the reader's warnings."""
        if not s.file:
            example = getattr(examples, s.example)
            whole: Any = (s.given and self._given) or self.keep("Simulating", example)
            span = pair("The span", s.span)
            return self.keep("Cutting", whole.between, *span) if span else whole, ""
        version = files.modified(Path(s.file))
        stated = self.keep("Opening", files.units_in, s.file, version=version)
        if self.controls["file"].value == s.file:
            self.offer_channels([name for name, _ in stated])
        overruled, (reader, options) = files.check_channels(s, stated), _reader(s)
        record, said = self.keep("Reading", self.warned, reader, s.file, version=version, **options)
        return record, said + overruled


def is_example(s: Settings) -> bool:
    """Whether the record is a simulated one, whose truth is known."""
    return not (s.file or s.given)


def _reader(s: Settings) -> tuple[Any, dict[str, Any]]:
    """The function that reads the file, and its options."""
    more = files.given(span=pair("The span", s.span), resample=s.resample or None)
    return read_sensors if s.channel[1:] else read, files.reading(s) | more


def _search(source: Source, band: Interval | None) -> Seen:
    try:
        job = choose(source, band)
    except SidlabError as problem:  # the user needs the plots to mend it, so carry on
        return Seen(signals.first(source), markup.warning(str(problem)))
    mode, amplitude = job.mode, None
    with suppress(SidlabError):  # a ring-down of a few periods is too short for an envelope
        amplitude = envelope(job.survey.record, mode.frequency, mode.band)
    within = "{:.4g} to {:.4g} Hz".format(*mode.band)
    if not mode.distinct:
        said = markup.warning("No peak stands out in this band. Drag across another.")
    elif mode.rivals:
        said = markup.paragraph(f"{choice_text(mode)} The band is {within}.")
    else:
        said = markup.paragraph(f"Mode at {mode.frequency:.4g} Hz, in the band {within}.")
    return Seen(job.survey.raw, said, mode.band, amplitude)


def _band_text(band: Sequence[float]) -> str:
    """The band for its box, rounded down so that one that ends at half the rate stays valid."""
    return " to ".join(
        f"{float(Context(5, ROUND_DOWN).create_decimal(repr(float(end)))):g}" for end in band
    )
