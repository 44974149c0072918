"""The residual and the cost of a model: how far its predicted table lies from the measured one."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sidlab.cluster import Task
from sidlab.model.aliases import Array, Cluster
from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import Oscillator
from sidlab.paper import stepping
from sidlab.paper.adjoint import Grid, grid
from sidlab.paper.families import Family, Model, family
from sidlab.paper.law import Law
from sidlab.paper.measured import KMTable
from sidlab.paper.predicted import check_solver, finite_time_km
from sidlab.search import descent

_STEP = 1e-6  # of a scaled variable, for the derivatives of a law


def residual(
    table: KMTable, model: Oscillator | Law, solver: str = "spectral", client: Cluster = None
) -> Array:
    """ρ = √(P/(2·A·L))·(predicted − measured), as one flat array (Algorithm 1).

    P is the density of the amplitude, A the number of amplitudes and L that of lags. D1 and D2
    have different units, so amplitudes are counted in the envelope's standard deviation and time
    in its correlation time. ρ is then the same in volts as in pascals.

    One grid around the data serves every model, so that ρ is smooth. For a model far from the
    data, `sidlab.finite_time_km` is more exact.

    solver: "spectral" or "stepping", as in `sidlab.finite_time_km`.
    client: a dask Client, whose workers share the integrations of the stepping solver.
    """
    return Problem(table, family(table), solver, client).misfits([model])[0]


def cost(
    table: KMTable, model: Oscillator | Law, solver: str = "spectral", client: Cluster = None
) -> float:
    """E = |ρ|², for the `residual` ρ. It is infinite if the equation cannot be solved."""
    return descent.cost(residual(table, model, solver, client))


@dataclass(frozen=True, eq=False)
class Problem:
    """The cost of the models of a `family` against one measured table, as a search needs it.

    tasks: gains each block of the stepping solver's integrations, here or on the `client`.
    """

    table: KMTable
    family: Family
    solver: str = "spectral"
    client: Cluster = None
    tasks: list[Task] | None = None

    def __post_init__(self) -> None:
        check_solver(self.solver)

    @property
    def guess(self) -> Oscillator:
        """The moment estimate."""
        return self.table.moments.estimate(self.family.order)

    @cached_property
    def nodes(self) -> Grid:
        """The one grid of all trial models. A model that leaves it is far from the data anyway."""
        lags, m = self.table.lags, self.table.moments
        # On a ramp, the amplitude ranges far wider than noise spreads it within a lag.
        points = 80 if m.spread**2 > 10 * m.roughness * lags[-1] else 32
        ends, knee = (m.low - 2 * m.spread, m.high + 2 * m.spread), math.sqrt(m.diffusion * lags[0])
        return grid(self.table.amplitudes, *ends, 20 * knee, points)

    @cached_property
    def factors(self) -> Array:
        """What turns a difference of two tables into a residual: shape (2, A, L)."""
        weights, m = self.table.weights, self.table.moments
        density = weights * len(weights) * m.spread / (m.high - m.low)
        scales = m.time / np.array([[[m.spread]], [[m.spread**2]]])
        return np.sqrt(density / (2 * density.size)) * scales

    def predict(self, models: Sequence[Model]) -> list[Array]:
        """The table that each model predicts."""
        laws, nodes, lags = [Law.of(model) for model in models], self.nodes, self.table.lags
        if self.solver == "stepping":
            return list(stepping.tables(nodes, laws, lags, self.client, self.tasks))
        return [nodes.table(nodes.increments([law], lags), lags)[0] for law in laws]

    @np.errstate(all="ignore")
    def misfits(self, models: Sequence[Model]) -> list[Array]:
        """The residual of each model."""
        return [self._weighed(table) for table in self.predict(models)]

    def cost(self, model: Model) -> float:
        """E at `model`; infinite if its equation cannot be solved."""
        return descent.cost(*self.misfits([model]))

    def costs(self, points: Array) -> list[float]:
        """E at each row of `points`, which are in the family's variables."""
        return [descent.cost(residual) for residual in self.residuals(list(points))]

    def tried(self, model: Model) -> tuple[Array, float]:
        """The table and the cost of a model that may be far off. This raises if it blows up."""
        table = finite_time_km(model, self.table.amplitudes, self.table.lags)
        return table, descent.cost(self._weighed(table))

    def residuals(self, points: Sequence[Array]) -> list[Array]:
        """The residual at each point of the family's variables. NaN where it has no model."""
        laws = {}
        for index, point in enumerate(points):
            with suppress(SidlabError):
                if self.family.holds(point):
                    law = Law.of(self.family.model(point))
                    self.nodes.curves(law)
                    laws[index] = law
        found = dict(zip(laws, self.misfits(list(laws.values())), strict=True))
        return [found.get(k, self.factors.ravel() * np.nan) for k in range(len(points))]

    def jacobian(self, point: Array) -> Array:
        """The derivatives of the spectral residual, a row for each variable.

        Only the law is differenced, away from the bounds. The solver's derivatives are exact.
        """
        steps = _STEP * np.maximum(abs(point), 1)
        steps[point + steps > self.family.bounds[1]] *= -1
        laws = [Law.of(self.family.model(p)) for p in (point, *(point + np.diag(steps)))]
        lags = self.table.lags
        rows = self.nodes.table(self.nodes.increments(laws, lags)[1:] / steps[:, None, None], lags)
        rows *= self.factors
        return rows.reshape(point.size, -1)

    def _weighed(self, table: Array) -> Array:
        return ((table - self.table.values) * self.factors).ravel()
