"""What different ways of answering earn in a simulated class.

python benchmarks/classroom.py [--students 50] [--seed 1]
"""

import argparse
import time

import numpy as np

import sidlab
from sidlab.classroom.assign import Puzzle, assign
from sidlab.classroom.mark import score
from sidlab.classroom.sheets import ASKED, Answer, Student


def points(puzzle: Puzzle, model: sidlab.Oscillator) -> float:
    values = {name: float(f"{getattr(model, name):.3g}") for name in ASKED}
    return sum(score(puzzle, Answer("", "", puzzle.file, {}, values))[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--students", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    start = time.process_time()
    given = list(assign([Student(f"student {n}") for n in range(options.students)], options.seed))
    print(f"{(time.process_time() - start) / options.students:.2f} CPU seconds a student")

    fits = [sidlab.identify(record).model for _, record in given]
    answers = {
        "the default fit": fits,
        "the paper's LM": [sidlab.identify(record, method="lm").model for _, record in given],
        "a copy of a classmate's fit": fits[2:] + fits[:2],
        "1, 1, 1": [sidlab.Oscillator(1, 1, 1, 1)] * len(given),
    }
    for way, models in answers.items():
        earned = [points(puzzle, model) for (puzzle, _), model in zip(given, models, strict=True)]
        totals = np.reshape(earned, (-1, 2)).sum(axis=1)
        print(f"{way}: mean {totals.mean():.1f} of 6, from {totals.min():g} to {totals.max():g}")


if __name__ == "__main__":
    main()
