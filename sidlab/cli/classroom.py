"""`sidlab assign` and `sidlab mark`."""

from argparse import Namespace

from sidlab.classroom.assign import HANDOUT, KEY, assign, read_key, write_class, write_sheet
from sidlab.classroom.mark import NO_ANSWER, mark
from sidlab.classroom.sheets import read_answers, read_roster
from sidlab.cli.terminal import progress_bar, show, table
from sidlab.io.saving import unused


def run_assign(arguments: Namespace) -> None:
    students, directory = read_roster(arguments.roster), arguments.directory.expanduser()
    with progress_bar() as progress:
        puzzles = write_class(directory, assign(students, progress=progress))
    rows = [(str(s), *(p.file for p in puzzles if p.student == s)) for s in students]
    show(
        f"{table([('student', 'records', ''), *rows])}\n\n"
        f"Made two simulated records each for {len(rows)} student{'s' * (len(rows) > 1)}.\n"
        f"Give the class {directory / HANDOUT}, and nothing else.\n"
        f"Keep {directory / KEY} safe: it holds the answers, and cannot be made again.\n"
    )


def run_mark(arguments: Namespace) -> None:
    directory = arguments.directory.expanduser()
    marks = mark(read_key(directory), read_answers(arguments.answers))
    path, rows = unused(directory / "marks.csv"), list(marks.values())
    write_sheet(path, [rows[0], *(row.values() for row in rows)])
    for student, row in marks.items():
        show(f"{student}: {row['score']:g} of {row['out_of']}. {row['feedback']}")
    answered = sum(row["feedback"] != NO_ANSWER for row in rows)
    show(f"\n{answered} of {len(marks)} answered. The marks and the feedback are in {path}.\n")
