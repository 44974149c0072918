"""Trust-region least squares."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from sidlab.model.aliases import Array
from sidlab.search.descent import Descent, cost, settled


def least_squares(
    descent: Descent,
    jacobian: Callable[[Array], Array] | None = None,
    bounds: ArrayLike = (-math.inf, math.inf),
    limit: int = 200,
) -> bool:
    """SciPy's trust-region method. The fastest here, above all with an exact `jacobian`.

    `jacobian` returns one row for each variable, and counts as that many evaluations; without
    it, differences are taken. `limit` caps the trial points.
    """
    lower, upper = np.asarray(bounds)
    latest, current, value = descent.start

    # SciPy sees r and J turned by the Q of [r J] = QR. Its steps are the same, and it handles
    # a few rows instead of thousands.
    def turned_residual(point: Array) -> Array:
        nonlocal latest, current, value
        if (point < lower).any() or (point > upper).any():
            raise _OutsideError
        if not np.array_equal(point, latest):
            latest, (current,) = point.copy(), descent.evaluate([point])
            value = cost(current)
        return np.append(math.sqrt(value), np.zeros(point.size))

    def turned_jacobian(point: Array) -> Array:
        before, before_value, _ = descent.path[-1]
        if value < before_value:  # SciPy asks after each step that it accepts
            descent.visit(point, value)
            if settled(before, before_value, point, value):
                raise _SettledError
        if jacobian is None:
            rows = descent.differences(point, current, 1e-4 * np.maximum(abs(point), 1e-2))
        else:
            descent.count += point.size
            rows = jacobian(point)
        packed = lapack.dgeqrf(np.vstack([current, rows]).T, overwrite_a=True)[0][: point.size + 1]
        turned = np.zeros((point.size + 1, point.size + 1))
        turned[: len(packed)] = np.triu(np.where(np.isfinite(packed), packed, 0))
        return turned[:, 1:] * math.copysign(1, turned[0, 0])

    options = {"x_scale": "jac", "ftol": None, "gtol": 1e-15, "max_nfev": limit}
    # SciPy's bounded search is the slower one, so it takes over only once a bound is crossed.
    for limits in (-math.inf, math.inf), (lower, upper):
        start = descent.path[-1][0]
        try:
            return scipy.optimize.least_squares(
                turned_residual, start, turned_jacobian, limits, **options
            ).success
        except _SettledError:
            return True
        except _OutsideError:
            continue
    return False


class _SettledError(Exception):
    """Leaves SciPy's loop once our stop rule holds, before one more Jacobian is spent."""


class _OutsideError(Exception):
    """Leaves SciPy's loop at a trial point beyond the bounds."""
