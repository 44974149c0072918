"""One record, every mode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sidlab.analysis.choice import survey_of
from sidlab.analysis.diagnostics.filtered import strays
from sidlab.analysis.job import FAULTS, Job, Options
from sidlab.analysis.pipeline import run
from sidlab.cluster import here, spread
from sidlab.model.aliases import Cluster, Interval, Progress
from sidlab.model.fit import UNBOUNDED, Fit, determined
from sidlab.model.run import Line, Modes
from sidlab.model.sensors import Sensors, Source
from sidlab.spectrum.mode import candidates, mode_at
from sidlab.spectrum.overlaps import with_resonances
from sidlab.spectrum.sensors import SensorArray, Wave
from sidlab.spectrum.survey import Survey, prepare

Placed = TypeVar("Placed", Fit, Line)
_Signal = tuple[Survey, Interval, Wave | None]
_FOREST = 50  # stronger tones and harmonics, among which a line is taken for one more of them
_SAME_LINE = 3  # bins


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
    jobs, lines = here(_listed, record, band)
    low, high = band or (0, np.inf)
    found = spread(_fitted, jobs, client, progress)
    fits = [one for one in found if isinstance(one, Fit)]
    tones = lines["tone"] + [one for one in found if isinstance(one, Line)]
    fitted = {j.mode.frequency: one.frequency for j, one in zip(jobs, found, strict=True) if one}

    def within(things: list[Placed]) -> tuple[Placed, ...]:
        inside = [thing for thing in things if low <= (thing.frequency or 0) <= high]
        return tuple(sorted(inside, key=lambda thing: thing.frequency or 0))

    harmonics, sidebands = (
        within([replace(one, parent=fitted.get(one.parent, one.parent)) for one in lines[kind]])
        for kind in ("harmonic", "sideband")
    )
    tones = _distinct(tones, _SAME_LINE / record.duration)
    return Modes(within(fits), None, None, within(tones), harmonics, sidebands)


def _surveys(source: Source, band: Interval | None) -> Iterator[_Signal]:
    """A survey of each signal that holds modes, with the band for which it answers."""
    if not isinstance(source, Sensors):
        yield prepare(source, band, every=True), band or (0, source.fs / 2), None
        return
    array = SensorArray(source)
    places = np.sort([0, *(peak.frequency for peak in array.peaks), source.fs / 2])
    for peak in array.within(band):
        # Each peak answers for the spectrum as far as half way to the next.
        below, above = places[places < peak.frequency][-1], places[places > peak.frequency][0]
        own = (below + peak.frequency) / 2, (peak.frequency + above) / 2
        for wave in array.waves(peak):
            yield survey_of(wave, own, every=True), own, wave


def _listed(source: Source, band: Interval | None) -> tuple[list[Job], dict[str, list[Line]]]:
    """The job of each mode, and the lines that are no modes, by kind."""
    jobs, lines = [], {kind: list[Line]() for kind in ("tone", "harmonic", "sideband")}
    for seen, own, wave in _surveys(source, band):
        survey, linear = with_resonances(seen, own)
        tones = [Line(t.frequency, float(t.share), doubtful=not t.certain) for t in survey.tones]
        others = [("tone", tone) for tone in tones]
        derived = [peak for peak in survey.peaks if peak.kind != "peak"]
        others += [(p.kind, Line(float(p.frequency), float(p.share), p.parent)) for p in derived]
        shares = np.array([line.share for _, line in others])
        for peak in (peak for peak in candidates(survey, own) if peak.frequency in linear):
            found = linear[peak.frequency]
            if found and not found.steady and np.sum(shares > peak.share) > _FOREST:
                others.append(("tone", Line(peak.frequency, peak.share, doubtful=True)))
                continue
            mode = replace(mode_at(peak, survey, None), rivals=())
            near = tuple(t for t in survey.tones if mode.band[0] < t.frequency < mode.band[1])
            job = Job.of(replace(survey, tones=near), mode, Options(), mode.band, wave)
            jobs.append(replace(job, linear=found, simplest=True))
        for kind, line in others:
            lines[kind] += [line] if own[0] <= line.frequency <= own[1] else []
    return jobs, lines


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
