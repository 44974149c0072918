"""The user's files in a panel: picking them, choosing their channels, and the options for them."""

from collections.abc import Callable
from contextlib import suppress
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

_MOST_ROWS = 6  # of the list of channels
_ORDERS = {"1: ε, linear": 1, "3: ε, α": 3, "5: ε, α, β": 5}
RIJKE = Path("rijke")
RIJKE_BAND = (120.0, 200.0)
# What the controls are set to for those recordings, which are in volts and have a taller whistle.
RIJKE_SETTINGS = {
    "scale": f"{rijke.PASCALS_PER_VOLT:.5g}",
    "unit": "Pa",
    "band": "{:g} to {:g}".format(*RIJKE_BAND),
}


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

    def check_channels(self, s: Settings, paths: list[Path]) -> str:
        """Offer the channels of the first of `paths` that opens, and ask for one if need be.

        The result is a warning in HTML, if boxes left from another file replace this one's unit.
        """
        stated = self.keep("Opening", _units_in, paths, version=[*map(modified, paths)])
        self.offer_channels([name for name, _ in stated])
        if stated[1:] and not s.channel:
            advice = "Choose a channel on the left, or several with Ctrl or ⌘."
            raise SidlabError(f"There are {len(stated)} signals. {advice}")
        own = {unit for name, unit in stated if unit and (name in s.channel or not s.channel)}
        scale, unit, units = s.scale.strip(), s.unit.strip(), " and ".join(sorted(own))
        if not own or not (scale or (unit and own != {unit})):
            return ""
        return markup.warning(
            f"The file states its unit as {units}. The boxes “Scale” and “Unit” turn 1 {units} "
            f"into {scale or 1} {unit or units}. Empty them if they were meant for another file."
        )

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


def _units_in(paths: list[Path]) -> list[tuple[str, str]]:
    """The name of each channel of the first file that opens, and the unit that it states."""
    for path in paths:
        with suppress(SidlabError), opened(path) as file:  # the reader will say what is wrong
            return [(channel.name, channel.unit) for channel in channels_in(file)]
    return []


def _may_level_off(s: Settings) -> bool:
    return bool(s.order == 3 and s.saturation != "cubic")


class Picker(w.VBox):
    """Browse the folders of the machine that runs the notebook, or type a path."""

    def __init__(self, on_file: Callable[[Path], None], on_error: Callable[[str], None]) -> None:
        self._on_file, self._on_error = on_file, on_error
        self.path = entry("Path", hint="a folder or a file")
        self.listing = w.Select(rows=4)
        super().__init__([self.path, self.listing])
        self._quiet = False
        self.show(Path())
        self.path.observe(self._chosen, "value")
        self.listing.observe(self._chosen, "value")

    def show(self, path: Path) -> None:
        """List the folder `path`, or the folder of the file `path`."""
        folder = path if path.is_dir() else path.parent
        names = contents(folder)
        up = folder.parent if folder.name not in ("", "..") else folder / ".."
        options = {"../ (up)": up} | {p.name + "/" * p.is_dir(): p for p in names}
        self._quiet = True
        self.path.value, self.listing.options = str(path) * bool(path.parts), options
        self.listing.value = path if path in names else None
        self._quiet = False

    def forget(self) -> None:
        """Choose nothing, so that the same file can be picked again."""
        self.path.value, self.listing.value = "", None

    def _chosen(self, change: Any) -> None:
        if change.new and not self._quiet:
            self.choose(change.new)

    def choose(self, typed: str | Path) -> None:
        try:
            path = Path(str(typed).strip().strip('"')).expanduser()
            path.stat()
            self.show(path)
        except (OSError, RuntimeError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            self._on_error(f"Cannot open {typed}: {reason}. Check the path.")
        else:
            if not path.is_dir():
                self._on_file(path)


def contents(folder: Path) -> list[Path]:
    """The folders and then the files in `folder`, but for hidden ones and notebooks."""
    paths = [p for p in folder.iterdir() if p.name[0] != "." and p.suffix != ".ipynb"]
    return sorted(paths, key=lambda p: (not p.is_dir(), p.name.casefold()))


def modified(path: Path) -> tuple[int, int] | None:
    """A value that changes when the file does, so that no result outlives its data."""
    try:
        return path.stat().st_mtime_ns, path.stat().st_size
    except OSError:  # the reader will say what is wrong
        return None


def is_rijke(path: Path) -> bool:
    return path.parent.name == RIJKE.name and path.name in (*rijke.HEATER_POWER, "ramp-15.txt")
