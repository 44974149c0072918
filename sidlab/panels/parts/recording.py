"""The first part of the combustor panel: open a recording, look at it, and pick its mode."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import ROUND_DOWN, Context
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as w

from sidlab import examples, io
from sidlab.analysis.choice import Source, choose
from sidlab.analysis.diagnostics.record import choice_text
from sidlab.analysis.evidence import Listing, listing
from sidlab.display import markup
from sidlab.display.figures import evidence, modes, signals
from sidlab.io import rijke
from sidlab.model.aliases import Interval
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.model.record import Record
from sidlab.panels.parts import channels, sources
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.browser import Upload
from sidlab.panels.parts.controls import button, choice, entry, heading, row, tick
from sidlab.panels.parts.exports import call
from sidlab.panels.parts.sources import pair
from sidlab.spectrum.envelope import envelope
from sidlab.spectrum.welch import spectrogram

_EXAMPLES = {"a slow sweep": "combustor", "controller on/off": "switched"}
_PER_FILE = {"fs": "", "span": "", "resample": False, "clicked": 0.0}
_PER_RIG = {"band": "", "scale": "", "unit": "", "angles": ""}


class Seen(NamedTuple):
    """The one signal that a fit would take, and what its spectrum shows, as HTML."""

    record: Record
    said: str
    band: Interval | None = None
    envelope: signals.Curve | None = None


class RecordingPanel(Panel):
    """A file; while `file` is empty, the record given in code, or else a simulated example.

    `side` holds its controls.
    """

    def __init__(self, record: Source | None = None, **controls: Any) -> None:
        if record is not None and not isinstance(record, Source):
            raise SidlabError(
                f"The record is of type {type(record).__name__}; give a Record, such as "
                'sidlab.read("run7.csv") or sidlab.Record(x, fs).'
            )
        self._given = record
        super().__init__(
            file=entry("File"),
            given=tick("From code", record is not None),
            clicked=w.FloatText(),
            example=choice("Example", _EXAMPLES),
            **channels.controls(),
            resample=tick("Resample uneven times"),
            span=entry("Span (s)", hint="all, or 1 to 2.5"),
            **controls,
        )
        self._listed: tuple[Source | None, Listing | None] = None, None
        onward = button("Identify this mode →", partial(self.set, tab="Estimates"))
        self._onward = row(onward.add_class("mod-active"))
        self.picker = sources.Picker(self.open_file, self.complain)
        example = button("Simulated example", partial(self.open_own, False))
        fetch = button("Download Rijke recordings", partial(self.act, self._download))
        back = [button("Record from code", partial(self.open_own, True))] if record else []
        buttons = row(Upload(self.picker.choose, self.complain), example, *back, fetch)
        for_files = ["fs", "scale", "unit", "resample"]
        self.show_when(lambda s: s.file, *for_files)
        self.show_when(lambda s: s.channel[1:], "angles")
        self.show_when(is_example, "example")
        self.side: list[Any] = [heading("Recording"), self.picker, buttons, "example"]
        self.side += ["channel", "angles", *for_files, "span"]

    def open_file(self, path: Path, **values: Any) -> None:
        """Load `path`. It keeps the band and the calibration of the user's previous file."""
        previous = self.controls["file"].value
        if sources.is_rijke(path.resolve()):
            values |= sources.RIJKE_SETTINGS
        elif not previous or sources.is_rijke(Path(previous)):
            values |= _PER_RIG
        self.set(file=str(path.resolve()), given=False, **self.opening(path.resolve()) | values)

    def open_own(self, given: bool) -> None:
        """Go back to the record from code, or else to the first simulated example."""
        self.picker.forget()
        view = {"mode": "whole", "tab": "Record"} if given else {"mode": "windows", "window": ""}
        values = {"example": "combustor", "tab": "Estimates"} | self.opening(None) | _PER_RIG
        self.set(file="", given=given, **values | view)

    def opening(self, path: Path | None) -> dict[str, Any]:
        """Make ready for another recording, and return the values that the controls go back to."""
        with self.holding():
            self.offer_channels([])
        return _PER_FILE

    def offer_channels(self, names: list[str]) -> None:
        self.controls["channel"].offer(names)

    def on_plot(self, event: str, value: Any, name: str | None) -> None:
        if (event, name) == ("select", "spectrum"):
            self.set(band=_band_text(sorted(value)))
        elif (event, name) == ("click", "spectrum"):
            record, found = self._listed
            if record and found and (peak := found.at(value)):
                band = _band_text(found.band_of(peak, record.fs))
                self.set(band=band, clicked=peak.frequency, tab="Estimates")
        else:
            super().on_plot(event, value, name)

    def record_for(self, s: Settings) -> Source:
        return self._opened(s)[0]

    def record_script(self, s: Settings) -> list[str]:
        """Lines of Python that give the same record."""
        if s.file:
            reader = "sidlab.read_sensors" if s.channel[1:] else "sidlab.read"
            source = call(reader, repr(s.file), **_reading(s))
            return ["import sidlab", "", f"record = {source}"]
        span = pair("The span", s.span)
        if s.given:
            return ["import sidlab", "", "record = panel.record  # or the code that made it"]
        source = f"examples.{s.example}()" + (f".between{span}" if span else "")
        return ["import sidlab", "from sidlab import examples", "", f"record = {source}"]

    def understood(self, s: Settings) -> str:
        """What was read and how, as HTML, so that a misreading is hard to miss."""
        record, warnings = self._opened(s)
        words = record.describe() + "."
        if s.file and s.scale.strip():
            words += f" Scaled by {s.scale}."
        if span := pair("The span", s.span):
            words += f" Times count from {span[0]:g} s into the recording."
        return markup.paragraph(words) + warnings

    def record_view(self, s: Settings) -> Page:
        source, (record, said, band, amplitude) = self.record_for(s), self.seen(s)
        signal = signals.signal(record, amplitude, self.zoom(record), height=100)
        density = self.keep("Taking the spectrum", source, lambda: signals.mean_spectrum(source))
        picker = partial(signals.band_picker, density, signals.first(source).unit, band)
        top = [self.understood(s), signal]
        if self._listed[0] is not source:  # the modes take a few seconds, and the plots need none
            self.show_so_far(s, [*top, picker(), said])
        listing = self.listing(s)
        yield from [*top, picker(partial(modes.marks, listing.found) if listing else None), said]
        yield self._onward
        yield evidence.modes_text(listing) if listing else ""
        yield markup.note(rijke.CREDIT) if sources.is_rijke(Path(s.file)) else ""

    def listing(self, s: Settings) -> Listing | None:
        """The record's modes. None where it is too poor for any, which its view says."""
        record = self.record_for(s)
        if self._listed[0] is not record:
            self.announce("Finding every mode")
            try:
                self._listed = record, listing(record, self.progress)
            except SidlabError:
                self._listed = record, None
        return self._listed[1]

    def clicked(self, s: Settings) -> tuple[Listing, Fit] | None:
        """The mode whose mark set the band, for as long as the band and the record stay."""
        record, found = self._listed
        peak = found.at(s.clicked) if found and record is self.record_for(s) else None
        if found and isinstance(peak, Fit) and peak.band and s.band == _band_text(peak.band):
            return found, peak
        return None

    def spectrogram_view(self, s: Settings) -> Page:
        record, _, band, _ = self.seen(s)
        yield self.understood(s)
        yield signals.spectrogram(*spectrogram(record), record.unit, band)

    def _download(self, s: Settings) -> str:
        credit = sources.download_rijke(self.progress)
        self.picker.show(sources.RIJKE)
        return credit + markup.paragraph("Pick one from the list on the left.")

    def _opened(self, s: Settings) -> tuple[Source, str]:
        """The record, and the reader's warnings."""
        if not s.file:
            make = getattr(examples, s.example)
            whole: Source = (s.given and self._given) or self.keep("Simulating", s.example, make)
            if span := pair("The span", s.span):
                cut: Any = partial(whole.between, *span)
                whole = self.keep("Cutting", (whole, span), cut)
            return whole, ""
        version = s.file, sources.modified(Path(s.file))
        stated = self.keep("Opening", version, lambda: channels.units_in(s.file))
        if self.controls["file"].value == s.file:
            self.offer_channels([name for name, _ in stated])
        if stated[1:] and not s.channel:
            raise SidlabError(channels.unchosen(len(stated)))
        read: Any = partial(io.read_sensors if s.channel[1:] else io.read, s.file, **_reading(s))
        compute = partial(sources.with_warnings, read, self.worded)
        record, warnings = self.keep("Reading", (version, str(read.keywords)), compute)
        return record, warnings + channels.overruled(s, stated)

    def seen(self, s: Settings) -> Seen:
        key = self.record_for(s), pair("The band", s.band)
        return self.keep("Finding the mode", key, lambda: _search(*key))


