"""What lets a user leave with a record, with the results, and with a script that repeats them."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as w

from sidlab.display import markup
from sidlab.io import saving
from sidlab.model.record import Record
from sidlab.panels.parts.base import Action, Panel, Settings

_LONGEST_STEM = 60  # file systems allow 255 bytes, and a letter can take four


def buttons(
    panel: Panel, fits: Callable[[Settings], Any], report: Action, script: Action, name: Action
) -> list[w.Widget]:
    """Downloads of `fits` as CSV and JSON and of `report`, called after `name`; and `script`."""

    def download(suffix: str, write: Action) -> Action:
        return lambda s: panel.download(f"{_stem(name(s))}-sidlab.{suffix}", write(s))

    def copy(s: Settings) -> str:
        panel.handover.copy(source := script(s))
        advice = markup.note("Copied. If pasting gives nothing, click the script and copy it.")
        return advice + markup.code(source)

    return [
        panel.action("CSV", download("csv", lambda s: saving.to_csv(fits(s).fits))),
        panel.action("JSON", download("json", lambda s: saving.to_json(fits(s)))),
        panel.action("Report", download("html", report)),
        panel.action("Copy as Python", copy),
    ]


def download_record(panel: Panel, record: Record, stem: str) -> str:
    """Hand `record` to the browser as CSV."""
    with tempfile.TemporaryDirectory() as folder:
        saving.save_record(record, path := Path(folder, "record.csv"))
        return panel.download(f"{stem}.csv", path.read_text(encoding="utf-8"))


def save(record: Record, name: str) -> str:
    """Save `record` under a free name like `name`, and say where in HTML."""
    saving.save_record(record, path := saving.unused(Path(name)))
    return markup.paragraph(f"Saved as {path}, beside this notebook.")


def call(function: Callable[..., Any], *arguments: str, **options: Any) -> str:
    """Source for a call of sidlab's. `arguments` are source already, and `options` are values."""
    named = [f"{name}={value!r}" for name, value in options.items()]
    return f"sidlab.{function.__name__}({', '.join([*arguments, *named])})"


def script(lines: list[str], fits: str, first: list[str], order: int) -> str:
    """Source that runs `lines`, and prints a table of the `fits`, led by the columns `first`."""
    names = ["epsilon", *["alpha", "beta"][: order // 2], "d"]
    numbers = [name + end for name in names for end in ("", "_low", "_high")]
    table = [
        f"columns = {[*first, 'frequency', *numbers, 'regime', 'warnings']!r}",
        f"table = pandas.DataFrame([fit.to_row() for fit in {fits}], columns=columns)",
        "print(table.to_string(float_format='{:.4g}'.format))",
    ]
    return "\n".join(["import pandas", "import sidlab", *lines, *table, ""])


def _stem(source: str) -> str:
    """A recording's name without its suffix, and without what a file's name may not hold."""
    bare = re.sub(r"(\.[A-Za-z][A-Za-z0-9]{0,3})+$", "", source)
    return re.sub(r"[^\w.+-]+", "-", bare).strip("-.")[:_LONGEST_STEM] or "results"
