"""The values of a class exercise: who was given what, and what they answered."""

from collections.abc import Mapping
from dataclasses import dataclass

from sidlab.model.aliases import Interval

ASKED = ("epsilon", "alpha", "d")


@dataclass(frozen=True)
class Student:
    """A row of a roster. `id` is a student number or an address, if the roster has one."""

    name: str
    id: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.id})" if self.name and self.id else self.name or self.id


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

    @property
    def regime(self) -> str:
        """The word for it in the table of marks: "stable" or "cycle"."""
        return "cycle" if self.truth["epsilon"] > 0 else "stable"


@dataclass(frozen=True)
class Answer:
    """A row of an answer sheet.

    place: its file and row, for messages.
    typed: ε, α and d as they stand in the sheet.
    values: the same as numbers. None is no value, and NaN is text that could not be read.
    """

    place: str
    student: str
    file: str
    typed: Mapping[str, str]
    values: Mapping[str, float | None]
