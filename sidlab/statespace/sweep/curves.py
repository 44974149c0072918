"""Penalised splines in time, fitted to the complex amplitude together with their weights."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy
from scipy import linalg, special

from sidlab.model.aliases import Array
from sidlab.search.scoring import inverse, minimise
from sidlab.spectrum.baseband import Baseband
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.likelihood import ADDED_TO, CONSTANT, Likelihood, Shapes

# The most pieces in each spline, and the difference that is penalised. ε and the frequency lean
# towards a straight line. α and d, of which part of a run may say nothing, lean towards a constant.
SPLINES = {"g0": (24, 2), "g1": (10, 1), "g2": (10, 1), "q": (12, 1), "turn": (24, 2)}
_ROUNDS = 12
_SETTLED = 0.3  # the change in the logarithm of every weight at which the rounds end
# A penalty's one weight suits most of a run, and flattens a bend that only a moment shows. With
# this much less weight on ε, that bias is small beside the error.
_SUPPLE = 20
_STEP_PLACES = 40
_CLEAR_STEP = 4  # standard errors, which chance seldom reaches at any of those places
_HELD = 1e9  # information that leaves a parameter no freedom


class Penalties:
    """The differences that measure the roughness of each spline, whose parameters come first."""

    def __init__(self, owners: Array) -> None:
        self.owners = owners
        self.roughness = {
            curve: np.diff(np.eye(count), difference, axis=0)
            for curve, (_, difference) in SPLINES.items()
            if (count := list(owners).count(curve)) > 1
        }
        self.ranks = np.array([len(rough) for rough in self.roughness.values()])

    def matrix(self, weights: Array) -> Array:
        """The penalty on all parameters."""
        blocks = [w * r.T @ r for w, r in zip(weights, self.roughness.values(), strict=True)]
        free = self.owners.size - sum(len(block) for block in blocks)
        return linalg.block_diag(*blocks, np.zeros((free, free)))

    def choose(self, weights: Array, data: Array, pull: Array) -> tuple[Array, Array, Array]:
        """Better weights for −log likelihood = θᵀ·data·θ/2 − pullᵀθ, then θ and its covariance.

        This is the Fellner–Schall iteration for the marginal likelihood. The added one keeps a
        degree of freedom in each curve, so that bands do not close on a line by chance.
        """
        start, weights = weights, weights.copy()
        for _ in range(15):
            covariance = inverse(data + self.matrix(weights))
            theta = covariance @ pull
            for i, (curve, rough) in enumerate(self.roughness.items()):
                own = np.flatnonzero(self.owners == curve)
                taken = weights[i] * np.sum(rough @ covariance[np.ix_(own, own)] * rough)
                cost = weights[i] * np.sum((rough @ theta[own]) ** 2)
                weights[i] *= max(len(rough) - taken, 0.1) / (cost + 1)
            # The parabola holds only near the present fit.
            weights = np.clip(weights, np.maximum(start / 100, 1e-2), start * 100)
        return weights, theta, covariance

    def blend(self, weights: Array, data: Array, pull: Array) -> tuple[Array, Array]:
        """θ and its covariance, averaged over the weights of ε and α that the data allow.

        On a limit cycle a bend in ε and a drift in α look nearly alike, and the bands must hold
        both explanations.
        """
        logs, thetas, covariances = [], [], []
        for shifts in product(np.linspace(-6, 6, 9), repeat=2):
            trial = weights * np.exp(np.pad(shifts, (0, weights.size - 2)))
            covariances.append(inverse(data + self.matrix(trial)))
            thetas.append(covariances[-1] @ pull)
            # The marginal likelihood, under a flat prior on the size of each curve's wiggles.
            volume = (self.ranks - 1) @ np.log(trial) + np.linalg.slogdet(covariances[-1])[1]
            logs.append((volume + pull @ thetas[-1]) / 2)
        shares = special.softmax(logs)
        theta = shares @ thetas
        spread = np.cov(thetas, rowvar=False, aweights=shares, ddof=0)
        return theta, spread + np.tensordot(shares, covariances, axes=1)


@dataclass(frozen=True, eq=False)
class Splines:
    """A maximum of the likelihood under `penalties` of these `weights`."""

    estimate: Estimate
    penalties: Penalties
    weights: Array

    @classmethod
    def of(cls, likelihood: Likelihood, start: Array, weights: Array) -> "Splines":
        """The maximum next to `start`."""
        penalties, held = Penalties(likelihood.owners), likelihood.lower == likelihood.upper
        likelihood.penalty = penalties.matrix(weights)
        best = minimise(likelihood, start, tolerance=0.02, iterations=15)
        best.information[np.diag_indices(start.size)] += _HELD * held
        return cls(Estimate(likelihood, best), penalties, weights)

    def settled(self, rounds: int = _ROUNDS, likelihood: Likelihood | None = None) -> "Splines":
        """The fit with better and better weights, perhaps to other samples."""
        found, weights = self, self.penalties.choose(self.weights, self.data, self.pull)[0]
        likelihood = likelihood or self.estimate.likelihood
        for _ in range(rounds):
            found = Splines.of(likelihood, found.estimate.theta, weights)
            weights = found.penalties.choose(weights, found.data, found.pull)[0]
            change = np.abs(np.log(weights / found.weights)).max()
            if found.estimate.optimum.converged and change < _SETTLED:
                break
        return found

    @property
    def data(self) -> Array:
        """The information that does not come from the penalties."""
        return self.estimate.optimum.information - self.penalties.matrix(self.weights)

    @property
    def pull(self) -> Array:
        """The linear term of the parabola that stands for the likelihood."""
        return self.estimate.optimum.information @ self.estimate.theta

    @property
    def evidence(self) -> float:
        """The log likelihood, integrated over the splines but not over the softness."""
        best, ranks = self.estimate.optimum, self.penalties.ranks
        spline = np.isin(self.penalties.owners, list(self.penalties.roughness))
        volume = np.linalg.slogdet(inverse(best.information[np.ix_(spline, spline)]))[1]
        return float(ranks @ np.log(self.weights) + volume) / 2 - best.value

    def blended(self) -> Estimate:
        """The estimate, averaged over the weights that the data allow."""
        theta, covariance = self.penalties.blend(self.weights, self.data, self.pull)
        return self._moved(theta, inverse(covariance))

    def supple(self) -> Estimate:
        """The estimate with ε far freer to bend. It is noisier, but hardly biased."""
        easing = [_SUPPLE if curve == "g0" else 1 for curve in self.penalties.roughness]
        information = self.data + self.penalties.matrix(self.weights / easing)
        return self._moved(inverse(information) @ self.pull, information)

    def _moved(self, theta: Array, information: Array) -> Estimate:
        """The parabola knows no bounds, so a softness that it takes below zero is held there."""
        owners = self.penalties.owners
        for i in np.flatnonzero((owners == "kappa") & (theta < 0)):
            column = inverse(information)[i]
            theta = theta - theta[i] * column / column[i]
        optimum = replace(self.estimate.optimum, theta=theta, information=information)
        return replace(self.estimate, optimum=optimum)

    def at_softness(self, value: float) -> "Splines":
        """The same curves, refitted with the softness's parameter held at `value`."""
        likelihood, theta = self.estimate.extended({})
        likelihood.hold("kappa", value)
        return Splines.of(likelihood, theta, self.weights)

    def jump(self) -> float | None:
        """The time of the clearest step in ε or d, if the data ask for one beyond doubt."""
        estimate, steps = self.estimate, self.estimate.likelihood.steps
        places = np.linspace(0, steps, _STEP_PLACES + 1)[2:-2]
        jumps = (np.arange(steps) >= places[:, None]).astype(float)
        likelihood, theta = estimate.extended({"g0": jumps, "q": jumps})
        gradient, data = likelihood.slopes(theta, np.ones(theta.size, dtype=bool))
        pull, new = data @ theta - gradient, estimate.added(likelihood)
        wider, ratios = Penalties(np.append(self.penalties.owners, "step")), []
        for index in np.flatnonzero(new):
            kept = np.append(np.flatnonzero(~new), index)
            _, found, covariance = wider.choose(self.weights, data[np.ix_(kept, kept)], pull[kept])
            ratios.append(abs(found[-1]) / math.sqrt(covariance[-1, -1]))
        time = estimate.samples.times[int(places[np.argmax(ratios) % places.size])]
        return float(time) if max(ratios) > _CLEAR_STEP else None


