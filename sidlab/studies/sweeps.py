"""The paper's sweeps of ε and α, which can be stopped and taken up again."""

import hashlib
import json
import math
import uuid
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from sidlab.cluster import Task, completed
from sidlab.model.aliases import Cluster, Frame, Progress
from sidlab.model.errors import SidlabError, positive
from sidlab.model.fit import SIDLAB_VERSION
from sidlab.model.oscillator import Oscillator
from sidlab.model.run import data_frame
from sidlab.model.simulation import simulate
from sidlab.spectrum.envelope import Envelope, mode_envelope
from sidlab.studies.comparison import (
    NAMES,
    OUTCOMES,
    Rows,
    checked_methods,
    outcome_table,
    outcomes,
)

PAPER_MODEL = Oscillator(epsilon=0.1, alpha=-0.1, d=0.1, omega=2 * math.pi)
PAPER_METHODS = ("extrapolation", "nelder-mead", "lm")
DURATION, FS = 5000.0, 20.0  # of each simulated record; the paper states neither
FORMAT_VERSION = 1  # of the records kept on disk

_SWEEPS = {  # in hundredths: the full sweep and the small one
    "epsilon": (range(-10, 11), (-10, -5, 0, 5, 10)),
    "alpha": (range(-20, 0), (-20, -15, -10, -5, -1)),
}
_BATCH = 10  # records in a task, at most: enough to hide the round trip to a worker
_unfinished: dict["Trial", Rows] = {}  # the fits of cancelled sweeps with no folder


@dataclass(frozen=True)
class Trial:
    """One record of a sweep. Its fields decide its noise and its file."""

    varied: str
    value: float
    seed: int
    duration: float = DURATION
    methods: tuple[str, ...] = ()

    def envelope(self) -> Envelope:
        seed = int(_digest(self.varied, self.value, self.seed), 16)
        return mode_envelope(simulate(_model(self.varied, self.value), self.duration, FS, seed))

    def load(self, folder: str | Path | None) -> Rows | None:
        """The rows that were kept, or None if they are missing or damaged."""
        if folder is None:
            return _unfinished.get(self)
        try:
            saved = json.loads(self._path(folder).read_text())
            rows = [{key: row[key] for key in OUTCOMES} for row in saved["fits"]]
            whole = tuple(row["method"] for row in rows) == self.methods
            return rows if whole and saved["version"] == FORMAT_VERSION else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def save(self, folder: str | Path | None, rows: Rows) -> None:
        if folder is None:
            _unfinished[self] = rows
            return
        path = self._path(folder)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps({"version": FORMAT_VERSION, "fits": rows}))
            draft.replace(path)
        except OSError as error:
            raise SidlabError(
                f"The study cannot be kept in {folder}: {error.strerror}. Choose another folder."
            ) from error

    def _path(self, folder: str | Path) -> Path:
        key = _digest(SIDLAB_VERSION, self.duration, self.methods)
        name = f"{self.varied}{self.value:+.2f}-seed{self.seed}.json"
        return Path(folder, f"sweep-v{FORMAT_VERSION}-{key}", name).expanduser()


@dataclass(frozen=True, eq=False)
class Sweep:
    """Fits of simulated records while the parameter `varied` takes each of several values.

    fits: a row for each record and method. The columns are value, seed, method, epsilon, alpha,
        d, cost, evaluations and converged. A fit that failed has NaN for its numbers.
    tasks: where each batch of records was fitted. Those kept from an earlier call have none.
    """

    varied: str
    duration: float
    fits: Frame
    tasks: tuple[Task, ...] = ()

    def summary(self) -> Frame:
        """A row for each value, method and parameter.

        The other columns are truth, mean, sd, rmse and bound: the Cramér–Rao bound on the
        standard deviation, which d does not have.
        """
        rows = []
        for value, case in self.fits.groupby("value"):
            model = _model(self.varied, value)
            bounds = model.cramer_rao(self.duration)
            for method, fits in case.groupby("method", sort=False):
                for name in NAMES:
                    truth, found = getattr(model, name), fits[name]
                    rmse = math.sqrt(((found - truth) ** 2).mean())
                    numbers = truth, found.mean(), found.std(), rmse, bounds.get(name, math.nan)
                    rows.append((value, method, name, *numbers))
        columns = ["value", "method", "parameter", "truth", "mean", "sd", "rmse", "bound"]
        return data_frame(rows, columns)


def sweep(
    varied: str,
    full: bool = False,
    *,
    methods: Sequence[str] = PAPER_METHODS,
    seeds: int | None = None,
    duration: float = DURATION,
    folder: str | Path | None = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Sweep:
    """Vary "epsilon" from −0.1 to 0.1, or "alpha" from −0.2 to −0.01, in `PAPER_MODEL`.

    The full sweep has steps of 0.01 and 50 seeds; the small one is 5 of its values and 4 seeds.
    A sweep that is cancelled keeps its finished fits, and the next call computes only the rest.
    They are kept in `folder`, or without one in memory.
    """
    if varied not in _SWEEPS:
        raise SidlabError(f"The swept parameter is {varied!r}; give 'epsilon' or 'alpha'.")
    seeds = (50 if full else 4) if seeds is None else seeds
    if not (isinstance(seeds, Integral) and seeds >= 1):
        raise SidlabError(f"seeds is {seeds!r}; give a whole number, 1 or more.")
    duration, methods = positive("duration", duration), checked_methods(methods)
    trials = [
        Trial(varied, hundredths / 100, seed, duration, methods)
        for hundredths in _SWEEPS[varied][0 if full else 1]
        for seed in range(seeds)
    ]
    results, tasks = {trial: rows for trial in trials if (rows := trial.load(folder))}, []
    missing = [trial for trial in trials if trial not in results]
    size = min(1 + len(missing) // 40, _BATCH)
    batches = [missing[first : first + size] for first in range(0, len(missing), size)]

    def report(done: int, total: int) -> None:
        if progress is not None:
            progress(len(results), len(trials))

    with closing(completed(_run_trials, batches, client, report)) as stream:
        for task, batch in stream:
            tasks.append(task)
            for trial, rows in zip(batches[task.index], batch, strict=True):
                results[trial] = rows
                trial.save(folder, rows)  # here, as a real cluster's workers may share no disk
    for trial in trials:
        _unfinished.pop(trial, None)
    cases = [{"value": trial.value, "seed": trial.seed} for trial in trials]
    fits = outcome_table(cases, [results[trial] for trial in trials])
    return Sweep(varied, duration, fits, tuple(tasks))


def _run_trials(trials: list[Trial]) -> list[Rows]:
    return [outcomes(trial.methods, trial.envelope) for trial in trials]


def _model(varied: str, value: Any) -> Oscillator:
    return replace(PAPER_MODEL, **{varied: value})


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]
