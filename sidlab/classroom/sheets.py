"""The sheets that a teacher gives: the roster of a class, and its filled answers.

Each is a small table of words, found by its headings in a text file or a workbook.
"""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sidlab.io.formats import excel
from sidlab.io.reading import opened
from sidlab.io.tables import cells, dialect
from sidlab.io.tables.layout import cell, is_data
from sidlab.model.errors import SidlabError, warn

Rows = list[list[str]]

ASKED = ("epsilon", "alpha", "d")
_SEPARATORS = "\t;,|"  # among equals the first wins, as tabs are least often there by chance
_TITLE_ROWS = 30  # the most that may stand above the headings
# For each meaning, a pattern that its heading matches once it is `folded`.
_ROSTER = {
    "name": r"(student|full|display|preferred)?names?|students?|participants?|nom|nombre|nome|naam",
    "first": r"(student)?((first|given|fore)names?|first)|vorname|prenom|voornaam",
    "last": r"(student)?((last|family|sur)name|last)|nachname|nomdefamille|apellidos?|cognome",
    "number": r"(student|sis|sisuser|user|orgdefined|matriculation|registration|candidate|roll)"
    r"(id|idnumber|number|no|nr)|matrikel(nummer|nr)|idnumber|sid",
    "id": r"id",
    "login": r"username|login|netid",
    "mail": r"(student)?e?mail(address|adresse)?",
}
_IDENTIFIERS = ("number", "id", "login", "mail")  # the most telling first
_NOBODY = re.compile(r"(total|sum|count|points possible|end of \w+)\b(?! [^\W\d]).*", re.I)
_ANSWERS = {
    "student": r"student|name",
    "file": r"record|file|filename",
    "epsilon": r"(epsilon|eps|ε)((in)?1s)?",
    "alpha": r"(alpha|α)((in)?1pa2s)?",
    "d": r"d((in)?pa2s3)?",
}
_NO_VALUE = re.compile(
    r"|na|nan|none|null|unknown|undetermined|notdetermined|indeterminate|can(no)?ttell"
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_POWER = re.compile(r" ?[x×*·] ?10 ?(?:(?:\^|\*\*) ?\(?([-+]?\d+)\)?|([⁻⁺]?[⁰¹²³⁴-⁹]+))", re.I)
# 1,234 and 1.234 are each a thousand and more in some country; 1,234,567 is plainly grouped.
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})+")
# After the number may come its uncertainty, or the unit that the heading asks for.
_AFTERWORD = re.compile(
    r"(?<=\d)( ?(±|\+/?-) ?[\d.,]+%?)?(( 1| ?)/ ?(s|\(?Pa.*)| ?Pa.*| ?s.?[-⁻].)?$"
)


@dataclass(frozen=True)
class Student:
    """A row of a roster. `id` is a student number or an address, if the roster has one."""

    name: str
    id: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.id})" if self.name and self.id else self.name or self.id


@dataclass(frozen=True)
class Answer:
    """A row of an answer sheet.

    place: its file and row, for messages.
    typed: ε, α and d as they stand in the sheet.
    values: the same as numbers. None is no value, and NaN is text that could not be read.
    """

    place: str
    student: str
    file: str
    typed: Mapping[str, str]
    values: Mapping[str, float | None]


@dataclass(frozen=True)
class _Sheet:
    """The rows below the headings, by their number in the file, and the columns, by meaning.

    Without headings that mean anything, `columns` is empty and `rows` is all there is.
    """

    columns: dict[str, int]
    rows: dict[int, list[str]]
    width: int

    def cell(self, row: list[str], meaning: str) -> str:
        """The cell of `row` in that column; empty if there is no such column."""
        return cell(row, self.columns[meaning]) if meaning in self.columns else ""


