"""Several signals that were recorded together."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import overload

from sidlab.model.errors import SidlabError, finite
from sidlab.model.record import Record
from sidlab.model.shown import Shown

_SLIP = 0.01  # of a sample, by which two clocks may part during the record


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Sensors(Shown, Sequence[Record]):
    """`Record`s on one clock, which may differ in unit and gain.

    angles: where each sensor is, in degrees round an annular chamber.
    """

    records: tuple[Record, ...]
    angles: tuple[float, ...] | None

    def __init__(self, records: Iterable[Record], angles: Iterable[float] | None = None) -> None:
        given = tuple(records) if isinstance(records, Iterable) else ()
        if not given or not all(isinstance(record, Record) for record in given):
            remedy = "make each with sidlab.Record(x, fs), or open a file with sidlab.read_sensors."
            raise SidlabError(f"Sensors takes a list of Records; {remedy}")
        vars(self).update(records=given, angles=checked_angles(angles, len(given)))
        first = given[0]
        for name, other in zip(self.channels, given, strict=True):
            if other.x.size != first.x.size or abs(other.fs / first.fs - 1) * first.x.size > _SLIP:
                raise SidlabError(
                    f"The channels are on different clocks: '{self.channels[0]}' has "
                    f"{first.x.size} samples at {first.fs:.9g} Hz, and '{name}' has {other.x.size} "
                    f"at {other.fs:.9g} Hz. Give channels that were sampled together."
                )

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Record]: ...
    def __getitem__(self, index: int | slice) -> Record | Sequence[Record]:
        return self.records[index]

    def __len__(self) -> int:
        return len(self.records)

    @property
    def channels(self) -> tuple[str, ...]:
        """The name of each sensor."""
        return tuple(r.channel or f"sensor {i}" for i, r in enumerate(self.records, 1))

    @property
    def fs(self) -> float:
        """The sampling rate in Hz."""
        return self.records[0].fs

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.records[0].duration

    @property
    def name(self) -> str:
        """The name of the file, or of each file."""
        return ", ".join(dict.fromkeys(record.name for record in self.records if record.name))

    def between(self, start: float, end: float) -> "Sensors":
        """The part from `start` to `end` seconds."""
        return Sensors([record.between(start, end) for record in self.records], self.angles)

    def describe(self) -> str:
        """One line: the channels, the rate, the samples and the duration."""
        names, size = ", ".join(map(repr, self.channels)), self.records[0].x.size
        line = f"channels {names}, {self.fs:.7g} Hz, {size} samples, {self.duration:.6g} s"
        return f"{self.name}: {line}" if self.name else line

    def __repr__(self) -> str:
        return f"<Sensors {self.describe()}>"


def checked_angles(angles: Iterable[float] | None, count: int) -> tuple[float, ...] | None:
    """The angles of `count` sensors, if any are given."""
    if angles is None:
        return None
    listed = list(angles) if isinstance(angles, Iterable) and not isinstance(angles, str) else []
    if len(listed) != count:
        remedy = "give one angle for each channel, in degrees round the chamber."
        raise SidlabError(f"There are {count} channels and {len(listed)} angles; {remedy}")
    return tuple(math.fmod(finite("An angle", angle), 360) for angle in listed)


Source = Record | Sensors  # what can be fitted
