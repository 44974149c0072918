"""What the combustor panel fits: a recording, its mode, and the control that was swept."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import ROUND_DOWN, Context
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from sidlab import Fit, SidlabError, examples, read, read_sensors
from sidlab.analysis.choice import choose
from sidlab.analysis.diagnostics.record import choice_text
from sidlab.analysis.evidence.neighbours import Listing
from sidlab.analysis.track import control_of
from sidlab.display import markup
from sidlab.display.figures import modes, signals
from sidlab.io import channels, rijke
from sidlab.model.aliases import Interval
from sidlab.model.control import Control
from sidlab.model.sensors import Source
from sidlab.panels.parts import controls, exports, files
from sidlab.panels.parts.base import Page, Settings
from sidlab.panels.parts.browser import Upload
from sidlab.panels.parts.controls import button, choice, entry, number, offer, pair, row, tick
from sidlab.spectrum.envelope import envelope

_EXAMPLES = {"a slow sweep": "combustor", "controller on/off": "switched"}
_PER_FILE = {"fs": "", "span": "", "resample": False, "clicked": 0.0, "given": False}
_PER_FILE |= {"channel": (), "trigger": ""}
_PER_RIG = {"band": "", "scale": "", "unit": "", "angles": ""}
# A control comes from one of these or a channel's position, so no channel's name can be mistaken.
_SOURCES = (("none", "none"), ("a log file", "log"), ("a steady sweep", "steady"))
_BOXES = "control", "control_channel", "control_fs", "sweep", "control_name", "control_unit"
_NO_CONTROL = {"control_from": "none", **dict.fromkeys(_BOXES, "")}
_RIJKE_LOG = {"control_from": "log", "control": "ramp-15-control.txt"}
_RIJKE_LOG |= {"control_channel": "column 1", "control_unit": "V", "control_name": "heater voltage"}
_MOST_OFFERED = 200  # names of logs; more would not be read


class Seen:
    """The one signal that a fit would take, any `band` and `envelope`, and what is `said` of it."""

    def __init__(self, source: Source, band: Interval | None) -> None:
        self.record, self.band, self.envelope = signals.first(source), None, None
        try:
            job = choose(source, band)
        except SidlabError as problem:  # the user needs the plots to mend it, so carry on
            self.said = markup.warning(str(problem))
            return
        self.record, self.band, mode = job.survey.raw, job.mode.band, job.mode
        with suppress(SidlabError):  # a ring-down of a few periods is too short for an envelope
            self.envelope = envelope(job.survey.record, mode.frequency, mode.band)
        taken = choice_text(mode) if mode.rivals else f"Mode at {mode.frequency:.4g} Hz."
        self.said = markup.paragraph(taken + " The band is {:.4g} to {:.4g} Hz.".format(*mode.band))
        if not mode.distinct:
            self.said = markup.warning("No peak stands out in this band. Drag across another.")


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

    def add_control(self) -> None:
        """Add the controls that `control_options` takes."""
        self.add(control_from=choice("Control", _SOURCES), shown=lambda s: _source(s) is not None)
        upload = Upload(lambda path: self.set(control=str(path.resolve())), self.complain)
        upload.label, hint = "Upload the log", "its name or path"
        self.add(
            row(upload),
            control=w.Combobox(description="Log", placeholder=hint, continuous_update=False),
            control_channel=choice("Log's column", [""]),
            control_fs=entry("Log's rate (Hz)", hint="from the log"),
            shown=lambda s: _source(s) == "log",
        )
        sweep = entry("Swept", hint="first to last value")
        self.add(sweep=sweep, shown=lambda s: _source(s) == "steady")
        self.add(
            control_name=entry("Its name", hint="such as power"),
            control_unit=entry("Its unit", hint="such as W"),
            shown=lambda s: _source(s) not in (None, "none"),
        )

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
        path, beside = Path(file), []
        with suppress(OSError):
            beside = [p.name for p in files.contents(path.parent) if p.is_file() and p != path]
        known = files.is_rijke(path) and "ramp" in path.name and _RIJKE_LOG["control"] in beside
        control = _NO_CONTROL | (_RIJKE_LOG if known else {})
        with self.holding():
            self.controls["control"].options = beside[:_MOST_OFFERED]
            self.controls["control_channel"].options = [control["control_channel"]]
        self.set(file=file, **_PER_FILE | control | values)

    def offer_channels(self, names: list[str]) -> None:
        super().offer_channels(names)
        others = [(f"channel {name}", i) for i, name in enumerate(names) if names[1:]]
        offer(self.controls["control_from"], [*_SOURCES, *others])
        offer(self.controls["trigger"], [("none", ""), *zip(names, names, strict=True)])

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
        return self.keep("Finding the mode", Seen, self.record_for(s), pair("The band", s.band))

    def record_view(self, s: Settings) -> Page:
        source, seen = self.record_for(s), self.seen(s)
        top = self.understood(s), self.signal(seen.record, height=100, envelope=seen.envelope)
        curve = self.keep("Taking the spectrum", signals.mean_spectrum, source)
        spectrum = partial(modes.marked, curve, signals.first(source).unit, seen.band)
        if not (self._listed and self._listed.source is source):
            # The modes take a few seconds, and the plots need none.
            self.show_so_far(s, [*top, modes.band_picker(spectrum(None)), seen.said])
            self.announce("Finding every mode")
            self._listed = Listing(source, self.progress)
        yield from [*top, modes.band_picker(spectrum(self._listed.found)), seen.said, self._onward]
        yield "" if self._listed.problem else modes.table(self._listed)  # `said` tells why
        yield markup.note(rijke.CREDIT) if files.is_rijke(Path(s.file)) else ""

    def better_of(self, s: Settings, alone: Fit) -> Fit:
        """`alone`, or the listed mode whose mark set the band, if no band singles that one out."""
        listed = self._listed
        peak = listed.at(s.clicked) if listed and listed.source is self.record_for(s) else None
        if listed and isinstance(peak, Fit) and s.band == _band_text(listed.band_of(peak)):
            return peak if listed.knows_better(peak, alone) else alone
        return alone

    def place_of(self, fit: Fit) -> int | None:
        """The place of `fit` in the table of modes, if it was taken from there."""
        listed = self._listed.found if self._listed else ()
        return next((i for i, mode in enumerate(listed) if mode is fit), None)

    def spectrogram_view(self, s: Settings) -> Page:
        return self.understood(s), signals.spectrogram(self.seen(s).record, self.seen(s).band)

    def control(self, s: Settings) -> tuple[Control | None, str]:
        """The sweep's control parameter, if there is one, and as HTML its reader's warnings."""
        if not (options := self.control_options(s)):
            return None, ""
        given, column, rate = map(options.get, ("control", "control_channel", "control_fs"))
        version = isinstance(given, str) and files.modified(Path(given))
        if version and self.controls["control"].value == s.control:
            names = self.keep("Opening the log", channels, given, version=version)
            controls.offer_one_of(self.controls["control_channel"], names)
        call = control_of, given, self.record_for(s), column, rate
        return self.keep("Reading the control", self.warned, *call, version=version, most=3)

    def control_options(self, s: Settings) -> dict[str, Any]:
        """The control's options for `track`. There are none while a box that it needs is empty."""
        if is_swept_example(s):
            start, length = (pair("The span", s.span) or (0,))[0], self.record_for(s).duration
            lengths = [examples.combustor_length(start + t) for t in (0, length)]
            return {"control": lengths, "control_name": "length", "control_unit": "mm"}
        name, unit = s.control_name.strip(), s.control_unit.strip()
        about = files.given(control_name=name, control_unit=unit)
        if isinstance(_source(s), int):
            return {"control": s.control_from, **about}
        if _source(s) == "steady" and (ends := pair("The sweep", s.sweep)):
            return {"control": list(ends), **about}
        if _source(s) == "log" and s.control.strip():
            log = {"control": _log(s), "control_fs": number("The log's rate", s.control_fs)}
            return files.given(**log, **about, control_channel=s.control_channel)
        return {}

    def _opened(self, s: Settings) -> tuple[Source, str]:
        """The record, and the reader's warnings."""
        overruled = self.check_channels(s, [Path(s.file)] if s.file else [])
        if not s.file:
            example = getattr(examples, s.example)
            whole: Any = (s.given and self._given) or self.keep("Simulating", example)
            span = pair("The span", s.span)
            return self.keep("Cutting", whole.between, *span) if span else whole, ""
        version, (reader, options) = files.modified(Path(s.file)), _reader(s)
        record, said = self.keep("Reading", self.warned, reader, s.file, version=version, **options)
        return record, said + overruled


