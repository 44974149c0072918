"""A small table of words, found by its headings in a text file or a workbook."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sidlab.io.formats import excel
from sidlab.io.tables import dialect
from sidlab.io.tables.layout import cell
from sidlab.model.errors import SidlabError, warn

Rows = list[list[str]]
Headings = Mapping[str, str]

_SEPARATORS = "\t;,|"  # among equals the first wins, as tabs are least often there by chance
_TITLE_ROWS = 30  # the most that may stand above the headings


@dataclass(frozen=True)
class Sheet:
    """The rows below the headings, by their number in the file, and the columns, by meaning.

    Without headings that mean anything, `columns` is empty and `rows` is all there is.
    """

    columns: dict[str, int]
    rows: dict[int, list[str]]
    width: int

    def cell(self, row: list[str], meaning: str) -> str:
        """The cell of `row` in that column; empty if there is no such column."""
        return cell(row, self.columns[meaning]) if meaning in self.columns else ""


def read_sheet(path: Path, forms: Headings, named: bool = False) -> Sheet:
    """The table with the most known headings.

    forms: for each meaning, a pattern that its heading matches once it is `folded`.
    named: its spelling matters, so warn if a letter may have been misread.
    """
    workbook = excel.is_workbook(path)
    readings = excel.sheets(path).values() if workbook else _splittings(path, named)
    found = [_below_headings(rows, forms) for rows in readings]
    return max(found, key=lambda sheet: (len(sheet.columns), bool(sheet.rows)))


def folded(text: str) -> str:
    """Only the letters and digits of `text`, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _splittings(path: Path, named: bool) -> list[Rows]:
    """The rows under each separator that the file may have."""
    with dialect.open_text(path) as stream:
        text = re.sub(r"\A\W*sep=.\W*?\n", "\n", stream.read())  # a hint for Excel, and no row
        guessed = stream.encoding == "cp1252"
    if dialect.is_binary(text):
        raise SidlabError("it is not a table that sidlab can read. Save it as XLSX or CSV.")
    if guessed and named:
        warn(
            f"{path.name} is not UTF-8, so it was read as Western European. If names look wrong, "
            "save it as XLSX or as CSV UTF-8, and start again."
        )
    if named and "\ufffd" in text:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        problem = f"row {row} has a letter that could not be read. Type it again, and start again."
        warn(f"{path.name}: {problem}")
    marks = [mark for mark in _SEPARATORS if mark in text] or [","]
    return [list(csv.reader(io.StringIO(text), delimiter=m, skipinitialspace=True)) for m in marks]


def _below_headings(rows: Rows, forms: Headings) -> Sheet:
    tidy = {number: [*map(_tidy, row)] for number, row in enumerate(rows, 1)}
    filled = {number: row for number, row in tidy.items() if folded("".join(row))}
    headings = {number: _columns(filled[number], forms) for number in list(filled)[:_TITLE_ROWS]}
    most = max(map(len, headings.values()), default=0)
    if not most:
        return Sheet({}, filled, max(map(len, filled.values()), default=0))
    best = [number for number, known in headings.items() if len(known) == most]
    # A title, alone in its row, may be a known word too, as "Students" is.
    top, following = best[0], next((number for number in filled if number > best[0]), 0)
    if following in best and sum(map(bool, filled[top])) == 1:
        top = following
    # Sheets that were pasted together repeat their headings.
    body = {n: row for n, row in filled.items() if n > top and row != filled[top]}
    return Sheet(headings[top], body, len(filled[top]))


def _columns(row: list[str], forms: Headings) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, heading in enumerate(row):
        word = folded(re.split(r"[(\[]", heading)[0])  # less its unit
        for meaning, form in forms.items():
            if re.fullmatch(form, word):
                columns.setdefault(meaning, position)
    return columns


def _tidy(text: str) -> str:
    """`text` on one line, without marks that cannot be seen."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", re.sub("[\u200b\ufeff]|\x1b\\[[0-9;]*m", "", text))
    text = re.sub(r'^="(.*)"$', r"\1", text)  # how exports keep a number's leading zeros
    return unicodedata.normalize("NFC", " ".join(text.split()))
