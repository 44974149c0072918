"""What the panels that fit a user's files share: picking them, their channels, and the options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as w

from sidlab.analysis.job import SATURATIONS
from sidlab.display import markup
from sidlab.io import rijke
from sidlab.io.reading import channels_in, opened
from sidlab.model.errors import SidlabError
from sidlab.panels.parts.base import Panel, Settings, Test
from sidlab.panels.parts.browser import Upload
from sidlab.panels.parts.controls import choice, entry, number, pair, row
from sidlab.panels.parts.sources import RIJKE, Picker

_MOST_ROWS = 6  # of the list of channels
_ORDERS = {"1: ε, linear": 1, "3: ε, α": 3, "5: ε, α, β": 5}


class FilesPanel(Panel):
    """A panel whose records may be files, with any number of channels."""

    def add_picker(self, on_file: Callable[[Path], None], *buttons: Any, **upload: Any) -> None:
        """Add the list of files, and `buttons` between those to upload and to download some."""
        self.picker = Picker(on_file, self.complain)
        fetch = self.action("Download Rijke recordings", self.download_rijke)
        uploading = Upload(self.picker.choose, self.complain, **upload)
        self.add(self.picker, row(uploading, *buttons, fetch))

    def add_reading(self, shown: Test) -> None:
        """Add the controls that `reading` takes."""
        hint, hidden = "Hold Ctrl or ⌘ to choose several", {"display": "none"}
        self.add(channel=w.SelectMultiple(description="Channels", tooltip=hint, layout=hidden))
        angles = entry("Angles (°)", hint="in a ring: 0 120 240")
        self.add(angles=angles, shown=lambda s: s.channel[1:])
        self.add(fs=entry("Rate (Hz)", hint="from the file"), shown=shown)
        self.add(scale=entry("Scale", hint="1, or a calibration"), shown=shown)
        self.add(unit=entry("Unit", hint="from the file"), shown=shown)

    def add_law(self) -> None:
        """Add the controls that `fitting` takes, but for the band."""
        self.add(order=choice("Order", _ORDERS, value=3))
        self.add(saturation=choice("Saturation", SATURATIONS), shown=lambda s: s.order == 3)
        self.add(damping=entry("Damping (1/s)", hint="2 × acoustic rate"), shown=_may_level_off)

    def offer_channels(self, names: list[str]) -> None:
        """List `names`, if there is a choice. Channels that share a name go by their positions."""
        menu = self.controls["channel"]
        options = tuple((n, n if names.count(n) == 1 else i) for i, n in enumerate(names))
        if menu.options != options:
            menu.options, menu.rows = options, min(len(names), _MOST_ROWS)
        menu.layout.display = None if names[1:] else "none"

    def download_rijke(self, s: Settings) -> str:
        """Fetch the recordings into `RIJKE`, and return the credit as HTML."""
        rijke.download(RIJKE, self.progress, rijke.BASE_URL)
        return markup.paragraph(f"The recordings are in the folder “{RIJKE}”. {rijke.CREDIT}")


def given(**options: Any) -> dict[str, Any]:
    """Those of `options` that have a value."""
    return {name: value for name, value in options.items() if value not in (None, "")}


def reading(s: Settings) -> dict[str, Any]:
    """The options of `read`, or of `read_sensors` if they include "channels"."""
    chosen = given(channel=s.channel[0] if s.channel else None)
    if s.channel[1:]:
        angles = [number("An angle", a.strip(",;°")) for a in s.angles.split()]
        chosen = given(channels=list(s.channel), angles=angles or None)
    fs, scale = number("The rate", s.fs), number("The scale", s.scale)
    return chosen | given(fs=fs, scale=scale, unit=s.unit.strip())


def fitting(s: Settings) -> dict[str, Any]:
    """The options that every fit takes. A control that is hidden counts for nothing."""
    return given(
        band=pair("The band", s.band),
        order=s.order,
        saturation=s.saturation if s.order == 3 and s.saturation != "auto" else None,
        damping=number("The damping", s.damping) if _may_level_off(s) else None,
    )


def units_in(path: str | Path) -> list[tuple[str, str]]:
    """The name of each channel of a file, and the unit that the file states for it."""
    with opened(path) as file:
        return [(channel.name, channel.unit) for channel in channels_in(file)]


def check_channels(s: Settings, stated: list[tuple[str, str]]) -> str:
    """Ask for a channel if need be. Warn, in HTML, if boxes left from a file replace a unit."""
    if stated[1:] and not s.channel:
        advice = "Choose a channel on the left, or several with Ctrl or ⌘."
        raise SidlabError(f"There are {len(stated)} signals. {advice}")
    own = {unit for name, unit in stated if unit and (name in s.channel or not s.channel)}
    scale, unit = s.scale.strip(), s.unit.strip()
    if not own or not (scale or (unit and own != {unit})):
        return ""
    units = " and ".join(sorted(own))
    return markup.warning(
        f"The file states its unit as {units}. The boxes “Scale” and “Unit” turn 1 {units} into "
        f"{scale or 1} {unit or units}. Empty them if they were meant for another file."
    )


def _may_level_off(s: Settings) -> bool:
    return bool(s.order == 3 and s.saturation != "cubic")
