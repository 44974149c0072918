"""From the columns of a table, or the vectors of a file, to channels.

First some columns are found to be clocks. Then each of the others takes a clock or a stated rate.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from sidlab.io.channel import Channel, Clock, Rate, Read, Samples, no_time
from sidlab.io.tables import cells
from sidlab.io.tables.cells import names_time, split_label, words
from sidlab.io.tables.settings import Stated
from sidlab.model.aliases import Array
from sidlab.model.clock import names_frequency, seconds_in

# The size of a count since 1904 or 1970 gives its unit away.
_EPOCHS = {"s": 1e9, "ms": 1e12, "µs": 1e15, "ns": 1e18}


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table, or a vector in a file of variables, which its reader knows by `key`.

    head: returns its first values.
    unit: the one that is given apart from its label.
    number: what to call it if it has no label, counted from 1.
    position: its place among the columns of numbers, if it is in a table.
    dated: whether it held dates or clock times, which are read as seconds.
    group: the path to it, ending in "/", in a file that has groups.
    stated: what the settings around it say.
    """

    key: Any
    head: Callable[[], Array]
    label: str
    unit: str
    number: int = 1
    position: int | None = None
    dated: bool = False
    group: str = ""
    stated: Stated = field(default_factory=Stated)
    size: int = 0
    caveat: str = ""
    alias: bool = False

    @property
    def name(self) -> str:
        """Its path and label, without the unit."""
        name = self.label if self.unit else split_label(self.label)[0]
        return self.group + (name or self.label or f"column {self.number}")

    @property
    def own_unit(self) -> str:
        """Its unit, whether that is apart from its label or within it."""
        return self.unit or split_label(self.label)[1]


def find_channels(columns: Sequence[Column], read: Read) -> list[Channel]:
    """The signals among `columns`, of which `read` gives the values alone."""
    clocks = _find_clocks(columns)
    signals = [column for column in columns if column not in clocks]
    ranks = dict(zip(columns, accumulate(int(c not in clocks) for c in columns), strict=True))
    homes = {(group, signal.size) for signal in signals for group in groups_of(signal.group)}
    claims = {c: next((g for g in groups_of(c.group) if (g, c.size) in homes), "") for c in clocks}
    names, load, channels = [signal.name for signal in signals], partial(_load, read), []
    for signal, name in zip(signals, names, strict=True):
        best, rate = _clock_of(signal, clocks, claims, ranks)
        if names.count(name) > 1:
            twins = sum(other.label == signal.label for other in signals)
            name = signal.group + signal.label + f" (column {signal.number})" * (twins > 1)
        unit, clock = signal.own_unit or signal.stated.unit, clocks[best] if best else None
        channel = Channel(name, unit, load, (signal, best), rate, clock, signal.size)
        label = signal.group + signal.label
        channels.append(replace(channel, label=label, caveat=signal.caveat, alias=signal.alias))
    return sorted(channels, key=lambda channel: channel.alias)


def groups_of(path: str) -> list[str]:
    """The groups around `path`, each ending in "/", from the nearest to the root, which is ""."""
    return [path[: i + 1] for i in reversed(range(len(path))) if path[i] == "/"] + [""]


def _load(read: Read, pairs: list[tuple[Column, Column | None]], rows: slice) -> list[Samples]:
    """Some rows of each pair of a signal and its clock."""
    keys = sorted({column.key for pair in pairs for column in pair if column})
    values, loaded = dict(zip(keys, read(keys, rows), strict=True)), []
    for signal, clock in pairs:
        x, ticks, place = values[signal.key]
        for mark in signal.stated.missing:
            x[x == mark] = np.nan
        if clock:
            ticks = cells.past_midnight(values[clock.key].x) if clock.dated else values[clock.key].x
        loaded.append(Samples(x, ticks, place))
    return loaded


def _clock_of(
    signal: Column, clocks: dict[Column, Clock], claims: dict[Column, str], ranks: dict[Column, int]
) -> tuple[Column | None, Rate]:
    """A signal's clock, in its group, one around that or one without signals; and its rate.

    claims: the nearest group in which each clock meets a signal. Those further off have no claim.
    ranks: how many signals there are up to each column.
    """

    def affinity(column: Column) -> tuple[object, ...]:
        clock = clocks[column]
        return (
            clock.seconds is not None,
            len(column.group) if signal.group.startswith(column.group) else -1,
            _numbers(signal.label) == _numbers(column.label) != [],
            names_frequency(clock.unit),
            ranks[column] < ranks[signal],
            -abs(ranks[signal] - ranks[column]),
            "t" not in words(column.label) or "T" not in column.label,
            not column.dated and clock.unit != "",
        )

    fitting = [c for c in clocks if c.size == signal.size]
    usable = [c for c in fitting if signal.group.startswith(c.group)]
    apart = [c for c in fitting if c not in usable and clocks[c].seconds]
    if not any(clocks[c].seconds for c in usable):
        free = [c for c in apart if signal.group.startswith(claims[c])]
        numbered = [c for c in free if _numbers(c.name) == _numbers(signal.name)]
        usable += next((one for one in (numbered, free) if len(one) == 1), [])
    usable = [c for c in usable if not _is_overruled(c, clocks[c], signal)]
    best = max(usable, key=affinity, default=None)
    if best and names_frequency(clocks[best].unit):
        return None, no_time(clocks[best].unit, f"its axis '{best.name}'")
    if apart and not (best or signal.stated.rate.source):
        return None, Rate(0, f"the time '{apart[0].name}' belongs to another group")
    return best, signal.stated.rate


