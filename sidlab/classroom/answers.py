"""Filled answer sheets, with numbers as students type them."""

import math
import re
import unicodedata
from pathlib import Path

from sidlab.classroom.sheet import folded, read_sheet
from sidlab.classroom.values import ASKED, Answer
from sidlab.io.reading import opened
from sidlab.io.tables import cells
from sidlab.model.errors import SidlabError, warn

_HEADINGS = {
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
        sheet = read_sheet(file, _HEADINGS)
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

    def exponent(power: re.Match[str]) -> str:
        return "e" + (power[1] or power[2]).translate(_SUPERSCRIPTS)

    text = _AFTERWORD.sub("", _POWER.sub(exponent, re.sub("[−–]", "-", text)), count=1)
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
