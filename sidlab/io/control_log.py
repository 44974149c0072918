"""The control parameter of a sweep, from its own log or from another channel of the recording."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidlab.io.channel import Channel, Samples
from sidlab.io.reading import channels_in, choose_channel, listing, opened
from sidlab.io.tables.labels import names_time
from sidlab.model.aliases import Array
from sidlab.model.control import Control
from sidlab.model.errors import Argument, SidlabError, positive, warn
from sidlab.model.record import Record

_LONGEST_LOG = 1.5  # times the recording, within which bare numbers show their unit of time


class _Recording(NamedTuple):
    """What a recording's clock read at its first sample, and its whole length, in seconds."""

    origin: float
    duration: float


def read_control(
    source: str | int | os.PathLike[str],
    record: Record,
    *,
    channel: str | int | None = None,
    fs: float | None = None,
) -> Control:
    """The control that goes with `record`, for `track`. Its times need not be even.

    If the clocks of the log and of the record's file overlap, they are taken to be one clock.

    source: the path of a log, or the name or number of another channel in the record's file.
    channel: which column of the log, if it has several.
    fs: the log's sampling rate, if it has no times. Without one, it spans the recording evenly.
    """
    fs = None if fs is None else positive("The control's sampling rate", fs)
    path, start = record.reading.get("path"), (record.reading.get("span") or [0.0])[0]
    whole = _Recording(0.0, start + record.duration)
    if path and Path(path).is_file():
        with opened(path) as file:
            found = channels_in(file)
            whole = _extent(choose_channel(found, record.channel if found[1:] else None), record.fs)
        if not Path(str(source)).expanduser().is_file():
            source, channel, fs = path, _other_channel(found, str(source), record), None
    with opened(str(source)) as file:
        chosen = choose_channel(channels_in(file), channel, "control_channel")
        samples = chosen.load()
        if source is path and not (chosen.rate or chosen.tick):
            fs = record.fs
        times = _times(chosen, samples, fs, whole, file.name)
        # A logger that is slower than the file's rows leaves cells empty between its readings.
        known = np.isfinite(times) & ~np.isnan(samples.x)
        if np.any(bad := np.isinf(samples.x)) or known.sum() < 2:
            where = f"no usable number at {samples.place(int(np.argmax(bad | ~known)))}"
            raise SidlabError(f"the control has {where}. Give it two or more plain numbers.")
        rows = np.flatnonzero(known)
        if np.any(back := np.diff(times[rows]) < 0):
            where = samples.place(int(rows[np.argmax(back) + 1]))
            raise SidlabError(f"the control's times run backwards at {where}. Put them in order.")
        _warn_of_gap(times, rows, samples, file.name)
    name = "" if chosen.name.startswith("column ") and not chosen.label else chosen.name
    return Control(times[rows] - start, samples.x[rows], name, chosen.unit, file.name)


def _extent(signal: Channel, fs: float) -> _Recording:
    samples = signal.load()
    if signal.tick and samples.ticks is not None:
        first, last = (float(end(samples.ticks)) * signal.tick for end in (np.nanmin, np.nanmax))
        if last > first:
            return _Recording(first, last - first + 1 / fs)
    return _Recording(0.0, samples.x.size / fs)


def _other_channel(found: list[Channel], wanted: str, record: Record) -> str:
    try:
        name = choose_channel(found, wanted).name
    except SidlabError:
        raise SidlabError(
            f"The control {wanted!r} is neither a file nor a channel of {record.name}, which has "
            f"{listing(found)}. Check the path or the name."
        ) from None
    if name == record.channel:
        raise SidlabError(f"'{name}' is the signal itself; choose another channel as the control.")
    return name


def _times(log: Channel, samples: Samples, fs: float | None, whole: _Recording, file: str) -> Array:
    """The time of each value, in seconds from the recording's first sample."""
    count, clock, ticks = samples.x.size, log.clock, samples.ticks
    if fs:
        return np.arange(count) / fs
    if clock and ticks is not None and np.nanmax(ticks) > np.nanmin(ticks):
        if clock.seconds:
            if clock.doubt:
                warn(f"{file}: {clock.doubt}.")
            return _aligned(ticks * clock.seconds, whole, file)
        if not log.rate and (names_time(clock.name) or np.ptp(np.diff(ticks))):
            return _aligned(ticks * _tick(ticks, whole, clock.name), whole, file)
    if log.rate:
        return np.arange(count) / log.rate.hertz
    warn(
        f"{file} has no times, so its {count} values are spread over the recording's "
        f"{whole.duration:.6g} s, at {count / whole.duration:.4g} Hz. If that is wrong, "
        "give the log's rate, ",
        Argument("control_fs"),
        ".",
    )
    return np.linspace(0, whole.duration, count)


def _tick(ticks: Array, whole: _Recording, name: str) -> float:
    """The unit of a column of whole numbers: the one in which the log fits the recording."""
    for seconds in (1.0, 1e-3, 1e-6):
        length = (np.nanmax(ticks) - np.nanmin(ticks)) * seconds
        if 1 / _LONGEST_LOG < length / whole.duration < _LONGEST_LOG:
            return seconds
    raise SidlabError(
        f"the unit of '{name}' is not stated. Head that column 'time (s)', or the like."
    )


def _aligned(times: Array, whole: _Recording, file: str) -> Array:
    first, last = np.nanmin(times), np.nanmax(times)
    if first < whole.origin + whole.duration and last > whole.origin:
        return times - whole.origin
    if first and whole.origin:
        raise SidlabError(
            f"the log starts {first - whole.origin:+.6g} s from the recording, by their clocks, "
            "and the two do not overlap. Check that it is this run's log, or give its rate, to "
            "have the two start together."
        )
    warn(f"{file} and the recording do not share a clock, so they are taken to start together.")
    return times - first


def _warn_of_gap(times: Array, rows: NDArray[np.intp], samples: Samples, file: str) -> None:
    """Say where cells were passed over, unless a slower logger left them so throughout."""
    steps = np.diff(rows)
    if steps.max() > 2 * np.median(steps) - 1 + (np.median(steps) > 1):
        at = int(np.argmax(steps))
        warn(
            f"{file}: the control has no number at {samples.place(int(rows[at]) + 1)}, and is "
            f"interpolated from {times[rows[at]]:.4g} to {times[rows[at + 1]]:.4g} s."
        )
