"""A class from its roster to its marks."""

import csv
import json
import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import sidlab
from sidlab.classroom import assign as assigning
from sidlab.classroom.assign import Puzzle, read_key
from sidlab.classroom.mark import score
from sidlab.classroom.sheets import ASKED, Answer, Student
from sidlab.cli import main

pytestmark = pytest.mark.slow
NAMES = ["Zoë Müller", "=1+1", "../CON"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("class")
    (folder / "roster.csv").write_text("\n".join(["Name", *NAMES]), encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assigning.assign, "__defaults__", (7, None))  # its seed
        assert main(["assign", str(folder / "roster.csv"), str(folder / "class")]) == 0
    return folder


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def hand_in(rows, path="back.csv"):
    with Path(path).open("w", encoding="cp1252", newline="") as file:
        csv.writer(file, delimiter=";").writerows(rows)


def true_rows():
    head, *rows = table("class/handout/answers.csv")
    truths = {puzzle.file: puzzle.truth for puzzle in read_key(Path("class"))}
    return [head, *([*row[:3], *truths[row[2]].values()] for row in rows)]


def test_a_solver_gets_full_marks_a_copier_few_and_an_absentee_none(run):
    head, *rows = table("class/handout/answers.csv")
    regimes = set()
    for row, copied in zip(rows[:2], rows[2:4], strict=True):
        fit = sidlab.identify(sidlab.read(f"class/handout/records/{row[2]}"))
        regimes.add(fit.regime)
        row[3:] = copied[3:] = [f"{getattr(fit.model, n):.3g}".replace(".", ",") for n in ASKED]
    hand_in([head, *rows[::-1]])
    status, out, err = run("mark class back.csv")
    assert (status, err, regimes) == (0, "", {"stable", "limit cycle"})
    _, solver, copier, absentee = table("class/marks.csv")
    assert solver[:4] == ["Zoë Müller", "", "6.0", "6"] and "Zoë Müller: 6 of 6." in out
    assert copier[0] == "'=1+1" and float(copier[2]) <= 3
    assert absentee[2:5] == ["0.0", "6", "No answer was found."]


def test_the_handout_has_safe_names_and_nothing_of_the_key(folder):
    files = [path for path in Path("class/handout").rglob("*") if path.is_file()]
    records = [path for path in files if path.parent.name == "records"]
    assert len(records) == 6 == len(files) - 2 == len({path.read_bytes() for path in records})
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9-]+\.csv", path.name) for path in records)
    handed = "".join(path.read_text("utf-8") for path in files)
    assert not any(f"{puzzle.truth['epsilon']:.6f}" in handed for puzzle in read_key(Path("class")))


def test_the_same_name_never_gives_the_same_record():
    first, second = (next(assigning.assign([Student("Bo")]))[0] for _ in range(2))
    assert first.truth != second.truth


def test_nothing_is_overwritten(run):
    key = Path("class/key.json").read_bytes()
    status, _, err = run("assign roster.csv class")
    assert status == 1 and "Name a new folder" in err and Path("class/key.json").read_bytes() == key
    hand_in(true_rows())
    Path("class/marks.csv").write_text("edited by the teacher")
    assert "marks-2.csv" in run("mark class back.csv")[1]
    assert Path("class/marks.csv").read_text() == "edited by the teacher"


def test_an_interrupted_class_leaves_nothing_behind(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(assigning, "identify", interrupt)
    assert run("assign roster.csv late")[0] == 130 and not list(Path("late").iterdir())


def test_sheets_may_come_back_one_by_one(run):
    head, *rows = true_rows()
    Path("back/zoe").mkdir(parents=True)
    hand_in([head, *rows[:2]], "back/zoe/answers.csv")
    hand_in([head, rows[0], [*rows[2][:5], "lots"], rows[3]], "back/other.csv")
    Path("back/report.txt").write_text("My lab report")
    _, out, err = run("mark class back")
    assert "6 of 6" in out and "5 of 6" in out and "2 of 3 answered" in out
    assert "other.csv, row 3: d is 'lots'" in err and "report.txt" in err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: [[*row[:2], "bo-bbbbb.csv", *row[3:]] for row in rows], "is in this key"),
        (lambda rows: [[NAMES[2], *rows[0][1:]]], "stands beside a record of"),
        (lambda rows: [rows[0], [*rows[0][:5], 1]], "row 2 and back.csv, row 3"),
        (lambda rows: [], "No answer is filled in"),
    ],
)
def test_answers_that_would_be_marked_wrongly_are_refused(run, change, words):
    head, *rows = true_rows()
    hand_in([head, *change(rows)])
    status, _, err = run("mark class back.csv")
    assert status == 1 and words in err and not Path("class/marks.csv").exists()


def test_a_key_that_is_missing_or_newer_is_explained(run):
    assert "not its handout" in run("mark class/handout back.csv")[2]
    key = Path("class/key.json")
    key.write_text(json.dumps(json.loads(key.read_bytes()) | {"version": 2}))
    assert "upgrade sidlab" in run("mark class back.csv")[2]


CYCLE = Puzzle(
    Student("Bo"),
    "bo-bcdfg.csv",
    {"epsilon": 20, "alpha": -2, "d": 1e8},
    {"epsilon": (19, 25), "alpha": (-2.3, -1.7), "d": (0.95e8, 1.05e8)},
)
QUIET = replace(
    CYCLE,
    truth={**CYCLE.truth, "epsilon": -20},
    intervals={**CYCLE.intervals, "epsilon": (-25, -15), "alpha": (-math.inf, 3)},
)


@pytest.mark.parametrize(
    ("puzzle", "values", "points", "words"),
    [
        (CYCLE, (24.9, -2, 1e8), [1, 1, 1], "ε is right"),
        (CYCLE, (17.1, -2.5, 1.2e8), [1, 0.5, 0], "α = -2.50 is a little low"),
        (CYCLE, (10, None, 1e8), [0, 0, 1], "ν = ε/2; α is missing"),
        (CYCLE, (20, 2, 2.5e6), [1, 0, 0], "took the frequency for ω"),
        (
            replace(CYCLE, intervals=CYCLE.intervals | {"epsilon": (2, 38)}),
            (10, -2, 1e8),
            [1] * 3,
            "",
        ),
        (QUIET, (-20, None, 2e8), [1, 1, 0], "rightly, α cannot be told"),
        (QUIET, (-20, 30, 1e8), [1, 0, 1], "too high"),
        (QUIET, (1, 1, 1), [0, 0, 0], "wrong sign"),
        (QUIET, (None, None, None), [0, 0, 0], "no answer"),
    ],
)
def test_an_answer_is_held_to_what_its_record_can_tell(puzzle, values, points, words):
    values = dict(zip(ASKED, values, strict=True))
    earned, feedback = score(puzzle, Answer("row 2", "Bo", puzzle.file, {}, values))
    assert list(earned) == points and words in feedback
