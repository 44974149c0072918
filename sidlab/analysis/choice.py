"""From what a user gives to the job of fitting its most powerful mode."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from sidlab.analysis.diagnostics.filtered import strays
from sidlab.analysis.job import FAULTS, Job, Options
from sidlab.analysis.pipeline import run
from sidlab.model.aliases import Interval
from sidlab.model.record import Record
from sidlab.model.sensors import Sensors, Source
from sidlab.spectrum.mode import candidates, mode_at, strongest
from sidlab.spectrum.overlaps import with_resonances
from sidlab.spectrum.peaks import Peak
from sidlab.spectrum.sensors import SensorArray, Wave
from sidlab.spectrum.survey import Survey, check_band, prepare
from sidlab.spectrum.whittle.linear import Linear

_MOST_TRIED = 6  # peaks of several sensors, which may prove to be tones


def choose(source: Source, band: Interval | None, options: Options | None = None) -> Job:
    """The job of fitting the most powerful mode of `source`, within `band` if one is given.

    Only a fit shows that a peak may be a tone that wanders. Without a band, a resonance goes first.
    """
    options, band = options or Options(), None if band is None else check_band(band, math.inf)
    if isinstance(source, Sensors):
        jobs = _of_sensors(source, band, options)
    else:
        jobs = _of_record(source, band, options)
    first = next(jobs)
    mode = first.mode
    if band is None and mode.may_give_way:
        with suppress(*FAULTS):
            found = run(_pilot(first)).solution
            second = next(jobs, None) if found and strays(found, mode) else None
            if second and run(_pilot(second)).fit.regime != "limit cycle":
                return replace(second, mode=replace(second.mode, passed=mode.peak))
    return first


def _pilot(job: Job) -> Job:
    return replace(job, options=Options(), quick=True)


def _of_record(record: Record, band: Interval | None, options: Options) -> Iterator[Job]:
    survey, linear = prepare(record, band), dict[float, Linear | None]()
    if band and not candidates(survey, band):  # a mode may lie on the wing of a stronger one
        survey, linear = with_resonances(survey, band)
    mode = strongest(survey, band)
    yield replace(Job.of(survey, mode, options, band), linear=linear.get(mode.frequency))
    for peak in candidates(survey, band)[1:]:
        yield Job.of(survey, mode_at(peak, survey, band), options, band)


def _of_sensors(sensors: Sensors, band: Interval | None, options: Options) -> Iterator[Job]:
    """Each peak that is still a mode in its own signal. If none is, what the first one's holds."""
    array, fallbacks = SensorArray(sensors), []
    peaks = array.within(band)
    for peak in peaks[:_MOST_TRIED]:
        wave = next(array.waves(peak))
        survey = survey_of(wave, band)
        seen = next((p for p in candidates(survey, band) if p.meets(peak)), None)
        if seen is None or survey.doubts.get(seen.frequency) == "bare":
            fallbacks.append((wave, survey))
            continue
        # The combination of sensors has changed the other peaks' shares.
        scale = seen.share / (peak.share or 1)
        others = [p for p in peaks if p is not peak and _may_be_a_mode(p, survey)]
        rivals = tuple(other._replace(share=other.share * scale) for other in others)
        mode = replace(mode_at(seen, survey, band), rivals=rivals)
        yield Job.of(survey, mode, options, band, wave)
    for wave, survey in fallbacks[:1]:
        yield Job.of(survey, strongest(survey, band), options, band, wave)


def _may_be_a_mode(peak: Peak, survey: Survey) -> bool:
    derived = any(peak.meets(other) for other in survey.peaks if other.kind != "peak")
    return not derived and all(abs(peak.frequency - t.frequency) > peak.width for t in survey.tones)


def survey_of(wave: Wave, band: Interval | None, every: bool = False) -> Survey:
    """The survey of one mode of several sensors."""
    return replace(prepare(wave.record, band, every), partner=wave.partner)
