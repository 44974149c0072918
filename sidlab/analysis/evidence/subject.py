"""What a fit was made from, found again from its record and its settings."""

from dataclasses import asdict, dataclass

import numpy as np

from sidlab.analysis.choice import choose
from sidlab.analysis.job import Job, Options
from sidlab.model.aliases import Array, Interval
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, has_code
from sidlab.model.oscillator import Oscillator
from sidlab.model.record import Record
from sidlab.model.sensors import Source
from sidlab.spectrum.baseband import demodulate
from sidlab.spectrum.mode import Mode
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.survey import Survey

MOST_CYCLES = 20_000  # that a check simulates or fits again; more would show nothing new


@dataclass(frozen=True, eq=False)
class Subject:
    """A fit that has a model, and the record as the fit saw it."""

    fit: Fit
    model: Oscillator
    mode: Mode
    record: Record

    @property
    def span(self) -> Interval:
        """The seconds that were fitted, or the longest part of them if they were several."""
        spans = self.fit.settings.get("spans") or [(self.fit.start, self.fit.end)]
        start, end = max(spans, key=lambda span: span[1] - span[0])
        return start, end

    @property
    def reach(self) -> float:
        """Half the width of the band that the fit used, in Hz."""
        if self.fit.bandwidth:
            return self.fit.bandwidth / 2
        return self.mode.reach(self.record.fs, self.fit.end - self.fit.start)

    @property
    def options(self) -> Options:
        """How the fit was made."""
        stored, usual = self.fit.settings, asdict(Options(order=5 if self.model.beta else 3))
        return Options(**{name: stored.get(name, value) for name, value in usual.items()})

    def job(self, mode: Mode, options: Options) -> Job:
        """The job of fitting the same seconds again."""
        return Job(self.fit, Survey(self.record, self.record), mode, options)

    def amplitudes(self) -> tuple[Array, Array]:
        """Times within the fit's span, and the mode's amplitude at each."""
        return amplitudes(self.record, self.model.frequency, self.reach, self.span)


def as_fitted(source: Source, fit: Fit) -> Record:
    """The signal that `fit` saw in `source`: one, with NaN at its breaks, and without tones."""
    if isinstance(source, Record) and not (fit.settings.get("tones") or fit.breaks):
        return source
    return choose(source, fit.settings.get("band")).survey.record


def subject(record: Source, fit: Fit, cleaned: Record | None = None) -> Subject:
    """`fit` with its record. `cleaned` saves taking the tones out again for each window."""
    if fit.model is None or fit.band is None:
        raise SidlabError("This fit failed, so there is nothing to check; choose another.")
    rate = fit.settings.get("fs", record.fs)
    if fit.end > record.duration + 1 / record.fs or not np.isclose(rate, record.fs):
        raise SidlabError(
            f"The fit is of {fit.start:g} to {fit.end:g} s at {rate:g} Hz, but this record has "
            f"{record.duration:g} s at {record.fs:g} Hz. Give the record that was fitted."
        )
    peak = Peak(0.0, fit.model.frequency, 0.0, 1.0, fit.share) if fit.share else None
    mode = Mode(fit.model.frequency, fit.band, peak)
    return Subject(fit, fit.model, mode, cleaned or as_fitted(record, fit))


def is_transient(fit: Fit) -> bool:
    """Whether the fit is of a growth or a ring-down, to which steady statistics do not apply."""
    return fit.event in ("growth", "decay") or has_code(fit.notes, "transient")


def amplitudes(
    record: Record, frequency: float, reach: float, span: Interval
) -> tuple[Array, Array]:
    """Times within `span`, and the amplitude at each in the band `frequency` ± `reach`."""
    samples = demodulate(record, frequency, reach, span)
    inside = (samples.times >= span[0]) & (samples.times <= span[1])
    return samples.times[inside], np.abs(samples.z[inside])
