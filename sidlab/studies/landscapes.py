"""The cost over two parameters."""

from dataclasses import dataclass

import numpy as np

from sidlab.cluster import Task, spread
from sidlab.model.aliases import Array, Cluster, Interval, Progress
from sidlab.model.errors import SidlabError
from sidlab.model.oscillator import Oscillator
from sidlab.paper.law import Law
from sidlab.paper.search import Problem


@dataclass(frozen=True, eq=False)
class Landscape:
    """`costs[j, i]` is E where the parameters `names` are `x[i]` and `y[j]`. A row is a task."""

    names: tuple[str, str]
    x: Array
    y: Array
    costs: Array
    tasks: tuple[Task, ...]


def landscape(
    problem: Problem,
    centre: Oscillator | Law,
    names: tuple[str, str] = ("epsilon", "alpha"),
    *,
    points: int = 31,
    ranges: tuple[Interval, Interval] | None = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Landscape:
    """The cost on a square of `points` values of two parameters, the others as in `centre`.

    problem: the `.problem` of a comparison, or of what `paper.fit` returned.

    Without `ranges`, the square reaches to about where the cost is twice that at `centre`.
    """
    known = list(problem.family.units)
    if len(set(names) & set(known)) != 2:
        raise SidlabError(f"names is {names!r}; give two of {', '.join(known)}.")
    axes, point = [known.index(name) for name in names], problem.family.point(centre)
    units = np.array([problem.family.units[name] for name in names])
    if ranges is None:
        slopes = problem.jacobian(point)[axes]
        reach = np.sqrt(problem.cost(centre) * np.diag(np.linalg.pinv(slopes @ slopes.T)))
        limits = (point[axes] + np.outer([-1, 1], reach)) * units
    else:
        limits = np.transpose(ranges)
    x, y = np.linspace(limits[0], limits[1], points).T
    square = np.tile(point, (points, points, 1))
    square[:, :, axes] = np.dstack(np.meshgrid(x, y)) / units
    tasks: list[Task] = []
    rows = spread(problem.costs, square, client, progress, tasks=tasks)
    return Landscape(names, x, y, np.array(rows), tuple(tasks))
