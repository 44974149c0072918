"""LabVIEW measurement files: a text table in one or more segments, each under a header."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, compress, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidlab.io.channel import HEAD, Channel, Clock, Rate, Samples, rate_of_step, segment_times
from sidlab.io.formats import text
from sidlab.io.tables import cells, dialect
from sidlab.io.tables.columns import Column, named_clock
from sidlab.io.tables.layout import Layout, Row, cell
from sidlab.model.aliases import Array
from sidlab.model.clock import seconds_in

_NO_SIGNAL = ("X_Value", "Comment", "")
# After a line end: a line that starts with a word or a star, or has nothing but separators.
_MARK = re.compile(r'\n(?!\t?[-0-9])(?:[ "]*(?:[^\W\d]|\*)[^\n\0]*|[\t, ]*)(?=\n)')
# Half the last of the six decimals that LabVIEW writes by default.
_ROUNDING = 5e-7
_SAMPLE = 200  # rows that show the decimal mark, and whether a column is a clock


@dataclass(frozen=True, eq=False)
class _Part:
    """A column of a segment: its header's rows by their first cell, and its lines of samples."""

    table: text.Table
    header: dict[str, Row]
    runs: list[range]
    column: int = 0

    @property
    def names(self) -> Row:
        return self.header.get("X_Value", [])

    def signals(self) -> list["_Part"]:
        return [replace(self, column=j) for j, n in enumerate(self.names) if n not in _NO_SIGNAL]

    def setting(self, key: str) -> str:
        return cell(self.header.get(key, []), self.column)

    def number(self, key: str) -> float:
        return cells.number(self.setting(key).replace(",", "."))

    def head(self) -> Array:
        """Its first values."""
        run, table = self.runs[0][:_SAMPLE], self.table
        with dialect.open_text(table.path) as stream:
            rows = [dialect.split(r, table.separator) for r in islice(stream, run.start, run.stop)]
        return table.layout.values(rows, self.column)

    def axis_unit(self) -> str:
        dimension = self.setting("X_Dimension")
        if dimension.lower().startswith("freq"):
            return "Hz"
        timed = dimension.lower() in ("time", "unknown")
        return self.setting("X_Unit_Label") or ("" if timed else dimension)

    def rate(self) -> Rate:
        delta, step, unit = self.setting("Delta_X"), self.number("Delta_X"), self.axis_unit()
        rate = rate_of_step(step, unit, f"the header's Delta_X of {delta} {unit or 's'}")
        # Six decimals turn the step of 51 200 Hz into that of 50 000 Hz.
        if rate.hertz and re.fullmatch(r"0[.,]\d{6}", delta) and _ROUNDING / step > 0.006:
            error = f"±{_ROUNDING / step:.1%}"
            return rate._replace(doubt=f"Delta_X = {delta} is rounded, and is good only to {error}")
        return rate

    def longest(self) -> "_Part":
        """The first signal of the segment with the most samples to a packet."""
        return max(self.signals(), key=lambda part: max(0, part.number("Samples")))

    def times(self) -> "_Part | None":
        """The column of its times. One that signals share is that of the longest."""
        positions = [j for j, name in enumerate(self.names) if name == "X_Value"]
        if len(positions) == 1 and (step := self.number("Delta_X")) > 0:
            owner = self.longest()
            if step != owner.number("Delta_X") or self.axis_unit() != owner.axis_unit():
                return None
        return replace(self, column=max(j for j in positions if j < self.column))

    def padding(self, x: Array) -> NDArray[np.bool_]:
        """The empty cells below a signal that has fewer samples to a packet than its neighbours."""
        count, most = self.number("Samples"), self.longest().number("Samples")
        return np.isnan(x) & (count < most and np.arange(x.size) % most >= count)


