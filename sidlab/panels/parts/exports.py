"""The buttons that let a user leave with the results, and with a script that repeats them."""

import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ipywidgets as w

from sidlab.display import markup
from sidlab.io import saving
from sidlab.model.record import Record
from sidlab.model.run import Run
from sidlab.panels.parts.base import Panel, Settings
from sidlab.panels.parts.controls import button

if TYPE_CHECKING:
    from sidlab.campaigns.values import Campaign

Writer = Callable[[Settings], str]
_LONGEST_STEM = 60  # file systems allow 255 bytes, and a letter can take four


def export_buttons(
    panel: Panel,
    fits: Callable[[Settings], "Run | Campaign"],
    report: Writer,
    script: Writer,
    name: Writer | None = None,
) -> list[w.Widget]:
    """Downloads of `fits` as CSV and JSON and of `report`, and a copy of `script`.

    name: gives the name that the downloads are called after. By default it is the fits' source.
    """

    def download(suffix: str, write: Writer, s: Settings) -> str:
        content = write(s)
        source = name(s) if name else next((fit.source for fit in fits(s).fits), "")
        panel.handover.download(file := f"{_stem(source)}-sidlab.{suffix}", content)
        return markup.note(f"Your browser is saving {file}.")

    def copy(s: Settings) -> str:
        panel.handover.copy(source := script(s))
        advice = markup.note("Copied. If pasting gives nothing, click the script and copy it.")
        return advice + markup.code(source)

    actions: dict[str, Writer] = {
        "CSV": partial(download, "csv", lambda s: saving.to_csv(fits(s).fits)),
        "JSON": partial(download, "json", lambda s: saving.to_json(fits(s))),
        "Report": partial(download, "html", report),
        "Copy as Python": copy,
    }
    return [button(label, partial(panel.act, action)) for label, action in actions.items()]


def download_record(panel: Panel, record: Record, stem: str) -> str:
    """Hand `record` to the browser as CSV, since the kernel's folder may be out of reach."""
    with tempfile.TemporaryDirectory() as folder:
        saving.save_record(record, path := Path(folder, "record.csv"))
        panel.handover.download(name := f"{stem}.csv", path.read_text(encoding="utf-8"))
    return markup.note(f"Your browser is saving {name}.")


def call(function: str, *arguments: str, **options: Any) -> str:
    """Source for a call. `arguments` are source already, and `options` are values."""
    named = [f"{name}={value!r}" for name, value in options.items()]
    return f"{function}({', '.join([*arguments, *named])})"


def table_script(fits: str, first: list[str], order: int) -> list[str]:
    """Source that prints `fits` as the table on screen, led by the columns `first`."""
    names = ["epsilon", *["alpha", "beta"][: order // 2], "d"]
    numbers = [name + end for name in names for end in ("", "_low", "_high")]
    return [
        f"columns = {[*first, 'frequency', *numbers, 'regime', 'warnings']!r}",
        f"table = pandas.DataFrame([fit.to_row() for fit in {fits}], columns=columns)",
        "print(table.to_string(float_format='{:.4g}'.format))",
    ]


def _stem(source: str) -> str:
    """A recording's name without its suffix, and without what a file's name may not hold."""
    bare = re.sub(r"(\.[A-Za-z][A-Za-z0-9]{0,3})+$", "", source)
    return re.sub(r"[^\w.+-]+", "-", bare).strip("-.")[:_LONGEST_STEM] or "results"
