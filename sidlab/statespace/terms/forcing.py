"""A forcing whose level varies, as in gusts, or with the amplitude itself."""

import math

import numpy as np

from sidlab.model.aliases import Array
from sidlab.model.digits import rough_text
from sidlab.model.fit import Notice
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.likelihood import Shapes
from sidlab.statespace.terms.selection import Start, Term

_REACHES = (4, 16, 64, 256)  # steps to each side over which the level may be steady
_LEAST_SWING = 0.2  # the deviation of log d; with less, a constant d loses 4% of the information


class ForcingLevel(Term):
    """log Q follows that of the squared innovations around each step, or of the amplitude."""

    # Each innovation helps to predict its neighbours, and they it, so chance gains twice over.
    freedom = 4
    rounds = 1

    def shapes(self, estimate: Estimate) -> Shapes:
        errors, counted = estimate.errors, estimate.likelihood.predicted.astype(float)
        across = errors.across**2 * errors.along_variance / errors.across_variance
        squares = (errors.radial**2 + across) / 2
        levels = [_around(squares, reach) / _around(counted, reach) for reach in _REACHES]
        power = estimate.likelihood.moduli[:-1] ** 2 + errors.along_variance * 1e-6
        levels.append(power * np.mean(squares / power))
        level = min(levels, key=lambda level: counted @ np.log(level) + np.sum(squares / level))
        return {"q": np.log(level)[None] - np.log(level).mean()}

    def starts(self, estimate: Estimate, shapes: Shapes) -> list[Start]:
        """The slope is not negative: a mean that leaves a value out falls as that value rises."""
        starts = super().starts(estimate, shapes)
        for likelihood, _ in starts:
            likelihood.lower[estimate.added(likelihood)] = 0
        return starts

    def matters(self, before: Estimate, after: Estimate) -> bool:
        return bool(_log_levels(after).std() > _LEAST_SWING)

    def note(self, estimate: Estimate) -> Notice | None:
        levels = _log_levels(estimate)
        factor = rough_text(math.exp(np.ptp(np.quantile(levels, [0.05, 0.95]))))
        return Notice(
            "varying-forcing",
            f"The level of the forcing varies, by a factor of about {factor}. The fit allows for "
            "that, and d is its mean.",
        )


def _log_levels(estimate: Estimate) -> Array:
    return np.log(estimate.likelihood.curves(estimate.theta)["q"])


def _around(values: Array, reach: int) -> Array:
    """The sum around each value, under a triangle. The value itself is left out."""
    weights = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
    weights[reach] = 0
    return np.convolve(values, weights)[reach:-reach] + 1e-9 * values.mean()
