"""Answers scored against what each record could tell.

A record's reach is half of its own 95% interval. A value earns a point if it lies in that interval
or within one reach of the truth, and half a point within two reaches. So a record that tells
little asks for little, and nobody loses by the luck of their noise.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from sidlab.classroom.assign import Puzzle
from sidlab.classroom.sheets import ASKED, Answer, Student, folded
from sidlab.display.wording import SYMBOLS
from sidlab.model.aliases import Interval
from sidlab.model.digits import estimate_text, interval_text
from sidlab.model.errors import SidlabError, warn
from sidlab.model.fit import FORMAT_VERSION

NO_ANSWER = "No answer was found."
_BLANK = Answer("", "", "", dict.fromkeys(ASKED, ""), dict.fromkeys(ASKED))
_VAGUE = 0.5  # with a reach of this share of the value, "cannot tell" is a right answer
# What a value is multiplied by in the usual slips.
_SLIPS: dict[str, dict[float, str]] = {
    "epsilon": {0.5: "gave the growth rate ν = ε/2"},
    "alpha": {-1.0: "gave κ = −α"},
    "d": {2.0: "gave Γ = 2d", math.tau**-2: "took the frequency for ω"},
}


def mark(puzzles: Sequence[Puzzle], answers: Sequence[Answer]) -> dict[Student, dict[str, Any]]:
    """The row of the table of marks for every student of the key, in its order."""
    matched = _matched(puzzles, answers)
    students = dict.fromkeys(puzzle.student for puzzle in puzzles)
    return {s: _row(s, [p for p in puzzles if p.student == s], matched) for s in students}


def _row(student: Student, puzzles: list[Puzzle], answers: Mapping[str, Answer]) -> dict[str, Any]:
    total, out_of, said, columns = 0.0, len(puzzles) * len(ASKED), [], dict[str, Any]()
    for puzzle in sorted(puzzles, key=_is_cycle):
        kind, answer = "cycle" if _is_cycle(puzzle) else "stable", answers.get(puzzle.file, _BLANK)
        points, feedback = score(puzzle, answer)
        total += sum(points)
        said.append(feedback)
        columns[f"{kind}_record"] = puzzle.file
        for name, earned in zip(ASKED, points, strict=True):
            value = answer.values[name]
            unread = value is None or math.isnan(value)
            columns[f"{kind}_{name}"] = answer.typed[name] if unread else value
            columns[f"{kind}_{name}_true"] = float(f"{puzzle.truth[name]:.4g}")
            columns[f"{kind}_{name}_points"] = earned
    row = {"student": student.name, "id": student.id, "score": total, "out_of": out_of}
    row["feedback"] = " ".join(said) if any(p.file in answers for p in puzzles) else NO_ANSWER
    return row | columns | {"version": FORMAT_VERSION}


def score(puzzle: Puzzle, answer: Answer) -> tuple[Sequence[float], str]:
    """The points for ε, α and d of one record, and the feedback."""
    title = f"Record {_code(puzzle.file)} ({'limit cycle' if _is_cycle(puzzle) else 'stable'})"
    if all(value is None for value in answer.values.values()):
        return [0.0] * len(ASKED), f"{title}: no answer."
    points, words = zip(*(_judged(puzzle, answer, name) for name in ASKED), strict=True)
    return points, f"{title}: {'; '.join(words)}."


def _is_cycle(puzzle: Puzzle) -> bool:
    return puzzle.truth["epsilon"] > 0


def _judged(puzzle: Puzzle, answer: Answer, name: str) -> tuple[float, str]:
    value, truth, interval = answer.values[name], puzzle.truth[name], puzzle.intervals[name]
    symbol, true, (low, high) = SYMBOLS[name], estimate_text(truth), interval
    vague = (high - low) / 2 > _VAGUE * abs(truth) or low <= 0 <= high
    told = f"the record gives {interval_text(truth, interval)}"
    # What cannot be told is a free point, so it goes only to those who found the regime.
    regime_found = (answer.values["epsilon"] or 0) * puzzle.truth["epsilon"] > 0
    if vague and name != "epsilon" and not regime_found:
        return 0.0, f"{symbol} counts only with the right sign of ε"
    if value is None:
        if vague and regime_found:
            return 1.0, f"rightly, {symbol} cannot be told"
        return 0.0, f"{symbol} is missing, though {told}"
    if math.isnan(value):
        return 0.0, f"{symbol} ({answer.typed[name]!r}) is not a number that could be read"
    if name == "epsilon" and not regime_found:
        return 0.0, f"ε has the wrong sign for this regime (truly {true})"
    points = _points(value, truth, interval)
    if points == 1:
        return points, f"{symbol} is right" + (", though the record hardly tells it" * vague)
    slips = [why for by, why in _SLIPS[name].items() if _points(value / by, truth, interval) == 1]
    side = "high" if value > truth else "low"
    how = f"{'a little' if points else 'too'} {side}"
    hint = f", as if you {slips[0]}" if slips else ""
    return points, f"{symbol} = {estimate_text(value)} is {how} (truly {true}, {told}){hint}"


def _points(value: float, truth: float, interval: Interval) -> float:
    low, high = interval
    if low <= value <= high:
        return 1.0
    if math.isinf(reach := (high - low) / 2):  # only the closed end says anything
        reach = min(abs(low - truth), abs(high - truth))
    return 1.0 if abs(value - truth) <= reach else 0.5 if abs(value - truth) <= 2 * reach else 0.0


def _matched(puzzles: Sequence[Puzzle], answers: Sequence[Answer]) -> Mapping[str, Answer]:
    """The answers by their puzzle's file. The code in its name survives any change of encoding."""
    by_code = {_code(puzzle.file): puzzle for puzzle in puzzles}
    names = {folded(puzzle.student.name) for puzzle in puzzles} - {""}
    if not answers:
        raise SidlabError("No answer is filled in. Give the sheet, or the folder, that came back.")
    if not any(_code(answer.file) in by_code for answer in answers):
        raise SidlabError(
            f"No record of these answers, such as {answers[0].file!r}, is in this key. Each run of "
            "`sidlab assign` makes new records: name the folder whose handout the class was given."
        )
    matched: dict[str, Answer] = {}
    for answer in answers:
        row = answer.place
        if (puzzle := by_code.get(_code(answer.file))) is None:
            warn(f"{row}: the record {answer.file!r} is not in the key, so the row is not marked.")
            continue
        if folded(answer.student) in names - {folded(puzzle.student.name)}:
            raise SidlabError(
                f"{row}: {answer.student!r} stands beside a record of "
                f"{str(puzzle.student)!r}, as when one column alone is sorted. Put the row right."
            )
        earlier = matched.setdefault(puzzle.file, answer)
        if repr(earlier.values) != repr(answer.values):  # as text, so that NaN equals NaN
            raise SidlabError(
                f"{earlier.place} and {row} give different answers for {puzzle.file}. "
                "Delete the one that should not count."
            )
        for name, value in answer.values.items():
            if value is not None and math.isnan(value):
                typed = f"{name} is {answer.typed[name]!r}"
                warn(f"{row}: {typed}, which earns nothing until it is written like -1.5e8.")
    return matched


def _code(file: str) -> str:
    return re.split(r"[-\s]", file.casefold().removesuffix(".csv"))[-1]