def fit_splines(raw: Baseband, steady: Estimate, report: Callable[[int], object]) -> Splines:
    """Let each coefficient of a steady fit to `raw` vary. `report` hears of its two stages."""
    plain = steady.likelihood
    splines: Shapes = {
        curve: _splines(plain.samples.times, int(np.clip(plain.steps // 12, 4, SPLINES[curve][0])))
        for curve in sorted(plain.shapes.keys() & SPLINES)
    }
    shapes = {**splines, "noise": CONSTANT, "wander": CONSTANT}
    shapes |= {curve: rows for curve, rows in plain.shapes.items() if curve in ADDED_TO}
    likelihood, theta = steady.recast(shapes)
    # Splines sum to one, so equal coefficients give the steady fit.
    theta = likelihood.point(theta, **{c: steady.theta[plain.index(c)] for c in splines})
    found = Splines.of(likelihood, theta, np.array([10.0 if c == "q" else 1e4 for c in splines]))
    for stage, rounds in enumerate((2, _ROUNDS), 1):
        report(stage)
        samples = raw.equalised(found.estimate.floor.ratio)  # which the last stage has learnt
        found = found.settled(rounds, Likelihood(samples, shapes, plain.passes))
    return found


def _splines(times: Array, pieces: int) -> Array:
    """Cubic B-splines on knots that are even in time, a row each."""
    knots = np.arange(-3, pieces + 4) / pieces
    places = ((times[1:] + times[:-1]) / 2 - times[0]) / np.ptp(times)
    return scipy.interpolate.BSpline.design_matrix(places, knots, 3).toarray().T.copy()
