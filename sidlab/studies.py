"""The studies of Lee, Kim and Park, on any dask client or on none.

Each takes `client` and `progress` as `cluster.spread` does, and gives the same numbers whatever
the client.
"""

import hashlib
import json
import math
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

from sidlab.cluster import Progress, Task, completed, mapper, spread
from sidlab.envelope import Envelope, envelope
from sidlab.errors import SidlabError, positive
from sidlab.estimators import km_fit
from sidlab.estimators.km_fit import KMFit, Problem
from sidlab.model import Oscillator
from sidlab.optimizers import cost
from sidlab.record import Array, Record
from sidlab.result import SIDLAB_VERSION, Interval, strict
from sidlab.simulation import simulate
from sidlab.spectrum import find_mode

if TYPE_CHECKING:
    from distributed import Client

PAPER_MODEL = Oscillator(epsilon=0.1, alpha=-0.1, d=0.1, omega=2 * math.pi)
PAPER_METHODS = ("extrapolation", "nelder-mead", "lm")
DURATION, FS = 5000.0, 20.0  # of each simulated record; the paper states neither
FORMAT_VERSION = 1  # of the records kept on disk

_NAMES = ("epsilon", "alpha", "d")
_OUTCOMES = (*_NAMES, "cost", "evaluations", "converged")
_SWEEPS = {  # in hundredths: the full sweep and the small one
    "epsilon": (range(-10, 11), (-10, -5, 0, 5, 10)),
    "alpha": (range(-20, 0), (-20, -15, -10, -5, -1)),
}
_BATCH = 10  # records in a task, at most: enough to hide the round trip to a worker


@dataclass(frozen=True, eq=False)
class Sweep:
    """Fits of simulated records while the parameter `varied` takes each of several values.

    fits: a row for each record and method. The columns are value, seed, method, epsilon, alpha,
        d, cost, evaluations and converged. A fit that failed has NaN for its numbers.
    """

    varied: str
    duration: float
    fits: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """A row for each value, method and parameter.

        The other columns are truth, mean, sd, rmse and bound: the Cramér–Rao bound on the
        standard deviation, which d does not have.
        """
        rows = []
        for value, case in self.fits.groupby("value"):
            model = replace(PAPER_MODEL, **{self.varied: value})
            bounds = model.cramer_rao(self.duration)
            for method, fits in case.groupby("method", sort=False):
                for name in _NAMES:
                    truth, found = getattr(model, name), fits[name]
                    rmse = math.sqrt(((found - truth) ** 2).mean())
                    numbers = truth, found.mean(), found.std(), rmse, bounds.get(name, math.nan)
                    rows.append((value, method, name, *numbers))
        columns = ["value", "method", "parameter", "truth", "mean", "sd", "rmse", "bound"]
        return pd.DataFrame(rows, columns=columns)


def sweep(
    varied: str,
    full: bool = False,
    *,
    methods: Sequence[str] = PAPER_METHODS,
    seeds: int | None = None,
    duration: float = DURATION,
    folder: str | Path | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> Sweep:
    """Vary "epsilon" from −0.1 to 0.1, or "alpha" from −0.2 to −0.01, in `PAPER_MODEL`.

    The full sweep has steps of 0.01 and 50 seeds; the small one is 5 of its values and 4 seeds.
    With a `folder`, finished records are kept there, and a later call computes only the rest.
    """
    if varied not in _SWEEPS:
        raise SidlabError(f"The swept parameter is {varied!r}; give 'epsilon' or 'alpha'.")
    seeds = (50 if full else 4) if seeds is None else seeds
    if not (isinstance(seeds, Integral) and seeds >= 1):
        raise SidlabError(f"seeds is {seeds!r}; give a whole number, 1 or more.")
    duration, methods = positive("duration", duration), _checked(methods)
    trials = [
        _Trial(varied, hundredths / 100, seed, duration, methods)
        for hundredths in _SWEEPS[varied][0 if full else 1]
        for seed in range(seeds)
    ]
    shelf = None if folder is None else Path(folder).expanduser()
    results = {trial: rows for trial in trials if shelf and (rows := trial.load(shelf))}
    missing = [trial for trial in trials if trial not in results]
    size = min(1 + len(missing) // 40, _BATCH)
    batches = [missing[first : first + size] for first in range(0, len(missing), size)]

    def report(done: int, total: int) -> None:
        if progress is not None:
            progress(len(results), len(trials))

    with closing(completed(_run_trials, batches, client, report)) as stream:
        for task, batch in stream:
            for trial, rows in zip(batches[task.index], batch, strict=True):
                results[trial] = rows
                if shelf:  # saved by the caller, as a real cluster's workers may share no disk
                    trial.save(shelf, rows)
    fits = [
        {"value": trial.value, "seed": trial.seed, **row}
        for trial in trials
        for row in results[trial]
    ]
    return Sweep(varied, duration, _frame(fits))


@dataclass(frozen=True)
class _Trial:
    """One record of a sweep. Its fields decide its noise and its file."""

    varied: str
    value: float
    seed: int
    duration: float
    methods: tuple[str, ...]

    def envelope(self) -> Envelope:
        model = replace(PAPER_MODEL, **{self.varied: self.value})
        seed = int(_digest(self.varied, self.value, self.seed), 16)
        return mode_envelope(simulate(model, self.duration, FS, seed))

    def path(self, folder: Path) -> Path:
        key = _digest(SIDLAB_VERSION, self.duration, self.methods)
        name = f"{self.varied}{self.value:+.2f}-seed{self.seed}.json"
        return folder / f"sweep-v{FORMAT_VERSION}-{key}" / name

    def load(self, folder: Path) -> list[dict[str, Any]] | None:
        """The saved rows, or None if they are missing or damaged."""
        try:
            saved = json.loads(self.path(folder).read_text())
            rows = [{key: row[key] for key in ("method", *_OUTCOMES)} for row in saved["fits"]]
            whole = tuple(row["method"] for row in rows) == self.methods
            return rows if whole and saved["version"] == FORMAT_VERSION else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def save(self, folder: Path, rows: list[dict[str, Any]]) -> None:
        path = self.path(folder)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(strict({"version": FORMAT_VERSION, "fits": rows})))
            draft.replace(path)
        except OSError as error:
            raise SidlabError(
                f"The study cannot be kept in {folder}: {error.strerror}. Choose another folder."
            ) from error


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]