def is_example(s: Settings) -> bool:
    """Whether the record is a simulated one, whose truth is known."""
    return not (s.file or s.given)


def _search(source: Source, band: Interval | None) -> Seen:
    try:
        job = choose(source, band)
    except SidlabError as problem:  # the user needs the plots to mend it, so carry on
        return Seen(signals.first(source), markup.warning(str(problem)))
    mode, curve = job.mode, None
    with suppress(SidlabError):  # a ring-down of a few periods is too short for an envelope
        amplitude = envelope(job.survey.record, mode.frequency, mode.band)
        curve = amplitude.times, amplitude.a
    within = "{:.4g} to {:.4g} Hz".format(*mode.band)
    if not mode.distinct:
        said = markup.warning("No peak stands out in this band. Drag across another.")
    elif mode.rivals:
        said = markup.paragraph(f"{choice_text(mode)} The band is {within}.")
    else:
        said = markup.paragraph(f"Mode at {mode.frequency:.4g} Hz, in the band {within}.")
    return Seen(job.survey.raw, said, mode.band, curve)


def _band_text(band: Sequence[float]) -> str:
    """The band for its box, rounded down so that one that ends at half the rate stays valid."""
    return " to ".join(
        f"{float(Context(5, ROUND_DOWN).create_decimal(repr(float(end)))):g}" for end in band
    )


def _reading(s: Settings) -> dict[str, Any]:
    more = {"span": pair("The span", s.span), "resample": s.resample or None}
    return channels.reading(s) | sources.given(more)
