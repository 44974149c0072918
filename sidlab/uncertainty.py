"""95% intervals: from the profile likelihood, and by simulating a fit."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numba import njit
from scipy import special

from sidlab.estimators.auto import Estimate
from sidlab.estimators.likelihood import CURVE, Likelihood
from sidlab.kalman import G0, G1, G2, STEP_VARIANCE
from sidlab.model import Oscillator, coefficients
from sidlab.record import Array
from sidlab.result import Interval
from sidlab.scoring import Z95, profile

UNBOUNDED = dict.fromkeys(coefficients(5), (-math.inf, math.inf)) | {"d": (0.0, math.inf)}
_SLOW = 0.02  # a likely size of αa²/8ω; on a limit cycle that is ε/2ω
_PATHS, _STEPS = 1000, 300


def profile_intervals(
    estimate: Estimate, progress: Callable[[int, int], object] | None = None
) -> tuple[Oscillator, dict[str, Interval]]:
    """The estimate with its short-record bias removed, and an interval for each parameter."""
    likelihood = estimate.likelihood
    at_best = _root_law(likelihood, estimate.optimum.theta)

    def point(estimate: Estimate, curve: int, z: float) -> Array:
        """The parameters for which the observed root of the likelihood ratio is quantile z."""
        likelihood, best = estimate.likelihood, estimate.optimum
        index = likelihood.index(curve)
        if curve == STEP_VARIANCE:
            return profile(likelihood, best, index, z)
        found = profile(likelihood, best, index, at_best[curve] @ (1, z))
        if abs(at_best[curve, 0]) < 0.1 or not np.isfinite(found).all():
            return found
        # In a short record the law differs enough between here and there to matter.
        return profile(likelihood, best, index, _root_law(likelihood, found)[curve] @ (1, z))

    slow = _slow(estimate)
    centre = point(slow, G0, 0)
    model = likelihood.model(centre if np.isfinite(centre).all() else slow.optimum.theta)
    intervals: dict[str, Interval] = {}
    for name, unit in likelihood.units(model.omega).items():
        if CURVE[name] in likelihood.shapes:
            if progress:
                progress(2 + len(intervals), 6)
            index = likelihood.index(CURVE[name])
            ends = np.array([point(estimate, CURVE[name], z)[index] for z in (-Z95, Z95)])
            low, high = (unit * (np.exp(ends) if name == "d" else ends)).tolist()
            intervals[name] = min(low, getattr(model, name)), max(high, getattr(model, name))
    if progress:
        progress(6, 6)
    return model, intervals


def _slow(estimate: Estimate) -> Estimate:
    """The estimate with a weak preference for a slow amplitude, which the model presumes anyway.

    It picks a sober point from a flat likelihood. It has no say in the intervals.
    """
    likelihood = estimate.likelihood
    radians = 2 * np.pi * likelihood.samples.carrier[0] * likelihood.samples.step
    nonlinear = np.isin(likelihood.owners, (G1, G2))
    penalty = np.diag(nonlinear / (_SLOW * radians) ** 2)
    penalised = Likelihood(likelihood.samples, likelihood.shapes, penalty)
    return estimate.refit(penalised, estimate.optimum.theta)


def _root_law(likelihood: Likelihood, theta: Array) -> Array:
    """Mean and deviation of (truth − estimate)/error for each growth coefficient, given `theta`.

    They are 0 and 1 in a long record, but an amplitude seen for only a few relaxation times seems
    more firmly held than it is. They are measured on simulated paths of the amplitude, each
    fitted by the regression that is the maximum likelihood for a perfect sensor.
    """
    curves = likelihood.curves(theta).mean(axis=1)
    growth, q = curves[: 3 if G2 in likelihood.shapes else 2], curves[STEP_VARIANCE]
    moduli, rate = likelihood.moduli, likelihood.relaxation(theta)
    steps = int(np.clip(moduli.size * rate / 0.1, 40, _STEPS))
    step = min(moduli.size / steps, 0.1 / rate)
    information, score = _regressions(
        growth * step, math.sqrt(q * step), moduli[0], 1.5 * moduli.max(), _kicks()[:steps]
    )
    spread = np.linalg.inv(information + 1e-14 * information * np.eye(growth.size))
    to_growth = np.array([[1, -1, 1], [0, 1, -2], [0, 0, 1]])[: growth.size, : growth.size]
    errors = (to_growth @ spread @ score[..., None])[..., 0]
    roots = -errors / np.sqrt(np.abs(np.einsum("ij,pjk,ik->pi", to_growth, spread, to_growth)))
    # Past the steps that were simulated, the effect fades with the root of the length.
    share = math.sqrt(steps * step / moduli.size)
    mean, deviation = np.clip(roots.mean(axis=0), -1.5, 1.5), np.clip(roots.std(axis=0), 1, 1.5)
    return np.nan_to_num(share * np.column_stack([mean, deviation - 1])) + np.array([0, 1])


@cache
def _kicks() -> Array:
    """The same random numbers every time, so that a fit can be repeated exactly."""
    return np.random.default_rng(0).standard_normal((_STEPS, 2, _PATHS))


@njit(cache=True, nogil=True)
def _regressions(
    growth: Array, size: float, start: float, ceiling: float, kicks: Array
) -> tuple[Array, Array]:
    """Each path's normal equations in powers of a² − 1, which stay apart on a narrow cycle."""
    count, paths = growth.size, kicks.shape[2]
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
            gain = 1 + growth[0] + square * (growth[1] + quintic * square)
            along, across = a[p] * gain + size * kick[0, p], size * kick[1, p]
            a[p] = min(math.sqrt(along**2 + across**2), ceiling)
    information = np.empty((paths, count, count))
    for i in range(count):
        for j in range(count):
            information[:, i, j] = moments[i + j]
    return information, score[:count].T


def bootstrap_intervals(
    model: Oscillator, refits: Sequence[Oscillator | None], order: int
) -> dict[str, Interval]:
    """Intervals from fits to simulated records of `model`; None stands for one that failed.

    The refits miss `model` as `model` misses the truth, so their errors are turned round. Each
    interval is stretched, if need be, to hold the estimate itself.
    """
    names = (*coefficients(order), "d")
    good = [refit for refit in refits if refit and refit.d]
    if len(good) < max(0.8 * len(refits), 2) or not model.d:
        return {name: UNBOUNDED[name] for name in names}
    reach = special.stdtrit(len(good) - 1, 0.975) * math.sqrt(1 + 1 / len(good))
    intervals = {}
    for name in names:
        value, found = getattr(model, name), np.array([getattr(refit, name) for refit in good])
        errors = np.log(found / value) if name == "d" else found - value
        ends = -errors.mean() + reach * errors.std(ddof=1) * np.array([-1, 1])
        low, high = value * np.exp(ends) if name == "d" else value + ends
        intervals[name] = min(float(low), value), max(float(high), value)
    return intervals
