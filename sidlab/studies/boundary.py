"""What the condition at zero amplitude does to a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from scipy.linalg import expm

from sidlab.cluster import spread
from sidlab.model.aliases import Array, Cluster, Frame, Progress
from sidlab.model.run import data_frame
from sidlab.paper import search
from sidlab.paper.law import Law
from sidlab.paper.search import Problem
from sidlab.studies.comparison import NAMES
from sidlab.studies.sweeps import Trial


def boundary_effect(
    epsilons: Sequence[float] = (-0.1, -0.03, 0.0, 0.03, 0.1),
    seeds: int = 10,
    *,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Frame:
    """Fit the same simulated records with the regular boundary at a = 0, and with P† = 0 there.

    The columns are value (the true ε), seed, boundary ("regular" or "zero"), epsilon, alpha, d.
    """
    trials = [Trial("epsilon", float(value), seed) for value in epsilons for seed in range(seeds)]
    rows = [row for rows in spread(_both_boundaries, trials, client, progress) for row in rows]
    return data_frame(rows, ["value", "seed", "boundary", *NAMES])


def _both_boundaries(trial: Trial) -> list[tuple[Any, ...]]:
    posed = search.problem(trial.envelope())
    rows = []
    for name, variant in ("regular", posed), ("zero", ZeroBoundary(posed.table, posed.family)):
        model = search.solve(variant, "lm").model
        rows.append((trial.value, trial.seed, name, model.epsilon, model.alpha, model.d))
    return rows


class ZeroBoundary(Problem):
    """The cost as the paper poses it: central differences, with P†(0, t) = 0."""

    def predict(self, models: Sequence[Any]) -> list[Array]:
        return [self._table(Law.of(model)) for model in models]

    def _table(self, law: Law, points: int = 100) -> Array:
        a, lags = self.table.amplitudes, self.table.lags
        h = 1.5 * a.max() / points
        nodes = h * np.arange(1, points + 1)
        _, drift, diffusion = law.checked(nodes)
        pull, push = diffusion / h**2, drift / (2 * h)
        # The first row's link to the node at zero is left out, and that is the condition.
        matrix = np.diag((pull + push)[:-1], 1) + np.diag((pull - push)[1:], -1)
        matrix[-1, -2] = 2 * pull[-1]
        matrix -= 2 * np.diag(pull)
        states = [expm(matrix * lags[0]) @ np.vander(nodes, 3, increasing=True)]
        step = expm(matrix * (lags[1] - lags[0]))
        for _ in lags[1:]:
            states.append(step @ states[-1])
        u0, u1, u2 = scipy.interpolate.CubicSpline(nodes, states, axis=1)(a).T
        a = a[:, None]
        return np.array([u1 - a * u0, (u2 - 2 * a * u1 + a**2 * u0) / 2]) / lags
