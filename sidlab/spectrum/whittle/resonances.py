"""Linear resonances over a floor, fitted together to one band by Whittle's likelihood.

Good for stable modes, alone or overlapping, and far quicker than the filter. The spectrum is

    S(f) = Σ strength·colour(f)·(1 + lean·(f²/fₙ² − 1)) / ((fₙ² − f²)² + width²f²) + floor(f).

The colour, that of the forcing or the sensor, is (f/fₙ)^tilt·exp(bend·(f − fₙ)²). The bend and the
leans are zero unless one forcing drives several modes, which then interfere. The floor's logarithm
is a parabola.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from sidlab.model.aliases import Array, Interval, Mask
from sidlab.model.compiled import compiled
from sidlab.model.oscillator import Oscillator
from sidlab.search.scoring import RARE, Z95, Optimum, inverse, minimise, profile
from sidlab.spectrum.periodogram import WORTH, Periodogram

# The parameters: three of the floor, the tilt and the bend, then four of each resonance.
_TILT, _BEND, _SHARED = 3, 4, 5
WIDTH, STRENGTH, CENTRE, LEAN = range(4)
_PRIOR = np.array([math.inf, 3, 1, 3, 3]) ** -2  # keeps what the band cannot show moderate
_POOL = 0.1  # bins are pooled over this part of their distance from a pole, to within 0.3%
_NARROWEST = 0.05  # bins; a line is given this width
_OVERLAP = 3  # times the sum of two widths, within which each peak distorts the other
_LEAST_MISFIT = 0.05  # of the density; less does no harm, however long the record that shows it
_NEARLY_NORMAL = 0.12  # the error of a logarithm below which its likelihood is a parabola


class Resonance(NamedTuple):
    """A peak's natural frequency and full width at half height, in Hz, and its height."""

    frequency: float
    width: float
    height: float

    @property
    def model(self) -> Oscillator:
        """The linear oscillator with this spectrum."""
        epsilon, omega = -2 * math.pi * self.width, 2 * math.pi * self.frequency
        return Oscillator(epsilon, 0.0, self.height * (epsilon * omega) ** 2 / 4, omega)

    @property
    def variance(self) -> float:
        """The area under the peak, in unit²."""
        return math.pi / 2 * self.height * self.width

    def overlaps(self, other: "Resonance") -> bool:
        """Whether the two lie too close to be fitted apart."""
        return abs(self.frequency - other.frequency) < _OVERLAP * (self.width + other.width)


class Whittle:
    """The −log likelihood of a band, in parameters that are zero at the guesses."""

    def __init__(self, bins: Periodogram, guesses: Sequence[Resonance], floor: float) -> None:
        self.bins, self.floor, self.evaluations = bins, float(floor), 0
        self.guesses = np.array(guesses, dtype=float).reshape(-1, 3).T.copy()
        centres, widths, _ = self.guesses[:, :, None]
        low, high = bins.band
        reach = math.asinh(2 * (high - low) / widths.min(initial=high - low))
        around = centres + widths / 2 * np.sinh(np.arange(-reach, reach, _POOL))
        edges = np.unique(bins.edges(np.append(around, np.linspace(low, high, 25))))
        counts = np.diff(edges)
        self.power = np.add.reduceat(bins.power, edges[:-1]) / counts
        self.frequencies = bins.step * (bins.first + edges[:-1] + (counts - 1) / 2)
        self.weights = WORTH * counts

        self.prior = np.append(_PRIOR, np.tile([0, 0, 0, 2.0**-2], len(guesses)))
        self.lower, self.upper = np.full((2, self.prior.size), [[-25.0], [25.0]])
        for limits, width, edge in (
            (self.lower, _NARROWEST * bins.step, low),
            (self.upper, high - low, high),
        ):
            limits[_SHARED + WIDTH :: 4] = np.log(width / widths).ravel()
            limits[_SHARED + CENTRE :: 4] = ((edge - centres) / widths).ravel()
        # Interference skews a peak over its distance from the next, which may be out of the band.
        gaps = np.abs(centres - centres.T) + widths + np.eye(len(guesses)) * (high - low)
        self.leans = centres.ravel() / gaps.min(axis=1, initial=math.inf)

    def spectrum(self, theta: Array, f: Array, sloped: bool = False) -> tuple[Array, Array]:
        """The floor and each resonance at `f`, and the slope of their sum in each parameter."""
        return _spectrum(theta, f, self.guesses, self.leans, self.floor, *self.bins.band, sloped)

    def value(self, theta: Array) -> float:
        """The −log likelihood, which can be compared between fits of the same bins."""
        self.evaluations += 1
        density = self.spectrum(theta, self.frequencies)[0].sum(axis=0)
        return self.misfit(theta, density, self.power, self.weights)

    def misfit(self, theta: Array, density: Array, power: Array, weights: Array | float) -> float:
        """The −log likelihood of any bins, given the `density` there."""
        if not density.min() > 0:
            return math.inf
        terms = weights * (np.log(density) + power / density)
        return float(terms.sum() + self.prior @ theta**2 / 2)

    def slopes(self, theta: Array, free: Mask) -> tuple[Array, Array]:
        """The gradient and the Fisher information."""
        parts, slopes = self.spectrum(theta, self.frequencies, sloped=True)
        density = parts.sum(axis=0)
        slopes *= free[:, None] / density
        weighted = slopes * self.weights
        gradient = weighted @ (1 - self.power / density) + self.prior * theta
        return gradient, weighted @ slopes.T + np.diag(self.prior)


