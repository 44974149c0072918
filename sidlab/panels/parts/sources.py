"""Where a panel's recordings come from: the picker, the Rijke download and typed numbers."""

import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import ipywidgets as w

from sidlab.display import markup
from sidlab.io import rijke
from sidlab.io.saving import save_record, unused
from sidlab.model.aliases import Interval, Progress
from sidlab.model.errors import SidlabError, finite
from sidlab.model.record import Record
from sidlab.panels.parts.controls import entry
from sidlab.panels.parts.controls import number as number

T = TypeVar("T")

_CATCHING = threading.Lock()  # catch_warnings changes the whole process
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
        names = [p for p in folder.iterdir() if p.name[0] != "." and p.suffix != ".ipynb"]
        names.sort(key=lambda p: (not p.is_dir(), p.name.casefold()))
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


def download_rijke(progress: Progress) -> str:
    """Fetch the recordings into `RIJKE`, and return the credit as HTML."""
    rijke.download(RIJKE, progress, rijke.BASE_URL)
    return markup.paragraph(f"The recordings are in the folder “{RIJKE}”. {rijke.CREDIT}")


def save(record: Record, path: Path) -> str:
    """Save `record` under a free name like `path`, and say where in HTML."""
    save_record(record, path := unused(path))
    return markup.paragraph(f"Saved as {path}, beside this notebook.")


def modified(path: Path) -> tuple[int, int] | None:
    """A value that changes when the file does, so that no result outlives its data."""
    try:
        return path.stat().st_mtime_ns, path.stat().st_size
    except OSError:  # the reader will say what is wrong
        return None


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def with_warnings(compute: Callable[[], T], worded: Callable[[object], str]) -> tuple[T, str]:
    """`compute()`, and as HTML what the readers warned of, which a thread would print unseen."""
    with _CATCHING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = compute()
    return result, "".join(
        markup.warning(worded(c.message)) for c in caught if c.category is UserWarning
    )


def is_rijke(path: Path) -> bool:
    return path.parent.name == RIJKE.name and path.name in (*rijke.HEATER_POWER, "ramp-15.txt")


def pair(name: str, typed: str) -> Interval | None:
    """Two typed numbers, such as "120 to 200", or None for an empty box."""
    words = typed.replace("to", " ").replace(", ", " ").replace("–", " ").split()
    if len(words) == 1 and "-" in words[0][1:]:
        words = words[0].rsplit("-", 1)
    if len(words) not in (0, 2):
        raise SidlabError(f"{name} is “{typed}”; give two numbers, such as 1 to 2, or nothing.")
    return (finite(name, words[0]), finite(name, words[1])) if words else None