def channels(path: Path) -> list[Channel]:
    """The channels of all segments. Those of the same name and units are one channel."""
    with dialect.open_text(path) as stream:
        lines = list(islice(stream, HEAD))
    commas = any(re.match(r"LabVIEW Measurement,|Separator\WComma", line) for line in lines[:10])
    separator = "," if commas else "\t"
    rows = [dialect.split(line, separator) for line in lines if re.match(r"\W*\d", line)]
    decimal = cells.decimal_mark([*chain(*rows[:: 1 + len(rows) // _SAMPLE])])
    if not (segments := _segments(text.Table(path, separator, Layout(0, 0, decimal, ())))):
        return text.channels(path)
    shares = defaultdict(list)
    for part in chain(*(segment.signals() for segment in segments)):
        name, unit = part.setting("X_Value"), part.setting("Y_Unit_Label")
        shares[name, unit, part.axis_unit(), part.names[: part.column].count(name)].append(part)
    signals = _timed_by_channels([_channel(parts) for parts in shares.values()])
    twice = {c.name for c in signals for o in signals if o.name == c.name and o.unit != c.unit}
    return [replace(c, name=f"{c.name} ({c.unit})") if c.name in twice else c for c in signals]


def _segments(table: text.Table) -> list[_Part]:
    """The segments that have samples. Special blocks hold numbers too, and are left out."""
    found: list[_Part] = []
    header: dict[str, Row] = {}
    special, in_header, previous = False, True, -1
    for number, line in _marks(table.path):
        row = dialect.split(line, table.separator)
        if not special and row[0] and (cells.is_value(row[0]) or cells.MISSING.fullmatch(row[0])):
            continue  # A sample whose time is NaN.
        if number > previous + 1 and not (special or in_header):
            if header or not found:
                # A header that does not name other channels keeps the settings that it leaves out.
                same = found and header.get("X_Value", found[-1].names) == found[-1].names
                found.append(_Part(table, found[-1].header | header if same else header, []))
                header = {}
            found[-1].runs.append(range(previous + 1, number))
        previous = number
        if (mark := row[0].lower()) in ("***start_special***", "***end_special***"):
            special = mark == "***start_special***"
        elif row[0] and not special:
            header[row[0]] = row
            if row[0] in ("Channels", "X_Value", "***End_of_Header***"):
                in_header = row[0] == "Channels"
    return [segment for segment in found if segment.names]


def _marks(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are no rows of numbers, with their numbers, and a blank one past the end."""
    for block, lines, _ in text.blocks(path):
        block, number, done = "\n" + block.removesuffix("\n") + "\n", lines.start, 0
        for match in _MARK.finditer(block):
            number, done = number + block.count("\n", done, match.start()), match.start()
            yield number, match[0][1:]
    yield lines.stop, ""


def _channel(parts: list[_Part]) -> Channel:
    """A channel, whose key is its parts and those of its time column, if it has one."""
    first = parts[0]
    rate, unit, column = first.rate(), first.axis_unit() or "s", first.times()
    clock = Clock("Delta_X", 1.0, "s", built=True) if rate.hertz else None
    times = []
    if column and np.isfinite(head := column.head()).any():
        counts = rate.source and not rate.hertz and not np.any(head[np.isfinite(head)] % 1)
        clock = Clock("X_Value", None if counts else seconds_in(unit), unit)
        times = [part.times() or part for part in parts]
    name = first.setting("X_Value")
    return Channel(name, first.setting("Y_Unit_Label"), _read, (parts, times), rate, clock)


def _timed_by_channels(signals: list[Channel]) -> list[Channel]:
    """Where LabVIEW had no timing, a channel such as "Time" is the clock of those beside it."""
    found, beside = {channel: channel for channel in signals}, defaultdict(list)
    for channel in signals:
        if not (channel.rate.hertz or channel.tick):
            beside[tuple(part.runs[0] for part in channel.key[0])].append(channel)
    for group in (group for group in beside.values() if group[1:]):
        clocks = {c: named_clock(Column(0, c.key[0][0].head, c.name, c.unit)) for c in group}
        times = [channel for channel, clock in clocks.items() if clock and clock.seconds]
        for k, channel in enumerate(group if times else ()):
            time = next((c for c in group[k::-1] if c in times), times[0])
            found[channel] = replace(channel, key=(channel.key[0], time.key[0]), clock=clocks[time])
        found = {channel: timed for channel, timed in found.items() if channel not in times}
    return list(found.values())


def _read(keys: list[Any], rows: slice) -> list[Samples]:
    """Channels. One without a time column gets times only if its segments do not join."""
    values = _values([part for parts, times in keys for part in parts + times])

    def joined(parts: list[_Part], times: list[_Part]) -> Samples:
        filled = [~part.padding(values[part][0]) for part in parts]
        kept, sizes = np.concatenate(filled), [int(rows.sum()) for rows in filled]
        x, lines = (np.concatenate([values[part][k] for part in parts])[kept] for k in (0, 1))
        written = [values[part][0] for part in times]
        ticks = np.concatenate(written)[kept] if times else _segment_times(parts, sizes)
        return Samples(x, ticks, lambda i: text.place_of_line(parts[0].table.path, int(lines[i])))

    return [joined(*key).cut(rows) for key in keys]


def _values(parts: list[_Part]) -> dict[_Part, tuple[Array, Array]]:
    """The values of each part and their lines. Segments of one width are read as one table."""
    found, table = {}, parts[0].table
    for width in {len(part.names) for part in parts}:
        alike = [part for part in parts if len(part.names) == width]
        used = sorted({part.column for part in alike})
        mask = np.zeros(max(part.runs[-1].stop for part in alike), bool)
        for run in chain(*(part.runs for part in alike)):
            mask[run.start : run.stop] = True
        layout = replace(table.layout, width=width, used=used)
        columns, seen = replace(table, layout=layout, mask=mask).by_blocks(used)
        lines = np.concatenate(seen)
        for part in alike:
            own = slice(*np.searchsorted(lines, [part.runs[0].start, part.runs[-1].stop]))
            found[part] = columns[used.index(part.column)][own], lines[own]
    return found


def _segment_times(parts: list[_Part], sizes: list[int]) -> Array | None:
    seconds, filled = seconds_in(parts[0].axis_unit() or "s"), list(compress(parts, sizes))
    if len(filled) < 2 or not seconds or not parts[0].rate().hertz:
        return None
    counts = np.array([size for size in sizes if size], float)
    deltas, origins = (np.array([part.number(key) for part in filled]) for key in ("Delta_X", "X0"))
    starts = origins * seconds
    if not np.ptp(origins) > 0:
        starts = cells.past_midnight(cells.moments([part.setting("Time") for part in filled]))
    rounded = np.isclose(deltas, deltas.round(6), rtol=1e-12, atol=0)
    slack = (deltas / 2 + _ROUNDING * counts * rounded) * seconds
    return segment_times(counts, deltas * seconds, starts, slack[:-1])
