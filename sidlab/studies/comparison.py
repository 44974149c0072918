"""The paper's methods side by side: what each spends, and what it reaches."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sidlab.cluster import Task, spread
from sidlab.model.aliases import Cluster, Frame, Interval, Progress
from sidlab.model.errors import SidlabError, positive
from sidlab.model.fit import strict
from sidlab.model.record import Record
from sidlab.model.run import data_frame
from sidlab.paper import search
from sidlab.paper.search import KMFit, Problem
from sidlab.spectrum.envelope import Envelope, mode_envelope

NAMES = ("epsilon", "alpha", "d")
_NUMBERS = (*NAMES, "cost", "evaluations")
OUTCOMES = ("method", *_NUMBERS, "converged")

Rows = list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several methods on one measured table, with each one's wall-clock time in `seconds`.

    tasks: the blocks of integrations of the stepping solver, with the worker that did each.
    """

    problem: Problem
    fits: Mapping[str, KMFit]
    seconds: Mapping[str, float]
    tasks: tuple[Task, ...]


def compare(
    record: Record,
    band: Interval | None = None,
    *,
    methods: Sequence[str] = search.METHODS,
    client: Cluster = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Run and time each method. `options` are order, amplitudes, lags and solver, as in a fit."""
    methods = checked_methods(methods)
    posed = search.problem(mode_envelope(record, band), **options)
    posed.cost(posed.guess)  # loading the compiled code is no method's time
    fits: dict[str, KMFit] = {}
    seconds: dict[str, float] = {}
    tasks: list[Task] = []

    def report(done: int, total: int) -> None:
        if progress is not None:
            progress(100 * len(fits) + 100 * done // total, 100 * len(methods))

    for method in methods:
        start = time.perf_counter()
        fit = search.solve(posed, method, None, client, report, tasks)
        fits[method], seconds[method] = fit, time.perf_counter() - start
    report(0, 1)
    return Comparison(posed, fits, seconds, tuple(tasks))


def window_evaluations(
    record: Record,
    window: float = 0.25,
    band: Interval | None = None,
    *,
    methods: Sequence[str] = ("nelder-mead", "lm", "least-squares"),
    client: Cluster = None,
    progress: Progress | None = None,
    tasks: list[Task] | None = None,
) -> Frame:
    """What each method spends and reaches in each window of `record`.

    The columns are start, end, method, epsilon, alpha, d, cost, evaluations and converged.
    A list given as `tasks` gains a `Task` for each window, which says where it was fitted.
    """
    count = int(record.duration / positive("window", window) + 1e-9)
    if not count:
        raise SidlabError(
            f"The window is longer than the record; give {record.duration:g} s or less."
        )
    whole = mode_envelope(record, band)
    spans = [(k * window, (k + 1) * window) for k in range(count)]
    parts, methods = [whole.between(*span) for span in spans], checked_methods(methods)
    results = spread(
        lambda part: outcomes(methods, lambda: part), parts, client, progress, tasks=tasks
    )
    return outcome_table([{"start": start, "end": end} for start, end in spans], results)


def outcomes(methods: Sequence[str], source: Callable[[], Envelope]) -> Rows:
    """What each method makes of the envelope from `source`. A method that fails keeps its row."""
    rows, posed = [], None
    for method in methods:
        row = dict.fromkeys(OUTCOMES) | {"method": method, "converged": False}
        with suppress(SidlabError):
            posed = posed or search.problem(source())
            fit = search.solve(posed, method)
            row = {key: getattr(fit.model if key in NAMES else fit, key) for key in OUTCOMES}
        rows.append(strict(row))
    return rows


def outcome_table(cases: Rows, results: Sequence[Rows]) -> Frame:
    """The `outcomes` of each case, after the columns that name it. NaN where a method failed."""
    rows = [case | row for case, found in zip(cases, results, strict=True) for row in found]
    return data_frame(rows).astype(dict.fromkeys(_NUMBERS, float))


def checked_methods(methods: Sequence[str]) -> tuple[str, ...]:
    if not methods or not set(methods) <= set(search.METHODS):
        raise SidlabError(f"methods is {methods!r}; list some of {', '.join(search.METHODS)}.")
    return tuple(methods)
