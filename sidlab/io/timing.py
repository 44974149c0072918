"""From a channel's samples and clock to an even signal and its rate, or to a refusal."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sidlab.io import gaps
from sidlab.io.axis import Clock, Rate, Untimed
from sidlab.io.channel import ALL_ROWS, HEAD, Channel, Samples, check_size
from sidlab.model.aliases import Array, Interval
from sidlab.model.clock import even_rate, first_bad, gapped_rate, settle_rate
from sidlab.model.errors import Argument, Message, SidlabError, warn
from sidlab.model.record import span_slice

_RESAMPLE = Message(" If a solver varied its step, resample ", Argument("resample", True), ".")
# netCDF fills what was never written with 9.97e36. Oscilloscopes write 9.9e37 for a reading out
# of range, and OpenFOAM -1e300 for a lost probe.
OUT_OF_RANGE = 9.9e36
_SEARCHES = 5  # tries to find a time among the gaps of a long file


class Request(NamedTuple):
    """The name of a file, and the options of `read` that bear on its times."""

    file: str
    fs: float | None = None
    span: Interval | None = None
    resample: bool = False


def even_signal(
    channel: Channel, samples: Samples, request: Request, told: bool = False
) -> tuple[Array, float, str]:
    """The samples within the span, with NaN in their gaps; their rate; and its source.

    told: whether the user knows of the clock's gaps, from another channel.
    """
    if not samples.x.size:
        raise SidlabError("it has no samples. Check that the export finished.")
    span, times = request.span, _seconds(channel, samples, request)
    if times is None:
        hertz, source = _settle(channel.rate, channel, request)
        part = span_slice(span, hertz, samples.x.size) if span else ALL_ROWS
    else:
        part = _between(times, span) if span else ALL_ROWS
    samples = samples._replace(ticks=times).cut(part)
    x, cause = samples.x, "" if told else "The file's clock jumps there."
    if not -OUT_OF_RANGE < x.min() <= x.max() < OUT_OF_RANGE:
        x[bad := ~(np.abs(x) < OUT_OF_RANGE)] = np.nan
        place = samples.place(int(bad.argmax()))
        cause = f"The first value that is missing, out of range or no plain number is at {place}."
    if times is not None and channel.clock:
        x, hertz, source = _on_clock(channel, channel.clock, samples, request, _origin(times))
        # A span that begins in a gap keeps its start, so that times still count from there.
        late = _origin(times[part]) - _origin(times) - span[0] if span else 0
        if late and late > 2 * np.nanmax(np.diff(times[part][:1000])):
            x = np.concatenate([np.full(round(late * hertz), np.nan), x])
    if cause:
        gaps.report(x, hertz, span[0] if span else 0, request.file, channel.name, cause)
    return x, hertz, source


def rate_of(channel: Channel, samples: Samples, request: Request) -> tuple[float, str]:
    """The rate of some samples and its source. A garbled value has no bearing on these."""
    return even_signal(channel, samples._replace(x=np.zeros(samples.x.size)), request)[1:]


def rows_within(channel: Channel, fs: float | None, span: Interval) -> slice:
    """The rows in `span`, of a channel that is too long to load whole."""
    head = channel.load(slice(0, HEAD))
    with warnings.catch_warnings(action="ignore"):
        hertz = rate_of(channel, head, Request("", fs))[0]
    first = round(span[0] * hertz)
    for _ in range(_SEARCHES):
        late, ticks = 0, channel.load(slice(first, first + 1)).ticks if channel.tick else None
        if channel.tick and ticks is not None and ticks.size and head.ticks is not None:
            late = round(((ticks[0] - _origin(head.ticks)) * channel.tick - span[0]) * hertz)
        first = max(0, first - late)
        if abs(late) < HEAD / 100:
            return slice(first, round(min(first + (span[1] - span[0]) * hertz, ALL_ROWS.stop)))
    raise SidlabError("it is too long to load whole, and the span begins in a gap. Give another.")


def _on_clock(
    channel: Channel, clock: Clock, samples: Samples, request: Request, origin: float
) -> tuple[Array, float, str]:
    """Samples with times in seconds, on even steps. The file's first sample is at `origin`."""
    who = f"the time column '{clock.name}'" if clock.seconds else f"the counter '{clock.name}'"
    source = f"{who}, {f'in {clock.unit}' if clock.unit else 'taken as seconds'}"
    if clock.built:
        who, source = "the timing of its segments", f"the segments' {clock.name}"
    x, times, place = _timed_rows(samples, request.file)
    fs, expected = request.fs, _expected(channel, request)
    resample = request.resample and int(np.isfinite(x).sum()) > 1
    try:
        measured = even_rate(times, who, place, expected, "", origin)
    except SidlabError as fault:
        rising = first_bad(times) is None and bool(np.all(times[1:] > times[:-1]))
        if resample and rising:
            return gaps.resampled(x, times - origin, fs, source, request.file)
        if first_bad(times) is not None or not (gapped := gapped_rate(times, expected)):
            remedy = _RESAMPLE if rising and not clock.built else ""
            raise SidlabError(
                str(fault).strip(), " ", gaps.offer_even(times - origin), remedy
            ) from None
        measured, numbers = gapped
        gaps.check_share(times - origin, 1 / measured)
        check_size(numbers[-1])
        x, present = np.full(numbers[-1] + 1, np.nan), x
        x[numbers] = present
    if resample and fs and not math.isclose(fs, measured, rel_tol=1e-3):
        return gaps.resampled(x, np.arange(x.size) / measured, fs, source, request.file)
    found = _reconcile(Rate(measured, source, clock.doubt), channel.rate, clock, x.size)
    return x, *_settle(found if clock.seconds else channel.rate, channel, request)


