"""From a channel's samples and clock to an even signal and its rate, or to a refusal.

Missing samples are kept as NaN, and resampling never bridges a long gap.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidlab.io.channel import ALL_ROWS, HEAD, Channel, Clock, Rate, Samples, check_size
from sidlab.model.aliases import Array, Interval
from sidlab.model.clock import clock_fault, even_rate, gapped_rate, settle_rate, tidy
from sidlab.model.errors import Argument, Message, SidlabError, warn
from sidlab.model.record import runs, span_slice

_RESAMPLE = Message(" If a solver varied its step, resample ", Argument("resample", True), ".")
# netCDF fills what was never written with 9.97e36. Oscilloscopes write 9.9e37 for a reading out
# of range, and OpenFOAM -1e300 for a lost probe.
OUT_OF_RANGE = 9.9e36
_SEARCHES = 5  # tries to find a time among the gaps of a long file
# Too little is left if no unbroken stretch has this many samples, or if gaps fill nearly all.
_SHORTEST_STRETCH, _LEAST_SHARE = 16, 0.01
# Over a third of a period, a cubic misses a sine by about 5% of its amplitude.
_LONGEST_BRIDGE = 1 / 3
# A single lost sample leaves a gap of under this many steps, and is always bridged.
_ONE_LOST = 2.5
# A peak counts if it stands this far above the spectrum around it, and has this part of the
# tallest one's power.
_CONTRAST, _WEAKEST = 10, 0.01
_SEGMENT = 1024

Signal = tuple[Array, float, str]  # samples, their rate in Hz, and where that came from


class Request(NamedTuple):
    """The name of a file, and the options of `read` that bear on its times."""

    file: str
    fs: float | None = None
    span: Interval | None = None
    resample: bool = False


def even_signal(channel: Channel, samples: Samples, request: Request, told: bool = False) -> Signal:
    """The samples within the span. `told` is whether the user knows of the clock's gaps already."""
    if not samples.x.size:
        raise SidlabError("it has no samples. Check that the export finished.")
    span, times = request.span, _seconds(channel, samples.ticks, request.fs or channel.rate.hertz)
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
    if cause and np.isnan(x).any():
        _report_gaps(x, hertz, request, channel.name, cause)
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


def _seconds(channel: Channel, ticks: Array | None, expected: float) -> Array | None:
    """The times of the samples, or None if the clock adds nothing to the rate that is expected."""
    if ticks is None or (expected and ticks.min() == ticks.max()):
        return None
    if channel.tick:
        return ticks if channel.tick == 1 else ticks * channel.tick
    # A counter gives no rate, but still shows where samples were dropped.
    if expected and channel.clock and not even_rate(ticks):
        return ticks / ((float(np.nanmedian(np.abs(np.diff(ticks)))) or 1) * expected)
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
    inside = np.flatnonzero((middles >= start) & (np.fmax.accumulate(middles) < end))
    if inside.size < 2:
        cause = f"the span from {start:g} to {end:g} s holds under two samples."
        raise SidlabError(cause, f" Give one within the record's {np.nanmax(elapsed):g} s.")
    return slice(int(inside[0]), int(inside[-1]) + 1)


def _on_clock(
    channel: Channel, clock: Clock, samples: Samples, request: Request, origin: float
) -> Signal:
    """Samples with times in seconds, on even steps. The file's first sample is at `origin`."""
    who = f"the time column '{clock.name}'" if clock.seconds else f"the counter '{clock.name}'"
    source = f"{who}, {f'in {clock.unit}' if clock.unit else 'taken as seconds'}"
    if clock.built:
        who, source = "the timing of its segments", f"the segments' {clock.name}"
    samples = _timed_rows(samples, request.file)
    x, times, expected = samples.x, np.asarray(samples.ticks), request.fs or channel.rate.hertz
    resample = request.resample and np.isfinite(x).sum() > 1
    if not (measured := even_rate(times, expected)):
        elapsed, steps = times - origin, np.diff(times)
        if resample and steps.min() > 0:
            return _resampled(x, elapsed, source, request)
        if not (gapped := gapped_rate(times, expected)):
            fault = clock_fault(times, samples.place, origin)
            even = (steps > 0) & np.isclose(steps, np.r_[steps[:1], steps[:-1]], 1e-4, 0)
            remedy = _RESAMPLE if np.all(steps > 0) and not clock.built else ""
            raise SidlabError(f"{who} {fault} ", _offer(elapsed, even & ~np.any(steps < 0)), remedy)
        measured, numbers = gapped
        _check_share(elapsed, 1 / measured)
        check_size(numbers[-1])
        x = np.full(numbers[-1] + 1, np.nan)
        x[numbers] = samples.x
    if resample and request.fs and not math.isclose(request.fs, measured, rel_tol=1e-3):
        return _resampled(x, np.arange(x.size) / measured, source, request)
    found = _reconcile(Rate(measured, source, clock.doubt), channel.rate, clock, x.size)
    return x, *_settle(found if clock.seconds else channel.rate, channel, request)


