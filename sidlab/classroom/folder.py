"""The folder of a class: a handout for the students, and the key and the marks for the teacher."""

import json
import os
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sidlab.classroom.values import ASKED, Puzzle, Student
from sidlab.io import saving
from sidlab.io.reading import opened
from sidlab.io.results import stored_interval
from sidlab.model.errors import SidlabError, finite
from sidlab.model.fit import FORMAT_VERSION, strict
from sidlab.model.record import Record

KEY, HANDOUT = "key.json", "handout"
_BOM = "\ufeff"  # without it, Excel reads accents in the code page of Windows
_COLUMNS = "student", "id", "record", "epsilon (1/s)", "alpha (1/(Pa^2 s))", "d (Pa^2/s^3)"
_INSTRUCTIONS = """\
Two simulated pressure records in the folder "records" carry your name, and answers.csv lists them.
Each is of an oscillator

    x'' - (epsilon + alpha x^2) x' + omega^2 x = sqrt(2d) eta,

with x in Pa, white forcing eta and a little sensor noise. One is stable (epsilon < 0) and one is
on a limit cycle (epsilon > 0). Nobody else has the same two.

Find epsilon, alpha and d of each, and type them into your two rows of answers.csv. Large numbers
can be written as 1.5e8. Where a record cannot tell a value, write a question mark: knowing that
earns the point. Leave the column "record" as it is, and hand the sheet in as CSV or XLSX.

Each value earns a point if it is as near the truth as the record allows, and half a point if it
is within twice that.
"""


def write_class(directory: Path, given: Iterable[tuple[Puzzle, Record]]) -> list[Puzzle]:
    """Write the handout and the key into `directory`: both whole, or neither."""
    try:
        _check_free(directory)
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".sidlab-", dir=directory) as scratch:
            draft = Path(scratch)
            puzzles = _write_handout(draft / HANDOUT, given)
            key = {"version": FORMAT_VERSION, "records": [asdict(puzzle) for puzzle in puzzles]}
            saving.write_text(draft / KEY, json.dumps(strict(key), indent=1, ensure_ascii=False))
            with suppress(OSError):  # not every drive has permissions
                (draft / KEY).chmod(0o600)
            _check_free(directory)
            for name in KEY, HANDOUT:
                (draft / name).rename(directory / name)
    except OSError as error:
        raise SidlabError(
            f"Cannot write in {directory}: {error.strerror}. Name a new folder that you may make."
        ) from None
    return puzzles


def _check_free(directory: Path) -> None:
    for name in KEY, HANDOUT:
        if os.path.lexists(directory / name):
            raise SidlabError(
                f"{directory / name} exists, and students may be working from it. Name a new "
                "folder, also for students who join late."
            )


def _write_handout(folder: Path, given: Iterable[tuple[Puzzle, Record]]) -> list[Puzzle]:
    (folder / "records").mkdir(parents=True)
    puzzles = []
    for puzzle, record in given:
        saving.save_record(record, folder / "records" / puzzle.file)
        puzzles.append(puzzle)
    rows = [(p.student.name, p.student.id, p.file, *[""] * len(ASKED)) for p in puzzles]
    saving.write_text(folder / "answers.csv", _BOM + saving.csv_text([_COLUMNS, *rows]))
    saving.write_text(folder / "README.txt", _INSTRUCTIONS)
    return puzzles


def read_key(directory: Path) -> list[Puzzle]:
    """The puzzles that `write_class` wrote there."""
    if not (directory / KEY).is_file():
        raise SidlabError(
            f"{directory} has no {KEY}. Name the folder that `sidlab assign` made, not its handout."
        )
    with opened(directory / KEY) as file:
        key = json.loads(file.read_bytes())
        if key["version"] != FORMAT_VERSION:
            raise SidlabError(
                f"its format is version {key['version']!r}, and this sidlab reads version "
                f"{FORMAT_VERSION}. Update sidlab."
            )
        return [_puzzle(entry) for entry in key["records"]]


def _puzzle(entry: dict[str, Any]) -> Puzzle:
    truth = {name: finite(name, entry["truth"][name]) for name in ASKED}
    intervals = {name: stored_interval(entry["intervals"][name]) for name in ASKED}
    return Puzzle(Student(**entry["student"]), entry["file"], truth, intervals)


def write_marks(directory: Path, rows: Sequence[dict[str, Any]]) -> Path:
    """Write a row for each student as marks.csv, or marks-2.csv and so on, and return its path."""
    path = saving.unused(directory / "marks.csv")
    saving.write_text(path, _BOM + saving.csv_text([rows[0], *(row.values() for row in rows)]))
    return path
