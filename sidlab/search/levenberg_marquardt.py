"""Levenberg–Marquardt steps from finite differences."""

import numpy as np

from sidlab.model.aliases import Array
from sidlab.search.descent import Descent, settled

_DOUBLINGS = 30  # of the damping, in search of a step that does not raise the cost


def levenberg_marquardt(descent: Descent, share: float = 0.1, limit: int = 200) -> bool:
    """The derivative-free Levenberg–Marquardt method of Lee, Kim and Park (their Algorithm 2).

    Good for a costly residual of few variables. An iteration takes a finite-difference Jacobian
    and tries two dampings, λ and λ/2; each of those two rounds is evaluated at once.
    The differences are taken over this `share` of each variable. `limit` caps the iterations.
    """
    (point, current, value), damping = descent.start, 1.0
    for _ in range(limit):
        jacobian = descent.differences(point, current, np.maximum(share * abs(point), 1e-5))
        normal = np.einsum("ki,li->kl", jacobian, jacobian)
        gradient = np.einsum("ki,i->k", jacobian, current)
        for factors in [(1, 0.5), *((2**m,) for m in range(1, _DOUBLINGS + 1))]:
            trials = [point - _step(normal, gradient, damping * factor) for factor in factors]
            best, (trial, residual, cost) = descent.cheapest(trials)
            # Once a step is short enough to stop on, a still shorter one would change nothing.
            done, accepted = settled(point, value, trial, cost), cost <= value
            if done or accepted:
                break
        if accepted:
            point, current, value, damping = trial, residual, cost, damping * factors[best]
        descent.visit(point, value)
        if done or not accepted:
            return done
    return False


def _step(normal: Array, gradient: Array, damping: float) -> Array:
    """Solve (JᵀJ + λ·diag JᵀJ) Δθ = Jᵀr. A variable that has no effect stays where it is."""
    size = np.sqrt(np.diag(normal))
    size[size == 0] = 1
    matrix = normal / np.outer(size, size) + max(damping, 1e-14) * np.eye(size.size)
    return np.linalg.solve(matrix, gradient / size) / size
