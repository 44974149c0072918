"""Missing samples, which are kept as NaN, and resampling that never bridges a long gap."""

import math

import numpy as np
from numpy.typing import NDArray

from sidlab.io.channel import check_size
from sidlab.model.aliases import Array
from sidlab.model.clock import first_bad, tidy
from sidlab.model.errors import Argument, Message, SidlabError, warn
from sidlab.model.record import runs

# Too little is left if no unbroken stretch has this many samples, or if gaps fill nearly all.
SHORTEST_STRETCH, _LEAST_SHARE = 16, 0.01
# Over a third of a period, a cubic misses a sine by about 5% of its amplitude.
_LONGEST_BRIDGE = 1 / 3
# A single lost sample leaves a gap of under this many steps, and is always bridged.
_ONE_LOST = 2.5
# A peak counts if it stands this far above the spectrum around it, and has this part of the
# tallest one's power.
_CONTRAST, _WEAKEST = 10, 0.01
_SEGMENT = 1024


def offer_even(elapsed: Array) -> Message:
    """How to read the longest span in which an uneven clock keeps one step."""
    steps = np.diff(elapsed)
    even = (steps > 0) & np.isclose(steps, np.concatenate([steps[:1], steps[:-1]]), 1e-4, 0)
    return _offer(elapsed, even & ~np.any(steps < 0))


def _offer(elapsed: Array, unbroken: NDArray[np.bool_]) -> Message:
    """How to read the longest run of `unbroken` steps between the times `elapsed`."""
    run = max(runs(unbroken), key=lambda run: run.stop - run.start, default=slice(0, 0))
    if run.stop - run.start < SHORTEST_STRETCH:
        span = Argument("span", ("start", "end"))
        return Message("Read a part without it, ", span, ", in seconds.")
    first, last = elapsed[run.start], elapsed[run.stop]
    step = (last - first) / (run.stop - run.start)
    digits = max(0, math.ceil(1 - math.log10(step)))
    start, end = (np.format_float_positional(t, digits, trim="-") for t in (first, last + step))
    span = Argument("span", (start, end))
    return Message(f"Read the longest unbroken part, {start} to {end} s, ", span, ".")


def check_share(elapsed: Array, step: float) -> None:
    """Refuse times that are nearly all gap, as when a clock was set during the recording."""
    if elapsed.size * step < _LEAST_SHARE * (elapsed[-1] - elapsed[0]):
        steps = np.diff(elapsed)
        raise SidlabError(
            f"its clock jumps by {steps.max():.4g} s, {elapsed[steps.argmax()]:.7g} s after the "
            f"first sample, and gaps fill over {1 - _LEAST_SHARE:.0%} of the time. ",
            _offer(elapsed, steps < _ONE_LOST * step),
        )


def report(x: Array, fs: float, start: float, file: str, name: str, cause: str) -> None:
    """Warn of the gaps in a signal that begins at `start` seconds, or refuse it for them."""
    if first_bad(x) is None:
        return
    missing = np.isnan(x)
    gaps, longest = runs(missing), max((r.stop - r.start for r in runs(~missing)), default=0)
    lack = f"'{name}' lacks {np.count_nonzero(missing)} of its {x.size} samples"
    if longest < min(SHORTEST_STRETCH, x.size / 2):
        raise SidlabError(
            f"{lack}, and too little is left. {cause} Choose another channel or span, or save "
            "the signal again as plain numbers."
        )
    worst = max(gaps, key=lambda gap: gap.stop - gap.start)
    warn(
        f"{file}: {lack}, {f'in {len(gaps)} gaps. The longest is ' * (len(gaps) > 1)}from "
        f"{start + worst.start / fs:.7g} to {start + worst.stop / fs:.7g} s. {cause} "
        "Gaps are kept as NaN, and fits leave them out."
    )


def resampled(
    x: Array, elapsed: Array, fs: float | None, source: str, file: str
) -> tuple[Array, float, str]:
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
        long &= steps > _LONGEST_BRIDGE * (_shortest_period(x, steps) or 0)
    mean = 1 / steps[~long].mean()
    check_share(times + elapsed[0], 1 / mean)
    rate = fs or tidy(mean, 1e-4)
    # Going straight to a lower rate would fold higher frequencies onto the mode.
    factor = max(1, math.ceil(mean / rate - 0.01))
    check_size(size := int((elapsed[-1] - elapsed[0]) * rate * factor + 1e-6) + 1)
    grid = np.arange(size) / (rate * factor)
    even = CubicSpline(times, x)(grid)
    gap = np.pad(steps[1:-1] > 1.9 * np.maximum(steps[:-2], steps[2:]), 1) & ~long
    if gap.any():
        warn(
            f"{file}: resampling filled gaps of up to {steps[gap].max():.3g} s with values that "
            "were never measured. A span without the gaps is safer."
        )
    # The step that each new time falls in. One that meets an old time counts as outside a gap.
    before, after = (np.searchsorted(times, grid + side * 0.01 / mean) for side in (-1, 1))
    bridged, lost = (np.pad(kind, 1, constant_values=True) for kind in (gap, long))
    # Noise at a gap's edges steepens the spline, which then overshoots.
    np.clip(even, x.min(), x.max(), out=even, where=(bridged | lost)[before])
    even = resample_poly(even, 1, factor, padtype="mean") if factor > 1 else even
    even[(lost[before] & (before == after))[::factor]] = np.nan
    least, most = np.diff(elapsed).min(), np.diff(elapsed).max()
    return even, rate, f"resampling {source}, with steps of {least:.3g} to {most:.3g} s"


def _shortest_period(x: Array, steps: Array) -> float | None:
    """The period in seconds of the fastest oscillation that matters, if there is one."""
    from scipy.ndimage import median_filter
    from scipy.signal import welch

    # Closing the gaps costs a jump of phase at each, which leaves the peaks where they are.
    times = np.concatenate([[0], np.cumsum(np.minimum(steps, 2 * np.quantile(steps, 0.9)))])
    even = np.interp(np.linspace(0, times[-1], x.size), times, x)
    # Long segments for a long record, which may have thousands of samples to a period.
    segment = min(x.size, max(_SEGMENT, min(x.size // 32, 16 * _SEGMENT)))
    frequencies, power = welch(even, steps.size / times[-1], nperseg=segment, detrend="linear")
    floor = median_filter(power, size=power.size // 4 | 1, mode="nearest")
    peaks = (power > _CONTRAST * floor) & (
        power >= np.maximum(np.roll(power, 1), np.roll(power, -1))
    )
    peaks[0] = False
    if not peaks.any():
        return None
    return float(1 / frequencies[peaks & (power >= _WEAKEST * power[peaks].max())][-1])
