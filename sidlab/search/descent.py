"""What the searches for the least cost E(θ) = |r(θ)|² of a residual r share.

The variables should be scaled to about one, because the stop rule adds 1 to their size. A
residual marks a point that it cannot evaluate with NaN or infinity, and that step is rejected.
Each method is a function that takes a `Descent` on, and returns whether it converged.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sidlab.model.aliases import Array, Progress

Residuals = Callable[[list[Array]], list[Array]]

TOLERANCE = 1e-4
_WILD = 1e100  # a cost above this is no use for a difference, and would overflow JᵀJ


def cost(residual: Array) -> float:
    """|r|², or infinity for a residual that could not be evaluated."""
    total = float(np.einsum("i,i", residual, residual))  # BLAS would round by its thread count
    return total if math.isfinite(total) else math.inf


def settled(point: Array, value: float, other: Array, other_value: float) -> bool:
    """The stop rule: |Δθ|/(1 + |θ|) and |ΔE|/(1 + |E|) are both below `TOLERANCE`."""
    near = math.dist(point, other) < TOLERANCE * (1 + math.hypot(*point))
    return near and abs(other_value - value) < TOLERANCE * (1 + abs(value))


class Descent:
    """A search from the cheapest of one or more `starts`, with the `count` of its evaluations.

    residuals: evaluates a list of points at once.
    start: that point, its residual and its cost.
    path: the start and each iterate, with its cost and the evaluations made by then.
    """

    def __init__(
        self, residuals: Residuals, starts: ArrayLike, progress: Progress | None = None
    ) -> None:
        self.residuals, self.progress = residuals, progress or (lambda done, total: None)
        self.count = 0
        _, self.start = self.cheapest(list(np.array(starts, dtype=float, ndmin=2)))
        self.path = [(self.start[0], self.start[2], self.count)]

    def run(self, method: Callable[..., bool], **options: Any) -> bool:
        """Whether `method` converges. It does not set out from a start that has no cost."""
        converged = self.start[2] < math.inf and bool(method(self, **options))
        # The last point is charged with what was spent to learn that it is the last.
        self.visit(*self.path.pop()[:2])
        self.progress(self.count, self.count)
        return converged

    def evaluate(self, points: list[Array]) -> list[Array]:
        # The total is not known ahead, so this one is a guess that recedes.
        self.progress(self.count, self.count + 30)
        self.count += len(points)
        return self.residuals(points)

    def cheapest(self, points: list[Array]) -> tuple[int, tuple[Array, Array, float]]:
        """The index of the cheapest of `points`, and that point with its residual and cost."""
        results = self.evaluate(points)
        costs = [cost(result) for result in results]
        best = int(np.argmin(costs))
        return best, (points[best], results[best], costs[best])

    def differences(self, point: Array, current: Array, steps: Array) -> Array:
        """Forward differences, a row for each variable; backward ones where those fail."""
        shifts = np.diag(steps)
        rows = np.zeros((point.size, current.size))
        for k, shifted in enumerate(self.evaluate(list(point + shifts))):
            step = steps[k]
            if cost(shifted) > _WILD:
                (shifted,), step = self.evaluate([point - shifts[k]]), -step
            if cost(shifted) <= _WILD:
                rows[k] = (shifted - current) / step
        return rows

    def visit(self, point: Array, value: float) -> None:
        self.path.append((point.copy(), float(value), self.count))
