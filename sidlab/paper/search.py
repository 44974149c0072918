"""The search for the model whose predicted table matches the measured one.

It allows for the finite lag and does not need a stationary record. It takes sensor noise for
dynamics, so it overstates d and |ε| on a noisy record.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sidlab.cluster import Task, here
from sidlab.model.aliases import Cluster, Progress
from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import Oscillator
from sidlab.model.shown import Shown
from sidlab.paper import extrapolation
from sidlab.paper.families import FORGETFUL, Model, family
from sidlab.paper.law import Law
from sidlab.paper.measured import KMTable, measure
from sidlab.paper.problem import Problem
from sidlab.search.descent import Descent
from sidlab.search.least_squares import least_squares
from sidlab.search.levenberg_marquardt import levenberg_marquardt
from sidlab.search.nelder_mead import nelder_mead
from sidlab.spectrum.envelope import Envelope

METHODS = ("extrapolation", "nelder-mead", "lm", "least-squares")


@dataclass(frozen=True, eq=False)
class Step:
    """One iterate of a search, with its cost and the residual evaluations made by then."""

    model: Model
    cost: float
    evaluations: int


@dataclass(frozen=True, eq=False)
class KMFit(Shown):
    """What one method found. `path` holds a `Step` for each iterate, from the start to the end.

    `converged` is false if the search ran out of steps, or the table set no upper limit on the
    diffusion or on the softness.
    """

    method: str
    problem: Problem
    path: tuple[Step, ...]
    converged: bool

    @property
    def model(self) -> Model:
        """The estimate: a `Law` if the start was one, and otherwise an `Oscillator`."""
        return self.path[-1].model

    @property
    def cost(self) -> float:
        """E at the estimate."""
        return self.path[-1].cost

    @property
    def evaluations(self) -> int:
        """Residual evaluations in all, with those that chose the start."""
        return self.path[-1].evaluations

    @property
    def table(self) -> KMTable:
        """The measured table."""
        return self.problem.table


def extrapolate(
    table: KMTable,
    start: Oscillator | Law | None = None,
    *,
    order: int | None = None,
    saturation: str | None = None,
    damping: float | None = None,
) -> Model:
    """The model that fits the table's limit at zero lag (Algorithm 3). The options are `fit`'s."""
    return extrapolation.estimate(table, family(table, start, order, saturation, damping))


def fit(
    table: KMTable,
    start: Oscillator | Law | None = None,
    method: str = "lm",
    solver: str = "spectral",
    client: Cluster = None,
    *,
    order: int | None = None,
    saturation: str | None = None,
    damping: float | None = None,
    progress: Progress | None = None,
) -> KMFit:
    """Search for the model of least `cost` against `table`.

    start: where the search begins, and the kind of model that it varies. By default it is a cubic
        `Oscillator`, from the extrapolation or from the moments, whichever costs less. A search
        finds the nearest minimum, so begin a `Law` near the data, or at `extrapolate(table, law)`.
    method: "lm" (Algorithm 2), "nelder-mead", "least-squares" or "extrapolation".
    solver, client: as in `residual`. A client never changes the result.
    order: 3 fits ε, α and d; 5 adds β; 1 leaves α at zero.
    saturation: "cubic", or "arctan" or "tanh", which level off and add the softness k.
    damping: twice the acoustic damping rate in 1/s, if it is known. It fixes k.
    progress: called with the evaluations so far and a guess at their total.
    """
    posed = Problem(table, family(table, start, order, saturation, damping), solver)
    return here(solve, posed, method, start, client, progress)


def problem(
    envelope: Envelope,
    *,
    order: int = 3,
    amplitudes: int = 50,
    lags: int | ArrayLike = 100,
    solver: str = "spectral",
) -> Problem:
    """The problem of fitting an oscillator of this order to the table of `envelope`."""
    table = measure(envelope, amplitudes, lags, early=order == 5)
    return Problem(table, family(table, order=order), solver)


def solve(
    posed: Problem,
    method: str,
    start: Model = None,
    client: Cluster = None,
    progress: Progress | None = None,
    tasks: list[Task] | None = None,
) -> KMFit:
    """`fit`, for a problem that is posed. `tasks` gains each block of stepping integrations."""
    if method not in METHODS:
        raise SidlabError(f"method is {method!r}; give one of {', '.join(METHODS)}.")
    table, models = posed.table, posed.family
    if method == "extrapolation":
        rough = extrapolation.estimate(table, models)
        path = [Step(rough, posed.cost(rough), 1)]
        return KMFit(method, posed, tuple(path), not models.too_soft(rough))

    if start is None:
        starts = [models.point(extrapolation.estimate(table, models)), models.point(posed.guess)]
    else:
        posed.nodes.curves(Law.of(start))  # a fault of the start is an error, not a rejected step
        starts = [np.clip(models.point(start), models.bounds[0] + 1e-9, models.bounds[1])]
    descent = Descent(replace(posed, client=client, tasks=tasks).residuals, starts, progress)
    if method == "least-squares":
        jacobian = posed.jacobian if posed.solver == "spectral" else None
        converged = descent.run(least_squares, jacobian=jacobian, bounds=models.bounds)
    elif method == "lm":
        # The paper's differences of 10% serve near the minimum of a cubic. With another law they
        # step across the narrow valley of the cost, and the search stalls.
        converged = descent.run(levenberg_marquardt, share=1e-4 if isinstance(start, Law) else 0.1)
    else:
        converged = descent.run(nelder_mead)
    path = [Step(models.model(point), cost, count) for point, cost, count in descent.path]
    if path[-1].cost == math.inf:
        raise SidlabError(
            "The adjoint equation could not be solved for the first estimate. Check that the band "
            "holds one mode, use a longer record, or give a start that is nearer to the data."
        )
    last = path[-1].model
    diffusion = table.weights[:, 0] @ Law.of(last).curves(table.amplitudes)[2]
    bounded = diffusion < table.moments.diffusion * FORGETFUL / 2 and not models.too_soft(last)
    return KMFit(method, posed, tuple(path), bool(converged and bounded))
