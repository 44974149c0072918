"""95% intervals from the profile likelihood, or from its curvature where time is short.

An amplitude that is seen for only a few relaxation times seems more firmly held than it is. That
shift is measured on simulated paths of the amplitude, each fitted by the regression that is the
maximum likelihood for a perfect sensor.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from sidlab.model.aliases import Array, Interval
from sidlab.model.compiled import compiled
from sidlab.model.oscillator import Oscillator
from sidlab.search.scoring import Z95, profile
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.likelihood import CURVE, Curve, Likelihood

_PATHS, _FEWEST_STEPS, _STEPS = 1000, 40, 300
_FINE = 0.1  # relaxation times in one simulated step, at most
_CEILING = 1.5  # times the record's largest amplitude, at which a path that runs away is held
_MOST = 1.5  # a larger mean or deviation comes from such paths, and is not believed
Intervals = dict[str, Interval]
_SLOW = 0.02  # a likely size of αa²/8ω; on a limit cycle that is ε/2ω
_SLIGHT_SHIFT = 0.1  # standard errors; so small a shift is much the same all over the interval
_CURVES: dict[str, Curve] = {**CURVE, "softness": "kappa"}


class Shift(NamedTuple):
    """Mean and deviation of (truth − estimate)/error. They are 0 and 1 in a long record."""

    mean: float
    deviation: float

    def quantile(self, z: float) -> float:
        """The value that corresponds to `z` of a standard normal law."""
        return self.mean + self.deviation * z


def measure_shift(likelihood: Likelihood, theta: Array) -> dict[str, Shift]:
    """The shift of each growth coefficient, were `theta` the truth."""
    law = likelihood.typical(theta)
    curves = [c for c in ("g0", "g1", "g2") if c in likelihood.shapes or (law.kappa and c == "g1")]
    # A saturation that levels off stands as the cubic that it is near the rms amplitude.
    root = math.sqrt(1 + law.kappa)
    felt = 4 * law.g1 / (1 + root) ** 2
    growth, q = np.array([law.g0 + felt - felt / root, felt / root, law.g2][: len(curves)]), law.q
    moduli, rate = likelihood.moduli, likelihood.relaxation(theta)
    steps = int(np.clip(moduli.size * rate / _FINE, _FEWEST_STEPS, _STEPS))
    step = min(moduli.size / steps, _FINE / rate)
    start, ceiling, size = moduli[0], _CEILING * moduli.max(), math.sqrt(q * step)
    moments, score = _regressions(growth * step, size, start, ceiling, _kicks()[:steps])
    information = moments[:, np.add.outer(range(growth.size), range(growth.size))]
    spread = np.linalg.inv(information + 1e-14 * information * np.eye(growth.size))
    # From powers of a² − 1 back to powers of a².
    to_growth = np.array([[1, -1, 1], [0, 1, -2], [0, 0, 1]])[: growth.size, : growth.size]
    errors = (to_growth @ spread @ score[..., None])[..., 0]
    roots = -errors / np.sqrt(np.abs(np.einsum("ij,pjk,ik->pi", to_growth, spread, to_growth)))
    # Past the steps that were simulated, the effect fades with the root of the length.
    share = math.sqrt(steps * step / moduli.size)
    means = np.nan_to_num(share * np.clip(roots.mean(axis=0), -_MOST, _MOST))
    deviations = 1 + np.nan_to_num(share * (np.clip(roots.std(axis=0), 1, _MOST) - 1))
    return dict(zip(curves, map(Shift, means, deviations), strict=True))


@cache
def _kicks() -> Array:
    """The same random numbers every time, so that a fit can be repeated exactly."""
    return np.random.default_rng(0).standard_normal((_STEPS, 2, _PATHS))


@compiled()
def _regressions(
    growth: Array, size: float, start: float, ceiling: float, kicks: Array
) -> tuple[Array, Array]:
    """Each path's moments and scores in powers of a² − 1, which stay apart on a narrow cycle."""
    count, paths = growth.size, kicks.shape[2]
    cubic = growth[1] if count > 1 else 0.0
    quintic = growth[2] if count > 2 else 0.0
    a, moments, score = np.full(paths, start), np.zeros((5, paths)), np.zeros((5, paths))
    for kick in kicks:
        for p in range(paths):
            square, push = a[p] ** 2, a[p] * kick[0, p]
            term = 1.0
            for power in range(5):
                moments[power, p] += square * term
                score[power, p] += push * term
                term *= square - 1
            gain = 1 + growth[0] + square * (cubic + quintic * square)
            along, across = a[p] * gain + size * kick[0, p], size * kick[1, p]
            a[p] = min(math.sqrt(along**2 + across**2), ceiling)
    return moments.T, score[:count].T


