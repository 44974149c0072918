"""The same work in this process and on a cluster: what gains, and what does not."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sidlab.cluster import Task, spread
from sidlab.model.aliases import Cluster, Progress
from sidlab.paper import search
from sidlab.paper.search import Problem

if TYPE_CHECKING:
    from distributed import Client

_TASKS = 12  # in a batch, at least
_RESIDUALS = 4  # in a task: with the stepping solver, enough to dwarf the task's messages

Work = Callable[[Cluster, list[Task]], tuple[int, object]]


@dataclass(frozen=True, eq=False)
class Timing:
    """Wall-clock seconds for some `residuals`, `alone` in this process and `shared` by workers.

    same: whether both ways gave the very same numbers.
    tasks: what the workers did.
    slowing: how many times longer the same tasks took on the workers than here. It is near 1 if
        each worker has a core to itself.
    """

    residuals: int
    alone: float
    shared: float
    same: bool
    tasks: tuple[Task, ...]
    slowing: float

    @property
    def speed_up(self) -> float:
        return self.alone / self.shared


def time_batch(
    problem: Problem, solver: str, client: "Client", progress: Progress | None = None
) -> Timing:
    """Independent residuals around the first guess, as a landscape or many starts would need."""
    workers = max(sum(client.nthreads().values()), 1)
    count = workers * math.ceil(_TASKS / workers)  # so that no worker is left with an odd one
    factors = np.linspace(0.9, 1.1, count * _RESIDUALS).reshape(count, _RESIDUALS, 1)
    problem = replace(problem, solver=solver)
    points = factors * problem.family.point(problem.guess)

    def work(client: Cluster, tasks: list[Task]) -> tuple[int, object]:
        return factors.size, spread(problem.costs, points, client, progress, tasks=tasks)

    return _both_ways(work, problem, client, progress)


def time_search(problem: Problem, client: "Client", progress: Progress | None = None) -> Timing:
    """One fit by the paper's LM and stepping solver, whose integrations the workers share."""
    problem = replace(problem, solver="stepping")

    def work(client: Cluster, tasks: list[Task]) -> tuple[int, object]:
        fit = search.solve(problem, "lm", None, client, progress, tasks)
        return fit.evaluations, fit.model

    return _both_ways(work, problem, client, progress)


def _both_ways(work: Work, problem: Problem, client: "Client", progress: Progress | None) -> Timing:
    """Time `work`, which returns its count of residuals and its result."""

    def run(client: Cluster, copies: int) -> tuple[float, list[Task], tuple[int, object]]:
        # Loading the code is neither side's time.
        spread(problem.cost, [problem.guess] * copies, client, progress)
        tasks: list[Task] = []
        start = time.perf_counter()
        outcome = work(client, tasks)
        return time.perf_counter() - start, tasks, outcome

    shared, theirs, outcome = run(client, 2 * sum(client.nthreads().values()))
    alone, ours, expected = run(None, 1)
    slowing = _busy(theirs) / _busy(ours)
    return Timing(outcome[0], alone, shared, outcome == expected, tuple(theirs), slowing)


def _busy(tasks: list[Task]) -> float:
    return max(sum(task.stop - task.start for task in tasks), 1e-6)  # a coarse clock may show 0
