"""`sidlab assign` and `sidlab mark`."""

from argparse import Namespace

from sidlab.classroom import folder
from sidlab.classroom.answers import read_answers
from sidlab.classroom.assign import assign
from sidlab.classroom.mark import NO_ANSWER, mark
from sidlab.classroom.roster import read_roster
from sidlab.cli.commands import progress_bar
from sidlab.cli.terminal import show, table


def run_assign(arguments: Namespace) -> None:
    students, directory = read_roster(arguments.roster), arguments.directory.expanduser()
    with progress_bar() as progress:
        puzzles = folder.write_class(directory, assign(students, progress=progress))
    rows = [(str(s), *(p.file for p in puzzles if p.student == s)) for s in students]
    show(
        f"{table([('student', 'records', ''), *rows])}\n\n"
        f"Made two simulated records each for {len(rows)} student{'s' * (len(rows) > 1)}.\n"
        f"Give the class {directory / folder.HANDOUT}, and nothing else.\n"
        f"Keep {directory / folder.KEY} safe: it holds the answers, and cannot be made again.\n"
    )


def run_mark(arguments: Namespace) -> None:
    directory = arguments.directory.expanduser()
    marks = mark(folder.read_key(directory), read_answers(arguments.answers))
    path = folder.write_marks(directory, list(marks.values()))
    for student, row in marks.items():
        show(f"{student}: {row['score']:g} of {row['out_of']}. {row['feedback']}")
    answered = sum(row["feedback"] != NO_ANSWER for row in marks.values())
    show(f"\n{answered} of {len(marks)} answered. The marks and the feedback are in {path}.\n")
