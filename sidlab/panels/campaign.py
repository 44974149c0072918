"""Many recordings along one control parameter: where the onset is, and which mode it is."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from sidlab import examples
from sidlab.analysis.options import SATURATIONS, Options
from sidlab.campaigns import figures, words
from sidlab.campaigns.fitting import Rig, Source, follow, labelled, look_over, paired
from sidlab.campaigns.table import read_table, typed_table
from sidlab.campaigns.values import Campaign, Trend
from sidlab.cluster import where_it_pays
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, report, sensors
from sidlab.io import rijke
from sidlab.io.tables.labels import split_label
from sidlab.model.errors import SidlabError
from sidlab.panels.parts import channels, sources
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.browser import Upload
from sidlab.panels.parts.controls import button, choice, entry, heading, row, slider, workers_choice
from sidlab.panels.parts.exports import call, export_buttons, table_script
from sidlab.spectrum.survey import check_band

_READING = ["fs", "scale", "unit"]
_BLANK = dict.fromkeys(["files", "control", "band", "damping", "angles", *_READING], "")
_POWER = "heater power (W)"


class CampaignPanel(Panel):
    """Fit a list of files, or `records` at their `controls`. With neither, simulated ones.

    control: the control parameter's name and unit, such as "length (mm)".
    """

    def __init__(
        self,
        records: Sequence[Source] | None = None,
        controls: Sequence[float] | None = None,
        control: str = "",
    ) -> None:
        self._given = None if records is None else paired(records, controls)
        hint = "file, power (W)\nrun1.csv, 150\nrun2.csv, 230"
        super().__init__(
            files=w.Textarea(placeholder=hint, rows=6, continuous_update=False),
            adds=choice("A pick is", ["a recording", "a table of them"]),
            control=entry("Control", control, "name (unit)"),
            seed=slider("Seed", 0, 0, 99, 1),
            **channels.controls(),
            order=choice("Order", [1, 3, 5], value=3),
            saturation=choice("Saturation", SATURATIONS),
            damping=entry("Damping (1/s)", hint="2 × acoustic rate"),
            workers=workers_choice(0),
        )
        self._modes: tuple[Trend, ...] = ()
        self.picker = sources.Picker(self.add_file, self.complain)
        example = button("Simulated example", self._simulate)
        fetch = button("Download Rijke recordings", lambda: self.act(self._download))
        upload = Upload(self.picker.choose, self.complain, label="Upload files", multiple=True)
        self.show_when(lambda s: s.channel[1:], "angles")
        self.show_when(lambda s: not self._simulated(s), *_READING)
        self.show_when(self._simulated, "seed")
        side = [heading("Recordings"), "files", "adds", self.picker, row(upload, example, fetch)]
        side += ["channel", "angles", *_READING, heading("Analysis"), "control", "seed", "band"]
        side += ["order", "saturation", "damping", "workers"]
        exports = export_buttons(self, self.result_for, self._report, self.script, self._name)
        tabs = {"Onset": self._onset, "Modes": self._choice}
        tabs |= {"Parameters": self._parameters, "Table": self._table, "Shape": self._shape}
        self.start(side, tabs, exports=exports)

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
        rig, options = self._rig(s)[0], _fitting(s)
        band = options.pop("band", None)
        band = band and check_band(band, math.inf)
        fit = partial(follow, rig, band, Options(**options), where_it_pays(s.workers))
        found = self.keep("Fitting", (rig, band, str(options)), lambda: fit(self.progress), most=4)
        return labelled(found, *self._control(s))

    def on_plot(self, event: str, value: Any, name: str | None) -> None:
        """A click on the spectra follows the nearest mode that persists."""
        if (event, name) == ("click", "spectra") and self._modes:

            def distance(mode: Trend) -> float:
                return min(abs(math.log(seen.frequency / value)) for seen in mode.seen)

            self._follow(min(self._modes, key=distance))

    def script(self, s: Settings) -> str:
        """Python that gives the numbers on screen."""
        if listed := typed_table(s.files).rows:
            lines = ["import sidlab", "", "listed = ["]
            lines += [f"    {(str(path.resolve()), value)!r}," for path, value in listed]
            lines += ["]", "records, controls = zip(*listed)"]
        elif self._given:
            lines = ["import sidlab", "", "records = panel.record  # those given to the panel"]
            lines += [f"controls = {list(self._given[1])!r}"]
        else:
            lines = ["import sidlab", "from sidlab import examples", ""]
            lines += [f"records, controls = examples.campaign_records(seed={s.seed})"]
        name, unit = self._control(s)
        about = sources.given({"control_name": name or None, "control_unit": unit or None})
        options = _fitting(s) | about | self._reading(s)
        lines += [f"result = {call('sidlab.campaign', 'records', 'controls', **options)}"]
        lines += table_script("result", ["source", "control"], s.order)
        return "\n".join(["import pandas", *lines, "print(result.verdict)", ""])

    def _simulated(self, s: Settings) -> bool:
        return not (s.files.strip() or self._given)

    def _control(self, s: Settings) -> tuple[str, str]:
        typed = typed_table(s.files)
        name, unit = split_label(s.control.strip() or (_POWER if self._simulated(s) else ""))
        return name or typed.name, unit or typed.unit

    def _reading(self, s: Settings) -> dict[str, Any]:
        return channels.reading(s) if s.files.strip() else {}

    def _name(self, s: Settings) -> str:
        first = "simulated" if self._simulated(s) else Path(self.result_for(s)[0].source).stem
        return f"{first}-campaign"

    def _simulate(self) -> None:
        self._given = None
        self.set(**_BLANK)

    def _follow(self, mode: Trend) -> None:
        self.set(band="{:g} to {:g}".format(*mode.band))

    def _download(self, s: Settings) -> str:
        credit = sources.download_rijke(self.progress)
        files = _lines([(sources.RIJKE / name, v) for name, v in rijke.HEATER_POWER.items()])
        self.set(
            **_BLANK | sources.RIJKE_SETTINGS | {"files": files, "control": _POWER, "band": ""}
        )
        return credit

    def _rig(self, s: Settings) -> tuple[Rig, str]:
        """The records with their modes, and the readers' warnings."""
        listed, reading = typed_table(s.files).rows, self._reading(s)
        changed = [sources.modified(path) for path, _ in listed]
        stated = self.keep("Opening", str((listed, changed)), lambda: _first_units(listed))
        self.controls["channel"].offer([name for name, _ in stated])
        if stated[1:] and not s.channel:
            raise SidlabError(channels.unchosen(len(stated)))

        def compute() -> Rig:
            named: Any = list(zip(*listed, strict=True))
            records, values = named or self._given or examples.campaign_records(s.seed)
            return look_over(records, values, where_it_pays(s.workers), self.progress, **reading)

        key = str((listed or bool(self._given) or s.seed, changed, reading))
        find = partial(sources.with_warnings, compute, self.worded)
        rig, warnings = self.keep("Finding the modes", key, find)
        return rig, warnings + channels.overruled(s, stated)

    def _truth(self, s: Settings) -> figures.Truth | None:
        return examples.campaign_model if self._simulated(s) else None

    def _origin(self, s: Settings) -> str:
        if self._simulated(s):
            return markup.note(
                f"A simulated campaign, with its onset at {examples.CAMPAIGN_ONSET:g} W."
            )
        return markup.note(
            rijke.CREDIT * any(sources.is_rijke(path) for path, _ in typed_table(s.files).rows)
        )

    def _report(self, s: Settings) -> str:
        blocks = [*figures.page(self.result_for(s)), self._rig(s)[1], self._origin(s)]
        return report.document(
            [*blocks, "<h3>To repeat it</h3>" + markup.code(self.script(s))],
            self.result_for(s).fits,
        )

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
        bands = tuple(mode.band for mode in found.modes)
        yield self.keep("Listing the modes", bands, lambda: self._buttons(found.modes))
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
        understood = [
            (cards.origin(fit), f"{fit.settings['fs']:.7g}") for fit in found if fit.model
        ]
        yield markup.table(["what was fitted", "rate (Hz)"], understood)
        yield "".join(
            markup.warning(f"{f.source}: {n.code}: {self.worded(n.message)}")
            for f in found
            for n in f.warnings
        )

    def _shape(self, s: Settings) -> Page:
        return sensors.along(self.result_for(s).pooled)


def _first_units(listed: list[tuple[Path, float]]) -> list[tuple[str, str]]:
    """The channels of the first file that opens, with their units."""
    for path, _ in listed:
        with suppress(SidlabError):
            return channels.units_in(path)
    return []


def _lines(listed: list[tuple[Path, float]]) -> str:
    return "\n".join(f"{path}, {value:.12g}" for path, value in listed)


def _fitting(s: Settings) -> dict[str, Any]:
    """The options of the fit that differ from their defaults."""
    return sources.given(
        {
            "band": sources.pair("The band", s.band),
            "order": None if s.order == 3 else s.order,
            "saturation": None if s.saturation == "auto" else s.saturation,
            "damping": sources.number("The damping", s.damping),
        }
    )
