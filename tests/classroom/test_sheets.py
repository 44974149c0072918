"""Rosters and answer sheets, as spreadsheets and course sites save them."""

import math

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sidlab import SidlabError
from sidlab.classroom.sheets import read_answers, read_roster

HEAD = "student;record;epsilon (1/s);alpha (1/(Pa^2 s));d (Pa^2/s^3)\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(text, encoding="utf-8"):
        path = tmp_path_factory.mktemp("sheet") / "sheet.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def students(path):
    return [str(student) for student in read_roster(path)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Name,ID\nJosé Ruiz,007\nBo Li,12\n", "utf-8-sig"),
        ("sep=;\r\nStudent number;Name;\r\n007;José Ruiz;\r\n;;\r\n12.0;Bo  Li ;\r\n", "utf-8"),
        (
            "Acoustics, spring\n\nName\tE-mail\tStudent ID\nJosé Ruiz\ta\t007\nBo Li\tb\t12",
            "utf-16",
        ),
        ('"First name",Surname,"ID\nnumber"\rJosé,Ruiz,="007"\rBo,Li,12\r', "utf-8"),
        ("Name;Vorname;Matrikelnummer\nRuiz;Jose\u0301;007\nLi;Bo;12\n", "utf-8"),
        ("Name,Role,ID\nJosé Ruiz,Student,007\nName,Role,ID\nBo Li,Student,12\n", "utf-8"),
        ("| Name | ID |\n|---|---|\n| José Ruiz | 007 |\n| Bo Li | 12 |\n", "utf-8"),
    ],
)
def test_a_roster_is_read_however_it_was_saved(saved, text, encoding):
    assert students(saved(text, encoding)) == ["José Ruiz (007)", "Bo Li (12)"]


@pytest.mark.parametrize(
    "text", ["Students\n\nName\nRuiz, Ana\nNA\n", 'Name,Role\n"Ruiz, Ana",Student\nNA,Student\n']
)
def test_names_alone_will_do(saved, text):
    assert students(saved(text)) == ["Ruiz, Ana", "NA"]


@pytest.mark.parametrize(
    ("text", "encoding", "words"),
    [
        ("José Ruiz\nCount Li\n", "utf-8", "every row is a student"),
        ("Name\nJosé Ruiz\nCount Li\n", "cp1252", "Western European"),
        ("Name,Mark\n  Points Possible,10\nJosé Ruiz\nCount Li\n", "utf-8", "passed over row 2"),
        ("Name\nJosé Ruiz\nCount Li\nTotal: 2\n", "utf-8", "passed over row 4"),
    ],
)
def test_every_guess_about_a_roster_is_said(saved, text, encoding, words):
    with pytest.warns(UserWarning, match=words):
        assert students(saved(text, encoding)) == ["José Ruiz", "Count Li"]


def test_a_damaged_letter_in_a_name_is_pointed_out(tmp_path):
    (path := tmp_path / "roster.csv").write_bytes("Name\nJosé Müller\nZo".encode() + b"\xeb Li\n")
    with pytest.warns(UserWarning, match="row 3 has a letter"):
        assert students(path)[0] == "José Müller"


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in (
        [],
        [None, "Name", "ID", "Record", "ε", "α", "d"],
        [None, "Bo", 12, "x", 2.125, "?", 1e8],
    ):
        sheet.append(row)
    book.save(path := tmp_path / "class.xlsx")
    assert students(path) == ["Bo (12)"]
    assert read_answers(path)[0].values == {"epsilon": 2.125, "alpha": None, "d": 1e8}


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_roster, "Name\nBo\nAl\nBo\n", "rows 2 and 4"),
        (read_roster, "Name,ID\n", "no student"),
        (read_roster, "\x01\x02\x03\x04 binary", "XLSX or CSV"),
        (read_answers, "student,epsilon,alpha,d\nBo,1,2,3\n", "headed record"),
        (read_answers, "record,epsilon,alpha,d\nx,21,5,-3,1e8\n", "decimal comma"),
    ],
)
def test_a_sheet_that_cannot_be_trusted_is_refused(saved, read, text, words):
    with pytest.raises(SidlabError, match=words):
        read(saved(text))


@pytest.mark.parametrize(
    ("value", "spellings"),
    [
        (
            -21.5,
            ["-21,5", "−21.5", "– 21.5", "(21.5)", "'-21.5", "-21.5 ± 2", "-21.5 1/s", "~-21.5/s"],
        ),
        (1.5e8, ["1,5E+08", "1.5×10⁸", "1,5 x 10^8", "1.5*10**8", "150,000,000", "150.000.000"]),
        (1.5e8, ["150 000 000", "150,000,000.00", "1.5e8 Pa²/s³"]),
        (-0.002, ["-2·10⁻³", "-,002", "-0,002", "-2e-3 1/(Pa^2 s)"]),
        (None, ["", "?", "-", "n/a", "Not determined", "can't tell"]),
        (math.nan, ["1,234", "10⁸", "21.07.2026", "#DIV/0!", "20 to 30", "3 kPa", "inf", "21%"]),
    ],
)
def test_numbers_are_read_as_students_type_them(saved, value, spellings):
    for typed in spellings:
        (answer,) = read_answers(saved(f"{HEAD}Bo;x;1;{typed};1\n"))
        assert repr(answer.values["alpha"]) == repr(value), typed


def test_the_rest_of_the_sheet_settles_a_doubtful_comma(saved):
    (answer,) = read_answers(saved(f"{HEAD}Bo;x;21,734;-0,5;1.234\nAl;y;;;\n"))
    assert answer.values["epsilon"] == 21.734 and math.isnan(answer.values["d"])


@given(st.floats(-1e15, 1e15), st.sampled_from(["r", ".3E", ".4f", ",.2f"]), st.booleans())
def test_any_number_survives_a_spreadsheets_formats(saved, value, form, comma):
    text = repr(value) if form == "r" else format(value, form)
    marks = str.maketrans(".,", ",." if comma else ".,")
    (answer,) = read_answers(saved(f"{HEAD}Bo;x;{f'0.5;{text};1'.translate(marks)}\n"))
    assert answer.values["alpha"] == float(text.replace(",", ""))
