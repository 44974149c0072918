"""Excel workbooks. Any sheet that holds a table gives signals; the others may give settings."""

import datetime
import warnings
import zipfile
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from sidlab.io.channel import HEAD, Channel, Samples
from sidlab.io.formats.text import warn_of_blanks
from sidlab.io.tables.columns import find_channels
from sidlab.io.tables.layout import Layout, Row, find_layout, is_data
from sidlab.io.tables.settings import stated, stated_rate
from sidlab.io.variables import SHORTEST
from sidlab.model.errors import SidlabError


def channels(path: Path) -> list[Channel]:
    """The signals of every sheet, as "sheet/name" if several sheets have some."""
    heads = sheets(path, limit=HEAD)
    lines = {name: ["\t".join(row) for row in rows] for name, rows in heads.items()}
    layouts = {name: lay for name in heads if (lay := find_layout(heads[name], lines[name]))}
    sizes = {name: len(heads[name]) - layout.start for name, layout in layouts.items()}
    tables = [name for name in sizes if sizes[name] >= min(SHORTEST, max(sizes.values()))]
    notes = [line for name in heads if name not in tables for line in lines[name]]
    found = []
    for name in tables:
        layout, group = layouts[name], f"{name}/" if len(tables) > 1 else ""
        above = stated(lines[name][: layout.start])
        above = above if above.rate.source else above._replace(rate=stated_rate(notes))
        columns = layout.columns(heads[name], above, group)
        found += find_channels(columns, partial(_read, path, name, layout))
    return found


def is_workbook(path: Path) -> bool:
    """Whether a file is one for `sheets`, and not text."""
    return _is_xls(path) or zipfile.is_zipfile(path)


def sheets(path: Path, only: str = "", limit: int | None = None) -> dict[str, list[list[str]]]:
    """The cells of each sheet as text. A formula gives the value that was last saved for it."""
    found = (_xls_sheets if _is_xls(path) else _xlsx_sheets)(path, only, limit)
    return {name: [list(map(_text, row)) or [""] for row in rows] for name, rows in found.items()}


def _is_xls(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\xd0\xcf\x11\xe0"


def _xlsx_sheets(path: Path, only: str, limit: int | None) -> dict[str, list[Any]]:
    import openpyxl

    found = {}
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            if only in ("", sheet.title):
                sheet.reset_dimensions()  # Some programs record the wrong ones.
                found[sheet.title] = list(islice(sheet.iter_rows(values_only=True), limit))
    return found


def _xls_sheets(path: Path, only: str, limit: int | None) -> dict[str, list[Any]]:
    import python_calamine as calamine

    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        names = [name for name in book.sheet_names if only in ("", name)]
        return {n: book.get_sheet_by_name(n).to_python(False, nrows=limit) for n in names}
    except BaseException as error:
        # The library is in Rust, whose panic on a damaged file is no Exception.
        if not isinstance(error, calamine.CalamineError) and "Panic" not in type(error).__name__:
            raise
        cause = "it is a locked or damaged Excel workbook, or another Office file."
        raise SidlabError(cause, " Save it as XLSX or CSV, without a password.") from None


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = (datetime.datetime.min + abs(value)).time()
    elif type(value) is datetime.date:  # So a moment at midnight comes back from an .xls file.
        value = datetime.datetime.combine(value, datetime.time())
    elif isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return "" if value is None else str(value).strip()


def _read(path: Path, sheet: str, layout: Layout, wanted: list[int], part: slice) -> list[Samples]:
    every = enumerate(sheets(path, only=sheet)[sheet])
    rows: dict[int, Row] = {i: row for i, row in every if i >= layout.start and is_data(row)}
    layout.drop_footer(rows)
    kept, table = list(rows), list(rows.values())
    if len(layout.used) == 1 and kept:
        warn_of_blanks(path, kept[0], kept[-1], len(kept))

    def place(i: int) -> str:
        return f"row {kept[i] + 1} of sheet '{sheet}' ({' '.join(table[i]).strip()[:60]!r})"

    return [Samples(layout.values(table, j), None, place).cut(part) for j in wanted]