def _is_overruled(column: Column, clock: Clock, signal: Column) -> bool:
    """Whether settings that are nearer to `signal` than another group's clock gainsay it."""
    if column.group == signal.group or column.group.startswith(signal.stated.timed_from):
        return False
    if not ((rate := signal.stated.rate).hertz and clock.seconds):
        return rate.final
    step = np.nanmedian(np.diff(column.head())) * clock.seconds
    return not math.isclose(step * rate.hertz, 1, rel_tol=0.01)


def _numbers(name: str) -> list[str]:
    return re.findall(r"\d+", name)


def _find_clocks(columns: Sequence[Column]) -> dict[Column, Clock]:
    """The columns that order the others: times, counters, and the frequencies of a spectrum."""
    clocks = {column: clock for column in columns if (clock := named_clock(column))}
    homes = defaultdict(list)
    for column in columns:
        homes[column.group, column.size].append(column)
    for column in columns:
        beside = [c for group in groups_of(column.group) for c in homes[group, column.size]]
        known = [c for c in beside if c in clocks]
        if column in clocks or len(beside) == 1:
            continue
        leads = not any(clocks[c].seconds for c in known) and (column.position or 0) <= len(known)
        if leads and _is_frequency_axis(column):
            clocks[column] = Clock(column.name, None, "Hz")
        elif column.position is not None:
            # A table without a header may repeat its time column before each signal.
            bare = known and not (column.label or column.size)
            repeats = bare and np.array_equal(column.head()[:50], known[0].head()[:50])
            if clock := _unnamed_clock(column, leads or bool(repeats)):
                clocks[column] = clock
    return {column: clocks[column] for column in columns if column in clocks}


def named_clock(column: Column) -> Clock | None:
    """The clock that a column's heading says it is, if its values bear that out."""
    if column.dated:
        return Clock(column.name, 1.0, "dates or clock times")
    name, unit = split_label(column.label)[0], column.own_unit
    found = words(name)
    if not unit and found and seconds_in(found[-1]):
        unit = found.pop()
    if names_time(name) or seconds_in(unit):
        if found == ["t"] and unit and (unit in cells.UNITS or unit[-1] in "CF"):
            return None  # A temperature.
        # "time" is a clock whatever it holds; "T" and "delay (s)" are only if they rise.
        certain = names_time(name) and not found[1:] and (seconds_in(unit) or len(found[0]) > 2)
        if certain or _rises(head := column.head()) or (name == "t" and _rises(-head)):
            plain = set(found) <= cells.TIME_WORDS | cells.PLAIN_WORDS
            return _clock(column, unit or column.stated.time_unit, plain)
    counts = set(words(f"{name} {unit}")) & cells.COUNTER_WORDS or name == "#"
    if counts and _rises(head := column.head()) and _whole(head):
        return Clock(column.name, None)
    return None


def _is_frequency_axis(column: Column) -> bool:
    if column.position is None and column.stated.rate.hertz:
        return False  # A workspace often holds a signal beside the frequencies of its transform.
    said = column.own_unit or ["", *words(column.label)][-1]
    return names_frequency(said) and _rises(column.head())


def _unnamed_clock(column: Column, leads: bool) -> Clock | None:
    """The clock that a column's values say it is. Only one that `leads` its table can be time."""
    if not (leads or column.position == 0) or not _rises(head := column.head()):
        return None
    steps = np.diff(head[np.isfinite(head)])
    usual = np.median(steps)
    counts = _whole(head) and usual == 1
    if not leads:
        return Clock(column.name, None) if counts else None
    if not column.label or column.label.isdigit():
        return _clock(column, "" if counts else column.stated.time_unit, plain=True)
    steady = np.mean(np.abs(steps - usual) <= 0.1 * usual) >= 0.9
    unit = column.own_unit or column.stated.time_unit
    return _clock(column, unit, plain=False) if steady else None


def _clock(column: Column, unit: str, plain: bool) -> Clock:
    name, head = column.name, column.head()
    if unit:
        return Clock(name, seconds_in(unit), unit)
    for epoch_unit, size in _EPOCHS.items():
        if np.any((head > size) & (head < 5 * size)):
            return Clock(name, seconds_in(epoch_unit), epoch_unit)
    if 3e4 < head[0] < 8e5 and 0 < head[-1] - head[0] < 1e-5 * head.size:
        return Clock(name, seconds_in("days"), "days")  # The serial dates of Excel and MATLAB.
    if _whole(head):
        return Clock(name, None)  # These may be seconds, milliseconds or a count.
    return Clock(name, 1.0, "", "" if plain else f"'{name}' was taken to be time in seconds")


def _rises(head: Array) -> bool:
    """Whether values run like a clock's. A few steps back are a fault of it, found later."""
    steps = np.diff(head[np.isfinite(head)])
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(up >= max(1, min(2, steps.size)) and down <= min(up / 5, 2 + up / 50))


def _whole(head: Array) -> bool:
    return not np.any(head[np.isfinite(head)] % 1)