def read_roster(path: str | Path) -> list[Student]:
    """The students, in the roster's order. Without known headings, every row is a student."""
    with opened(path) as file:
        sheet = _read_sheet(file, _ROSTER, named=True)
        rows: dict[Student, int] = {}
        for number, row in sheet.rows.items():
            student, said = _student(sheet, row), " ".join(row).strip()
            if not (is_data(row) and str(student)) or _NOBODY.fullmatch(said):
                warn(f"{file.name}: passed over row {number} ({said!r}).")
            elif student in rows:
                raise SidlabError(
                    f"rows {rows[student]} and {number} are both {str(student)!r}. Delete one, or "
                    "tell them apart in a column headed ID."
                )
            else:
                rows[student] = number
        if not rows:
            raise SidlabError("it lists no student. Give a row for each, under the heading Name.")
        if not sheet.columns:
            first = str(next(iter(rows)))
            warn(f"{file.name} has no Name or ID heading: every row is a student, from {first!r}.")
        return list(rows)


def _student(sheet: _Sheet, row: list[str]) -> Student:
    if not sheet.columns:
        return Student(", ".join(filter(None, row)))
    if sheet.width == 1:  # nothing quotes the comma of "Lovelace, Ada" in a plain list
        row = [", ".join(filter(None, row))]
    first, last, name = (sheet.cell(row, key) for key in ("first", "last", "name"))
    # Beside a first name alone, "Name" is the family name, as on French and German lists.
    parts = [first, last] if first and last else [first * (first not in name), name or last]
    number = next(filter(None, (sheet.cell(row, key) for key in _IDENTIFIERS)), "")
    # A column of whole numbers with a gap in it is saved as 1234.0.
    return Student(" ".join(filter(None, parts)), re.sub(r"^(\d+)[.,]0+$", r"\1", number))


def read_answers(path: str | Path) -> list[Answer]:
    """The rows that answer anything, of one sheet or of every sheet in a folder."""
    path = Path(path).expanduser()
    if not path.is_dir():
        return _read_one(path, path.name)
    answers = []
    # Editors leave lock files and hidden files beside a sheet.
    for file in filter(Path.is_file, sorted(path.rglob("[!.~]*"))):
        try:
            answers += _read_one(file, file.relative_to(path).as_posix())
        except SidlabError as error:
            warn(f"passed over {file.parent}/{error}")
    return answers


def _read_one(path: Path, name: str) -> list[Answer]:
    with opened(path) as file:
        sheet = _read_sheet(file, _ANSWERS)
        if missing := [key for key in ("file", *ASKED) if key not in sheet.columns]:
            raise SidlabError(
                f"it has no column headed {', '.join(missing).replace('file', 'record')}. Fill in "
                "the answers.csv of the handout, and keep its first row."
            )
        typed = {n: {key: sheet.cell(row, key) for key in ASKED} for n, row in sheet.rows.items()}
        decimal = _decimal_mark([_bare(text) for row in typed.values() for text in row.values()])
        answers = []
        for number, row in sheet.rows.items():
            # Words to the right of the last heading are a student's comment.
            spilt = [text for text in row[sheet.width :] if typed_number(text) is not None]
            values = {key: typed_number(text, decimal) for key, text in typed[number].items()}
            if any(map(cells.NUMERIC.fullmatch, spilt)):
                raise SidlabError(
                    f"row {number} ({' '.join(row)!r}) has more numbers than there are headings, "
                    "as when a decimal comma splits one. Write it with a point."
                )
            if any(typed[number].values()):
                who = sheet.cell(row, "student"), sheet.cell(row, "file")
                answers.append(Answer(f"{name}, row {number}", *who, typed[number], values))
        return answers


