"""From a record to a verdict: `identify` for one fit, `track` for a record in windows."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from sidlab import diagnostics, uncertainty
from sidlab.adjoint import check_solver
from sidlab.cluster import Progress, mapper, spread
from sidlab.envelope import Envelope, envelope
from sidlab.errors import SidlabError, positive
from sidlab.estimators import auto, km_fit
from sidlab.estimators import smooth as smooth_fit
from sidlab.model import Oscillator, coefficients
from sidlab.record import Record
from sidlab.result import METHODS, Fit, Interval, Notice, Run, failure, strict
from sidlab.simulation import simulate
from sidlab.spectrum import Mode, check_signal, find_mode, follow

if TYPE_CHECKING:
    from distributed import Client

_CHECKED_CYCLES = 20_000  # a KM fit is checked against the likelihood of at most this many


@dataclass(frozen=True)
class Options:
    """How to fit. The fields are the arguments of `identify`."""

    method: str = "auto"
    order: int = 3
    amplitudes: int = 50
    lags: Any = 100
    solver: str = "spectral"
    replicates: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise SidlabError(f"method is {self.method!r}; give one of {', '.join(METHODS)}.")
        coefficients(self.order)
        check_solver(self.solver)
        if (
            not isinstance(self.replicates, Integral)
            or self.replicates < 0
            or 0 < self.replicates < 10
        ):
            raise SidlabError(f"replicates is {self.replicates!r}; give 0, or 10 and upwards.")

    def km(self, envelope: Envelope, **extra: Any) -> km_fit.KMFit:
        """Fit an envelope by one of the paper's methods."""
        grid = {"amplitudes": self.amplitudes, "lags": self.lags, "solver": self.solver}
        return km_fit.fit(envelope, self.method, order=self.order, **grid, **extra)


@dataclass(frozen=True, eq=False)
class _Window:
    """One fit to make: `row` says where, and `record` begins at `offset` seconds."""

    row: Fit
    record: Record
    offset: float
    mode: Mode
    options: Options
    envelope: Envelope | None


def identify(
    record: Record,
    band: Interval | None = None,
    method: str = "auto",
    order: int = 3,
    client: "Client | None" = None,
    *,
    amplitudes: int = 50,
    lags: Any = 100,
    solver: str = "spectral",
    replicates: int = 0,
    progress: Progress | None = None,
) -> Fit:
    """Identify the oscillator behind `record`, and say how far to trust the result.

    band: where to look for the mode, in Hz. By default the most prominent peak is taken.
    method: "auto", which allows for the filter and for sensor noise, or a fit of the
        Kramers–Moyal table: "extrapolation", "nelder-mead", "lm" or "least-squares".
    order: 3 fits ε, α and d; 5 adds β.
    client: a dask Client, used for work that outweighs a round trip. It never changes the result.
    amplitudes, lags, solver: the size of the Kramers–Moyal table, and how it is predicted.
    replicates: how many simulated records give a Kramers–Moyal method its intervals; 100 will do.
        "auto" has intervals without them.
    progress: called as progress(done, total). An exception from it cancels the work.
    """
    options = Options(method, order, amplitudes, lags, solver, replicates)
    mode = find_mode(_checked(record), band)
    row = _blank(record, mode, options, band)
    whole = _Window(row, record, 0.0, mode, options, _envelope(record, mode, options))
    return _here(_fit, whole, client, progress)


