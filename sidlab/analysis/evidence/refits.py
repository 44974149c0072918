"""The same stretch fitted again, under choices that should not matter."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sidlab.analysis.evidence.subject import MOST_CYCLES, Subject, is_transient, subject
from sidlab.analysis.paper_method import fit_envelope
from sidlab.analysis.pipeline import fit_or_fail
from sidlab.model.aliases import Array, Interval
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, determined
from sidlab.model.record import Record
from sidlab.paper.measured import choose_lags
from sidlab.paper.search import Problem, problem
from sidlab.spectrum.envelope import Envelope, envelope

_LAG_FACTORS = (0.5, 1, 2, 4, 8, 16)  # times the shortest lag that the filter allows
_LAGS = 4  # in each table: the shortest and its first multiples
_BAND_FACTORS = (1.4, 1, 0.7, 0.5, 0.35, 0.25)  # times the width that the fit used


@dataclass(frozen=True, eq=False)
class Trend:
    """Estimates of ε and d against a setting `x`, or NaN where they are not determined.

    low, high: the ends of ε's interval, where the method gives one.
    used: the setting that the method takes by itself.
    """

    x: Array
    epsilon: Array
    d: Array
    low: Array
    high: Array
    used: float = math.nan


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Estimates against choices that should not matter.

    lag: the paper's LM against its shortest lag, in seconds.
    bandwidth: "auto" against the width of the band, in Hz.
    """

    lag: Trend
    bandwidth: Trend


def sensitivity(record: Record, fit: Fit) -> Sensitivity:
    """Fit the same law with other lags and bands. A setting that cannot be fitted is left out."""
    it = _steady(record, fit)
    return Sensitivity(_by_lag(it), _by_band(it))


def km_problem(record: Record, fit: Fit) -> Problem:
    """The Kramers–Moyal table of the stretch that `fit` covers."""
    it = _steady(record, fit)
    options = it.options
    size = {"amplitudes": options.amplitudes, "lags": options.lags}
    return problem(_envelope(it, it.span), order=options.order, **size)


def fitted_envelope(record: Record, fit: Fit) -> Envelope:
    """The envelope over the seconds that `fit` covers."""
    it = subject(record, fit)
    return _envelope(it, it.span)


def _steady(record: Record, fit: Fit) -> Subject:
    if is_transient(fit):
        raise SidlabError(
            "A growth or a ring-down is fitted period by period, with no lag and no band to vary. "
            "Look at its amplitude in time, among the checks."
        )
    return subject(record, fit)


def _by_lag(it: Subject) -> Trend:
    rows, used, options = [], math.nan, it.options
    saturation = it.model.law if it.model.softness else "auto"
    options = replace(options, method="lm", amplitudes=50, solver="spectral", saturation=saturation)
    with suppress(SidlabError):
        amplitude = _envelope(it, _capped(it))
        usual = int(choose_lags(amplitude, early=options.order == 5)[0])
        used = usual / amplitude.fs
        shifts = {usual, *(math.ceil(factor * amplitude.shortest_lag) for factor in _LAG_FACTORS)}
        for lag in np.array(sorted(shifts)) / amplitude.fs:
            if _LAGS * lag < amplitude.duration / 2:
                lags = lag * np.arange(1, _LAGS + 1)
                found = fit_envelope(replace(options, lags=lags), amplitude).model
                rows.append((lag, found.epsilon, found.d, math.nan, math.nan))
    return _trend(rows, used)


def _by_band(it: Subject) -> Trend:
    (start, end), (low, high), centre = _capped(it), it.mode.band, it.model.frequency
    it = replace(it, fit=replace(it.fit, start=start, end=end))
    rows = {}
    for factor in _BAND_FACTORS:
        reach = factor * it.reach
        mode = replace(it.mode, band=(max(centre - reach, low), min(centre + reach, high)))
        # The fit may narrow the band further, so it is listed under the width that it came to.
        found = fit_or_fail(it.job(mode, replace(it.options, method="auto")))
        if found.model and found.bandwidth:
            values = [
                getattr(found.model, name) if determined(found, name) else math.nan
                for name in ("epsilon", "d")
            ]
            rows[found.bandwidth] = (found.bandwidth, *values, *found.intervals["epsilon"])
    return _trend(sorted(rows.values()), 2 * it.reach)


def _trend(rows: list[Any], used: float) -> Trend:
    x, epsilon, d, low, high = np.reshape(rows, (-1, 5)).T
    return Trend(x, epsilon, d, low, high, used)


def _envelope(it: Subject, span: Interval) -> Envelope:
    return envelope(it.record, it.model.frequency, it.mode.band).between(*span)


def _capped(it: Subject) -> Interval:
    return it.fit.start, min(it.fit.end, it.fit.start + MOST_CYCLES / it.model.frequency)