def _timed_rows(samples: Samples, file: str) -> Samples:
    """The samples without a few that have no time. If these were lost, the clock shows a gap."""
    timed = np.isfinite(times := np.asarray(samples.ticks))
    if timed.all() or timed.sum() <= max(1, np.isfinite(samples.x).sum() / 2):
        return samples
    rows = np.flatnonzero(timed)
    count = f"{file}: passed over {times.size - rows.size} of {times.size} rows"
    first = samples.place(int(timed.argmin()))
    warn(f"{count} that have no time or the wrong number of cells, first at {first}.")
    return Samples(samples.x[rows], times[rows], lambda i: samples.place(int(rows[i])))


def _reconcile(measured: Rate, stated: Rate, clock: Clock, size: int) -> Rate:
    """Choose between the rate of the time column and the one that the settings state."""
    if not stated.hertz:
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


def _settle(rate: Rate, channel: Channel, request: Request) -> tuple[float, str]:
    """The rate to use and its source, from the file's `rate` and the user's."""
    file, fs, option = request.file, request.fs, Argument("fs")
    if rate.doubt and not fs:
        doubt = f"{file}: using {rate.hertz:.7g} Hz, but {rate.doubt}."
        warn(doubt, " If that is wrong, give the rate ", option, ".")
    if rate.hertz:
        return settle_rate(fs, rate.hertz, rate.source, file)
    if fs:
        return fs, "the given fs"
    why = "it has no time column, and no setting states one rate"
    if channel.clock and not channel.tick:
        why = f"'{channel.clock.name}' counts samples, or is in no known unit of time"
    cause = f"the sampling rate is missing: {rate.source or why}."
    raise SidlabError(cause, " Give it in Hz, ", option, ".")


def _offer(elapsed: Array, unbroken: NDArray[np.bool_]) -> Message:
    """How to read the longest run of `unbroken` steps between the times `elapsed`."""
    run = _longest(unbroken)
    if run.stop - run.start < _SHORTEST_STRETCH:
        span = Argument("span", ("start", "end"))
        return Message("Read a part without it, ", span, ", in seconds.")
    first, last = elapsed[run.start], elapsed[run.stop]
    step = (last - first) / (run.stop - run.start)
    digits = max(0, math.ceil(1 - math.log10(step)))
    start, end = (np.format_float_positional(t, digits, trim="-") for t in (first, last + step))
    span = Argument("span", (start, end))
    return Message(f"Read the longest unbroken part, {start} to {end} s, ", span, ".")


def _check_share(elapsed: Array, step: float) -> None:
    """Refuse times that are nearly all gap, as when a clock was set during the recording."""
    if elapsed.size * step < _LEAST_SHARE * (elapsed[-1] - elapsed[0]):
        steps = np.diff(elapsed)
        jump = f"{steps.max():.4g} s, {elapsed[steps.argmax()]:.7g} s after the first sample"
        cause = f"its clock jumps by {jump}, and gaps fill over {1 - _LEAST_SHARE:.0%} of the time."
        raise SidlabError(cause, " ", _offer(elapsed, steps < _ONE_LOST * step))


