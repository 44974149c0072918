"""A record along its length: in separate windows, or as one smooth fit."""

import math
import os
from dataclasses import replace
from itertools import pairwise
from typing import Any

from sidlab.analysis.choice import choose
from sidlab.analysis.diagnostics import smooth as smooth_diagnostics
from sidlab.analysis.job import Job, Options
from sidlab.analysis.pipeline import diagnosed, fit_or_fail, read_out
from sidlab.analysis.sampling import along_ridge
from sidlab.cluster import here, spread
from sidlab.io.control_log import read_control
from sidlab.model.aliases import Cluster, Interval, Progress
from sidlab.model.control import Control, as_control
from sidlab.model.errors import SidlabError, positive
from sidlab.model.fit import Fit
from sidlab.model.run import Run
from sidlab.model.sensors import Sensors, Source
from sidlab.spectrum.mode import follow
from sidlab.statespace.sweep import smooth as smooth_fit

_USUAL_WINDOW = 0.25  # seconds


def track(
    record: Source,
    window: float | None = None,
    smooth: bool = False,
    *,
    band: Interval | None = None,
    method: str = "auto",
    order: int = 3,
    client: Cluster = None,
    amplitudes: int = 50,
    lags: Any = 100,
    solver: str = "spectral",
    replicates: int = 0,
    saturation: str = "auto",
    damping: float | None = None,
    control: Any = None,
    control_unit: str | None = None,
    control_name: str | None = None,
    control_channel: str | int | None = None,
    control_fs: float | None = None,
    progress: Progress | None = None,
) -> Run:
    """Identify the oscillator in each `window` seconds of `record`. The rest is as in `identify`.

    A window that cannot be fitted keeps its row, with the warning `failed`. A remainder shorter
    than a window is left out.

    window: by default 0.25 s, or longer where that would hold too few of the mode's periods.
    smooth: fit the whole run at once, with ε, α and d smooth in time, and report their average in
        each window. The result's `crossings` are then the times at which ε changes sign, and its
        `onset` is the first at which ε rises.
    control: the control parameter of a sweep. It is the path of its log; the name of another
        channel in the record's file; a `Record`; values spread evenly from the record's start to
        its end; or a pair (times in seconds, values). Each row then has the control's mean in its
        window, and a smooth fit has `control_onset`.
    control_name, control_unit: its name and unit, in place of those that its source states.
    control_channel, control_fs: which column of a log, and its rate if it has no times.
    """
    options = Options(method, order, amplitudes, lags, solver, replicates, saturation, damping)
    if smooth and method != "auto":
        raise SidlabError(f'A smooth fit needs the method "auto", not {method!r}; leave one out.')
    window = None if window is None else positive("window", window)
    whole = choose(record, band, options)
    mode = whole.mode
    window = window or _window(mode.frequency, record.duration, smooth)
    count = math.floor((record.duration + 0.5 / record.fs) / window)
    if count < 1 or window * mode.frequency < 2:
        raise SidlabError(
            f"The window is {window:g} s, the record {record.duration:g} s and one period "
            f"{1 / mode.frequency:.3g} s. Give a window of many periods that fits in the record."
        )
    whole = whole.set(window=window, smooth=bool(smooth))
    edges = [round(k * window, 12) for k in range(count + 1)]
    jobs = [replace(whole, row=replace(whole.row, start=a, end=b)) for a, b in pairwise(edges)]
    log = None
    if control is not None:
        log = control_of(control, record, control_channel, control_fs)
        log = replace(log, name=str(control_name or log.name), unit=str(control_unit or log.unit))
        log.check_covers(edges[-1])
        about = {"control_name": log.name, "control_unit": log.unit, "control_source": log.source}
        jobs = [job.set(control=log.mean(*job.span), **about) for job in jobs]
    elif control_unit or control_fs or control_channel is not None:
        raise SidlabError("The control itself is missing; give its log or its channel.")
    if not smooth:
        return Run(tuple(spread(_fit_window, map(_local, jobs), client, progress)))
    run = here(_smooth_run, whole, jobs, progress)
    onset = log and run.onset and log.at_onset(run.onset, record.duration)
    return replace(run, control_onset=onset)


def _window(frequency: float, duration: float, smooth: bool) -> float:
    """A round number of seconds, with enough periods for a row of a smooth fit or for a fit."""
    fewest, usual = (2, 10) if smooth else (20, 300)
    if _USUAL_WINDOW * frequency >= fewest and duration >= _USUAL_WINDOW:
        return _USUAL_WINDOW
    seconds = min(max(usual / frequency, duration / 200), duration)
    decade = 10.0 ** math.floor(math.log10(seconds))
    return max(size * decade for size in (1, 2, 5) if size * decade <= seconds * (1 + 1e-9))


def control_of(
    given: Any, source: Source, channel: str | int | None = None, fs: float | None = None
) -> Control:
    """What `track` accepts as a control, along `source`."""
    if isinstance(given, str | int | os.PathLike):
        record = source[0] if isinstance(source, Sensors) else source
        given = read_control(given, record, channel=channel, fs=fs)
    return as_control(given, source.duration)


def _local(job: Job) -> Job:
    """The job with only its own window, and half of one on each side for the filter to draw on."""
    start, end = job.span
    margin = (end - start) / 2
    return replace(job, survey=job.survey.between(start - margin, end + margin))


def _fit_window(job: Job) -> Fit:
    whole = job.survey.record is job.part.record
    return fit_or_fail(job if whole else replace(job, mode=follow(job.mode, job.part.record)))


def _smooth_run(whole: Job, jobs: list[Job], progress: Progress | None) -> Run:
    options = whole.options
    found = smooth_fit.fit(along_ridge(whole), options.order, options.saturation_law, progress)
    fits = []
    for job in jobs:
        steps = found.steps(*job.span)
        model, intervals = found.average(steps)
        fit = replace(read_out(job.row, found.estimate, steps), model=model, intervals=intervals)
        fit = replace(fit, epsilon_range=found.epsilon_range(steps, intervals["epsilon"]))
        fits.append(diagnosed(fit, job, list(smooth_diagnostics.findings(found, steps, fit))))
    crossings = found.crossings if whole.mode.distinct else ()
    onset = next((one for one in crossings if one.rising), next(iter(crossings), None))
    return Run(tuple(fits), onset, crossings=crossings)