@compiled(error_model="numpy")
def _spectrum(
    theta: Array,
    f: Array,
    guesses: Array,
    leans: Array,
    floor: float,
    low: float,
    high: float,
    sloped: bool,
) -> tuple[Array, Array]:
    """The parts of S(f) and, if `sloped`, the slope of their sum in each parameter."""
    parts, slopes = np.empty((1 + leans.size, f.size)), np.zeros((theta.size, f.size * sloped))
    for i in range(f.size):
        place = (2 * f[i] - low - high) / (high - low)
        level = parts[0, i] = floor * math.exp(theta[0] + place * (theta[1] + place * theta[2]))
        if sloped:
            slopes[0, i], slopes[1, i], slopes[2, i] = level, level * place, level * place**2
    for j in range(leans.size):
        at, guess, scale = _SHARED + 4 * j, guesses[0, j], guesses[1, j]
        centre, width = guess + scale * theta[at + CENTRE], scale * math.exp(theta[at + WIDTH])
        strength = guesses[2, j] * (guess * scale) ** 2 * math.exp(theta[at + STRENGTH])
        lean = leans[j] * theta[at + LEAN]
        for i in range(f.size):
            offset, tilt = f[i] ** 2 - centre**2, math.log(f[i] / guess)
            away = (2 * (f[i] - guess) / (high - low)) ** 2
            divisor = offset**2 + (width * f[i]) ** 2
            plain = strength * math.exp(theta[_TILT] * tilt + theta[_BEND] * away) / divisor
            peak = parts[1 + j, i] = plain * (1 + lean * offset / centre**2)
            if sloped:
                slopes[_TILT, i] += peak * tilt
                slopes[_BEND, i] += peak * away
                slopes[at + WIDTH, i] = -2 * peak * (width * f[i]) ** 2 / divisor
                slopes[at + STRENGTH, i] = peak
                skew = 2 * plain * lean * f[i] ** 2 / centre**3
                slopes[at + CENTRE, i] = scale * (4 * peak * centre * offset / divisor - skew)
                slopes[at + LEAN, i] = plain * leans[j] * offset / centre**2
    return parts, slopes


