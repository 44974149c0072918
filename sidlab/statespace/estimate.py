"""A maximum of the likelihood, and the questions that can be put to it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sidlab.model.aliases import Array, Mask
from sidlab.model.oscillator import Oscillator
from sidlab.search.scoring import RARE, Optimum, inverse, minimise
from sidlab.spectrum.baseband import DEFICIT, Baseband
from sidlab.statespace.filter import Errors, Step
from sidlab.statespace.likelihood import CONSTANT, NO_NOISE, Curve, Floor, Likelihood, Shapes

_SHORT_MEMORY, _LONG_MEMORY = 6, 24  # lags
_LEAST_MEMORY = 0.02  # a smaller correlation does no harm, however long the record that shows it
_FLOOR_MARGIN = 0.02  # of Q: how far below zero the equaliser's own error can put the floor
_TRAPPED = 2  # how far the coordinate of R must lie below that of no noise to have lost its slope
_LONG = 60  # steps that can support more than one trend


@dataclass(frozen=True, eq=False)
class Estimate:
    """A maximum of a likelihood."""

    likelihood: Likelihood
    optimum: Optimum

    @classmethod
    def of(cls, likelihood: Likelihood, start: Array, tolerance: float = 0.005) -> "Estimate":
        """The maximum next to `start`."""
        best = minimise(likelihood, start, tolerance=tolerance)
        # A search that drives R to its least value finds no slope there by which to come back.
        sound = best.theta[likelihood.index("q")] + NO_NOISE
        if best.theta[likelihood.index("noise")] < sound - _TRAPPED:
            again = minimise(likelihood, likelihood.point(best.theta, noise=sound), (), tolerance)
            best = again if again.value < best.value else best
        return cls(likelihood, best)

    @property
    def theta(self) -> Array:
        return self.optimum.theta

    @property
    def samples(self) -> Baseband:
        return self.likelihood.samples

    def gain(self, other: "Estimate") -> float:
        """How much higher the log likelihood is than that of another fit to these samples."""
        return other.optimum.value - self.optimum.value

    def having(self, extra: Shapes, tolerance: float = 0.005) -> "Estimate":
        """The maximum with more shapes."""
        return Estimate.of(*self.extended(extra), tolerance)

    @cached_property
    def model(self) -> Oscillator:
        """The oscillator at the maximum."""
        return self.likelihood.model(self.theta)

    @cached_property
    def step(self) -> Step:
        """The mean of each of the filter's curves."""
        return self.likelihood.typical(self.theta)

    @cached_property
    def errors(self) -> Errors:
        """How each sample missed its prediction."""
        return self.likelihood.at(self.theta)[1]

    @cached_property
    def innovations(self) -> Array:
        """Radial prediction errors in standard deviations: white and normal if the model holds."""
        return self.errors.radial / np.sqrt(self.errors.along_variance)

    @cached_property
    def relaxation(self) -> float:
        """The rate, in one sample, at which the amplitude forgets a disturbance."""
        return self.likelihood.relaxation(self.theta)

    @cached_property
    def spread(self) -> float:
        """The amplitude's deviation over its rms. A damped mode's is 0.46."""
        return float(self.likelihood.moduli.std())

    @property
    def floor(self) -> Floor:
        """The sensor's noise."""
        return self.likelihood.floor(self.theta)

    def has(self, curve: Curve) -> bool:
        """Whether the model has this curve."""
        return curve in self.likelihood.shapes

    def curve(self, curve: Curve, shapes: Array = CONSTANT) -> tuple[Array, Array]:
        """A curve's value and standard error where its first shapes take the values in `shapes`."""
        own = self.likelihood.index(curve) + np.arange(len(shapes))
        variance = np.sum(shapes * (self.optimum.covariance[np.ix_(own, own)] @ shapes), axis=0)
        return self.theta[own] @ shapes, np.sqrt(np.abs(variance))

    def significance(self, curve: Curve) -> float:
        """The constant part of a curve, in its own standard errors."""
        return float(np.divide(*self.curve(curve))[0])

    def correlation(self) -> float:
        """The correlation between the errors of ε and α in a steady fit."""
        i, j = self.likelihood.index("g0"), self.likelihood.index("g1")
        covariance = self.optimum.covariance
        return float(covariance[i, j] / math.sqrt(covariance[i, i] * covariance[j, j]))

    def remembers(self, rate: float = RARE) -> bool:
        """Whether the innovations are correlated, beyond this chance and by enough to matter."""
        errors = self.innovations - self.innovations.mean()
        count = errors.size
        if not self.has("wander"):
            # The phase is as good as the amplitude, and the two together show a second mode best.
            along = self.errors.along / np.sqrt(self.errors.along_variance)
            errors = along + 1j * self.errors.across / np.sqrt(self.errors.across_variance)
            errors, count = errors * self.likelihood.directions[1:], 2 * count
        lags = range(1, int(np.clip(errors.size // 10, 1, _LONG_MEMORY)) + 1)
        found = np.array([np.vdot(errors[lag:], errors[:-lag]).real for lag in lags])
        found /= np.vdot(errors, errors).real
        chance = min(special.chdtrc(f.size, count * f @ f) for f in (found[:_SHORT_MEMORY], found))
        return bool(chance < rate / 4 and np.abs(found).max() > _LEAST_MEMORY)

    def bent(self) -> bool:
        """Whether the spectrum has the wrong shape, or falls faster than any noise floor allows."""
        scatter = 1.5 / math.sqrt(self.likelihood.steps)  # of the fitted floor, by chance
        floor = self.step.noise / self.step.q + DEFICIT
        return self.remembers() or floor < -_FLOOR_MARGIN - scatter

    def shapes_without(self, *curves: Curve) -> Shapes:
        return {c: rows for c, rows in self.likelihood.shapes.items() if c not in curves}

    def recast(self, shapes: Shapes, damping: float | None = None) -> tuple[Likelihood, Array]:
        """The likelihood with other shapes, and this optimum in it. What is new is zero."""
        old = self.likelihood
        likelihood = Likelihood(old.samples, shapes, old.passes, damping or old.damping)
        theta = np.zeros(likelihood.owners.size)
        for curve in shapes.keys() & old.shapes.keys():
            count = min(len(shapes[curve]), len(old.shapes[curve]))
            to, of = (one.index(curve) + np.arange(count) for one in (likelihood, old))
            theta[to] = self.theta[of]
            likelihood.lower[to], likelihood.upper[to] = old.lower[of], old.upper[of]
        return likelihood, theta

    def extended(self, extra: Shapes) -> tuple[Likelihood, Array]:
        """The likelihood with more shapes, and this optimum as a point of it."""
        shapes = dict(self.likelihood.shapes)
        for curve, rows in extra.items():
            parts = [shapes[curve], rows] if curve in shapes else [rows]
            columns = max(part.shape[1] for part in parts)
            shapes[curve] = np.vstack([np.broadcast_to(p, (len(p), columns)) for p in parts])
        return self.recast(shapes)

    def without(self, *curves: Curve) -> "Estimate":
        """The maximum with these curves held at zero."""
        return Estimate.of(*self.recast(self.shapes_without(*curves)))

    def added(self, extended: Likelihood) -> Mask:
        """Which parameters of an extended likelihood are new."""
        known = self.likelihood.shapes
        return np.concatenate(
            [np.arange(len(rows)) >= len(known.get(c, ())) for c, rows in extended.shapes.items()]
        )

    def score(self, extra: Shapes) -> float:
        """The chance that more shapes would promise as much as these do, were none needed."""
        likelihood, theta = self.extended(extra)
        gradient, information = likelihood.slopes(theta, np.ones(theta.size, dtype=bool))
        new = self.added(likelihood)
        statistic = gradient[new] @ inverse(information)[np.ix_(new, new)] @ gradient[new]
        return float(special.chdtrc(new.sum(), max(statistic, 0)))

    def trends(self) -> Array:
        """Slow shapes that average to zero: a half cosine and, in a long record, two more."""
        steps = self.likelihood.steps
        count = 3 if steps > _LONG else 1
        return np.cos(np.pi * np.outer(np.arange(1, count + 1), (np.arange(steps) + 0.5) / steps))

    @cached_property
    def drifting(self) -> "Estimate":
        """The maximum with such a trend in ε."""
        return self.having({"g0": self.trends()}, 0.1)
