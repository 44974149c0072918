"""The same stretch fitted again, under choices that should not matter.

Each function gives a fit for each setting that can be fitted, and the setting that is in use.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sidlab.analysis.evidence.subject import Subject
from sidlab.analysis.paper_method import fit_envelope
from sidlab.analysis.pipeline import fit_or_fail
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit
from sidlab.paper.measured import choose_lags

Refits = tuple[dict[float, Fit], float]

_LAG_FACTORS = (0.5, 1, 2, 4, 8, 16)  # times the shortest lag that the filter allows
_LAGS = 4  # in each table: the shortest and its first multiples
_BAND_FACTORS = (1.4, 1, 0.7, 0.5, 0.35, 0.25)  # times the width that the fit used


def by_lag(it: Subject) -> Refits:
    """The paper's LM against its shortest lag, in seconds."""
    fits, used, options, start = {}, math.nan, it.options, it.fit.start
    saturation = it.model.law if it.model.softness else "auto"
    options = replace(options, method="lm", amplitudes=50, solver="spectral", saturation=saturation)
    with suppress(SidlabError):
        amplitude = it.envelope(start, min(it.fit.end, start + it.longest))
        usual = int(choose_lags(amplitude, early=options.order == 5)[0])
        used = usual / amplitude.fs
        shifts = {usual, *(math.ceil(factor * amplitude.shortest_lag) for factor in _LAG_FACTORS)}
        for lag in np.array(sorted(shifts)) / amplitude.fs:
            if _LAGS * lag < amplitude.duration / 2:
                lags = lag * np.arange(1, _LAGS + 1)
                fits[lag] = Fit(fit_envelope(replace(options, lags=lags), amplitude).model, "lm")
    return fits, used


def by_band(it: Subject) -> Refits:
    """The default method against the width of the band, in Hz."""
    (low, high), centre, fits = it.mode.band, it.mode.frequency, {}
    row = replace(it.fit, end=min(it.fit.end, it.fit.start + it.longest))
    for reach in (factor * it.reach for factor in _BAND_FACTORS):
        mode = replace(it.mode, band=(max(centre - reach, low), min(centre + reach, high)))
        found = fit_or_fail(replace(it.job(mode, replace(it.options, method="auto")), row=row))
        # The fit may narrow the band further, so it is listed under the width that it came to.
        if found.model and found.bandwidth:
            fits[found.bandwidth] = found
    return dict(sorted(fits.items())), 2 * it.reach
