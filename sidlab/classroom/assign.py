"""Simulated records for a class, and its folder: a handout for the students, and the key.

The records are drawn by chance, so that no name gives its answer away.
"""

import json
import math
import os
import re
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sidlab.analysis.identify import identify
from sidlab.classroom.sheets import ASKED, Student
from sidlab.io import saving
from sidlab.io.reading import opened
from sidlab.io.results import check_version
from sidlab.model.aliases import Interval, Progress
from sidlab.model.errors import SidlabError, finite
from sidlab.model.fit import FORMAT_VERSION, Fit, restored, strict
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.simulation import simulate

KEY, HANDOUT = "key.json", "handout"
_SECONDS, _FS = 16, 4000
_FREQUENCIES = 250, 500  # Hz
_RATES = 12, 72  # |ε| in 1/s: slow enough to average, and wide enough that guessing does not pay
_SIZES = 3, 300  # √(4|ε/α|) in Pa
_DRAWS = 30  # nearly every first draw is sound, so this many failures mean a fault
_LETTERS = list("bcdfghjkmnpqrstvwxz")  # no word, number or date can be spelt with these
_CODE_LENGTH, _NAME_LENGTH = 5, 40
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


@dataclass(frozen=True)
class Puzzle:
    """One simulated record of one student.

    file: the record's name. It ends in a code that no other record of the class has.
    truth: ε, α and d of the oscillator behind it.
    intervals: their 95% intervals by the default fit, which is all that the record can tell.
    """

    student: Student
    file: str
    truth: Mapping[str, float]
    intervals: Mapping[str, Interval]


def assign(
    students: Sequence[Student], seed: int | None = None, progress: Progress | None = None
) -> Iterator[tuple[Puzzle, Record]]:
    """A stable record and a limit cycle for each student, in an order left to chance.

    seed: by default, one from the operating system that is kept nowhere.
    """
    random = np.random.default_rng(seed)
    codes: set[str] = set()
    for done, student in enumerate(students):
        if progress:
            progress(done, len(students))
        for sign in random.permutation([-1, 1]):
            while (code := "".join(random.choice(_LETTERS, _CODE_LENGTH))) in codes:
                pass
            codes.add(code)
            model, record, fit = _solvable(sign, random)
            truth = {name: getattr(model, name) for name in ASKED}
            intervals = {name: fit.intervals[name] for name in ASKED}
            yield Puzzle(student, f"{_stem(student)}-{code}.csv", truth, intervals), record


def _solvable(sign: int, random: np.random.Generator) -> tuple[Oscillator, Record, Fit]:
    """A record from which the default fit gets the right regime and law, with no warning."""
    for _ in range(_DRAWS):
        omega = math.tau * random.uniform(*_FREQUENCIES)
        rate, size = np.exp(random.uniform(*np.log([_RATES, _SIZES]).T))
        flutter = size * random.uniform(0.12, 0.2)  # √(D2/|ε|), the deviation of a cycle's size
        d = 2 * omega**2 * rate * flutter**2
        model = Oscillator(sign * rate, -4 * rate / size**2, d, omega)
        record = simulate(model, _SECONDS, _FS, int(random.integers(2**63)), 0.3 * flutter)
        digits = 2 - math.floor(math.log10(flutter))  # far finer than the sensor's noise
        record = replace(record, x=record.x.round(digits), unit="Pa", name="simulated")
        fit = identify(record)
        right = fit.regime == ("limit cycle" if sign > 0 else "stable")
        if right and fit.model and not (fit.warnings or fit.model.softness):
            return model, record, fit
    raise SidlabError("No simulated record could be fitted cleanly; please report this as a bug.")


def _stem(student: Student) -> str:
    """The student in letters that every file system, archive and spreadsheet leaves alone."""
    plain = unicodedata.normalize("NFKD", str(student).casefold()).encode("ascii", "ignore")
    return "-".join(re.findall("[a-z0-9]+", plain.decode()))[:_NAME_LENGTH].strip("-") or "student"


def write_class(directory: Path, given: Iterable[tuple[Puzzle, Record]]) -> list[Puzzle]:
    """Write the handout and the key into `directory`: both whole, or neither."""
    puzzles = []
    try:
        _check_free(directory)
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".sidlab-", dir=directory) as scratch:
            draft = Path(scratch)
            (records := draft / HANDOUT / "records").mkdir(parents=True)
            for puzzle, record in given:
                saving.save_record(record, records / puzzle.file)
                puzzles.append(puzzle)
            rows = [(p.student.name, p.student.id, p.file, *[""] * len(ASKED)) for p in puzzles]
            write_sheet(draft / HANDOUT / "answers.csv", [_COLUMNS, *rows])
            saving.write_text(draft / HANDOUT / "README.txt", _INSTRUCTIONS)
            key = {"version": FORMAT_VERSION, "records": puzzles}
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


def read_key(directory: Path) -> list[Puzzle]:
    """The puzzles that `write_class` wrote there."""
    if not (directory / KEY).is_file():
        raise SidlabError(
            f"{directory} has no {KEY}. Name the folder that `sidlab assign` made, not its handout."
        )
    with opened(directory / KEY) as file:
        key = json.loads(file.read_bytes())
        check_version(key["version"])
        puzzles = []
        for entry in key["records"]:
            truth = {name: finite(name, entry["truth"][name]) for name in ASKED}
            intervals = {name: restored(Interval, entry["intervals"][name]) for name in ASKED}
            puzzles.append(Puzzle(Student(**entry["student"]), entry["file"], truth, intervals))
        return puzzles


def write_sheet(path: Path, rows: Iterable[Iterable[object]]) -> None:
    # Without the byte-order mark, Excel reads accents in the code page of Windows.
    saving.write_text(path, "\ufeff" + saving.csv_text(rows))