def _report_gaps(x: Array, fs: float, request: Request, name: str, cause: str) -> None:
    """Warn of the samples that a channel lacks, or refuse it for them."""
    missing = np.isnan(x)
    lack = f"'{name}' lacks {np.count_nonzero(missing)} of its {missing.size} samples"
    whole, gaps = _longest(~missing), len(runs(missing))
    if whole.stop - whole.start < min(_SHORTEST_STRETCH, missing.size / 2):
        remedy = "Choose another channel or span, or save the signal again as plain numbers."
        raise SidlabError(f"{lack}, and too little is left. {cause} {remedy}")
    worst, start = _longest(missing), request.span[0] if request.span else 0
    where = f"from {start + worst.start / fs:.7g} to {start + worst.stop / fs:.7g} s"
    where = f"in {gaps} gaps. The longest is {where}" if gaps > 1 else where
    warn(f"{request.file}: {lack}, {where}. {cause} Gaps are kept as NaN, and fits leave them out.")


def _longest(marked: NDArray[np.bool_]) -> slice:
    return max(runs(marked), key=lambda run: run.stop - run.start, default=slice(0, 0))


def _resampled(x: Array, elapsed: Array, source: str, request: Request) -> Signal:
    """`x` on even times by a cubic spline; their rate, `fs` or else the mean; and its source.

    A gap that is long against the signal's period is left as NaN.
    """
    from scipy.interpolate import CubicSpline
    from scipy.signal import resample_poly

    known = np.isfinite(x)
    x, times = x[known], elapsed[known] - elapsed[0]
    steps = np.diff(times)
    long = steps > _ONE_LOST * np.median(steps)
    if long.any():
        long &= steps > _LONGEST_BRIDGE * _shortest_period(x, steps)
    mean = 1 / steps[~long].mean()
    _check_share(times + elapsed[0], 1 / mean)
    rate = request.fs or tidy(mean, 1e-4)
    # Going straight to a lower rate would fold higher frequencies onto the mode.
    factor = max(1, math.ceil(mean / rate - 0.01))
    check_size(size := int((elapsed[-1] - elapsed[0]) * rate * factor + 1e-6) + 1)
    grid = np.arange(size) / (rate * factor)
    even = CubicSpline(times, x)(grid)
    gap = np.pad(steps[1:-1] > 1.9 * np.maximum(steps[:-2], steps[2:]), 1) & ~long
    if gap.any():
        filled = f"{request.file}: resampling filled gaps of up to {steps[gap].max():.3g} s"
        warn(filled, " with values that were never measured. A span without the gaps is safer.")
    # The step that each new time falls in. One that meets an old time counts as outside a gap.
    before, after = (np.searchsorted(times, grid + side * 0.01 / mean) for side in (-1, 1))
    bridged, lost = (np.pad(kind, 1, constant_values=True) for kind in (gap, long))
    # Noise at a gap's edges steepens the spline, which then overshoots.
    np.clip(even, x.min(), x.max(), out=even, where=(bridged | lost)[before])
    even = resample_poly(even, 1, factor, padtype="mean") if factor > 1 else even
    even[(lost[before] & (before == after))[::factor]] = np.nan
    least, most = np.diff(elapsed).min(), np.diff(elapsed).max()
    return even, rate, f"resampling {source}, with steps of {least:.3g} to {most:.3g} s"


def _shortest_period(x: Array, steps: Array) -> float:
    """The period in seconds of the fastest oscillation that matters, or 0 if there is none."""
    from scipy.ndimage import median_filter
    from scipy.signal import welch

    # Closing the gaps costs a jump of phase at each, which leaves the peaks where they are.
    times = np.concatenate([[0], np.cumsum(np.minimum(steps, 2 * np.quantile(steps, 0.9)))])
    even = np.interp(np.linspace(0, times[-1], x.size), times, x)
    # Long segments for a long record, which may have thousands of samples to a period.
    segment = min(x.size, max(_SEGMENT, min(x.size // 32, 16 * _SEGMENT)))
    frequencies, power = welch(even, steps.size / times[-1], nperseg=segment, detrend="linear")
    floor = median_filter(power, size=power.size // 4 | 1, mode="nearest")
    tops = power >= np.maximum(np.roll(power, 1), np.roll(power, -1))
    peaks = tops & (power > _CONTRAST * floor) & (frequencies > 0)
    strong = frequencies[peaks & (power >= _WEAKEST * power[peaks].max(initial=0))]
    return float(1 / strong[-1]) if strong.size else 0.0
