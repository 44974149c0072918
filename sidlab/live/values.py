"""What the monitor yields: the fit of one window, and the margin that the past adds up to."""

import math
from dataclasses import dataclass
from typing import Any

from sidlab.model.aliases import Interval
from sidlab.model.digits import estimate_text, interval_text
from sidlab.model.fit import Fit, has_code, strict


@dataclass(frozen=True)
class Margin:
    """ε now, from a straight line through the last `seconds`. Intervals are at 95%.

    epsilon: in 1/s. It is twice the growth rate ν. The margin is −ε.
    trend: how fast ε rises, in 1/s².
    time_left: seconds until the line reaches zero, or None where no rise is evident.
    """

    epsilon: float
    epsilon_interval: Interval
    trend: float
    trend_interval: Interval
    seconds: float
    time_left: float | None = None
    time_left_interval: Interval | None = None

    def sentence(self) -> str:
        """The margin, and the time left if that is known."""
        low, high = self.epsilon_interval
        if self.epsilon >= 0:
            state = "The margin is used up" if low > 0 else "The margin cannot be told from zero"
            return f"{state}: ε is {_with_interval(self.epsilon, (low, high), '/s')}."
        said = f"The margin, −ε, is {_with_interval(-self.epsilon, (-high, -low), '/s')}"
        said += "." if high < 0 else ", so it may be zero."
        if self.time_left is None or self.time_left_interval is None:
            return said
        left = _with_interval(self.time_left, self.time_left_interval, "s")
        return f"{said} If the trend goes on, the onset comes in {left}."


@dataclass(frozen=True, repr=False)
class LiveFit(Fit):
    """A `Fit` with its `margin`, which is None while the recent windows say nothing of ε."""

    margin: Margin | None = None

    @property
    def near_onset(self) -> bool:
        """Whether it has the warning `near-onset`."""
        return has_code(self.warnings, "near-onset")

    def to_dict(self) -> dict[str, Any]:
        """A fit's keys, and then "margin"."""
        return super().to_dict() | {"margin": strict(self.margin)}

    def to_row(self) -> dict[str, Any]:
        """A fit's columns, and then the margin −ε and the time left."""
        row, margin, numbers = super().to_row(), self.margin, [math.nan] * 6
        if margin:
            numbers[:3] = -margin.epsilon, -margin.epsilon_interval[1], -margin.epsilon_interval[0]
        if margin and margin.time_left is not None and margin.time_left_interval:
            numbers[3:] = margin.time_left, *margin.time_left_interval
        names = [name + end for name in ("margin", "time_left") for end in ("", "_low", "_high")]
        return row | dict(zip(names, numbers, strict=True))


def state(fit: LiveFit) -> tuple[str, str]:
    """The rig's state in a word or three, and the reason for it."""
    low, high = fit.margin.epsilon_interval if fit.margin else (-math.inf, math.inf)
    margin = fit.margin.sentence() if fit.margin else ""
    warning = next((w.message for w in fit.warnings if w.code == "near-onset"), "")
    if low > 0:
        return "Unstable", warning or margin
    if fit.regime == "limit cycle" and high > 0:
        return "Unstable", "The last window shows a limit cycle." + " Back off now." * bool(warning)
    if warning:
        return "Near the onset", warning
    if fit.regime == "limit cycle":
        return "Cannot tell", "The last window shows a limit cycle, but the earlier ones do not."
    if not math.isfinite(fit.intervals.get("epsilon", (0, math.inf))[1]):
        return "Cannot tell", "The last window does not give ε."
    stable = high < 0 if fit.margin else fit.regime == "stable"
    return "Stable" if stable else "Cannot tell", margin


def _with_interval(value: float, interval: Interval, unit: str) -> str:
    return f"{estimate_text(value, interval)} {unit} (95%: {interval_text(value, interval)})"