def track(
    record: Record,
    window: float = 0.25,
    smooth: bool = False,
    *,
    band: Interval | None = None,
    method: str = "auto",
    order: int = 3,
    client: "Client | None" = None,
    amplitudes: int = 50,
    lags: Any = 100,
    solver: str = "spectral",
    replicates: int = 0,
    progress: Progress | None = None,
) -> Run:
    """Identify the oscillator in each `window` seconds of `record`. The rest is as in `identify`.

    A window that cannot be fitted keeps its row, with the warning `failed`. A remainder shorter
    than a window is left out.

    smooth: fit the whole run at once, with ε, α and d smooth in time, and report their average in
        each window. The result's `onset` is then the time at which ε crosses zero.
    """
    options = Options(method, order, amplitudes, lags, solver, replicates)
    if smooth and method != "auto":
        raise SidlabError(f'A smooth fit needs the method "auto", not {method!r}; leave one out.')
    window = positive("window", window)
    mode = find_mode(_checked(record), band)
    count = math.floor((record.duration + 0.5 / record.fs) / window)
    if count < 1 or window * mode.frequency < 2:
        raise SidlabError(
            f"The window is {window:g} s, the record {record.duration:g} s and one cycle "
            f"{1 / mode.frequency:.3g} s. Give a window of many cycles that fits in the record."
        )
    blank = _blank(record, mode, options, band, window=window, smooth=bool(smooth))
    edges = [round(k * window, 12) for k in range(count + 1)]
    rows = [replace(blank, start=start, end=end) for start, end in pairwise(edges)]
    if smooth:
        return _here(_smooth_run, record, mode, rows, order, progress)

    filtered, windows = _envelope(record, mode, options), []
    for row in rows:
        # Half a window goes along on each side, for the filter to draw on.
        first = max(round((row.start - window / 2) * record.fs), 0)
        part = record.between(first / record.fs, row.end + window / 2)
        local = follow(mode, record.between(row.start, row.end))
        cut = filtered and replace(filtered.between(row.start, row.end), frequency=local.frequency)
        windows.append(_Window(row, part, first / record.fs, local, options, cut))
    return Run(tuple(spread(_fit_or_fail, windows, client, progress)))


