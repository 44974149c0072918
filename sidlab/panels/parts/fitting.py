"""The second part of the combustor panel: from its controls to fits, and to a script for them."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as w

from sidlab import Fit, SidlabError, events, examples, identify, track
from sidlab.analysis.track import control_of
from sidlab.display.figures.theme import METHODS
from sidlab.io import channels
from sidlab.model.control import Control
from sidlab.model.fit import failure
from sidlab.model.run import Run
from sidlab.model.sensors import Source
from sidlab.panels.parts import controls, exports, files
from sidlab.panels.parts.base import Settings
from sidlab.panels.parts.browser import Upload
from sidlab.panels.parts.controls import choice, entry, number, offer, pair, row, tick
from sidlab.panels.parts.recording import RecordingPanel, is_example

_MODES = {"one fit": "whole", "windows": "windows", "smooth curves": "smooth", "events": "events"}
_RIVALS = ("extrapolation", "nelder-mead", "lm", "least-squares")
_REPLICATES = 100
# A control comes from one of these or a channel's position, so no channel's name can be mistaken.
_SOURCES = (("none", "none"), ("a log file", "log"), ("a steady sweep", "steady"))
_BOXES = "control", "control_channel", "control_fs", "sweep", "control_name", "control_unit"
_NO_CONTROL = {"control_from": "none", **dict.fromkeys(_BOXES, "")}
_RIJKE_LOG = {"control_from": "log", "control": "ramp-15-control.txt"}
_RIJKE_LOG |= {"control_channel": "column 1", "control_unit": "V", "control_name": "heater voltage"}
_MOST_OFFERED = 200  # names of logs; more would not be read


class FittingPanel(RecordingPanel):
    """A recording, fitted whole, in windows or as events, by one method or several."""

    def __init__(self, record: Source | None) -> None:
        super().__init__(record)
        self.add("Analysis", band=entry("Band (Hz)", hint="automatic"))
        self.add(mode=choice("Fit as", _MODES, value="windows" if record is None else "whole"))
        self.add(window=entry("Window (s)", hint="automatic"), shown=_in_windows)
        trigger = choice("Trigger", [""])
        self.add(trigger=trigger, shown=lambda s: s.mode == "events" and s.channel)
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
        self.add_law()
        self.add(method=controls.method_choice("Method", "auto"))
        self.controls |= {name: tick(METHODS[name][0], name == "lm") for name in _RIVALS}
        rivals = [self.when(self.controls[n], idle=lambda s: s.mode == "events") for n in _RIVALS]
        self.add("Compare with", row(*rivals), replicates=tick("Intervals for these too (slow)"))

    def load(self, file: str, **values: Any) -> None:
        path, beside = Path(file), []
        with suppress(OSError):
            beside = [p.name for p in files.contents(path.parent) if p.is_file() and p != path]
        known = files.is_rijke(path) and "ramp" in path.name and _RIJKE_LOG["control"] in beside
        control = _NO_CONTROL | (_RIJKE_LOG if known else {})
        with self.holding():
            self.controls["control"].options = beside[:_MOST_OFFERED]
            self.controls["control_channel"].options = [control["control_channel"]]
        super().load(file, **control, **values)

    def offer_channels(self, names: list[str]) -> None:
        super().offer_channels(names)
        others = [(f"channel {name}", i) for i, name in enumerate(names) if names[1:]]
        offer(self.controls["control_from"], [*_SOURCES, *others])
        offer(self.controls["trigger"], [("none", ""), *zip(names, names, strict=True)])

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

    def control(self, s: Settings) -> tuple[Control | None, str]:
        """The sweep's control parameter, if there is one, and as HTML its reader's warnings."""
        if not (options := self._control_options(s)):
            return None, ""
        given, column, rate = map(options.get, ("control", "control_channel", "control_fs"))
        version = isinstance(given, str) and files.modified(Path(given))
        if version and self.controls["control"].value == s.control:
            names = self.keep("Opening the log", channels, given, version=version)
            controls.offer_one_of(self.controls["control_channel"], names)
        call = control_of, given, self.record_for(s), column, rate
        return self.keep("Reading the control", self.warned, *call, version=version, most=3)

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
            window=number("The window", s.window) if _in_windows(s) else None,
            trigger=s.trigger if s.mode == "events" else None,
            smooth=(s.mode == "smooth" and method == s.method) or None,
            replicates=_REPLICATES if s.replicates and method != "auto" else None,
        )
        function = {"whole": identify, "events": events}.get(s.mode, track)
        return function, options | self._control_options(s)

    def _control_options(self, s: Settings) -> dict[str, Any]:
        """The control's options for `track`. There are none while a box that it needs is empty."""
        if is_swept_example(s):
            start = (pair("The span", s.span) or (0,))[0]
            lengths = [
                examples.combustor_length(start + t) for t in (0, self.record_for(s).duration)
            ]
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


def is_swept_example(s: Settings) -> bool:
    return _in_windows(s) and is_example(s) and s.example == "combustor"


def is_sweep(s: Settings) -> bool:
    return is_swept_example(s) or _source(s) not in (None, "none")


def _in_windows(s: Settings) -> bool:
    return s.mode in ("windows", "smooth")


def _source(s: Settings) -> str | int | None:
    """Where the control comes from. None where the user has no say in that."""
    return s.control_from if _in_windows(s) and not is_example(s) else None


def _log(s: Settings) -> str:
    """The log's whole path. A bare name is looked for beside the recording first."""
    typed = s.control.strip().strip('"')
    with suppress(OSError, RuntimeError, ValueError):
        for path in Path(s.file).parent / typed, Path(typed).expanduser():
            if path.is_file():
                return str(path.resolve())
    raise SidlabError(f"There is no file {typed}. Check the name in the box “Log”.")


def _methods(s: Settings) -> list[str]:
    rivals = [name for name in _RIVALS if getattr(s, name) and s.mode != "events"]
    return list(dict.fromkeys([s.method, *rivals]))