def _run_trials(trials: list[_Trial]) -> list[list[dict[str, Any]]]:
    return [_outcomes(trial.methods, trial.envelope) for trial in trials]


def _outcomes(methods: Sequence[str], source: Callable[[], Envelope]) -> list[dict[str, Any]]:
    """What each method makes of the envelope from `source`. A method that fails keeps its row."""
    rows, posed = [], None
    for method in methods:
        try:
            posed = posed or km_fit.problem(source())
            fit = km_fit.solve(posed, method)
            numbers = [getattr(fit.model, name) for name in _NAMES]
            values = [*numbers, fit.cost, fit.evaluations, fit.converged]
        except SidlabError:
            values = [*[math.nan] * (len(_OUTCOMES) - 1), False]
        rows.append(strict({"method": method, **dict(zip(_OUTCOMES, values, strict=True))}))
    return rows


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows).astype(dict.fromkeys(_OUTCOMES[:-1], float))


def _checked(methods: Sequence[str]) -> tuple[str, ...]:
    if not methods or not set(methods) <= set(km_fit.METHODS):
        raise SidlabError(f"methods is {methods!r}; list some of {', '.join(km_fit.METHODS)}.")
    return tuple(methods)


def mode_envelope(record: Record, band: Interval | None = None) -> Envelope:
    """The envelope of the record's most prominent mode, within `band` if one is given."""
    mode = find_mode(record, band)
    return envelope(record, mode.frequency, mode.band)


