"""The control parameter of a sweep, from its own log or from another channel of the recording."""

import os
from pathlib import Path

import numpy as np

from sidlab.io.channel import Channel, Samples
from sidlab.io.reading import channels_in, choose_channel, listing, opened
from sidlab.io.tables.cells import names_time
from sidlab.model.aliases import Array
from sidlab.model.control import Control
from sidlab.model.errors import Argument, SidlabError, positive, warn
from sidlab.model.record import Record

_LONGEST_LOG = 1.5  # times the recording, within which bare numbers show their unit of time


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
    origin, duration = 0.0, start + record.duration  # of the whole recording, on its own clock
    if path and Path(path).is_file():
        with opened(path) as file:
            found = channels_in(file)
            signal = choose_channel(found, record.channel if found[1:] else None)
            x, ticks, _ = signal.load()
        duration = x.size / record.fs
        if signal.tick and ticks is not None and (length := _length(ticks) * signal.tick) > 0:
            origin, duration = np.nanmin(ticks) * signal.tick, length + 1 / record.fs
        if not Path(str(source)).expanduser().is_file():
            other = _other_channel(found, str(source), record)
            source, channel = path, other.name
            fs = None if other.rate.hertz or other.tick else record.fs
    with opened(str(source)) as file:
        log = choose_channel(channels_in(file), channel, "control_channel")
        samples = log.load()
        times = _times(log, samples, fs, origin, duration, file.name)
        # A logger that is slower than the file's rows leaves cells empty between its readings.
        known = np.isfinite(times) & ~np.isnan(samples.x)
        if np.any(bad := np.isinf(samples.x)) or known.sum() < 2:
            where = f"no usable number at {samples.place(int(np.argmax(bad | ~known)))}"
            raise SidlabError(f"the control has {where}. Give it two or more plain numbers.")
        rows, times = np.flatnonzero(known), times[known]
        if np.any(back := np.diff(times) < 0):
            where = samples.place(int(rows[np.argmax(back) + 1]))
            raise SidlabError(f"the control's times run backwards at {where}. Put them in order.")
        usual, at = np.median(steps := np.diff(rows)), np.argmax(steps)
        if steps[at] > 2 * usual - (usual == 1):
            cause = f"{file.name}: the control has no number at {samples.place(int(rows[at]) + 1)}"
            warn(cause, f", and is interpolated from {times[at]:.4g} to {times[at + 1]:.4g} s.")
    name = "" if log.name.startswith("column ") and not log.label else log.name
    return Control(times - start, samples.x[rows], name, log.unit, file.name)


def _length(ticks: Array) -> float:
    return float(np.nanmax(ticks) - np.nanmin(ticks))


def _other_channel(found: list[Channel], wanted: str, record: Record) -> Channel:
    try:
        other = choose_channel(found, wanted)
    except SidlabError:
        cause = f"The control {wanted!r} is neither a file nor a channel of {record.name}"
        raise SidlabError(cause, f", which has {listing(found)}. Check its name.") from None
    if other.name == record.channel:
        raise SidlabError(f"'{other.name}' is the signal itself; choose another as the control.")
    return other


def _times(
    log: Channel, samples: Samples, fs: float | None, origin: float, duration: float, file: str
) -> Array:
    """The time of each value, in seconds from the recording's first sample."""
    count, clock, ticks = samples.x.size, log.clock, samples.ticks
    if not fs and clock and ticks is not None and _length(ticks) > 0:
        if clock.doubt:
            warn(f"{file}: {clock.doubt}.")
        if clock.seconds:
            return _aligned(ticks * clock.seconds, origin, duration, file)
        if not log.rate.hertz and (names_time(clock.name) or np.ptp(np.diff(ticks))):
            # Bare whole numbers are in the unit in which the log fits the recording.
            for seconds in 1.0, 1e-3, 1e-6:
                if 1 / _LONGEST_LOG < _length(ticks) * seconds / duration < _LONGEST_LOG:
                    return _aligned(ticks * seconds, origin, duration, file)
            raise SidlabError(f"the unit of '{clock.name}' is not stated. Put it in its heading.")
    if hertz := fs or log.rate.hertz:
        return np.arange(count) / hertz
    guess = f"{file} has no times, so its {count} values are spread over the recording's "
    guess += f"{duration:.6g} s, at {count / duration:.4g} Hz."
    warn(guess, " If that is wrong, give the log's rate, ", Argument("control_fs"), ".")
    return np.linspace(0, duration, count)


def _aligned(times: Array, origin: float, duration: float, file: str) -> Array:
    if (first := np.nanmin(times)) < origin + duration and np.nanmax(times) > origin:
        return times - origin
    if first and origin:
        cause = f"it starts {first - origin:+.6g} s from the recording, and the two do not overlap."
        remedy = "Check that it is this run's log, or give its rate to have the two start together."
        raise SidlabError(f"{cause} {remedy}")
    warn(f"{file} and the recording do not share a clock, so they are taken to start together.")
    return times - first