class Profile:
    """The points at which the likelihood of an estimate has fallen by given amounts.

    quick: take the likelihood for a parabola.
    """

    def __init__(self, estimate: Estimate, quick: bool = False) -> None:
        self._estimate, self._quick = estimate, quick
        self._shifts = measure_shift(estimate.likelihood, estimate.theta)

    def point(self, curve: Curve, z: float, estimate: Estimate | None = None) -> Array:
        """The parameters for which the observed root of the likelihood ratio is quantile z."""
        estimate = estimate or self._estimate
        likelihood, best = estimate.likelihood, estimate.optimum
        index, shift = likelihood.index(curve), self._shifts.get(curve, Shift(0.0, 1.0))
        if self._quick:
            column = best.covariance[index]
            moved = best.theta + shift.quantile(z) * column / math.sqrt(abs(column[index]))
            beyond = not likelihood.lower[index] < moved[index] < likelihood.upper[index]
            moved[index] = math.copysign(math.inf, z) if beyond else moved[index]
            return moved
        found = profile(likelihood, best, index, shift.quantile(z))
        slight = abs(shift.mean) < _SLIGHT_SHIFT or estimate.has("kappa")
        if slight or not np.isfinite(found).all():
            return found
        # In a short record the shift differs enough between here and there to matter.
        return profile(likelihood, best, index, measure_shift(likelihood, found)[curve].quantile(z))

    def epsilon(self, z: float) -> float:
        """The value of ε at quantile z."""
        likelihood = self._estimate.likelihood
        return float(2 * self.point("g0", z)[likelihood.index("g0")] / likelihood.samples.step)

    def model(self) -> Oscillator:
        """The estimate with its short-record bias removed."""
        if self._estimate.has("kappa"):
            return self._estimate.model
        slow = self._estimate if self._quick else _slow(self._estimate)
        centre = self.point("g0", 0, slow)
        return slow.likelihood.model(centre) if np.isfinite(centre).all() else slow.model

    def intervals(self, model: Oscillator) -> Intervals:
        """An interval for each parameter, which holds its value in `model`."""
        likelihood = self._estimate.likelihood
        ends: dict[str, list[float]] = {}
        for name, curve in _CURVES.items():
            for z in (-Z95, Z95) if curve in likelihood.shapes else ():
                point = self.point(curve, z)
                there = likelihood.model(np.clip(point, likelihood.lower, likelihood.upper))
                unbounded = math.isinf(point[likelihood.index(curve)])
                limit = 0.0 if z < 0 and name in ("d", "softness") else z * math.inf
                ends.setdefault(name, []).append(limit if unbounded else getattr(there, name))
                if "kappa" in likelihood.shapes:
                    # α is then no coordinate of its own, and runs off with ε.
                    alpha = -math.inf if unbounded and name == "epsilon" and z > 0 else there.alpha
                    ends.setdefault("alpha", []).append(alpha)
        every = {name: [*values, getattr(model, name)] for name, values in ends.items()}
        return {name: (float(min(values)), float(max(values))) for name, values in every.items()}


def _slow(estimate: Estimate) -> Estimate:
    """The estimate with a weak preference for a slow amplitude, which the model presumes anyway.

    It picks a sober point from a flat likelihood. It has no say in the intervals.
    """
    likelihood, theta = estimate.extended({})
    radians = 2 * np.pi * likelihood.samples.carrier[0] * likelihood.samples.step
    likelihood.penalty = np.diag(np.isin(likelihood.owners, ("g1", "g2")) / (_SLOW * radians) ** 2)
    return Estimate.of(likelihood, theta)


def hull(*intervals: Interval) -> Interval:
    """The least interval that holds them all."""
    return min(low for low, _ in intervals), max(high for _, high in intervals)
