"""Analyse one recording, whole or in windows."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sidlab import examples, report
from sidlab.envelope import envelope
from sidlab.errors import SidlabError
from sidlab.figures import estimates, signals, text
from sidlab.figures.theme import METHODS, plain
from sidlab.io import channels, read, rijke
from sidlab.panels import sources
from sidlab.panels.base import Page, Panel, Settings
from sidlab.panels.browser import Upload
from sidlab.panels.controls import button, choice, entry, heading, method_choice, row, slider, tick
from sidlab.panels.exports import call, export_buttons
from sidlab.panels.sources import number, pair
from sidlab.pipeline import identify, track
from sidlab.record import Array, Record
from sidlab.result import Fit, Run
from sidlab.spectrum import find_mode, spectrogram, spectrum
from sidlab.summary import onset_text

_MODES = {"one fit": "whole", "windows": "windows", "smooth curves": "smooth"}
_RIVALS = ("extrapolation", "nelder-mead", "lm", "least-squares")
_REPLICATES = 100
_ANY_CHANNEL = [("choose…", None)]
_NEW_FILE = {"fs": "", "span": "", "resample": False, "sweep": "", "control": "", "tab": "Record"}
_EXAMPLE = {"band": "", "scale": "", "unit": "", "mode": "windows", "window": "0.25"}
_LENGTHS = "{:g} to {:g}".format(*map(examples.combustor_length, (0, 7)))


class CombustorPanel(Panel):
    """Open a file, pick its mode, and see the estimates with the evidence for them."""

    def __init__(self) -> None:
        super().__init__(
            file=entry("File"),
            channel=choice("Channel", _ANY_CHANNEL),
            fs=entry("Rate (Hz)", hint="from the file"),
            scale=entry("Scale", hint="1, or a calibration"),
            unit=entry("Unit", hint="from the file"),
            resample=tick("Resample uneven times"),
            span=entry("Span (s)", hint="all, or 1 to 2.5"),
            band=entry("Band (Hz)", hint="automatic"),
            mode=choice("Fit as", _MODES, value="windows"),
            window=entry("Window (s)", "0.25"),
            order=choice("Order", {"3: ε, α": 3, "5: ε, α, β": 5}),
            method=method_choice("Method", "auto"),
            **{name: tick(METHODS[name][0], name in ("nelder-mead", "lm")) for name in _RIVALS},
            replicates=tick("Intervals for these too (slow)"),
            against=choice("Against", ["time", "control"]),
            control=entry("Name", "length (mm)", "such as power (W)"),
            sweep=entry("Swept", _LENGTHS, "first to last value"),
            index=slider("Window no.", 1, 1, 1, 1),
        )
        self._identify = row(button("Identify this mode →", partial(self.set, tab="Estimates")))
        self._identify.children[0].add_class("mod-active")
        self.picker = sources.Picker(self.open_file, self.complain)
        example = button("Simulated example", self._example)
        fetch = button("Download Rijke recordings", lambda: self.act(self._download))
        upload = Upload(self.picker.choose, self.complain)
        for_files = ["channel", "fs", "scale", "unit", "resample"]
        self.show_when("file", bool, *for_files)
        self.show_when("mode", "whole".__ne__, "window", "index", "against")
        self.show_when("against", "control".__eq__, "control", "sweep")
        side = [heading("Recording"), self.picker, row(upload, example, fetch), *for_files, "span"]
        side += [heading("Analysis"), "band", "mode", "window", "order", "method"]
        side += [heading("Compare with"), row(*map(self.controls.get, _RIVALS)), "replicates"]
        side += export_buttons(self, self._fits, self._report, self.script)
        views = {"Record": self._look, "Spectrogram": self._spectrogram}
        views |= {"Estimates": self._estimates, "Table": self._table, "Checks": self._checks}
        views |= {"KM fit": self._km, "Sensitivity": self._sensitivity, "Noise": self._noise}
        above = dict.fromkeys(["Checks", "KM fit", "Sensitivity"], ("index",))
        self.start(side, views, above | {"Estimates": ("against", "control", "sweep")}, "Estimates")

    def open_file(self, path: Path) -> None:
        """Load `path`. The band and the calibration stay as they were for the previous file."""
        previous = self.controls["file"].value
        fresh = _NEW_FILE | {"against": "time"}
        if not previous or sources.is_rijke(Path(previous)):
            fresh |= _EXAMPLE | {"mode": "whole"}
        if sources.is_rijke(path):
            fresh |= sources.RIJKE_SETTINGS | {
                "mode": "windows" if "ramp" in path.name else "whole"
            }
        with self.holding():
            self.controls["channel"].options = _ANY_CHANNEL
        self.set(file=str(path.resolve()), **fresh)

    def on_plot(self, event: str, value: Any, name: str | None) -> None:
        if (event, name) == ("select", "spectrum"):
            self.set(band="{:.4g} to {:.4g}".format(*sorted(value)))
        elif (event, name) == ("click", "estimates"):
            self.set(index=int(abs(self._positions - value).argmin()) + 1, tab="Checks")
        else:
            super().on_plot(event, value, name)

    def script(self, s: Settings) -> str:
        """Python that gives the numbers on screen."""
        span = pair("The span", s.span)
        if s.file:
            lines = [
                "import sidlab",
                "",
                f"record = {call('sidlab.read', repr(s.file), **_reading(s))}",
            ]
        else:
            source = "examples.combustor()" + (f".between{span}" if span else "")
            lines = ["import sidlab", "from sidlab import examples", "", f"record = {source}"]
        lines.append("fits = []")
        for method in _methods(s):
            options = _fitting(s, method)
            if s.mode == "whole":
                lines.append(f"fits.append({call('sidlab.identify', 'record', **options)})")
            else:
                lines.append(f"fits.extend(run := {call('sidlab.track', 'record', **options)})")
            if options.get("smooth"):
                lines.append('print("onset:", run.onset)')
        lines += ["for fit in fits:", "    print(fit.method, fit.start, fit.model, fit.regime)", ""]
        return "\n".join(lines)

    def _example(self) -> None:
        self.picker.listing.value = None
        shown = {"file": "", "control": "length (mm)", "sweep": _LENGTHS, "tab": "Estimates"}
        self.set(**_NEW_FILE | _EXAMPLE | shown)

    def _download(self, s: Settings) -> str:
        credit = sources.download_rijke(self.progress)
        self.picker.show(sources.RIJKE)
        return credit + text.paragraph("Pick one from the list on the left.")

    def _record(self, s: Settings) -> Record:
        return self._opened(s)[0]

    def _opened(self, s: Settings) -> tuple[Record, str]:
        """The record, and the reader's warnings."""
        if not s.file:
            whole, span = self.keep("Simulating", (), examples.combustor), pair("The span", s.span)
            return self.keep("Cutting", span, lambda: whole.between(*span) if span else whole), ""
        status = Path(s.file).stat()
        version = s.file, status.st_mtime_ns, status.st_size
        names = self.keep("Opening", version, lambda: channels(s.file))
        options = _ANY_CHANNEL + [(name, i) for i, name in enumerate(names)]
        options = options if len(names) > 1 else [(names[0], None)]
        if (
            self.controls["file"].value == s.file
            and list(self.controls["channel"].options) != options
        ):
            self.controls["channel"].options = options
        if s.channel is None and len(names) > 1:
            raise SidlabError(f"This file has {len(names)} signals. Choose a channel on the left.")
        reading = _reading(s)
        compute = partial(sources.with_warnings, partial(read, s.file, **reading))
        return self.keep("Reading", (version, str(reading)), compute)

    def _runs(self, s: Settings) -> dict[str, Run]:
        return {method: self._run(s, method) for method in _methods(s)}

    def _run(self, s: Settings, method: str) -> Run:
        record, options = self._record(s), _fitting(s, method)

        def compute() -> Run:
            if s.mode == "whole":
                return Run((identify(record, progress=self.progress, **options),))
            return track(record, progress=self.progress, **options)

        run = self.keep(f"Fitting: {METHODS[method][0]}", (record, str(options)), compute, most=3)
        self.controls["index"].max = len(run)
        return run

    def _fits(self, s: Settings) -> Run:
        runs = self._runs(s)
        return Run(tuple(fit for run in runs.values() for fit in run), runs[s.method].onset)

    def _report(self, s: Settings) -> str:
        return report.report_html([(self._record(s), run) for run in self._runs(s).values()])

    def _understood(self, s: Settings) -> str:
        record, warnings = self._opened(s)
        words = record.describe() + "."
        if s.file and s.scale.strip():
            words += f" Scaled by {s.scale}."
        if span := pair("The span", s.span):
            words += f" Times count from {span[0]:g} s into the recording."
        credit = text.note(rijke.CREDIT) if sources.is_rijke(Path(s.file)) else ""
        return text.paragraph(words) + warnings + (credit if s.tab == "Record" else "")

    def _mode(self, s: Settings) -> tuple[str, Any, signals.Curve | None]:
        """What was found in the spectrum, as HTML; the band kept; and the envelope."""
        record, band = self._record(s), pair("The band", s.band)

        def search() -> tuple[str, Any, signals.Curve | None]:
            try:
                mode = find_mode(record, band)
                amplitude = envelope(record, mode.frequency, mode.band)
            except SidlabError as problem:  # the plots are what the user needs to mend it
                return text.warning(str(problem)), None, None
            said = "Mode at {:.4g} Hz, in the band {:.4g} to {:.4g} Hz.".format(
                mode.frequency, *mode.band
            )
            if mode.rivals:
                said += f" Other peaks: {', '.join(f'{f:.4g}' for f in mode.rivals[:6])} Hz."
            style = text.warning if mode.rivals else text.paragraph
            if not mode.distinct:
                said, style = "No peak stands out in this band.", text.warning
            return style(said), mode.band, (amplitude.times, amplitude.a)

        return self.keep("Finding the mode", (record, band), search)

    def _look(self, s: Settings) -> Page:
        record, (said, kept, amplitude) = self._record(s), self._mode(s)
        yield self._understood(s)
        yield signals.signal(record, amplitude, self.zoom(record))
        density = self.keep("Taking the spectrum", record, lambda: spectrum(record))
        yield signals.band_picker(density, record.unit, kept)
        yield said
        yield self._identify

    def _spectrogram(self, s: Settings) -> Page:
        record = self._record(s)
        yield self._understood(s)
        yield signals.spectrogram(*spectrogram(record), record.unit, self._mode(s)[1])

    def _estimates(self, s: Settings) -> Page:
        runs = self._runs(s)
        run = runs[s.method]
        yield self._understood(s)
        if s.mode == "whole":
            yield text.headline(run[0]) + text.warnings(run[0]) + text.details(run[0])
            yield text.methods_table([r[0] for r in runs.values()]) if len(runs) > 1 else ""
            return
        times, (title, place) = estimates.middles(run), self._axis(s)
        start = (pair("The span", s.span) or (0,))[0]
        truths = [] if s.file else [examples.combustor_model(start + t) for t in times]
        self._positions: Array = place(times)
        onset = next((r.onset for r in runs.values() if r.onset), None)
        if onset:
            known = "" if s.file else f" The truth is {examples.COMBUSTOR_ONSET - start:g} s."
            there = f", where {s.control or 'the control'} is {place(onset.value):.4g}" * (
                s.against != "time"
            )
            yield text.paragraph(f"ε crosses zero at {onset_text(onset, 's')}{there}.{known}")
        marks = [place(onset.value)] if onset else []
        yield estimates.parameters(runs, self._positions, title, truths, marks)
        yield text.note("Click a point to see the fit behind it. " + text.INTERVALS_NOTE)
        yield text.warning_counts(run)

    def _axis(self, s: Settings) -> tuple[str, Any]:
        """The title of the x axis, and the map from time onto it."""
        ends = pair("The sweep", s.sweep) if s.against == "control" else None
        if ends is None:
            return "time (s)", np.asarray
        duration = self._record(s).duration
        return plain(s.control or "control"), partial(np.interp, xp=[0, duration], fp=ends)

    def _table(self, s: Settings) -> Page:
        runs = self._runs(s)
        yield self._understood(s)
        yield text.fits_table(runs[s.method], "time (s)", map(text.span, runs[s.method]))
        yield text.paragraph("Residual evaluations") + text.evaluations_table(list(runs.values()))

    def _chosen(self, s: Settings) -> tuple[Record, Fit, str]:
        """The fit of the chosen window, and the HTML that introduces it."""
        run = self._run(s, s.method)
        fit = run[min(s.index, len(run)) - 1]
        title = text.note(f"{fit.source}, {text.span(fit)} s, by {METHODS[fit.method][0]}")
        return self._record(s), fit, title + text.headline(fit) + text.warnings(fit)

    def _evidence(self, s: Settings, page: Any) -> Page:
        record, fit, title = self._chosen(s)
        yield title
        if fit.model:
            key = record, fit.start, str(_fitting(s, s.method)), page
            yield from self.keep("Checking", key, lambda: list(page(record, fit)), 8)

    def _checks(self, s: Settings) -> Page:
        return self._evidence(s, report.checks_page)

    def _km(self, s: Settings) -> Page:
        return self._evidence(s, report.km_page)

    def _sensitivity(self, s: Settings) -> Page:
        return self._evidence(s, report.sensitivity_page)

    def _noise(self, s: Settings) -> Page:
        yield self._understood(s)
        yield from report.noise_page(self._record(s), self._run(s, s.method))


def _methods(s: Settings) -> list[str]:
    return list(dict.fromkeys([s.method, *(name for name in _RIVALS if getattr(s, name))]))


def _reading(s: Settings) -> dict[str, Any]:
    """The options of `read`."""
    more = {"channel": s.channel, "span": pair("The span", s.span), "resample": s.resample or None}
    return sources.given(sources.reading(s) | more)


def _fitting(s: Settings, method: str) -> dict[str, Any]:
    """The options of `identify` or `track`. Only the default can fit smooth curves."""
    options = {"band": pair("The band", s.band), "method": method, "order": s.order}
    if s.mode != "whole":
        options["window"] = number("The window", s.window) if s.window.strip() else 0.25
    options["smooth"] = (s.mode == "smooth" and method == "auto") or None
    options["replicates"] = _REPLICATES if s.replicates and method != "auto" else None
    return sources.given(options)