def is_example(s: Settings) -> bool:
    """Whether the record is a simulated one, whose truth is known."""
    return not (s.file or s.given)


def is_swept_example(s: Settings) -> bool:
    return in_windows(s) and is_example(s) and s.example == "combustor"


def is_sweep(s: Settings) -> bool:
    return is_swept_example(s) or _source(s) not in (None, "none")


def in_windows(s: Settings) -> bool:
    return s.mode in ("windows", "smooth")


def _source(s: Settings) -> str | int | None:
    """Where the control comes from. None where the user has no say in that."""
    return s.control_from if in_windows(s) and not is_example(s) else None


def _reader(s: Settings) -> tuple[Any, dict[str, Any]]:
    """The function that reads the file, and its options."""
    more = files.given(span=pair("The span", s.span), resample=s.resample or None)
    return read_sensors if s.channel[1:] else read, files.reading(s) | more


def _log(s: Settings) -> str:
    """The log's whole path. A bare name is looked for beside the recording first."""
    typed = s.control.strip().strip('"')
    with suppress(OSError, RuntimeError, ValueError):
        for path in Path(s.file).parent / typed, Path(typed).expanduser():
            if path.is_file():
                return str(path.resolve())
    raise SidlabError(f"There is no file {typed}. Check the name in the box “Log”.")


def _band_text(band: Sequence[float]) -> str:
    """The band for its box, rounded down so that one that ends at half the rate stays valid."""
    ends = (Context(5, ROUND_DOWN).create_decimal(repr(float(end))) for end in band)
    return " to ".join(f"{float(end):g}" for end in ends)
