"""What a fit was made from, found again from its settings, to be measured or fitted once more."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np

from sidlab.analysis.choice import choose
from sidlab.analysis.job import Job, Options
from sidlab.analysis.paper_method import fit_envelope
from sidlab.analysis.pipeline import fit_or_fail
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, has_code
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.sensors import Source
from sidlab.paper.measured import choose_lags
from sidlab.spectrum.baseband import demodulate
from sidlab.spectrum.envelope import Envelope, envelope
from sidlab.spectrum.mode import Mode
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.survey import Survey

Refits = tuple[dict[float, Fit], float]  # the fit at each setting, and the setting in use

_MOST_CYCLES = 20_000  # that a check simulates or fits again; more would show nothing new
_LAG_FACTORS = (0.5, 1, 2, 4, 8, 16)  # times the shortest lag that the filter allows
_LAGS = 4  # in each table: the shortest and its first multiples
_BAND_FACTORS = (1.4, 1, 0.7, 0.5, 0.35, 0.25)  # times the width that the fit used
_MOST_STRETCHES = 20
_FEWEST_SAMPLES = 16  # of the amplitude in a stretch, for a deviation worth drawing


class Subject:
    """A fit that has a `model`, and the `record` as the fit saw it.

    cleaned: that record, if it is known. It saves taking the tones out again for each window.
    """

    def __init__(self, source: Source, fit: Fit, cleaned: Record | None = None) -> None:
        if fit.model is None or fit.band is None:
            raise SidlabError("This fit failed, so there is nothing to check; choose another.")
        rate = fit.settings.get("fs", source.fs)
        if fit.end > source.duration + 1 / source.fs or not np.isclose(rate, source.fs):
            raise SidlabError(
                f"The fit is of {fit.start:g} to {fit.end:g} s at {rate:g} Hz, but this record has "
                f"{source.duration:g} s at {source.fs:g} Hz. Give the record that was fitted."
            )
        self.fit, self.model, self.record = fit, fit.model, cleaned or as_fitted(source, fit)
        frequency = fit.model.frequency
        peak = Peak(0.0, frequency, 0.0, 1.0, fit.share) if fit.share else None
        self.mode = Mode(frequency, fit.band, peak)
        self.longest = _MOST_CYCLES / frequency  # seconds
        # Of several spans that were fitted together, the longest is checked.
        spans = fit.settings.get("spans") or [(fit.start, fit.end)]
        self.span = tuple(max(spans, key=np.ptp))
        # Half the width of the band that the fit used, in Hz.
        self.reach = (fit.bandwidth or 0) / 2 or self.mode.reach(rate, fit.end - fit.start)
        # Steady statistics do not apply to a growth or a ring-down.
        self.transient = fit.event in ("growth", "decay") or has_code(fit.notes, "transient")

    @property
    def options(self) -> Options:
        """How the fit was made."""
        stored, usual = self.fit.settings, asdict(Options(order=5 if self.model.beta else 3))
        return Options(**{name: stored.get(name, value) for name, value in usual.items()})

    def job(self, mode: Mode, options: Options) -> Job:
        """The job of fitting the same seconds again."""
        return Job(self.fit, Survey(self.record, self.record), mode, options)

    def envelope(self, start: float, end: float) -> Envelope:
        """The amplitude in the mode's whole band, as the paper's methods see it."""
        return envelope(self.record, self.mode.frequency, self.mode.band).between(start, end)

    def amplitudes(self, record: Record, start: float, end: float) -> tuple[Array, Array]:
        """Times in `record`, and the amplitude at each in the band that the fit used."""
        samples = demodulate(record, self.mode.frequency, self.reach, (start, end))
        inside = (samples.times >= start) & (samples.times <= end)
        return samples.times[inside], np.abs(samples.z[inside])


def as_fitted(source: Source, fit: Fit) -> Record:
    """The signal that `fit` saw in `source`: one, with NaN at its breaks, and without tones."""
    if isinstance(source, Record) and not (fit.settings.get("tones") or fit.breaks):
        return source
    return choose(source, fit.settings.get("band")).survey.record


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


def noise_budget(source: Source, fits: Sequence[Fit]) -> Array:
    """The paper's noise analysis, with a column for each fit, or NaN where it failed.

    The rows are the equation's left side, √(2d), and the amplitude's mean and standard deviation.
    """
    columns = np.full((len(fits), 4), np.nan)
    cleaned = next((as_fitted(source, fit) for fit in fits if fit.model), None)
    for column, fit in zip(columns, fits, strict=True):
        with suppress(SidlabError):
            it = Subject(source, fit, cleaned)
            column[:2] = _left_side(it.record.between(*it.span), it.model), (2 * it.model.d) ** 0.5
            _, a = it.amplitudes(it.record, *it.span)
            column[2:] = a.mean(), a.std()
    return columns.T


def stretches(fit: Fit) -> list[Fit]:
    """One fit, repeated over equal parts of its span, so that they can be compared."""
    samples = (fit.end - fit.start) * (fit.bandwidth or 0)
    count = int(np.clip(samples / _FEWEST_SAMPLES, 1, _MOST_STRETCHES))
    edges = np.linspace(fit.start, fit.end, count + 1).tolist()
    return [replace(fit, start=start, end=end) for start, end in pairwise(edges)]


def _left_side(part: Record, model: Oscillator) -> float:
    """The mean of |x'' − (ε + αx²/(1 + k²x²) + βx⁴)x' + ω²x|, by differences of samples."""
    # A plain mean would take the odd part of a cycle for an offset, which ω² then magnifies.
    weights = np.hanning(part.x.size + 2)[1:-1] * np.isfinite(part.x)
    x = part.x - np.nan_to_num(part.x) @ weights / weights.sum()
    speed, x, bend = (x[2:] - x[:-2]) * part.fs / 2, x[1:-1], np.diff(x, 2) * part.fs**2
    saturation = model.alpha / (1 + (model.softness * x) ** 2) + model.beta * x**2
    # The ω² that a second difference sees, so that a pure tone leaves nothing over.
    stiffness = (2 * part.fs * math.sin(model.omega / (2 * part.fs))) ** 2
    left = bend - (model.epsilon + saturation * x**2) * speed + stiffness * x
    return float(np.nanmean(np.abs(left)))