@dataclass(frozen=True, eq=False)
class Joint:
    """The resonances of one band at a maximum of the likelihood.

    held: the parameters that were kept at zero.
    """

    likelihood: Whittle
    optimum: Optimum
    held: tuple[int, ...]

    @cached_property
    def resonances(self) -> tuple[Resonance, ...]:
        """In the order of the guesses."""
        centres, widths, heights = self.likelihood.guesses
        own = self.optimum.theta[_SHARED:].reshape(-1, 4).T
        places, wider = centres + widths * own[CENTRE], np.exp(own[WIDTH])
        tops = heights * np.exp(own[STRENGTH]) * (centres / (places * wider)) ** 2
        return tuple(map(Resonance, places.tolist(), (widths * wider).tolist(), tops.tolist()))

    def at(self, frequencies: Array) -> Array:
        """The floor and then each resonance, as rows of density in unit²/Hz."""
        return self.likelihood.spectrum(self.optimum.theta, frequencies)[0]

    @cached_property
    def parts(self) -> Array:
        """Those rows in every bin."""
        return self.at(self.bins.frequencies)

    @cached_property
    def density(self) -> Array:
        """Their sum."""
        return self.parts.sum(axis=0)

    @property
    def bins(self) -> Periodogram:
        """What was fitted."""
        return self.likelihood.bins

    @property
    def interfering(self) -> bool:
        """Whether the bend and the leans were free."""
        return not self.held

    def floor(self, frequency: float) -> float:
        """The floor's density at a frequency, in unit²/Hz."""
        return float(self.at(np.array([frequency]))[0, 0])

    @property
    def floor_guess(self) -> float:
        """A floor to start from: the fitted one, unless that is too low for a search to feel."""
        return max(float(self.parts[0].mean()), 0.1 * float(self.density.min()))

    @cached_property
    def misfit(self) -> float:
        """The −log likelihood of every bin, by which fits that pool them differently compare."""
        return self.likelihood.misfit(self.optimum.theta, self.density, self.bins.power, WORTH)

    @cached_property
    def _pooled(self) -> Array:
        return self.at(self.likelihood.frequencies).sum(axis=0)

    @cached_property
    def misfits(self) -> bool:
        """Whether the spectrum departs from the fit beyond chance, and by enough to matter."""
        ratio, weights = self.likelihood.power / self._pooled, self.likelihood.weights
        # The divisor is Bartlett's, which makes the deviance of a few bins nearly chi-squared.
        deviance = 2 * np.sum(weights * (ratio - 1 - np.log(ratio)) / (1 + 1 / (6 * weights)))
        chance = special.chdtrc(ratio.size, deviance)
        return bool(chance < RARE and deviance - ratio.size > _LEAST_MISFIT**2 * weights.sum())

    @cached_property
    def slopes(self) -> Array:
        """The slope of the log density in each parameter, at each pool of bins."""
        _, slopes = self.likelihood.spectrum(self.optimum.theta, self.likelihood.frequencies, True)
        return slopes / self._pooled

    def score(self, shapes: Array, prior: Array) -> float:
        """The chance that more such slopes would promise as much as these, were none needed."""
        likelihood, old = self.likelihood, slice(self.optimum.theta.size)
        slopes = np.vstack([self.slopes * (likelihood.lower < likelihood.upper)[:, None], shapes])
        gradient = slopes @ (likelihood.weights * (1 - likelihood.power / self._pooled))
        gradient[old] += likelihood.prior * self.optimum.theta
        information = slopes * likelihood.weights @ slopes.T + np.diag([*likelihood.prior, *prior])
        more = gradient @ inverse(information) @ gradient
        fewer = gradient[old] @ inverse(information[old, old]) @ gradient[old]
        return float(special.chdtrc(len(shapes), abs(more - fewer)))

    def error(self, which: int, parameter: int) -> float:
        """The standard error of the logarithm of a resonance's WIDTH or STRENGTH."""
        at = position(which, parameter)
        return math.sqrt(abs(self.optimum.covariance[at, at]))

    def factors(self, which: int, parameter: int) -> Interval:
        """The 95% interval of a resonance's WIDTH or STRENGTH, over its estimate."""
        at, error = position(which, parameter), self.error(which, parameter)
        ends = np.array([-Z95, Z95]) * error
        if error > _NEARLY_NORMAL or len(self.resonances) > 1:
            points = [profile(self.likelihood, self.optimum, at, z) for z in (-Z95, Z95)]
            ends = (points - self.optimum.theta)[:, at]
        low, high = np.exp(ends).tolist()
        return low, high


def position(which: int, parameter: int) -> int:
    """Where a parameter of resonance number `which` stands among all."""
    return _SHARED + 4 * which + parameter


def fit(
    bins: Periodogram,
    guesses: Sequence[Resonance],
    floor: float,
    interfering: bool = False,
    white: bool = False,
) -> Joint:
    """Fit as many resonances as there are guesses, over a floor of about `floor` unit²/Hz.

    white: the forcing and the floor have no colour.
    """
    held = () if interfering else (_BEND, *(position(j, LEAN) for j in range(len(guesses))))
    held += (1, 2, _TILT) * white
    likelihood = Whittle(bins, guesses, floor)
    likelihood.lower[list(held)] = likelihood.upper[list(held)] = 0
    start = np.zeros(likelihood.prior.size)
    return Joint(likelihood, minimise(likelihood, start, tolerance=0.005), held)
