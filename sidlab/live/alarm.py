"""`near-onset`: the margin of a running rig is being used up.

The warning is raised on strong evidence, and withdrawn only on strong evidence of the opposite,
so that it does not flicker.
"""

import math
from dataclasses import dataclass

import numpy as np

from sidlab.live.pool import Extrapolation
from sidlab.live.values import Margin
from sidlab.model.fit import Notice
from sidlab.search.scoring import Z95

_RISING = 3.3  # standard errors of the trend, which is looked at again after every window
_STILL_RISING = 2.2  # enough to go on quoting the time left, once the warning stands
_LEVEL = 1.0  # standard errors of the trend, below which the rise has stopped
_SHRUNK, _RESTORED = 1 / 4, 1 / 3  # of the widest margin that the mode has surely had
_THIN = 5  # |ε| × window; a margin that may be larger than this is only poorly known, not gone
_SETTLED = 3  # windows that a margin must be pooled over, or that calm must last
_SAFE = 2  # half-widths of its interval by which ε must lie below zero, for calm
_BIAS = 0.07  # of ε: what the small errors that short windows share add up to, however many


@dataclass(frozen=True)
class Alarm:
    """What the verdict remembers: the widest sure margin, and when it last had cause to stand."""

    raised: bool = False
    widest: float = 0.0
    troubled: float = 0.0


def near_onset(alarm: Alarm, margin: Margin | None) -> Notice | None:
    """The warning, with the margin and the time left."""
    if not alarm.raised:
        return None
    if margin is None:
        return Notice("near-onset", "The margin was running out, and cannot be measured now.")
    advice = "Back off now." if margin.epsilon_interval[1] > 0 else "Hold the rig, or back off."
    return Notice("near-onset", f"{margin.sentence()} {advice}")


def updated(alarm: Alarm, margin: Margin, now: float, window: float) -> Alarm:
    """The alarm after one more window."""
    low, high = margin.epsilon_interval
    settled = margin.seconds >= _SETTLED * window
    widest = max(alarm.widest, -high) if settled else alarm.widest
    if low > 0 and not widest:
        return Alarm()  # A cycle that was there from the start has had no margin to lose.
    # A line is followed no further ahead than it reaches back.
    closing = _rise(margin) > _RISING and margin.epsilon + margin.trend * margin.seconds > 0
    shrunk = widest > 0 and -low < _SHRUNK * widest
    thin = settled and high > 0 and -low < _THIN / window
    if closing or shrunk or thin:
        return Alarm(True, widest, now)
    restored = -high > _RESTORED * widest and -margin.epsilon > _SAFE * (high - low) / 2
    reach = margin.epsilon + 3 * margin.trend * margin.seconds
    calm = restored and (_rise(margin) < _LEVEL or reach < 0)
    troubled = alarm.troubled if calm else now
    return Alarm(alarm.raised and now - troubled < _SETTLED * window, widest, troubled)


def margin_of(line: Extrapolation, alarm: Alarm) -> Margin:
    """The line as a margin, with the time left if its rise is evident."""
    epsilon, trend = line.estimate[:2].tolist()
    (level, both), (_, slope) = line.covariance[:2, :2].tolist()
    level += (_BIAS * epsilon) ** 2
    half, tilt = Z95 * math.sqrt(level), Z95 * math.sqrt(slope)
    known = epsilon, (epsilon - half, epsilon + half), trend, (trend - tilt, trend + tilt)
    if epsilon >= 0 or trend < (_STILL_RISING if alarm.raised else _RISING) * math.sqrt(slope):
        return Margin(*known, line.seconds)
    # Fieller's interval: the times at which the line's own interval holds zero.
    square = np.array([trend**2, 2 * epsilon * trend, epsilon**2])
    ends = np.roots(square - Z95**2 * np.array([slope, 2 * both, level])).real
    soonest, latest = np.sort(ends).clip(0).tolist()
    return Margin(*known, line.seconds, -epsilon / trend, (soonest, latest))


def _rise(margin: Margin) -> float:
    """The trend in its own standard errors."""
    return Z95 * margin.trend / (margin.trend_interval[1] - margin.trend)
