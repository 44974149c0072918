"""The control parameter of a sweep, along a record."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.record import Record, index_seconds
from sidlab.model.run import Onset

_SLACK = 0.02  # of the record, by which a log may start late or end early
_HELD = 0.1  # of a steady sweep's rate, below which the control counts as standing still
_HELD_FOR = 0.1  # of the record: the shortest stretch in which that is judged
_SMOOTHED = 0.03  # of the record, over which the noise of a log is averaged
_POINTS = 200  # times at which the control is looked up within an onset's interval


@dataclass(frozen=True, eq=False)
class Control:
    """`values` at rising `times`, in seconds from the record's first sample, and linear between."""

    times: Array
    values: Array
    name: str = ""
    unit: str = ""
    source: str = ""

    def __post_init__(self) -> None:
        times, values = self.times, self.values
        if values.ndim != 1 or values.size < 2 or not np.isfinite([times, values]).all():
            raise SidlabError(
                "The control must be two or more finite numbers. Give the path of its log, a "
                "Record, values from the record's start to its end, or a pair (times, values)."
            )
        if np.any(np.diff(times) < 0):
            raise SidlabError("The control's times run backwards; give them in order, in seconds.")

    def check_covers(self, duration: float) -> None:
        """Refuse a log that leaves part of the record without a value."""
        first, last = self.times[[0, -1]]
        slack = max(_SLACK * duration, float(np.median(np.diff(self.times))))
        if first > slack or last < duration - slack:
            cause = f"The control is known from {first:.4g} to {last:.4g} s of {duration:.4g} s."
            raise SidlabError(cause, " Check the log's times or rate, or fit only that span.")

    def mean(self, start: float, end: float) -> float:
        """The average from `start` to `end` seconds."""
        inside = self.times[slice(*np.searchsorted(self.times, [start, end]))]
        times = np.concatenate([[start], inside, [end]])
        return float(np.trapezoid(np.interp(times, self.times, self.values), times) / (end - start))

    def at_onset(self, onset: Onset, duration: float) -> Onset:
        """An onset in time, as one in the control, whose noise is averaged out.

        If ε crosses zero while the control stands still, the rig lags behind it, and the onset
        may lie anywhere on the way there. The interval is then open on that side.
        """
        window = _SMOOTHED * duration

        def level(time: float) -> float:
            half = min(window / 2, max(min(time, duration - time), window / 20))
            return self.mean(max(time - half, 0), min(time + half, duration))

        def levels(start: float, end: float) -> Array:
            times = np.linspace(max(start, 0), min(end, duration), _POINTS)
            return np.array([level(time) for time in times])

        value, (early, late) = level(onset.value), onset.interval
        within, before = levels(early, late), levels(0, onset.value)
        low, high = min(within.min(), value), max(within.max(), value)
        rising = value >= before.mean()
        start = max(min(early, onset.value - _HELD_FOR * duration), 0)
        halves = np.array_split(levels(start, onset.value), 2)
        rate = abs(halves[1].mean() - halves[0].mean()) / ((onset.value - start) / 2)
        held = rate <= _HELD * np.ptp(levels(0, duration)) / duration
        behind, ahead = held or math.isinf(early), math.isinf(late)
        below, above = (behind, ahead) if rising else (ahead, behind)
        low, high = -math.inf if below else low, math.inf if above else high
        return Onset(value, (float(low), float(high)), onset.rising)


def as_control(given: Any, duration: float) -> Control:
    """What `track` accepts as a control, for a record of `duration` seconds."""
    if isinstance(given, Control):
        return given
    if isinstance(given, Record):
        times = np.arange(given.x.size) / given.fs
        return Control(times, given.x, given.channel, given.unit, given.name)
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if (elapsed := index_seconds(given)) is not None:
        return Control(elapsed, values, str(getattr(given, "name", "") or ""))
    if values.ndim == 2 and len(values) == 2:
        return Control(values[0], values[1])
    return Control(np.linspace(0, duration, values.size), values)
