"""The students of a class, as a registry, a course site or a teacher's spreadsheet lists them."""

import re
from pathlib import Path

from sidlab.classroom.sheet import Sheet, read_sheet
from sidlab.classroom.values import Student
from sidlab.io.reading import opened
from sidlab.io.tables.layout import is_data
from sidlab.model.errors import SidlabError, warn

_HEADINGS = {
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


def read_roster(path: str | Path) -> list[Student]:
    """The students, in the roster's order. Without known headings, every row is a student."""
    with opened(path) as file:
        sheet = read_sheet(file, _HEADINGS, named=True)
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
            warn(
                f"{file.name} has no heading such as Name or ID, so every row is a student, from "
                f"{str(next(iter(rows)))!r} on."
            )
        return list(rows)


def _student(sheet: Sheet, row: list[str]) -> Student:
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
