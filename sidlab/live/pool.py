"""Many short windows as one fit, in which ε is a straight line in time and α is constant.

Each window is a normal law of (ε, α), so the fit is weighted least squares. When two lines explain
the windows far better than one, as after a turn of the throttle, those before the break are let
go, and only what they say of α is kept.
"""

import math
from collections import deque
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from sidlab.analysis.diagnostics.findings import concluded
from sidlab.analysis.job import Result
from sidlab.model.aliases import Array
from sidlab.model.fit import Fit, determined
from sidlab.search.scoring import Z95, inverse
from sidlab.statespace.intervals import measure_shift

MEMORY = 64  # windows
_DENSEST = 4  # fits kept to a window's length; more would only repeat each other
_RECENT = 8  # windows that say how much weight the next one can have
_BREAK = 15  # in χ² with two degrees of freedom, which a straight line seldom reaches anywhere
# A likely change of ε within a window is this over the window, plus an eighth of ε. Knowing that
# much steadies a line through the first few windows.
_BRISK = 10
_ALPHA_DOUBT = 0.25  # of α: it changes with the operating point, and flames are not cubic
_CONFLICT = 3.5  # standard errors between the past's α and the present's, which void the past's
_FORCING_SEEN = 0.7  # the standard error of log d, past which the likelihood is no parabola
_TRANSIENT = 5  # standard errors of ε in a growth or a ring-down, which needs no forcing
_WEIGHT_PER_FORCING = 1.5  # a window's weight goes as 1/d with a clean sensor, 1/d² with a poor one


class Evidence(NamedTuple):
    """What one window says of (ε, α): an estimate, its inverse covariance, and when it holds.

    power: the mean squared amplitude.
    """

    estimate: Array
    information: Array
    time: float
    power: float


class Alpha(NamedTuple):
    """What is known of α, and the time up to which it was learnt."""

    value: float
    variance: float
    time: float


class Extrapolation(NamedTuple):
    """(ε now, its slope, α) with their covariance, from the last `seconds`."""

    estimate: Array
    covariance: Array
    seconds: float


class Pool:
    """The evidence of recent windows, each `window` seconds long and `step` after the last."""

    def __init__(self, window: float, step: float) -> None:
        self._window = window
        self._stride = max(math.floor(window / step / _DENSEST), 1)
        # Windows that overlap share their samples, and each sample must count once.
        self._share = min(self._stride * step / window, 1.0)
        self._seen: deque[Evidence] = deque()
        self._clarities: deque[float] = deque(maxlen=math.ceil(_RECENT * window / step) + 2)
        self._count = 0
        self._before: Alpha | None = None
        self.alpha: Alpha | None = None

    def add(self, evidence: Evidence, now: float) -> Extrapolation:
        """Take in the window that ends at `now`, and fit the line anew."""
        if self._seen and (self._count - 1) % self._stride:
            self._seen.popleft()
        self._count += 1
        self._seen.appendleft(self._tempered(evidence))
        oldest = now - MEMORY * self._window
        while self._seen[-1].time < oldest:
            self._seen.pop()
        if self._before and self._before.time < oldest:
            self._before = None

        information, scores = self._sums(now)
        slope_error = (_BRISK / self._window + abs(evidence.estimate[0]) / 8) / self._window
        sober = np.diag([0, slope_error**-2, 0])
        kept = self._since_break(information, scores, sober)
        if kept < len(self._seen):
            older = information[-1] - information[kept - 1], scores[-1] - scores[kept - 1]
            self._before = _alpha(*with_alpha(older[0] + sober, older[1], self._before), now)
            for _ in range(len(self._seen) - kept):
                self._seen.pop()
        found = with_alpha(information[kept - 1] + sober, scores[kept - 1], self._before)
        self.alpha = _alpha(*found, now)
        return Extrapolation(*found, seconds=now - self._seen[-1].time + self._window / 2)

    def _tempered(self, evidence: Evidence) -> Evidence:
        """`evidence` with no more weight, for its power, than recent windows have had.

        Where the forcing is hard to tell from the sensor's noise, a window that finds ε near zero
        by chance also claims to know it best, and would alone make a trend.
        """
        self._clarities.append(clarity := evidence.information[0, 0] / evidence.power)
        share = min(median(self._clarities) / clarity, 1.0)
        return evidence._replace(information=share * evidence.information)

    def _sums(self, now: float) -> tuple[Array, Array]:
        """The normal equations of the newest window, of the newest two, and so on."""
        estimates, information, times, _ = map(np.array, zip(*self._seen, strict=True))
        design = np.zeros((times.size, 3, 2))
        design[:, 0, 0], design[:, 1, 0], design[:, 2, 1] = 1, times - now, 1
        weighted = self._share * design @ information
        scores = (weighted @ estimates[..., None])[..., 0]
        return (weighted @ design.mT).cumsum(axis=0), scores.cumsum(axis=0)

    def _since_break(self, information: Array, scores: Array, sober: Array) -> int:
        """How many of the newest windows lie on one line."""
        count, least = len(scores), math.ceil(1 / self._share)
        if count < 2 * least:
            return count
        last = np.unique(np.geomspace(least, count - least, 16).round().astype(int)) - 1
        newer = _explained(information[last] + sober, scores[last])
        older = _explained(information[-1] - information[last] + sober, scores[-1] - scores[last])
        gains = _total(newer + older) - _total(_explained(information[-1:] + sober, scores[-1:]))
        return int(last[gains.argmax()]) + 1 if gains.max() > _BREAK else count