def window_evaluations(
    record: Record,
    window: float = 0.25,
    band: Interval | None = None,
    *,
    methods: Sequence[str] = ("nelder-mead", "lm", "least-squares"),
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """What each method spends and reaches in each window of `record`.

    The columns are start, end, method, epsilon, alpha, d, cost, evaluations and converged.
    """
    count = int(record.duration / positive("window", window) + 1e-9)
    if not count:
        raise SidlabError(
            f"The window is longer than the record; give {record.duration:g} s or less."
        )
    whole = mode_envelope(record, band)
    spans = [(k * window, (k + 1) * window) for k in range(count)]
    parts, methods = [whole.between(*span) for span in spans], _checked(methods)
    results = spread(lambda part: _outcomes(methods, lambda: part), parts, client, progress)
    return _frame(
        [
            {"start": start, "end": end, **row}
            for (start, end), rows in zip(spans, results, strict=True)
            for row in rows
        ]
    )


def boundary_effect(
    epsilons: Sequence[float] = (-0.1, -0.03, 0.0, 0.03, 0.1),
    seeds: int = 10,
    *,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Fit the same simulated records with the regular boundary at a = 0, and with P† = 0 there.

    The columns are value (the true ε), seed, boundary ("regular" or "zero"), epsilon, alpha, d.
    """
    trials = [
        _Trial("epsilon", float(value), seed, DURATION, ("lm",))
        for value in epsilons
        for seed in range(seeds)
    ]
    rows = [row for rows in spread(_both_boundaries, trials, client, progress) for row in rows]
    return pd.DataFrame(rows, columns=["value", "seed", "boundary", *_NAMES])


def _both_boundaries(trial: _Trial) -> list[tuple[Any, ...]]:
    posed = km_fit.problem(trial.envelope())
    rows = []
    for name, variant in ("regular", posed), ("zero", _ZeroBoundary(**vars(posed))):
        model = km_fit.solve(variant, "lm").model
        rows.append((trial.value, trial.seed, name, model.epsilon, model.alpha, model.d))
    return rows


class _ZeroBoundary(Problem):
    """The cost as the paper poses it: central differences, with P†(0, t) = 0."""

    def predict(self, model: Oscillator, points: int = 100) -> Array:
        a, lags = self.table.amplitudes, self.table.lags
        h = 1.5 * a.max() / points
        nodes = h * np.arange(1, points + 1)
        pull, push = model.diffusion / h**2, model.drift(nodes) / (2 * h)
        # The first row's link to the node at zero is left out, and that is the condition.
        matrix = np.diag((pull + push)[:-1], 1) + np.diag((pull - push)[1:], -1)
        matrix[-1, -2] = 2 * pull
        matrix -= 2 * pull * np.eye(points)
        states = [expm(matrix * lags[0]) @ np.vander(nodes, 3, increasing=True)]
        step = expm(matrix * (lags[1] - lags[0]))
        for _ in lags[1:]:
            states.append(step @ states[-1])
        u0, u1, u2 = CubicSpline(nodes, states, axis=1)(a).T
        a = a[:, None]
        return np.array([u1 - a * u0, (u2 - 2 * a * u1 + a**2 * u0) / 2]) / lags


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several methods on one measured table, with each one's wall-clock time in `seconds`.

    tasks: the residuals that went through the client, which only the stepping solver's do.
    """

    problem: Problem
    fits: Mapping[str, KMFit]
    seconds: Mapping[str, float]
    tasks: tuple[Task, ...]


def compare(
    record: Record,
    band: Interval | None = None,
    *,
    methods: Sequence[str] = km_fit.METHODS,
    client: "Client | None" = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Run and time each method. `options` are order, amplitudes, lags and solver, as in a fit."""
    methods = _checked(methods)
    posed = km_fit.problem(mode_envelope(record, band), **options)
    posed.cost(posed.guess)  # loading the compiled code is no method's time
    fits: dict[str, KMFit] = {}
    seconds: dict[str, float] = {}
    tasks: list[Task] = []

    def report(done: int, total: int) -> None:
        if progress is not None:
            progress(100 * len(fits) + 100 * done // total, 100 * len(methods))

    for method in methods:
        start = time.perf_counter()
        fit = km_fit.solve(posed, method, map=mapper(client, tasks), progress=report)
        fits[method], seconds[method] = fit, time.perf_counter() - start
    report(0, 1)
    return Comparison(posed, fits, seconds, tuple(tasks))


@dataclass(frozen=True, eq=False)
class Landscape:
    """`costs[j, i]` is E where the parameters `names` are `x[i]` and `y[j]`. A row is a task."""

    names: tuple[str, str]
    x: Array
    y: Array
    costs: Array
    tasks: tuple[Task, ...]


def landscape(
    posed: Problem,
    centre: Oscillator,
    names: tuple[str, str] = ("epsilon", "alpha"),
    *,
    points: int = 31,
    ranges: tuple[Interval, Interval] | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> Landscape:
    """The cost on a square of `points` values of two parameters, the others as in `centre`.

    Without `ranges`, the square reaches to about where the cost is twice that at `centre`.
    """
    if len(set(names) & set(posed.names)) != 2:
        raise SidlabError(f"names is {names!r}; give two of {', '.join(posed.names)}.")
    axes, point = [posed.names.index(name) for name in names], posed.point(centre)
    if ranges is None:
        rows = posed.jacobian(point)[axes]
        reach = np.sqrt(posed.cost(centre) * np.diag(np.linalg.pinv(rows @ rows.T)))
        limits = (point[axes] + np.outer([-1, 1], reach)) * posed.units[axes]
    else:
        limits = np.transpose(ranges)
    x, y = np.linspace(limits[0], limits[1], points).T
    square = np.tile(point, (points, points, 1))
    square[:, :, axes] = np.dstack(np.meshgrid(x, y)) / posed.units[axes]
    tasks: list[Task] = []
    costs = spread(partial(_costs, posed), square, client, progress, tasks=tasks)
    return Landscape(names, x, y, np.array(costs), tuple(tasks))


def _costs(posed: Problem, points: Array) -> list[float]:
    return [cost(posed.residual(point)) for point in points]
