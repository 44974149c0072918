"""What a fit was made from, found again from its record and its settings."""

from dataclasses import asdict

import numpy as np

from sidlab.analysis.choice import choose
from sidlab.analysis.job import Job, Options
from sidlab.model.aliases import Array
from sidlab.model.errors import SidlabError
from sidlab.model.fit import Fit, has_code
from sidlab.model.record import Record
from sidlab.model.sensors import Source
from sidlab.spectrum.baseband import demodulate
from sidlab.spectrum.envelope import Envelope, envelope
from sidlab.spectrum.mode import Mode
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.survey import Survey

_MOST_CYCLES = 20_000  # that a check simulates or fits again; more would show nothing new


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