def _here(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call `function` in this process as a worker would, so that its sums round the same way."""
    return spread(lambda given: function(*given), [arguments])[0]


def _checked(record: Record) -> Record:
    if not isinstance(record, Record):
        raise SidlabError(
            f"A Record is needed, not {type(record).__name__}; make one with "
            "sidlab.Record(x, fs) or sidlab.read(path)."
        )
    return record


def _blank(record: Record, mode: Mode, options: Options, band: Interval | None, **more: Any) -> Fit:
    """A row that says what is fitted and how, with no result yet."""
    settings = strict({"band": None if band is None else mode.band, **asdict(options), **more})
    settings |= {"fs": record.fs, "channel": record.channel}
    where = {"end": record.duration, "band": mode.band, "settings": settings}
    return Fit(None, options.method, record.name, record.unit, **where)


def _envelope(record: Record, mode: Mode, options: Options) -> Envelope | None:
    return None if options.method == "auto" else envelope(record, mode.frequency, mode.band)


def _fit_or_fail(window: _Window) -> Fit:
    try:
        return _fit(window)
    except (SidlabError, ArithmeticError, np.linalg.LinAlgError) as error:
        return failure(window.row, error)


def _fit(window: _Window, client: "Client | None" = None, progress: Progress | None = None) -> Fit:
    row, mode, options = window.row, window.mode, window.options
    start, end = row.start - window.offset, row.end - window.offset
    part = window.record.between(start, end)
    check_signal(part)
    notices = list(diagnostics.record_notices(part.x, mode))
    if window.envelope is None:
        estimate = auto.fit(window.record, mode, (start, end), options.order, progress)
        model, intervals = uncertainty.profile_intervals(estimate, progress)
    else:
        end = min(end, start + _CHECKED_CYCLES / mode.frequency)
        estimate = auto.fit(window.record, mode, (start, end), options.order)
        model, intervals = estimate.average()
    model, judged, found = diagnostics.judge(estimate, mode, model, intervals)
    likelihood = estimate.likelihood
    fit = replace(
        row,
        model=model,
        intervals=judged,
        regime=diagnostics.regime(model, judged),
        warnings=(*notices, *found),
        residual_evaluations=estimate.evaluations,
        bandwidth=2 * likelihood.samples.reach,
        amplitude=float(np.abs(likelihood.samples.z).mean()),
        noise_floor=likelihood.noise(estimate.optimum.theta)[0],
    )
    if window.envelope is None:
        return replace(fit, correlation=estimate.correlation() if options.order == 3 else None)
    return _km_fit(fit, window.envelope, window.record.fs, options, client, progress)


def _km_fit(
    reference: Fit,
    envelope: Envelope,
    fs: float,
    options: Options,
    client: "Client | None",
    progress: Progress | None,
) -> Fit:
    """A fit by one of the paper's methods, which borrows the checks of `reference`."""
    found = options.km(envelope, map=mapper(client), progress=progress)
    model, intervals = found.model, {}
    # The regime stands only if this method's ε has the sign that the likelihood supports.
    regime = reference.regime
    if (model.epsilon > 0) != (regime == "limit cycle"):
        regime = "undecided"
    if options.replicates:
        noise = math.sqrt((reference.noise_floor or 0) * fs / 2)
        replicate = partial(_replicate, model, noise, fs, envelope, options)
        batches = np.array_split(np.arange(options.replicates), min(options.replicates, 20))
        refits = [
            refit for batch in spread(replicate, batches, client, progress) for refit in batch
        ]
        intervals = uncertainty.bootstrap_intervals(model, refits, options.order)
        if diagnostics.regime(model, intervals) != regime:
            regime = "undecided"
    said = {notice.code for notice in reference.warnings}
    opinion = diagnostics.second_opinion(model, found.converged, reference.intervals)
    return replace(
        reference,
        model=model,
        intervals=intervals,
        regime=regime,
        warnings=(*reference.warnings, *(n for n in opinion if n.code not in said)),
        residual_evaluations=found.evaluations,
    )


def _replicate(
    model: Oscillator, noise: float, fs: float, measured: Envelope, options: Options, seeds: Any
) -> list[Oscillator | None]:
    """Simulate `model` from the measured first amplitude, and fit it through the same steps."""
    # The filter spoils about this much at each end. A growing amplitude starts lower to match.
    spoilt = 7 / (measured.band[1] - measured.band[0])
    first = measured.a[0]
    growth = float(model.drift(first) / first - model.diffusion / first**2)
    start = first * math.exp(-np.clip(growth * spoilt, -1, 1))
    refits: list[Oscillator | None] = []
    for seed in seeds:
        try:
            record = simulate(
                model, measured.duration + 2 * spoilt, fs, seed, noise, amplitude=start
            )
            refits.append(options.km(envelope(record, model.frequency, measured.band)).model)
        except SidlabError:
            refits.append(None)
    return refits


def _smooth_run(
    record: Record, mode: Mode, rows: list[Fit], order: int, progress: Progress | None
) -> Run:
    found = smooth_fit.fit(record, mode, order, progress)
    likelihood, fits = found.estimate.likelihood, []
    floor = likelihood.noise(found.estimate.optimum.theta)[0]
    for row in rows:
        steps = found.steps(row.start, row.end)
        model, intervals = found.estimate.average(steps)
        if not mode.distinct:
            intervals = {name: uncertainty.UNBOUNDED[name] for name in intervals}
        notices: list[Notice] = [
            *diagnostics.record_notices(record.between(row.start, row.end).x, mode),
            *diagnostics.smooth_notices(found, steps),
            *diagnostics.interval_notices(model, intervals),
        ]
        fit = replace(
            row,
            model=model,
            intervals=intervals,
            regime=diagnostics.regime(model, intervals),
            warnings=tuple(notices),
            residual_evaluations=found.estimate.evaluations,
            bandwidth=2 * likelihood.samples.reach,
            amplitude=float(np.abs(likelihood.samples.z[steps]).mean()),
            noise_floor=floor,
        )
        fits.append(fit)
    return Run(tuple(fits), found.onset() if mode.distinct else None)
