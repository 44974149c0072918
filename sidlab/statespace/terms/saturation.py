"""A saturation that levels off, as an arctangent or a tanh does.

A steady limit cycle shows the rate at which its amplitude returns. That is ε for the cubic, but
less where the saturation levels off, and only a slight skew of the amplitude tells the laws apart.
"""

import math
from typing import NamedTuple

import numpy as np

from sidlab.model.aliases import Array
from sidlab.model.oscillator import SOFT_LAWS
from sidlab.search.scoring import RARE, Z95
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.filter import FASTEST
from sidlab.statespace.likelihood import CONSTANT, Likelihood, Shapes
from sidlab.statespace.terms.selection import Start, Term

_MATTERS = 0.02  # the least share by which the softness must move ε to be worth a parameter
_ROOTS = (1, 1.4, 2, 3, 6, 20)  # values of √(1 + κ) at which to look for the maximum


class Saturation(NamedTuple):
    """What the user says of the saturation: its law, and the damping in 1/s if it is known."""

    law: str = "auto"
    damping: float | None = None

    @property
    def soft(self) -> bool:
        """Whether it is to level off, whatever the data prefer."""
        return self.law in SOFT_LAWS or self.damping is not None


class Softness(Term):
    """The saturation levels off: freely, or so that a large amplitude decays at known `damping`."""

    rate = 2 * RARE  # the softness has one sign, so chance gains half as often

    def __init__(self, damping: float | None = None) -> None:
        self.damping = damping

    def shapes(self, estimate: Estimate) -> Shapes:
        return {"kappa": CONSTANT} if estimate.has("g1") and not estimate.has("g2") else {}

    def starts(self, estimate: Estimate, shapes: Shapes) -> list[Start]:
        likelihood, theta = estimate.extended(shapes)
        starts = [_along_valley(likelihood, theta, root) for root in _ROOTS]
        if self.damping is not None:
            starts = [start[likelihood.owners != "g1"] for start in starts]
            others: Shapes = {c: rows for c, rows in likelihood.shapes.items() if c != "g1"}
            likelihood, _ = estimate.recast(others, self.damping)
            starts += _with_damping(estimate, likelihood, starts[0], self.damping)
        if estimate.significance("g0") < Z95:
            # A flame that saturates at amplitudes far below all that are seen would leave no trace,
            # whatever its gain. Without this limit no stable record could bound ε.
            a, driven = likelihood.moduli, estimate.step.q / estimate.relaxation
            faintest = max(driven, np.quantile(a, 0.1) ** 2, a.max() ** 2 / 100)
            likelihood.upper[likelihood.index("kappa")] = math.sqrt(1 + 1 / faintest) - 1
        return [(likelihood, likelihood.best_of(starts)[0])]

    def matters(self, before: Estimate, after: Estimate) -> bool:
        # A fluctuation of the growth rate skews the amplitude too, and so hides the law.
        moves = abs(after.step.g0 - before.step.g0) > _MATTERS * abs(before.step.g0)
        return moves and not before.has("fluctuation")


class Tanh(Term):
    """The saturation levels off as a tanh does: sooner than an arctangent, with less gain."""

    rate = 0.1  # one law takes the place of another, and the interval holds both

    def shapes(self, estimate: Estimate) -> Shapes:
        return {"tanh": CONSTANT} if estimate.has("kappa") else {}

    def starts(self, estimate: Estimate, shapes: Shapes) -> list[Start]:
        likelihood, theta = estimate.extended(shapes)
        likelihood.hold("tanh", 1)
        # A tanh flame acts as an arctangent flame that is up to π/2 times as soft.
        starts = [np.where(likelihood.owners == "kappa", f * theta, theta) for f in (1, 0.7, 0.5)]
        return [(likelihood, likelihood.best_of(starts)[0])]


def as_cubic(estimate: Estimate) -> Estimate:
    """The fit with a saturation that does not level off."""
    if not estimate.has("kappa"):
        return estimate
    likelihood, theta = estimate.recast(estimate.shapes_without("kappa", "tanh"))
    root = math.sqrt(1 + estimate.step.kappa)
    theta = _along_valley(likelihood, theta, 1 / root)
    return Estimate.of(likelihood, theta)


def _along_valley(likelihood: Likelihood, cubic: Array, root: float) -> Array:
    """The law that is `root` times as soft, with the same value and slope at the rms amplitude."""
    linear, saturation = (likelihood.owners == curve for curve in ("g0", "g1"))
    theta = cubic.copy()
    theta[linear] += (1 - root) * cubic[saturation].mean()
    theta[saturation] *= root
    return likelihood.point(theta, kappa=root - 1)


def _with_damping(cubic: Estimate, tied: Likelihood, start: Array, damping: float) -> list[Array]:
    """Laws with this damping that have the cubic's value at the rms amplitude."""
    law, loss = cubic.step, damping * tied.samples.step / 2
    gain = max(law.g0 + law.g1 + loss, 1e-9)
    same_slope = 1 / np.clip(1 + 2 * law.g1 / gain, 1 / _ROOTS[-1], 1)
    return [
        tied.point(start, g0=min(gain * (1 + root) / 2 - loss, FASTEST), kappa=root - 1)
        for root in (same_slope, *_ROOTS)
    ]
