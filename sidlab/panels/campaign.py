"""Many recordings along one control parameter: where the onset is, and which mode it is."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from sidlab import SidlabError, campaign, examples
from sidlab.analysis.job import Options
from sidlab.campaigns import figures, words
from sidlab.campaigns.fitting import Series, Source, follow, labelled, look_over, paired
from sidlab.campaigns.table import read_table, typed_table
from sidlab.campaigns.values import Campaign, Trend
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, report
from sidlab.display.figures.modes import shapes_along
from sidlab.io import rijke
from sidlab.io.tables.cells import split_label
from sidlab.panels.parts import exports, files
from sidlab.panels.parts.base import Page, Settings
from sidlab.panels.parts.controls import button, choice, entry, row, slider, workers_choice
from sidlab.spectrum.survey import check_band

_BLANK = dict.fromkeys(["files", "control", "band", "damping", "angles", "fs", "scale", "unit"], "")
_POWER = "heater power (W)"


class CampaignPanel(files.FilesPanel):
    """Fit a list of files, or `records` at their `controls`. With neither, simulated ones.

    control: the control parameter's name and unit, such as "length (mm)".
    """

    def __init__(
        self,
        records: Sequence[Source] | None = None,
        controls: Sequence[float] | None = None,
        control: str = "",
    ) -> None:
        super().__init__()
        self._given = None if records is None else paired(records, controls)
        self._modes: tuple[Trend, ...] = ()
        hint = "file, power (W)\nrun1.csv, 150\nrun2.csv, 230"
        self.add("Recordings", files=w.Textarea(placeholder=hint, rows=6, continuous_update=False))
        self.add(adds=choice("A pick is", ["a recording", "a table of them"]))
        example = button("Simulated example", self._simulate)
        self.add_picker(self.add_file, example, label="Upload files", multiple=True)
        self.add_reading(lambda s: not self._simulated(s))
        self.add("Analysis", control=entry("Control", control, "name (unit)"))
        self.add(seed=slider("Seed", 0, 0, 99, 1), shown=self._simulated)
        self.add(band=entry("Band (Hz)", hint="automatic"))
        self.add_law()
        self.add(workers=workers_choice(0))
        buttons = exports.buttons(self, self.result_for, self._report, self.script, self._name)
        views = {"Onset": self._onset, "Modes": self._choice, "Parameters": self._parameters}
        self.start(views | {"Table": self._table, "Shape": self._shape}, *buttons)

    def add_file(self, path: Path) -> None:
        """List a recording, for the user to give its value, or list what a table names."""
        if self.controls["adds"].value == "a recording":
            self.set(files=f"{self.controls['files'].value.strip()}\n{path}, ".lstrip())
            return
        try:
            rows, name, unit = read_table(path)
        except SidlabError as problem:
            self.complain(problem)
        else:
            self.set(files=_lines(rows), control=f"{name} ({unit})" if unit else name)

    def record_for(self, s: Settings) -> list[Any]:
        """The records, in order. A file that did not open has its failed row instead."""
        return list(self._rig(s)[0].records)

    def result_for(self, s: Settings) -> Campaign:
        """The campaign under these settings."""
        rig, options = self._rig(s)[0], files.fitting(s)
        band = options.pop("band", None)
        band = band and check_band(band, math.inf)
        call = follow, rig, band, Options(**options)
        found = self.keep("Fitting", *call, most=4, **self.on_workers(s))
        return labelled(found, *self._control(s))

    def on_plot(self, event: str, value: Any, name: str | None) -> None:
        """A click on the spectra follows the nearest mode that persists."""
        if (event, name) == ("click", "spectra") and self._modes:
            seen = [(one.frequency, mode) for mode in self._modes for one in mode.seen]
            self._follow(min(seen, key=lambda pair: abs(math.log(pair[0] / value)))[1])

    def script(self, s: Settings) -> str:
        """Python that gives the numbers on screen."""
        if listed := typed_table(s.files).rows:
            rows = [f"    {(str(path.resolve()), value)!r}," for path, value in listed]
            lines = ["", "listed = [", *rows, "]", "records, controls = zip(*listed)"]
        elif self._given:
            lines = ["", "records = panel.record  # those given to the panel"]
            lines += [f"controls = {list(self._given[1])!r}"]
        else:
            lines = ["from sidlab import examples", ""]
            lines += [f"records, controls = examples.campaign_records(seed={s.seed})"]
        name, unit = self._control(s)
        options = files.fitting(s) | files.given(control_name=name, control_unit=unit)
        call = exports.call(campaign, "records", "controls", **options, **self._reading(s))
        lines += [f"result = {call}", "print(result.verdict)"]
        return exports.script(lines, "result", ["source", "control"], s.order)

    def _simulated(self, s: Settings) -> bool:
        return not (s.files.strip() or self._given)

    def _control(self, s: Settings) -> tuple[str, str]:
        typed = typed_table(s.files)
        name, unit = split_label(s.control.strip() or (_POWER if self._simulated(s) else ""))
        return name or typed.name, unit or typed.unit

    def _reading(self, s: Settings) -> dict[str, Any]:
        return files.reading(s) if s.files.strip() else {}

    def _name(self, s: Settings) -> str:
        first = "simulated" if self._simulated(s) else Path(self.result_for(s)[0].source).stem
        return f"{first}-campaign"

    def _simulate(self) -> None:
        self._given = None
        self.set(**_BLANK)

    def _follow(self, mode: Trend) -> None:
        self.set(band="{:g} to {:g}".format(*mode.band))

    def download_rijke(self, s: Settings) -> str:
        credit = super().download_rijke(s)
        lines = _lines([(files.RIJKE / name, v) for name, v in rijke.HEATER_POWER.items()])
        calibration = files.RIJKE_SETTINGS | {"band": ""}  # a campaign finds its own mode
        self.set(**_BLANK | calibration | {"files": lines, "control": _POWER})
        return credit

    def _rig(self, s: Settings) -> tuple[Series, str]:
        """The records with their modes, and the readers' warnings."""
        listed = typed_table(s.files).rows
        paths = [path for path, _ in listed]
        overruled, version = self.check_channels(s, paths), [*map(files.modified, paths)]
        given = list(zip(*listed, strict=True)) or self._given
        call = look_over, *(given or self.keep("Simulating", examples.campaign_records, s.seed))
        options = self._reading(s) | self.on_workers(s)
        rig, said = self.keep("Finding the modes", self.warned, *call, version=version, **options)
        return rig, said + overruled

    def _truth(self, s: Settings) -> figures.Truth | None:
        return examples.campaign_model if self._simulated(s) else None

    def _origin(self, s: Settings) -> str:
        real = any(files.is_rijke(path) for path, _ in typed_table(s.files).rows)
        known = f"A simulated campaign, with its onset at {examples.CAMPAIGN_ONSET:g} W."
        return markup.note(known if self._simulated(s) else rijke.CREDIT * real)

    def _report(self, s: Settings) -> str:
        found, repeat = self.result_for(s), "<h3>To repeat it</h3>" + markup.code(self.script(s))
        blocks = [*figures.page(found), self._rig(s)[1], self._origin(s), repeat]
        return report.document(blocks, found.fits)

    def _spectra(self, found: Campaign) -> Page:
        self._modes = found.modes
        return [figures.spectra(found)] if any(found.spectra) else []

    def _onset(self, s: Settings) -> Page:
        found = self.result_for(s)
        origin, simulated = self._origin(s), self._simulated(s)
        yield origin * simulated + self._rig(s)[1] + words.headline(found, self.worded)
        yield figures.onset(found, self._truth(s))
        yield from self._spectra(found)
        yield cards.warning_counts(found) + origin * (not simulated)

    def _choice(self, s: Settings) -> Page:
        found = self.result_for(s)
        yield markup.paragraph(f"The campaign follows the {words.mode_name(found)}.", "verdict")
        yield from self._spectra(found)
        yield markup.note("To follow another, click its peak or its button.")
        yield self.keep("Listing the modes", self._buttons, found.modes)
        yield markup.table(*words.mode_table(found))
        yield figures.damping(found)

    def _buttons(self, modes: Sequence[Trend]) -> w.Widget:
        each = [button(f"{words.trend_hertz(m)} Hz", partial(self._follow, m)) for m in modes]
        return row(button("Automatic", lambda: self.set(band="")), *each)

    def _parameters(self, s: Settings) -> Page:
        found = self.result_for(s)
        yield markup.paragraph(f"The {words.mode_name(found)}.", "verdict")
        yield figures.parameters(found, self._truth(s))
        yield markup.note(f"{estimates.INTERVALS_NOTE} {words.linear_remark(found)}")

    def _table(self, s: Settings) -> Page:
        found = self.result_for(s)
        yield words.records_table(found)
        fitted = [(cards.origin(fit), f"{fit.settings['fs']:.7g}") for fit in found if fit.model]
        yield markup.table(["what was fitted", "rate (Hz)"], fitted)
        warned = [(fit, notice) for fit in found for notice in fit.warnings]
        each = [f"{f.source}: {n.code}: {self.worded(n.message)}" for f, n in warned]
        yield "".join(map(markup.warning, each))

    def _shape(self, s: Settings) -> Page:
        return shapes_along(self.result_for(s).pooled)


def _lines(listed: list[tuple[Path, float]]) -> str:
    return "\n".join(f"{path}, {value:.12g}" for path, value in listed)