def with_alpha(information: Array, scores: Array, known: Alpha | None) -> tuple[Array, Array]:
    """Solve normal equations whose last unknown is α, helped by a `known` α if that agrees."""
    # α is in the signal's own unit, so its row may be of any size.
    scale = np.outer(*[np.sqrt(np.abs(np.diag(information))) + 1e-300] * 2)
    covariance = np.linalg.inv(information / scale + 1e-12 * np.eye(scores.size)) / scale
    estimate = covariance @ scores
    if known is None:
        return estimate, covariance
    miss, variance = known.value - estimate[-1], known.variance + covariance[-1, -1]
    if not miss**2 < _CONFLICT**2 * variance:
        return estimate, covariance
    gain = covariance[-1] / variance
    return estimate + gain * miss, covariance - np.outer(gain, covariance[-1])


def _alpha(estimate: Array, covariance: Array, time: float) -> Alpha:
    value = float(estimate[-1])
    return Alpha(value, float(covariance[-1, -1]) + (_ALPHA_DOUBT * value) ** 2, time)


def _explained(information: Array, scores: Array) -> Array:
    """The χ² that each line explains at α = 0, and the score and information left for α."""
    sides = np.stack([scores[:, :2], information[:, :2, 2]], axis=-1)
    taken = sides.mT @ np.linalg.solve(information[:, :2, :2], sides)
    left = scores[:, 2] - taken[:, 0, 1], information[:, 2, 2] - taken[:, 1, 1]
    return np.stack([taken[:, 0, 0], *left])


def _total(explained: Array) -> Array:
    """The χ² explained at the best α."""
    at_zero, score, information = explained
    return at_zero + score**2 / np.maximum(information, 1e-300)


def evidence_of(result: Result) -> Evidence | None:
    """The window's part in a pooled fit, if its own fit can be believed."""
    fit, _, found = result
    if not (found and fit.model and determined(fit, "epsilon") and found.estimate.has("g1")):
        return None
    estimate, likelihood = found.estimate, found.estimate.likelihood
    forcing_error = estimate.curve("q")[1].item()
    if forcing_error > _FORCING_SEEN and abs(estimate.significance("g0")) < _TRANSIENT:
        return None
    law, covariance = [likelihood.index("g0"), likelihood.index("g1")], estimate.optimum.covariance
    units = np.array([likelihood.units(fit.model.omega)[name] for name in ("epsilon", "alpha")])
    # A window whose forcing comes out low by chance also finds ε nearer zero, and would be given
    # too much weight for it. The covariance of the two says by how much, to first order.
    tie = covariance[law, likelihood.index("q")] / max(forcing_error, 1) ** 2
    values = estimate.theta[law] + _WEIGHT_PER_FORCING * tie
    information = inverse(covariance[np.ix_(law, law)]) / np.outer(units, units)
    time = np.average(estimate.samples.times, weights=likelihood.moduli**2)
    return Evidence(values * units, information, float(time), likelihood.scale**2)


def sharpened(result: Result, evidence: Evidence, alpha: Alpha | None) -> Fit:
    """The window's fit, with what the past says of α, unless a diagnostic has widened it."""
    fit, _, found = result
    assert found and fit.model
    if alpha is None or fit.intervals["epsilon"] != found.intervals["epsilon"]:
        return fit
    information, model, intervals = evidence.information, fit.model, dict(fit.intervals)
    values, covariance = with_alpha(information, information @ evidence.estimate, alpha)
    errors = np.sqrt(np.abs(np.diag(covariance)))
    # The bias of a short record goes with the window's own share in what is known of α.
    alone = information[1, 1] - information[0, 1] ** 2 / information[0, 0]
    own = min(covariance[1, 1] * alone, 1)
    shift = measure_shift(found.estimate.likelihood, found.estimate.theta)["g0"]
    values = values + own * shift.mean * covariance[0] / errors[0]
    halves = Z95 * (1 + own * (shift.deviation - 1)) * errors
    for name, value, half in zip(("epsilon", "alpha"), values, halves, strict=True):
        model = replace(model, **{name: value})
        intervals[name] = float(value - half), float(value + half)
    low, high = intervals["epsilon"]
    widest = low, max(high, fit.epsilon_range[1]) if low >= 0 and fit.epsilon_range else high
    return concluded(replace(fit, model=model, intervals=intervals, epsilon_range=widest), [])
