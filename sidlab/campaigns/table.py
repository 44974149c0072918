"""The table that gives each recording of a campaign its control value."""

import math
import os
import re
from pathlib import Path
from typing import NamedTuple

from sidlab.io.formats import excel
from sidlab.io.reading import opened
from sidlab.io.tables import cells, dialect
from sidlab.io.tables.cells import split_label
from sidlab.io.tables.layout import cell, is_data
from sidlab.model.errors import SidlabError

_FORM = "Give a row per recording, with its file name and one control value."
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.I)
_WITH_UNIT = re.compile(r"([-+−.,\d ']*\d(?:[eE][-+]?\d+)?) ?(?![eE][-+]?\d)((?:[^\W\d]|[%°])\S*)")
# A name, and after the first separator that can be one, a number with any unit or a heading.
_TYPED = re.compile(r"(.*?\.[A-Za-z]\w*\"?|.*?)[,;\s]+([-+−.]*\d[^\s;]*(?: [^\d\s]\S*)?)")
_HEADED = re.compile(r"(.*?)[,;\t]+(.*)")
Rows = list[list[str]]


class ControlTable(NamedTuple):
    """Each recording's path and control value, and what the table calls the control."""

    rows: list[tuple[Path, float]]
    name: str = ""
    unit: str = ""


def read_table(path: str | Path) -> ControlTable:
    """Each recording's path, relative to the table, and its control; and that column's heading."""
    with opened(path) as file:
        if excel.is_workbook(file):
            return _table(list(excel.sheets(file).values()), file.parent)
        with dialect.open_text(file) as stream:
            return _table(_readings(stream.read()), file.parent)


def typed_table(text: str, folder: Path = Path()) -> ControlTable:
    """The same from typed text, in which each line may have its own separator."""
    rows = []
    for line in map(str.strip, text.split("\n")):
        if is_data([line]) and _file(name := line.rstrip(",; \t"), folder):
            raise SidlabError(f"“{name}” has no control value. Type one after a comma.")
        pair = _TYPED.fullmatch(line) or _HEADED.fullmatch(line)
        rows.append([part.strip(' "') for part in pair.groups()] if pair else [line])
    try:
        return _table([rows, *_readings(text)], folder) if any(map(any, rows)) else ControlTable([])
    except SidlabError as error:
        raise SidlabError("The list of recordings: ", error) from None


def _table(readings: list[Rows], folder: Path) -> ControlTable:
    """The table in the one of `readings` that pairs most files with numbers."""
    rows = max(readings, key=lambda rows: _find(rows, folder)[0])
    score, names, values = _find(rows, folder)
    if not score:
        raise SidlabError(f"it has no column of file names beside one of numbers. {_FORM}")
    start = next(i for i, row in enumerate(rows) if _file(cell(row, names), folder))
    body = {
        i: row
        for i, row in enumerate(rows)
        if i >= start and is_data(row) and not _SUMMARY.fullmatch(cell(row, names))
    }
    numeric = {j for row in body.values() for j, c in enumerate(row) if cells.is_value(c)}
    # A column may just number the rows, as the index of a pandas table does.
    counts = [[str(first + i) for i in range(len(body))] for first in (0, 1)]
    numeric = {j for j in numeric - {names} if [cell(r, j) for r in body.values()] not in counts}
    if len(numeric) > 1:
        raise SidlabError(f"it has several columns of numbers. {_FORM}")
    values = numeric.pop() if numeric else values
    texts, unit = _without_unit([cell(row, values) for row in body.values()])
    decimal, controls = cells.decimal_mark(texts), []
    for (i, row), text in zip(body.items(), texts, strict=True):
        # Only 1,234 and 1.234 need the other rows to tell their mark.
        mark = decimal if re.search(r"[.,]\d{3}$", text) else cells.decimal_mark([text])
        if not (cell(row, names) and math.isfinite(value := cells.number(text, mark))):
            cause = "is not complete: it needs a name and a plain number"
            raise SidlabError(f"row {i + 1} ({' '.join(row)!r}) {cause}. {_FORM}")
        controls.append((folder / os.path.expanduser(row[names].replace("\\", "/")), value))  # noqa: PTH111
    name, stated = _heading([row for row in rows[:start] if cell(row, values)], names, values)
    return ControlTable(controls, name, unit or stated)


def _readings(text: str) -> list[Rows]:
    """A text under each separator. A comma and a space are one, and leave 577,3 whole."""
    lines = text.split("\n")
    spaced = [[part.strip(' "') for part in line.split(", ")] for line in lines]
    return [spaced, *([dialect.split(line, mark) for line in lines] for mark in "\t;|, ")]


def _without_unit(texts: list[str]) -> tuple[list[str], str]:
    """The numbers and their unit, if all that have one have the same."""
    matches = [_WITH_UNIT.fullmatch(text) for text in texts]
    units = {match[2] for match in matches if match}
    if len(units) != 1:
        return texts, ""
    return [m[1] if m else text for m, text in zip(matches, texts, strict=True)], units.pop()


def _heading(above: Rows, names: int, values: int) -> tuple[str, str]:
    """The name and the unit above the values. A row of units has no word above the files."""
    name, unit = split_label(cell(above[-1], values)) if above else ("", "")
    if above[1:] and not re.search(r"\w", cell(above[-1], names)):
        return split_label(cell(above[-2], values))[0], unit or name
    return name, unit


def _find(rows: Rows, folder: Path) -> tuple[int, int, int]:
    """The best count of rows that have a file name and a number in the same two columns."""
    counts: dict[tuple[int, int], int] = {}
    for row in filter(is_data, rows):
        for i, name in enumerate(row):
            if weight := _file(name, folder):
                for j in (j for j, value in enumerate(row) if j != i and cells.is_value(value)):
                    counts[i, j] = counts.get((i, j), 0) + weight
    return max(((n, *pair) for pair, n in counts.items()), key=lambda c: c[0], default=(0, 0, 0))


def _file(name: str, folder: Path) -> int:
    """2 for a file that exists, 1 for what looks like a file's name, else 0."""
    if 0 < len(name) < 250 and (folder / name).is_file():
        return 2
    return int(bool(re.fullmatch(r"[^\t;|]+\.[A-Za-z]\w{1,4}", name)))
