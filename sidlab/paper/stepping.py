"""The paper's solver of the adjoint equation: a stiff integration for each amplitude and order.

The integrations are independent of each other, so a cluster's workers can share them.
"""

import math
import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from sidlab.cluster import Task, in_blocks
from sidlab.model.aliases import Array, Cluster
from sidlab.paper.adjoint import Grid
from sidlab.paper.law import Law

_TOLERANCE = 1e-7


def tables(
    nodes: Grid,
    laws: Sequence[Law],
    lags: Array,
    client: Cluster = None,
    tasks: list[Task] | None = None,
) -> Array:
    """The table of each law: shape (laws, 2, amplitudes, lags). NaN where an integration fails."""
    width, equations = np.ptp(nodes.offsets), []
    for law in laws:
        stride = math.sqrt(nodes.curves(law)[1].mean() * lags[0])
        equations.append((nodes.generators([law])[0], np.clip(stride, 1e-7 * width, 0.01 * width)))
    # Workers get matrices and no law, so a law need not be one that they can import.
    integral = partial(_integral, equations, nodes.offsets, nodes.centred, nodes.readout, lags)
    shape = len(laws), 2, nodes.centred.size
    rows = in_blocks(integral, list(np.ndindex(shape)), client, tasks)
    return np.reshape(rows, (*shape, lags.size))


def _integral(
    equations: list[tuple[Array, float]],
    offsets: Array,
    centred: Array,
    readout: Array,
    lags: Array,
    cell: tuple[int, int, int],
) -> Array:
    """The row of one equation, order and amplitude. An equation is a matrix and a typical step."""
    (matrix, stride), order, i = equations[cell[0]], cell[1] + 1, cell[2]
    # The change since time zero is integrated, so that short lags lose no digits.
    source = matrix @ (offsets - centred[i]) ** order
    with warnings.catch_warnings(action="ignore", category=scipy.integrate.ODEintWarning):
        change, report = scipy.integrate.odeint(
            lambda u, t: matrix.dot(u) + source,
            np.zeros_like(source),
            np.append(0.0, lags),
            Dfun=lambda u, t: matrix,
            rtol=_TOLERANCE,
            atol=_TOLERANCE * stride**order,
            mxstep=20_000,
            full_output=True,
        )
    solved = report["message"] == "Integration successful."
    return change[1:] @ readout[i] / (order * lags) if solved else lags * np.nan
