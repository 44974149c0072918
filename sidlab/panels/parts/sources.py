"""Where a panel's recordings come from: the folders of this computer, and the Rijke download."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as w

from sidlab.io import rijke
from sidlab.panels.parts.controls import entry

RIJKE = Path("rijke")
RIJKE_BAND = (120.0, 200.0)
# What the controls are set to for those recordings, which are in volts and have a taller whistle.
RIJKE_SETTINGS = {
    "scale": f"{rijke.PASCALS_PER_VOLT:.5g}",
    "unit": "Pa",
    "band": "{:g} to {:g}".format(*RIJKE_BAND),
}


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
