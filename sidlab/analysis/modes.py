"""One record, every mode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from sidlab.analysis.choice import Source, survey_of
from sidlab.analysis.diagnostics.filtered import strays
from sidlab.analysis.job import FAULTS, Job, Options
from sidlab.analysis.pipeline import run
from sidlab.cluster import here, spread
from sidlab.model.aliases import Cluster, Interval, Progress
from sidlab.model.fit import UNBOUNDED, Fit, determined
from sidlab.model.modes import Line, Modes
from sidlab.model.sensors import Sensors
from sidlab.spectrum.mode import candidates, mode_at
from sidlab.spectrum.overlaps import with_resonances
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.sensors import SensorArray, Wave
from sidlab.spectrum.survey import Survey, check_band, prepare

Placed = TypeVar("Placed", Fit, Line)
_FOREST = 50  # stronger tones and harmonics, among which a line is taken for one more of them
_SAME_LINE = 3  # bins


class _Listing(NamedTuple):
    """The jobs of a record's modes, its tones, and its harmonics and sidebands."""

    jobs: list[Job]
    tones: list[Line]
    derived: list[Peak]


def modes(
    record: Source,
    band: Interval | None = None,
    client: Cluster = None,
    *,
    progress: Progress | None = None,
) -> Modes:
    """Fit every mode of `record`, and name the peaks that are no modes.

    Stable modes are fitted as linear, and together where they overlap. A mode that saturates,
    grows or drifts is fitted as `identify` fits it. Noise alone gives an empty set.

    record: a `Record`, or `Sensors`, with which each mode also gets a shape.
    band: report only what lies between these frequencies, in Hz.
    client: a dask Client, over which the modes are spread. It never changes the result.
    progress: called as progress(done, total). An exception from it cancels the work.
    """
    listings = here(lambda: list(_listings(record, band)))
    jobs = [job for listing in listings for job in listing.jobs]
    found = spread(_fitted, jobs, client, progress)
    fits = [one for one in found if isinstance(one, Fit)]
    tones = [tone for listing in listings for tone in listing.tones]
    tones += [one for one in found if isinstance(one, Line)]
    fitted = {
        job.mode.frequency: one.frequency for job, one in zip(jobs, found, strict=True) if one
    }
    harmonics, sidebands = (
        [
            Line(float(peak.frequency), float(peak.share), fitted.get(peak.parent, peak.parent))
            for listing in listings
            for peak in listing.derived
            if peak.kind == kind and peak.parent
        ]
        for kind in ("harmonic", "sideband")
    )
    return Modes(
        _within(fits, band),
        tones=_within(_distinct(tones, _SAME_LINE / record.duration), band),
        harmonics=_within(harmonics, band),
        sidebands=_within(sidebands, band),
    )


def _listings(source: Source, band: Interval | None) -> Iterator[_Listing]:
    if not isinstance(source, Sensors):
        yield _listing(prepare(source, band, every=True), band or (0, source.fs / 2))
        return
    array = SensorArray(source)
    places = np.sort([0, *(peak.frequency for peak in array.peaks), source.fs / 2])
    for peak in array.within(band and check_band(band, source.fs)):
        # Each peak answers for the spectrum as far as half way to the next.
        below, above = places[places < peak.frequency][-1], places[places > peak.frequency][0]
        own = (below + peak.frequency) / 2, (peak.frequency + above) / 2
        for wave in array.waves(peak):
            yield _listing(survey_of(wave, own, every=True), own, wave)


def _listing(survey: Survey, band: Interval, wave: Wave | None = None) -> _Listing:
    """What lies within `band` of a surveyed record."""
    low, high = band
    survey, linear = with_resonances(survey, band)
    tones = [Line(t.frequency, float(t.share), doubtful=not t.certain) for t in survey.tones]
    lines = [tone.share for tone in tones] + [p.share for p in survey.peaks if p.kind != "peak"]
    jobs = []
    for peak in (peak for peak in candidates(survey, band) if peak.frequency in linear):
        found = linear[peak.frequency]
        if found and not found.steady and sum(share > peak.share for share in lines) > _FOREST:
            tones.append(Line(peak.frequency, peak.share, doubtful=True))
            continue
        mode = replace(mode_at(peak, survey, None), rivals=())
        near = tuple(tone for tone in survey.tones if mode.band[0] < tone.frequency < mode.band[1])
        job = Job.of(replace(survey, tones=near), mode, Options(), mode.band, wave)
        jobs.append(replace(job, linear=found, simplest=True))
    derived = [
        peak for peak in survey.peaks if peak.kind != "peak" and low <= peak.frequency <= high
    ]
    return _Listing(jobs, list(_within(tones, band)), derived)


def _fitted(job: Job) -> Fit | Line | None:
    """The mode's fit, or a line where it may be a tone. A swell of a few periods is neither."""
    line = Line(job.mode.frequency, job.mode.share, doubtful=True)
    if job.linear and job.linear.tells_nothing:
        return line
    try:
        fit, _, found = run(job)
    except FAULTS:
        return line if job.linear and job.linear.saturates else None
    if job.linear and fit.intervals["epsilon"] == UNBOUNDED["epsilon"]:
        sharp = job.linear.resonance.width * job.part.record.duration < 1
        if sharp or job.linear.saturates:
            return line
    doubted = job.mode.doubt == "ambiguous" and not determined(fit, "epsilon")
    if doubted or (job.linear and job.linear.like_a_tone):
        # Only the forcing in its amplitude proves that such a peak is a limit cycle's.
        proven = fit.regime == "limit cycle" and determined(fit, "epsilon") and not job.mode.doubt
        return fit if proven and found and not strays(found, job.mode) else line
    return fit


def _distinct(tones: list[Line], apart: float) -> list[Line]:
    """The tones without what is left of one when it has been taken out."""
    kept: list[Line] = []
    for tone in sorted(tones, key=lambda tone: -tone.share):
        if all(abs(other.frequency - tone.frequency) > apart for other in kept):
            kept.append(tone)
    return kept


def _within(things: list[Placed], band: Interval | None) -> tuple[Placed, ...]:
    low, high = band or (0, np.inf)
    inside = [thing for thing in things if low <= (thing.frequency or 0) <= high]
    return tuple(sorted(inside, key=lambda thing: thing.frequency or 0))