def _bare(text: str) -> str:
    """A typed number in the notation of a program, but for its decimal mark."""
    text = re.sub("[−–]", "-", text)
    text = _POWER.sub(lambda power: "e" + (power[1] or power[2]).translate(_SUPERSCRIPTS), text)
    text = _AFTERWORD.sub("", text, count=1)
    text = re.sub(r"^['~≈= ]+|(?<=^-) ", "", text)
    return re.sub(r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2", text)  # a cell formatted for accounts


def _decimal_mark(texts: list[str]) -> str | None:
    """The one mark that the sheet's unmistakable numbers use, if there is one."""
    clear = [text for text in texts if not (_DOUBTFUL.fullmatch(text) or _GROUPED.fullmatch(text))]
    marks = {cells.decimal_mark([text]) for text in clear if re.search(r"\d[.,]\d", text)}
    return marks.pop() if len(marks) == 1 else None


def typed_number(text: str, decimal: str | None = None) -> float | None:
    """The number in a cell, None if it gives none, or NaN if it cannot be read."""
    if _NO_VALUE.fullmatch(folded(text)) and "∞" not in text:
        return None
    bare = _bare(text)
    if re.search("[⁰¹²³⁴-⁹]", bare):  # folding would make 108 of 10⁸
        return math.nan
    bare = unicodedata.normalize("NFKC", bare)
    if _GROUPED.fullmatch(bare):
        return float(re.sub("[.,]", "", bare))
    # A class may share one sheet across languages, so a clear number speaks for itself.
    own = cells.decimal_mark([bare.replace(" ", "")])
    value = cells.number(bare, (decimal or ".") if _DOUBTFUL.fullmatch(bare) else own)
    return value if math.isfinite(value) else math.nan


def folded(text: str) -> str:
    """Only the letters and digits of `text`, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _read_sheet(path: Path, forms: dict[str, str], named: bool = False) -> _Sheet:
    """The table with the most known headings. If it is `named`, its spelling matters."""
    readings = excel.sheets(path).values() if excel.is_workbook(path) else _splittings(path, named)
    found = [_below_headings(rows, forms) for rows in readings]
    return max(found, key=lambda sheet: (len(sheet.columns), bool(sheet.rows)))


def _splittings(path: Path, named: bool) -> list[Rows]:
    """The rows under each separator that the file may have."""
    with dialect.open_text(path) as stream:
        text = re.sub(r"\A\W*sep=.\W*?\n", "\n", stream.read())  # a hint for Excel, and no row
        guessed = stream.encoding == "cp1252"
    if dialect.is_binary(text):
        raise SidlabError("it is not a table that sidlab can read. Save it as XLSX or CSV.")
    again = "If names look wrong, mend them, save it as XLSX or as CSV UTF-8, and start again."
    if named and guessed:
        warn(f"{path.name} is not UTF-8, so it was read as Western European. {again}")
    if named and "\ufffd" in text:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        warn(f"{path.name}: row {row} has a letter that could not be read. {again}")
    marks = [mark for mark in _SEPARATORS if mark in text] or [","]
    return [list(csv.reader(io.StringIO(text), delimiter=m, skipinitialspace=True)) for m in marks]


def _below_headings(rows: Rows, forms: dict[str, str]) -> _Sheet:
    tidy = {number: [*map(_tidy, row)] for number, row in enumerate(rows, 1)}
    filled = {number: row for number, row in tidy.items() if folded("".join(row))}
    headings = {number: _columns(filled[number], forms) for number in list(filled)[:_TITLE_ROWS]}
    most = max(map(len, headings.values()), default=0)
    if not most:
        return _Sheet({}, filled, 0)
    best = [number for number, known in headings.items() if len(known) == most]
    # A title, alone in its row, may be a known word too, as "Students" is.
    top, following = best[0], next((number for number in filled if number > best[0]), 0)
    if following in best and sum(map(bool, filled[top])) == 1:
        top = following
    # _Sheets that were pasted together repeat their headings.
    body = {n: row for n, row in filled.items() if n > top and row != filled[top]}
    return _Sheet(headings[top], body, len(filled[top]))


def _columns(row: list[str], forms: dict[str, str]) -> dict[str, int]:
    """The first position of each meaning. A heading may end in a unit."""
    words = [folded(re.split(r"[(\[]", heading)[0]) for heading in row]
    found = {key: list(filter(re.compile(form).fullmatch, words)) for key, form in forms.items()}
    return {key: words.index(matches[0]) for key, matches in found.items() if matches}


def _tidy(text: str) -> str:
    """`text` on one line, without marks that cannot be seen."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", re.sub("[\u200b\ufeff]|\x1b\\[[0-9;]*m", "", text))
    text = re.sub(r'^="(.*)"$', r"\1", text)  # how exports keep a number's leading zeros
    return unicodedata.normalize("NFC", " ".join(text.split()))