def _expected(channel: Channel, request: Request) -> float | None:
    return request.fs or (channel.rate.hertz if channel.rate else None)


def _timed_rows(samples: Samples, file: str) -> tuple[Array, Array, Callable[[int], str]]:
    """The samples without a few that have no time. If these were lost, the clock shows a gap."""
    x, times = samples.x, np.asarray(samples.ticks)
    if (bad := first_bad(times)) is None:
        return x, times, samples.place
    rows = np.flatnonzero(np.isfinite(times))
    if rows.size <= max(1, np.count_nonzero(np.isfinite(x)) / 2):
        return x, times, samples.place
    warn(
        f"{file}: passed over {times.size - rows.size} of {times.size} rows that have no time "
        f"or the wrong number of cells, first at {samples.place(bad)}."
    )
    return x[rows], times[rows], lambda i: samples.place(int(rows[i]))


def _seconds(channel: Channel, samples: Samples, request: Request) -> Array | None:
    """The times of the samples, or None if the clock adds nothing to the rate that is expected."""
    ticks, hertz = samples.ticks, _expected(channel, request)
    if ticks is None or (hertz and ticks[0] == ticks[-1] and ticks.min() == ticks.max()):
        return None
    if channel.tick:
        return ticks if channel.tick == 1 else ticks * channel.tick
    # A counter gives no rate, but still shows where samples were dropped.
    try:
        even_rate(ticks, "", str)
    except SidlabError:
        if hertz and channel.clock:
            return ticks / ((float(np.nanmedian(np.abs(np.diff(ticks)))) or 1) * hertz)
    return None


def _origin(times: Array) -> float:
    return next((float(time) for time in times if math.isfinite(time)), 0.0)


def _between(times: Array, span: Interval) -> slice:
    """The first run of rows within `span`, which is counted from the first row's time."""
    elapsed = times - _origin(times)
    # A span's ends go to the nearest sample, so each sample counts from halfway to the next.
    usual = max(0.0, float(np.nanmedian(np.diff(elapsed[:10_000]))))
    steps = np.diff(elapsed, append=2 * elapsed[-1] - elapsed[-2:][0])
    middles = elapsed + np.where((steps > 0) & (steps < usual), steps, usual) / 2 + 1e-12
    start, end = span
    first = int(np.argmax(middles >= start))
    beyond = np.flatnonzero(middles[first:] >= end)
    inside = np.flatnonzero(middles[first : first + beyond[0] if beyond.size else None] >= start)
    if inside.size < 2:
        raise SidlabError(
            f"the span from {span[0]:g} to {span[1]:g} s holds under two samples. "
            f"Give one within the record's {np.nanmax(elapsed):g} s."
        )
    return slice(first, first + int(inside[-1]) + 1)


def _reconcile(measured: Rate, stated: Rate | None, clock: Clock, size: int) -> Rate:
    """Choose between the rate of the time column and the one that the settings state."""
    if stated is None:
        return measured
    ratio = stated.hertz / measured.hertz
    if clock.built:  # Then `stated` is the rate of just one segment.
        return stated if math.isclose(ratio, 1) else measured
    if abs(ratio - 1) * size < 0.05:
        return Rate(stated.hertz, measured.source)
    if not clock.unit and any(math.isclose(ratio, k, rel_tol=1e-3) for k in (1e3, 1e6, 1e9)):
        return stated  # The column is in ms, µs or ns without saying so.
    if abs(ratio - 1) < 0.01 or stated.doubt:
        return measured
    return measured._replace(doubt=f"{stated.source} gives {stated.hertz:.7g} Hz instead")


def _settle(rate: Rate | None, channel: Channel, request: Request) -> tuple[float, str]:
    """The rate to use and its source, from the file's `rate` and the user's."""
    file, fs, option = request.file, request.fs, Argument("fs")
    if rate:
        if rate.doubt and not fs:
            doubt = f"{file}: using {rate.hertz:.7g} Hz, but {rate.doubt}."
            warn(doubt, " If that is wrong, give the rate ", option, ".")
        return settle_rate(fs, rate.hertz, rate.source, file)
    if fs:
        return fs, "the given fs"
    why = "it has no time column, and no setting states one rate"
    if isinstance(channel.timing, Untimed):
        why = channel.timing.reason
    elif channel.clock and not channel.tick:
        why = f"'{channel.clock.name}' counts samples, or is in no known unit of time"
    raise SidlabError(f"the sampling rate is missing: {why}. Give it in Hz, ", option, ".")
